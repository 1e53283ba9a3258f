package quota

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/quotagate/quotagate/shared/catalog"
	"github.com/quotagate/quotagate/shared/money"
)

// ErrUnknownPlan means that an account's plan is in neither the catalog nor the price book.
var ErrUnknownPlan = errors.New("the catalog has no such plan")

// PlanIn gives the plan version of the current period, at the account's own price. Do not change it.
func (a *Account) PlanIn(c *catalog.Catalog) (*catalog.Plan, error) { return a.PlanOf(c, a.current()) }

// PlanOf is PlanIn for any period that has no statement yet.
func (a *Account) PlanOf(c *catalog.Catalog, p ClosedPeriod) (*catalog.Plan, error) {
	plan := a.listed(c, p.Plan, p.Listing, p.Start, p.End)
	if plan == nil && a.Prices != nil && a.Prices.Last() == 0 { // an outage, which is worth a retry
		return nil, fmt.Errorf("account %s: the plan versions could not be read", a.ID)
	} else if plan == nil {
		return nil, fmt.Errorf("account %s is on plan %q: %w", a.ID, p.Plan, ErrUnknownPlan)
	}
	_, ownLimit := p.Limits[catalog.Credits]
	if _, ownPrice := p.Overage[catalog.Credits]; ownLimit || ownPrice {
		plan = withCredits(plan)
	}
	return pricedAt(plan, p.Price, p.Month), nil
}

// listed gives a plan without the account's overrides, or nil.
func (a *Account) listed(c *catalog.Catalog, id string, listing int, start, end int64) *catalog.Plan {
	if a.Prices == nil {
		return c.Plan(id)
	}
	h := a.Prices.Listings(id)
	if i := h.numbered(listing); i >= 0 {
		return a.Prices.resolve(c, h, i, start, end)
	}
	return nil
}

// withCredits gives a plan a limit on credits for overrides to replace, if it has none.
func withCredits(plan *catalog.Plan) *catalog.Plan {
	own := *plan
	own.Limits = with(maps.Clone(plan.Limits), catalog.Credits, plan.Limits[catalog.Credits])
	return &own
}

// pricedAt applies an override of the price, which on a yearly term is the year's.
func pricedAt(plan *catalog.Plan, minorUnits *int64, month int) *catalog.Plan {
	if minorUnits == nil {
		return plan
	}
	own := *plan
	if price := money.Price(*minorUnits) * plan.Currency.Minor(); month > 0 {
		own.YearlyPrice = price
	} else {
		own.Price = price
	}
	return &own
}

// FindPlan gives one version of any plan, or nil. Without a version it gives the catalog's, or the last that a removed plan had.
func (a *Account) FindPlan(c *catalog.Catalog, id, version string) *catalog.Plan {
	if plan := c.Plan(id); plan != nil && (version == "" || version == VersionID(c, plan)) {
		return plan
	}
	h := a.Prices.Listings(id)
	if i := h.latest(func(l Listing) bool { return version == "" || l.Version == version }); i >= 0 {
		return a.Prices.resolve(c, h, i, math.MaxInt64, 0)
	}
	return nil
}

// Versions lists every version that a plan has had, the one on sale last first.
func (a *Account) Versions(c *catalog.Catalog, id string) (versions []*catalog.Plan) {
	h := a.Prices.Listings(id)
	if plan := c.Plan(id); len(h) == 0 && plan != nil {
		return []*catalog.Plan{plan}
	}
	for i, l := range slices.Backward(h) {
		if h.ofVersion(l.Version) == i {
			versions = append(versions, a.Prices.resolve(c, h, i, math.MaxInt64, 0))
		}
	}
	return versions
}

// SetPlan puts the whole current period on a plan version. It keeps what edits have given a period that is on it already.
func (a *Account) SetPlan(c *catalog.Catalog, plan *catalog.Plan) {
	h, version := a.Prices.Listings(plan.ID), VersionID(c, plan)
	if i := h.numbered(a.Period.Listing); a.Plan == plan.ID && i >= 0 && h[i].Version == version {
		return
	}
	a.Plan, a.Period.Listing = plan.ID, a.listingOf(c, plan)
	if plan.YearlyPrice == 0 {
		a.Period.Month = 0
	}
}

