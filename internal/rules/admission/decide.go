// Package admission owns the rules of one request: its route, whether it is admitted, and what it costs in the end.
// It must not know AWS, HTTP or the clock, nor how a period is billed.
package admission

import (
	"time"

	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/shared/catalog"
)

// Request is a request to be decided.
type Request struct {
	Key   quota.Key
	Route *catalog.Route // nil if none matches. Its costs are those that this request chose
	// Refusal is one that was found before the account was looked at: a bad path, an unknown route, a scope.
	Refusal catalog.Reason
	Free    bool // check status, entitlement and rate limits, but charge nothing
}

// Decision is the answer to a request, and the one write that makes it true.
type Decision struct {
	Refusal    catalog.Reason // empty: admitted
	RetryAfter int64          // seconds; 0: waiting does not help
	Shadowed   catalog.Reason // the refusal that shadow mode let pass
	// Failed lists every check that failed, in the catalog's order.
	Failed []catalog.Reason

	Cost  []quota.Amount // charged or reserved
	Delta quota.Delta
	// The write may only happen while no count is above its entry in Most,
	// and while the balance covers Delta.Balance.
	Most map[quota.Counter]int64
	// Nor may a count be below its entry in Least. The request went on to the wallet or to overage,
	// or took less than its up_to, because of that count: after a refund it has to be decided again.
	Least map[quota.Counter]int64
	Steps []RateStep
	Hold  *quota.Hold // nil: the cost is final
	// Paid is the rest of the cost, as a hold that is never stored. Releasing it refunds a request that was not delivered.
	Paid *quota.Hold
}

// judgement is a decision in the making.
type judgement struct {
	Decision
	account *quota.Account
	plan    *catalog.Plan
	request Request
	now     time.Time
	hold    quota.Hold               // also says where the costs are counted
	waits   map[catalog.Reason]int64 // the checks that failed, and the seconds until each passes

	spending *quota.Spending // nil without a spend cap
	spends   bool            // the request takes from a meter that the cap bounds
	findings *[]Finding      // nil unless it is being examined
}

func newJudgement(a *quota.Account, c *catalog.Catalog, plan *catalog.Plan, r Request, now time.Time) judgement {
	j := judgement{account: a, plan: plan, request: r, now: now, hold: a.Booking(now)}
	j.hold.Shadow = a.InShadow(c)
	j.spending = a.Spending(plan, j.hold.Shadow, now)
	return j
}

// Decide checks a request against the account, whose period must hold now. It changes nothing.
func Decide(a *quota.Account, c *catalog.Catalog, plan *catalog.Plan, r Request, now time.Time) Decision {
	shadow := a.InShadow(c)
	switch {
	case !a.Accepts(c, r.Key, now):
		return Decision{Refusal: catalog.Unauthorized}
	case r.Refusal != "" && shadow && r.Refusal != catalog.OutOfScope:
		return Decision{Shadowed: r.Refusal}
	case r.Refusal != "":
		return Decision{Refusal: r.Refusal}
	}

	j := newJudgement(a, c, plan, r, now)
	j.checkAll(c)
	for _, reason := range c.Refusals.Order {
		if _, failed := j.waits[reason]; failed {
			j.Failed = append(j.Failed, reason)
		}
	}
	switch {
	case len(j.Failed) == 0:
	case shadow && j.lacksRoom(): // shadow mode waives limits, but cannot make an item larger
		return Decision{Refusal: catalog.TooManyInFlight, RetryAfter: heldRetrySeconds, Failed: j.Failed}
	case shadow && !r.Route.Usage:
		j.Shadowed, j.Most, j.Least, j.Steps = j.Failed[0], nil, nil, nil
		if j.Hold != nil {
			j.Hold.Rates = nil
		}
	default:
		return Decision{Refusal: j.Failed[0], RetryAfter: j.retryAfter(c, j.Failed[0]), Failed: j.Failed}
	}
	return j.Decision
}

func (j *judgement) checkAll(c *catalog.Catalog) {
	r := j.request
	if !r.Route.Usage {
		j.checkAccess(c)
	}
	if !r.Key.Test && !r.Free {
		j.takeCosts(r.Route.Costs)
	}
	j.takeRates()
	if !r.Free && !r.Route.Usage {
		j.takePlaces()
		j.keepHold(c)
		j.keepPaid()
	}
}

// fail records a failed check. Of several for one reason, the longest wait counts.
func (j *judgement) fail(reason catalog.Reason, wait int64) {
	if j.waits == nil {
		j.waits = map[catalog.Reason]int64{}
	}
	j.waits[reason] = max(j.waits[reason], wait)
}

// heldRetrySeconds is the Retry-After when only requests in flight stand in the way. Any of them may end at any moment.
const heldRetrySeconds = 2

// retryAfter is short if the request would fit once open holds have given back what they set aside.
func (j *judgement) retryAfter(c *catalog.Catalog, reason catalog.Reason) int64 {
	if len(j.account.Holds) > 0 && (reason == catalog.QuotaExceeded || reason == catalog.CapReached || reason == catalog.NoCredits) {
		unheld := newJudgement(j.account.Unheld(), c, j.plan, j.request, j.now)
		if unheld.takeCosts(j.request.Route.Costs); len(unheld.waits) == 0 {
			return heldRetrySeconds
		}
	}
	return j.waits[reason]
}

// checkAccess fails an account that may not call the route, whatever it has used.
func (j *judgement) checkAccess(c *catalog.Catalog) {
	switch j.account.Status {
	case quota.Active, quota.Trialing:
	case quota.PastDue, quota.Unpaid:
		j.fail(catalog.PaymentRequired, 0)
	default:
		j.fail(catalog.Inactive, 0)
	}
	if !j.account.Entitled(c, j.request.Route) {
		j.fail(catalog.NotEntitled, 0)
	}
}

func (j *judgement) atMost(c quota.Counter, most int64) {
	if j.Most == nil {
		j.Most = map[quota.Counter]int64{}
	}
	if earlier, set := j.Most[c]; !set || most < earlier {
		j.Most[c] = most
	}
}

func (j *judgement) atLeast(c quota.Counter, least int64) {
	if least <= j.Least[c] {
		return
	}
	if j.Least == nil {
		j.Least = map[quota.Counter]int64{}
	}
	j.Least[c] = least
}

// Writes reports whether the decision changes the account.
func (d Decision) Writes() bool {
	return len(d.Delta.Counts) > 0 || len(d.Steps) > 0 || d.Hold != nil
}

// Apply does in memory what the store's write does with a decision.
func Apply(a *quota.Account, d Decision, holdID string) {
	a.Add(d.Delta)
	for _, step := range d.Steps {
		a.Rates[step.Name] = max(a.Rates[step.Name], step.Floor) + step.Size
	}
	if d.Hold != nil {
		a.Holds[holdID] = d.Hold.Stored()
	}
}
