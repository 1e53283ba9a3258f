package admission

import (
	"hash/fnv"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/shared/catalog"
)

// holdMargin is how long a hold outlives the backend's timeout: room for cold starts, retries and clock skew.
const holdMargin = 31 * time.Second

// keepHold gives the decision a hold, if the response or the request's end will change anything.
func (j *judgement) keepHold(c *catalog.Catalog) {
	route, h := j.request.Route, j.hold
	rule := quota.Rule{OnlySuccess: route.Charge.OnlySuccess, Except: route.Charge.Except, Late: route.SettleWithin > 0, Test: j.request.Key.Test}
	for _, cost := range route.Costs {
		if rule.Test || !settles(route, cost) {
			continue
		}
		h.Reserved = append(h.Reserved, quota.Amount{Meter: cost.Meter, Units: quota.Units(j.Cost, cost.Meter)})
		switch {
		case capped(cost):
			rule.Capped = append(rule.Capped, cost.Meter)
		case cost.Reported:
			rule.Open = append(rule.Open, cost.Meter)
		}
	}
	if h.Reserved == nil && h.Flights == nil && !rule.Late {
		return
	}
	if !h.Covers(quota.Amount{Meter: catalog.Credits}) {
		h.Included, h.Overage = 0, 0
	}
	h.Rule, h.Expires = new(rule), j.now.Add(max(route.SettleWithin, max(c.Timeout, route.Timeout)+holdMargin)).Unix()
	j.Hold = new(h)
}

// keepPaid keeps what undoes the costs that no hold covers.
func (j *judgement) keepPaid() {
	paid := j.hold
	paid.Reserved, paid.Flights, paid.Rates = nil, nil, nil
	for _, cost := range j.Cost {
		if j.Hold == nil || !j.Hold.Covers(cost) {
			paid.Reserved = append(paid.Reserved, cost)
		}
	}
	if paid.Reserved != nil {
		j.Paid = new(paid)
	}
}

// settles reports whether a cost depends on the response.
func settles(route *catalog.Route, cost catalog.Cost) bool {
	return cost.Reported || !route.Charge.Always()
}

// capped reports whether a reported cost is never charged above its reserve. The wallet only ever vouches for that.
func capped(cost catalog.Cost) bool {
	return cost.Reported && (cost.UpTo || cost.Meter == catalog.Credits)
}

// Flight is how one concurrency limit stands.
type Flight struct {
	Name     string   `json:"name" doc:"As in the RateLimit header"`
	Limit    int64    `json:"limit"`
	InFlight int64    `json:"in_flight"`
	Routes   []string `json:"routes,omitempty" doc:"Absent: every route"`

	counter quota.Counter
}

// Flights gives the plan's concurrency limits on a route, or all of them for nil.
func Flights(a *quota.Account, plan *catalog.Plan, route *catalog.Route) (flights []Flight) {
	for i, l := range plan.Concurrency {
		if route == nil || l.Routes == nil || route.In(l.Routes) {
			name, counter := "in-flight", quota.Counter{Flight: "*" + routesName(l.Routes)}
			if l.Routes != nil {
				name = "route-in-flight-" + strconv.Itoa(i+1)
			}
			flights = append(flights, Flight{name, l.Limit, a.Counts[counter], l.Routes, counter})
		}
	}
	return flights
}

// takePlaces counts the request as in flight, until its hold is settled or expires.
func (j *judgement) takePlaces() {
	for _, f := range Flights(j.account, j.plan, j.request.Route) {
		if j.atMost(f.counter, f.Limit-1); f.InFlight >= f.Limit {
			j.fail(catalog.TooManyInFlight, heldRetrySeconds)
		}
		j.hold.Flights = append(j.hold.Flights, f.counter.Flight)
	}
	j.hold.Occupy(&j.Delta, 1)
	if j.lacksRoom() {
		j.note(Finding{Kind: LateHolds, Needed: 1})
		j.fail(catalog.TooManyInFlight, heldRetrySeconds)
	}
}

// lacksRoom reports whether the request needs a late hold that the account cannot store.
func (j *judgement) lacksRoom() bool {
	return j.account.Full && j.request.Route.SettleWithin > 0 && !j.request.Free
}

// routesName is a short name for a set of patterns, which does not depend on their order or on other limits.
func routesName(patterns []string) string {
	if len(patterns) == 0 {
		return ""
	}
	hash := fnv.New64a()
	hash.Write([]byte(strings.Join(slices.Compact(slices.Sorted(slices.Values(patterns))), "\n")))
	return "~" + strconv.FormatUint(hash.Sum64()%(1<<41), 36)
}
