package fault

import (
	"fmt"
	"math/big"
	"math/rand/v2"
	"net/http"
	"reflect"
	"slices"
	"time"

	"github.com/quotagate/quotagate/internal/account/billing"
	"github.com/quotagate/quotagate/internal/rules/statement"
)

// upgrade is the round's one move from small to large. Every caller asks for it by the same reference.
type upgrade struct {
	asked, answered time.Time      // each for the first time
	quote           *billing.Quote // that the answers gave
	paid, known     time.Time      // when Stripe made it, and when the product first acknowledged that
	start           int64          // of the period that it began, without Stripe
}

func (r *round) askForUpgrade(source *rand.Rand) {
	r.mu.Lock()
	if r.upgrade.asked.IsZero() {
		r.upgrade.asked = time.Now()
	}
	r.mu.Unlock()
	c := change{call: "POST /upgrade", body: `{"plan": "large", "reference": "upgrade"}`, reference: "upgrade"}
	var out response
	if r.stripe == nil {
		c.rejected = func(a account) bool { return a.suspended || a.lapsed != "" }
		c.fits = func(a account, clock span) bool {
			return r.upgrade.start >= max(a.current().start, clock.from/second) && r.upgrade.start <= max(a.current().start, clock.to/second)
		}
		c.apply = func(a *account) { r.upgrade.apply(a, r.upgrade.start) }
		out = r.insist(source, c)
	}
	for out.status == 0 && !r.t.Failed() {
		out = r.admin(source, c.call, c.body)
		r.sendEvents(source)
	}
	if out.status != http.StatusOK {
		return
	}
	r.upgradeKnown()
	var q billing.Quote
	decode(r.t, out.body, &q)
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.upgrade.quote == nil {
		r.upgrade.quote, r.upgrade.answered = &q, time.Now()
	} else if !reflect.DeepEqual(r.upgrade.quote, &q) {
		r.broken("an upgrade has one credit: %+v, and then %+v", r.upgrade.quote, q)
	}
}

func (r *round) upgradeKnown() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.upgrade.known.IsZero() {
		r.upgrade.known = time.Now()
	}
}

func (u *upgrade) apply(a *account, start int64) {
	if a.begin(a.onSale.plan(large), start); u.quote != nil {
		a.current().credit = u.quote.Credit
	}
}

// auditUpgrade adds the steps that could not be stated while the upgrade was under way.
func (r *round) auditUpgrade(statements []statement.Statement) {
	u := &r.upgrade
	if i := slices.IndexFunc(statements, func(s statement.Statement) bool { return s.Plan == large }); i >= 0 {
		u.start = statements[i].Period.Start.Unix()
		r.tally.add("upgrades", 1)
	}
	if u.quote != nil {
		r.history.add(step{text: fmt.Sprintf("quote %+v", *u.quote), from: u.asked, to: u.answered, readOnly: true, apply: func(a account) []account {
			earliest, latest := u.asked.Add(-r.skew/2).Unix(), u.answered.Add(r.skew/2).Unix()
			return only(a, a.current().plan.id == small && u.quote.Credit <= a.unused(earliest) && u.quote.Credit >= a.unused(latest))
		}})
	}
	if u.paid.IsZero() {
		return
	}
	r.history.add(step{text: "the upgrade that Stripe made takes effect", from: u.paid, to: u.known, apply: func(a account) []account {
		if at := u.paid.Unix(); at < a.current().start || at >= a.current().end {
			return nil
		}
		a = a.clone()
		u.apply(&a, u.paid.Unix())
		return []account{a}
	}})
}

// unused is the part of the period's price that an upgrade at this time gives back.
func (a account) unused(now int64) int64 {
	p := a.current()
	used := slices.MaxFunc([]*big.Rat{
		big.NewRat(max(0, now-p.start), p.end-p.start), big.NewRat(p.used.calls, p.plan.calls+p.blocks*blockCalls),
		big.NewRat(p.used.records, p.plan.records), big.NewRat(p.included, max(1, p.plan.credits)),
	}, (*big.Rat).Cmp)
	of := used.Denom().Int64()
	return max(0, (2*p.plan.cents*(of-used.Num().Int64())+of)/(2*of))
}
