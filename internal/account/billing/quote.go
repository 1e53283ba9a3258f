package billing

import (
	"context"
	"math/big"
	"slices"
	"strings"
	"time"

	"github.com/quotagate/quotagate/internal/account/accounts"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/shared/catalog"
	"github.com/quotagate/quotagate/shared/money"
)

// Quote is what an upgrade costs. Money is in minor units, before tax.
type Quote struct {
	From      string         `json:"from"`
	Plan      string         `json:"plan"`
	Currency  money.Currency `json:"currency"`
	OldPrice  int64          `json:"old_price" doc:"What the plan is billed for this period, or for this year"`
	Factors   []Factor       `json:"factors"`
	UsedShare string         `json:"used_share" doc:"The largest factor, at most 100%"`
	Credit    int64          `json:"credit" doc:"The rest of the old price"`
	Price     int64          `json:"price" doc:"Of the new plan, by its length if its first period is short"`
	Blocks    int64          `json:"blocks" doc:"The price of the add-on blocks that carry over"`
	Due       int64          `json:"due" doc:"Price and blocks, less the credit. Overage that was run up is billed apart"`

	Term          quota.Term `json:"term,omitempty" enum:"year" doc:"The price is for a year, which begins now"`
	CreditCarried int64      `json:"credit_carried,omitempty" doc:"The part of the credit that is above the new price, and comes off later periods"`
}

// Factor is one measure of how much of the period is used.
type Factor struct {
	Meter   string `json:"meter,omitempty" doc:"Absent for time, which is in seconds"`
	Used    int64  `json:"used"`
	Of      int64  `json:"of"`
	Share   string `json:"share" doc:"For people: the credit is worked out from used and of"`
	Largest bool   `json:"largest"`
}

func (f Factor) share() *big.Rat { return big.NewRat(max(0, min(f.Used, f.Of)), f.Of) }

func percent(share *big.Rat) string {
	text := new(big.Rat).Mul(share, big.NewRat(100, 1)).FloatString(2)
	return strings.TrimSuffix(strings.TrimRight(text, "0"), ".") + "%"
}

// Upgrades lists the plans that an account can upgrade to.
func (s *Service) Upgrades(a *quota.Account) []*catalog.Plan { return s.plansThatPass(checkUpgrade, a) }

func (s *Service) plansThatPass(check func(*catalog.Catalog, *quota.Account, *catalog.Plan) error, a *quota.Account) (plans []*catalog.Plan) {
	for _, plan := range s.Accounts.Catalog.Plans {
		if check(s.Accounts.Catalog, a, plan) == nil {
			plans = append(plans, plan)
		}
	}
	return plans
}

func checkUpgrade(c *catalog.Catalog, a *quota.Account, to *catalog.Plan) error {
	from, err := a.PlanIn(c)
	switch {
	case err != nil:
		return err
	case to.ID == from.ID:
		return accounts.Conflict("account %s is on plan %s already", a.ID, to.ID)
	case to.Currency != from.Currency:
		return accounts.Conflict("this period of account %s is billed in %s, and plan %s in %s; such a change waits for the period's end, as next_plan", a.ID, from.Currency, to.ID, to.Currency)
	case quota.ComparePrices(to, from) <= 0:
		return accounts.Invalid("plan %s costs no more than %s for the same time, so it is no upgrade; such a change waits for the period's end, as next_plan", to.ID, from.ID)
	}
	return checkInGoodStanding(a)
}

func checkInGoodStanding(a *quota.Account) error {
	if a.Status != quota.Active && a.Status != quota.Trialing {
		return accounts.Conflict("account %s is %s, and has to be active first", a.ID, a.Status)
	}
	return nil
}

// Quote prices an upgrade as the account stands now.
func (s *Service) Quote(ctx context.Context, id, planID string) (Quote, error) {
	plan, err := s.Accounts.Plan(planID)
	if err != nil {
		return Quote{}, err
	}
	item, err := s.Accounts.Current(ctx, id)
	if err != nil {
		return Quote{}, err
	}
	q, err := quote(s.Accounts.Catalog, &item.Account, plan, s.Accounts.Now())
	if err != nil {
		return q, err
	}
	return s.lessDiscount(ctx, &item.Account, q)
}

