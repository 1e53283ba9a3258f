package admission

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/shared/catalog"
)

// Each rate limit keeps one number, in Unix nanoseconds, that time never lowers, so a
// slow clock reopens nothing. For a token bucket it is the time when the bucket is
// full again (GCRA). For a fixed window it is the window's start plus the count.

// RateStep takes a request, or its units, from a rate limit: a state that is at most Ceiling becomes max(state, Floor) + Size.
type RateStep struct {
	Name                 string
	Window               bool // Floor is a fixed window's start, and Size is a count
	Floor, Ceiling, Size int64
	Unit                 int64 // the Size of one request or unit
	// Watched means that no later window can have begun unless the step of a shorter window fails as well.
	Watched bool
}

// RateStanding is how one rate limit stands.
type RateStanding struct {
	Name          string `json:"name"` // such as "minute", "key-second" or "minute-credits"
	Limit         int64  `json:"limit"`
	WindowSeconds int64  `json:"window"`
	Remaining     int64  `json:"remaining"`
	// ResetSeconds is until the window ends or, for a bucket, until a token is there.
	ResetSeconds int64  `json:"reset"`
	Of           string `json:"of,omitempty"` // empty: requests
}

// usageRate guards the usage route, which has to work on plans without rate limits and must not eat theirs.
var usageRate = rate{catalog.RateLimit{Limit: 60, Per: "minute"}, "u"}

type rate struct {
	catalog.RateLimit
	state string
}

// rates gives the account's and the key's limits that count this request.
func rates(a *quota.Account, plan *catalog.Plan, r Request) []rate {
	if r.Route != nil && r.Route.Usage {
		return []rate{usageRate}
	}
	limits := plan.RateLimits
	if a.Overrides.RateLimits != nil {
		limits = a.Overrides.RateLimits
	}
	rates := make([]rate, 0, len(limits))
	add := func(prefix string, l catalog.RateLimit) {
		if counts(l, r.Route) {
			rates = append(rates, rate{l, prefix + stateName(l, a.Origin(r.Key.ID))})
		}
	}
	for _, l := range limits {
		add("", l)
	}
	for _, l := range a.LimitsOf(r.Key.ID).RateLimits {
		l.Scope = "key"
		add("k", l)
	}
	return rates
}

func counts(l catalog.RateLimit, route *catalog.Route) bool {
	if route == nil {
		return l.Routes == nil && l.Of == ""
	}
	return (l.Routes == nil || route.In(*l.Routes)) && (l.Of == "" || slices.ContainsFunc(route.Costs, func(c catalog.Cost) bool { return c.Meter == l.Of }))
}

func stateName(l catalog.RateLimit, origin string) string {
	// A window keeps its count when the limit changes. A bucket's state only has meaning at one rate.
	state := l.Per[:1]
	if l.Bucket() {
		state += strconv.FormatInt(l.Limit, 36)
	}
	if l.Of != "" {
		state += "/" + l.Of
	}
	if l.Routes != nil {
		state += routesName(*l.Routes)
	}
	if l.PerKey() {
		state += "." + origin
	}
	return state
}

// RateKey gives the origin of the keys that a state belongs to, if it belongs to some.
func RateKey(state string) (origin string, perKey bool) {
	_, origin, perKey = strings.Cut(state, ".")
	return origin, perKey
}