func (a *Account) listingOf(c *catalog.Catalog, plan *catalog.Plan) int {
	h := a.Prices.Listings(plan.ID)
	if i := h.ofVersion(VersionID(c, plan)); i >= 0 {
		return h.number(i)
	}
	return h.number(len(h) - 1)
}

// Join gives a new account its price book, and its first period the version of plan.
func (a *Account) Join(book *PriceBook, c *catalog.Catalog, plan *catalog.Plan) {
	a.Prices = book
	a.Period.Listing = a.listingOf(c, plan)
}

// settledListing is the current period's listing, moved on past the edits before end that only gave more.
func (a *Account) settledListing(end int64) int {
	h := a.Prices.Listings(a.Plan)
	i := h.numbered(a.Period.Listing)
	if i < 0 {
		return a.Period.Listing
	}
	_, equal := h.before(i, end).improved(i)
	return h.number(equal)
}

// following gives the plan and the listing that the next period begins on.
func (a *Account) following(c *catalog.Catalog) (id string, listing int) {
	if a.midYear(c) {
		return a.Plan, a.settledListing(a.Period.End)
	}
	if id = cmp.Or(a.NextPlan, a.Plan); a.FindPlan(c, id, "") == nil {
		id = a.Plan
	}
	h := a.Prices.Listings(id)
	if i := h.ofVersion(a.NextVersion); i >= 0 {
		return id, h.number(i)
	}
	onSale := h.onSale(a.Period.End)
	if id == a.Plan && onSale >= 0 && a.Keeps(h[onSale]) != "" {
		return id, a.settledListing(a.Period.End)
	}
	return id, h.number(onSale)
}

// KeptBy says why an account stays on its version when a period ends.
type KeptBy string

// The reasons.
const (
	KeptByGrandfather  KeptBy = "grandfather"
	KeptBySubscription KeptBy = "subscription" // it has the old price
)

// Keeps says why the account would not move to a listing of its plan by itself. It is empty if it would.
func (a *Account) Keeps(onSale Listing) KeptBy {
	h := a.Prices.Listings(a.Plan)
	switch i := h.numbered(a.Period.Listing); {
	case i >= 0 && a.Billing.Live() && !h[i].Terms.SamePrices(onSale.Terms):
		return KeptBySubscription
	case onSale.Grandfather:
		return KeptByGrandfather
	}
	return ""
}

// NextPlanIn gives the plan version that the next period would begin on, at the account's own price.
func (a *Account) NextPlanIn(c *catalog.Catalog) (*catalog.Plan, error) { return a.Next(c).PlanIn(c) }

// Next gives a copy of the account as it would stand when its period has just ended. It shares the counts, so only read it.
func (a *Account) Next(c *catalog.Catalog) *Account {
	next := *a
	next.Closed, next.Outbox = slices.Clone(a.Closed), slices.Clone(a.Outbox)
	next.RollOver(c, a.Period.Span().End)
	return &next
}

// PaidUntil is when the account can next change its version: the end of its period, or of a year that is paid.
func (a *Account) PaidUntil(c *catalog.Catalog) time.Time {
	for months := 0; months < MonthsAYear && a.midYear(c); months++ {
		a = a.Next(c)
	}
	return a.Period.Span().End
}

// Entitled reports whether the account's plan may use a route. A removed plan keeps the routes that named it.
func (a *Account) Entitled(c *catalog.Catalog, route *catalog.Route) bool {
	if route.Allows(a.Plan) {
		return true
	}
	h := a.Prices.Listings(a.Plan)
	return len(h) > 0 && c.Plan(a.Plan) == nil && slices.Contains(h[len(h)-1].Routes, route.Pattern.String())
}

// Covers reports whether the book has every listing that the account names.
func (b *PriceBook) Covers(a *Account) bool {
	return b.Listings(a.Plan).numbered(a.Period.Listing) >= 0 &&
		!slices.ContainsFunc(a.Closed, func(p ClosedPeriod) bool { return b.Listings(p.Plan).numbered(p.Listing) < 0 })
}