func quote(c *catalog.Catalog, a *quota.Account, to *catalog.Plan, now time.Time) (Quote, error) {
	if err := checkUpgrade(c, a, to); err != nil {
		return Quote{}, err
	}
	return quoteChange(c, a, to, now)
}

// quoteChange prices closing the period now, and beginning one on another plan or version.
func quoteChange(c *catalog.Catalog, a *quota.Account, to *catalog.Plan, now time.Time) (Quote, error) {
	from, err := a.PlanIn(c)
	if err != nil {
		return Quote{}, err
	}
	q := Quote{From: from.ID, Plan: to.ID, Currency: to.Currency, Factors: factorsOf(c, a, from, now)}
	largest := &q.Factors[0]
	for i := range q.Factors {
		f := &q.Factors[i]
		if f.Share = percent(f.share()); f.share().Cmp(largest.share()) > 0 {
			largest = f
		}
	}
	largest.Largest = true
	paid, unused := paidAhead(c, a, from, largest.share())
	q.OldPrice, q.UsedShare = paid, percent(new(big.Rat).Sub(big.NewRat(1, 1), unused))
	credit := new(big.Rat).Mul(unused, big.NewRat(paid, 1))
	credit.Add(credit, big.NewRat(1, 2)) // a half rounds up
	q.Credit = min(new(big.Int).Quo(credit.Num(), credit.Denom()).Int64(), max(0, paid-a.Period.Returned)) + a.CreditLeft(c, from)

	after := *a
	after.Closed = slices.Clone(a.Closed)
	applyChange(c, &after, to, q, now)
	if to, err = after.PlanIn(c); err != nil {
		return q, err
	}
	if q.Price = after.Period.PlanAmount(to); after.Period.Month > 0 {
		q.Term = quota.Yearly
	}
	if to.Block != nil {
		q.Blocks, err = to.Currency.Amount(to.Block.Price, a.Blocks)
		q.Blocks = after.Period.Prorated(q.Blocks)
	}
	q.CreditCarried = max(0, q.Credit-q.Price)
	q.Due = q.Price + q.Blocks - q.Credit + q.CreditCarried
	return q, err
}

// applyChange does to an account what a quote has priced.
func applyChange(c *catalog.Catalog, a *quota.Account, to *catalog.Plan, q Quote, now time.Time) {
	a.Restart(c, to, now)
	a.Prorate(to)
	a.Period.Credit = q.Credit
}

func factorsOf(c *catalog.Catalog, a *quota.Account, plan *catalog.Plan, now time.Time) []Factor {
	factors := []Factor{{Used: max(0, now.Unix()-a.Period.Start), Of: a.Period.End - a.Period.Start}}
	usage := a.Meters(c, plan)
	for _, meter := range quota.MetersOf(c, plan) {
		// A meter that includes nothing, has no limit or starts again each day has no share to use up.
		if u := usage[meter]; u.Limit != nil && *u.Limit > u.RolledOver && u.Per == "" {
			factors = append(factors, Factor{Meter: meter, Used: u.Used, Of: *u.Limit - u.RolledOver})
		}
	}
	return factors
}

// paidAhead gives what the period or its year is billed for the plan, and the share of that which is unused.
func paidAhead(c *catalog.Catalog, a *quota.Account, plan *catalog.Plan, used *big.Rat) (paid int64, unused *big.Rat) {
	p := a.Period
	unused = new(big.Rat).Sub(big.NewRat(1, 1), used)
	if p.Month > 0 { // the months to come are whole
		this := big.NewRat(max(1, p.Part), max(1, p.Whole))
		unused.Mul(unused, this).Add(unused, big.NewRat(int64(quota.MonthsAYear-p.Month), 1))
		unused.Quo(unused, this.Add(this, big.NewRat(quota.MonthsAYear-1, 1)))
	}
	if p.Month <= 1 && !a.Closing(c).Billed() {
		return 0, unused
	}
	p.Month = min(p.Month, 1)
	return p.PlanAmount(plan), unused
}