// takeRates follows takeCosts, as a limit may count what was charged.
func (j *judgement) takeRates() {
	all := rates(j.account, j.plan, j.request)
	for _, rate := range all {
		units := int64(1)
		if rate.Of != "" {
			if j.request.Free || j.request.Key.Test { // nothing is charged, so there is nothing to count
				j.note(Finding{Kind: Rate, Meter: rate.Of, Passed: true})
				continue
			}
			units = quota.Units(j.Cost, rate.Of)
		}
		finding := Finding{Kind: Rate, Meter: rate.Of, Needed: max(1, units)}
		if units > rate.Capacity() {
			j.note(finding)
			j.fail(catalog.RateLimited, 0)
			continue
		}
		state := j.account.Rates[rate.state]
		step := rate.step(state, units, j.now)
		excess := max(state, step.Floor) - step.Ceiling
		finding.Passed = excess <= 0
		if j.note(finding); excess > 0 {
			wait := rate.wait(state, step, j.now)
			if rate.Of != "" && (excess-1)/rate.unit() < j.account.Held(rate.Of) {
				wait = min(wait, heldRetrySeconds)
			}
			j.fail(catalog.RateLimited, wait)
		}
		step.Watched = step.Window && j.hasWindowInside(all, step.Floor, rate.Window())
		j.Steps = append(j.Steps, step)
		if route := j.request.Route; slices.ContainsFunc(route.Costs, func(c catalog.Cost) bool { return c.Meter == rate.Of && settles(route, c) }) {
			held := quota.HeldRate{Meter: rate.Of, Name: rate.state, Time: step.Floor}
			if rate.Bucket() {
				held.Unit = rate.unit()
			}
			j.hold.Rates = append(j.hold.Rates, held)
		}
	}
}

// hasWindowInside reports whether a limit on all of the account's requests is in a shorter window that lies inside this one.
func (j *judgement) hasWindowInside(all []rate, start int64, length time.Duration) bool {
	return slices.ContainsFunc(all, func(inner rate) bool {
		return !inner.Bucket() && !inner.PerKey() && inner.Of == "" && inner.Routes == nil && inner.Window() < length &&
			inner.step(j.account.Rates[inner.state], 1, j.now).Floor < start+int64(length)
	})
}

// rateCapacity lowers an up_to to what the rate limits on its meter could ever admit at once.
func (j *judgement) rateCapacity(meter string, units int64) int64 {
	for _, rate := range rates(j.account, j.plan, j.request) {
		if rate.Of == meter {
			units = min(units, rate.Capacity())
		}
	}
	return units
}

// unit is how far one request or unit moves the state.
func (r rate) unit() int64 {
	if r.Bucket() {
		return int64(r.Window()) / r.Limit
	}
	return 1
}

// step takes units, and needs room for at least one.
func (r rate) step(state, units int64, now time.Time) RateStep {
	step := RateStep{Name: r.state, Window: !r.Bucket(), Floor: now.UnixNano(), Size: units * r.unit(), Unit: r.unit()}
	if step.Window {
		latest := max(step.Floor, state)
		step.Floor = latest - latest%int64(r.Window())
	}
	step.Ceiling = step.Floor + (r.Capacity()-max(1, units))*r.unit()
	return step
}

// wait is the seconds until the window ends, or until a bucket has room for the step.
func (r rate) wait(state int64, step RateStep, now time.Time) int64 {
	if step.Window {
		return seconds(time.Duration(step.Floor-now.UnixNano()) + r.Window())
	}
	return seconds(time.Duration(state - step.Ceiling))
}

// Rates gives the standing of the rate limits that count a request.
func Rates(a *quota.Account, plan *catalog.Plan, r Request, now time.Time) (standings []RateStanding) {
	for _, rate := range rates(a, plan, r) {
		state := a.Rates[rate.state]
		step := rate.step(state, 1, now)
		s := RateStanding{
			Name: rate.name(), Limit: rate.Limit, WindowSeconds: int64(rate.Window() / time.Second), Of: rate.Of,
			Remaining: max(0, (step.Ceiling+step.Size-max(state, step.Floor))/step.Size), ResetSeconds: rate.wait(state, step, now),
		}
		if slices.ContainsFunc(standings, func(other RateStanding) bool { return other.Name == s.Name }) {
			s.Name += "-" + strconv.Itoa(len(standings)+1)
		}
		standings = append(standings, s)
	}
	return standings
}

func (r rate) name() string {
	name := r.Per
	if r.Routes != nil {
		name = "route-" + name
	}
	if r.PerKey() {
		name = "key-" + name
	}
	if r.Of != "" {
		name += "-" + r.Of
	}
	if r.Bucket() {
		name += "-bucket"
	}
	return name
}

// seconds rounds up, so that a client who waits this long has waited enough.
func seconds(d time.Duration) int64 {
	return max(0, int64((d+time.Second-1)/time.Second))
}
