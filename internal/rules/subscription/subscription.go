// Package subscription owns how an account follows the subscription that pays for it.
// It must not know Stripe's API, AWS or the clock. The rules:
//
//   - A period begins and ends where the subscription's billing cycle does.
//   - A period is sold on the prices that the subscription had when it began.
//   - A dearer plan applies at once, for as long as the subscription has it. Any other change waits for the renewal.
//   - The order in which states arrive makes no difference.
package subscription

import (
	"cmp"
	"slices"
	"time"

	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/shared/catalog"
)

// State is how a subscription stood at one moment. Times are Unix seconds, and 0 when not known.
type State struct {
	ID     string
	At     int64
	First  bool // it has only just been created, or paid for the first time
	Status quota.Status

	Prices
	Blocks int64

	Anchor, Start, End int64 // of its billing cycle
	Days               int64 // about how many its price pays for at a time
	Upgrade            *Upgrade

	Canceling bool          // it ends with this cycle
	After     *catalog.Plan // the free plan that the customer chose to end it for
	Ended     int64

	month int // of a cycle that pays for several periods: which of them, from 1
}

// Prices is what a subscription charges.
type Prices struct {
	Plan       *catalog.Plan // the version; nil: no price names a plan
	Yearly     bool
	Priced     bool             // Own is known
	Own        *int64           // what it charges for the plan in minor units, if the version does not
	Unlisted   bool             // Own is nobody's choice here: the price is from before versions were stored, or made by hand
	UnitPrices quota.UnitPrices // those of overage that the version does not have
	ByAmount   *bool            // it meters the amount of overage; nil: not known
}

// Upgrade is the change of plan that began a cycle.
type Upgrade struct {
	ID          string // empty in one that format 1 made
	Credit      int64  // minor units
	Part, Whole int64  // seconds, if the new plan's first period is priced by its length
}

// SameCycle is how many seconds apart two boundaries may be, and still count as one.
const SameCycle = 60 * 60

// Follow brings the account in step with the newest state of its subscription.
func Follow(a *quota.Account, c *catalog.Catalog, s State) {
	b := &a.Billing
	b.Seen = max(b.Seen, s.At)
	if b.Subscription == s.ID && b.Ended && s.Status == quota.Canceled {
		return // a repeat must not undo what the operator has done since
	}
	if b.Subscription == s.ID && s.Start == a.Period.End { // a renewal that is ahead of this clock must not choose another version
		a.RollOver(c, a.Period.Span().End)
	}
	s = narrow(a, c, s)
	restarted := followCycle(a, c, s)
	followTrial(a, s)
	if s.Plan != nil {
		followPlan(a, c, s, restarted)
	}
	b.Subscription, b.Ended, a.Canceling = s.ID, s.Status == quota.Canceled, s.Canceling && s.After == nil
	if s.ByAmount != nil {
		b.ByAmount = *s.ByAmount
	}
	setStatus(a, s.Status)
	if b.Ended {
		end(a, c, s)
	}
}

// FollowOlder takes in a state that a newer one has overtaken. It can still show what this period was sold on.
func FollowOlder(a *quota.Account, c *catalog.Catalog, s State) {
	if s = narrow(a, c, s); s.ID != a.Billing.Subscription || a.Billing.Ended || s.Plan == nil || s.Start < a.Period.Start {
		return
	}
	a.Period.Blocks = max(a.Period.Blocks, s.Blocks)
	if !opens(a, s) {
		return
	}
	newest := renewsOn(a, c)
	sell(a, c, s)
	a.Period.Blocks = max(a.Blocks, s.Blocks)
	swap(a, c, newest)
	schedule(a, c, newest)
}

func followTrial(a *quota.Account, s State) {
	if a.Billing.TrialEnd = 0; s.Status == quota.Trialing {
		a.Billing.TrialEnd = s.End
	}
	// A canceled state does not say whether it was a trial, so the period stays what it was.
	if !behind(a, s) && (s.Status != quota.Canceled || a.Billing.Subscription != s.ID) {
		a.Period.Trial = s.Status == quota.Trialing
	}
}

// end closes the period with the subscription, so that its overage is billed now.
func end(a *quota.Account, c *catalog.Catalog, s State) {
	at := cmp.Or(s.Ended, s.At)
	rolledOver := at <= a.Period.Start && s.Start < a.Period.Start && a.Period.Number > 1
	after := cmp.Or(s.After, a.AfterCancel(c))
	if a.Canceling, a.Term, a.Billing.Repricing = false, "", ""; after != nil {
		setStatus(a, quota.Active)
	}
	next := cmp.Or(after, a.FindPlan(c, cmp.Or(a.NextPlan, a.Plan), ""))
	if next != nil && (!rolledOver || after == nil || after.ID != a.Plan) {
		a.Period.Canceled = a.Period.Canceled || rolledOver // Stripe never charged for it
		a.Restart(c, next, time.Unix(min(at, a.Period.End), 0))
	}
	if after != nil {
		a.Blocks, a.Period.Blocks = 0, 0
		a.DropRaisedSpendCap(c) // no subscription would collect the overage
	}
}

// maxOwed bounds the list of unpaid invoices. An account with so many is past due already.
const maxOwed = 8

// SetOwed records whether an invoice is unpaid that the subscription's status does not show. The account is
// past due while one is. Once the last is paid, a live subscription has to be followed again for its own status.
func SetOwed(a *quota.Account, invoice string, owed bool) {
	b := &a.Billing
	switch i := slices.Index(b.Owing, invoice); {
	case owed && i < 0 && len(b.Owing) < maxOwed:
		b.Owing = append(slices.Clone(b.Owing), invoice)
		setStatus(a, a.SubscriptionStatus())
	case !owed && i >= 0:
		b.Owing = slices.Delete(slices.Clone(b.Owing), i, i+1)
		if a.SubscriptionStatus() == quota.PastDue {
			setStatus(a, quota.Active)
		}
	}
}

func setStatus(a *quota.Account, status quota.Status) {
	if len(a.Billing.Owing) > 0 && (status == quota.Active || status == quota.Trialing) {
		status = quota.PastDue
	}
	a.SetStatus(status)
}
