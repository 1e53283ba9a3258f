package admission

import (
	"slices"
	"time"

	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/shared/catalog"
	"github.com/quotagate/quotagate/shared/period"
)

// Standing is the numbers that usage headers are made from.
type Standing struct {
	Period  period.Span                 `json:"period"`
	Meters  map[string]quota.MeterUsage `json:"meters,omitempty"`
	Balance int64                       `json:"balance"`
	Rates   []RateStanding              `json:"rates,omitempty"`
	Flights []Flight                    `json:"flights,omitempty"`
	Budgets []BudgetStanding            `json:"budgets,omitempty"` // the key's, on what the route costs
	Chosen  int64                       `json:"chosen,omitempty"`  // the cost in credits, where the request chose it
	Unread  bool                        `json:"unread,omitempty"`  // see ForgetTotals
}

// ForgetTotals keeps only what is the request's own, for when the account's numbers or its plan cannot be read.
func (s *Standing) ForgetTotals() { *s = Standing{Period: s.Period, Chosen: s.Chosen, Unread: true} }

// BudgetStanding is how one of a key's budgets stands.
type BudgetStanding struct {
	Meter string `json:"meter"`
	Limit int64  `json:"limit"`
	Used  int64  `json:"used"`
}

func budgets(a *quota.Account, r Request) (standings []BudgetStanding) {
	for _, cost := range r.Route.Costs {
		if limit, has := a.LimitsOf(r.Key.ID).Limits[cost.Meter]; has && !r.Key.Test {
			standings = append(standings, BudgetStanding{cost.Meter, limit, a.Counts[a.BudgetCounter(r.Key.ID, cost.Meter)]})
		}
	}
	return standings
}

// StandingOf gives the account's numbers as the request's key sees them.
func StandingOf(a *quota.Account, c *catalog.Catalog, plan *catalog.Plan, r Request, now time.Time) Standing {
	s := Standing{Rates: Rates(a, plan, r, now)}
	s.Update(a, c, plan, r, now)
	if r.Route != nil {
		for _, cost := range r.Route.Costs {
			if cost.Meter == catalog.Credits && cost.Choice != nil {
				s.Chosen = cost.Amount
			}
		}
	}
	return s
}

// Update takes the numbers that a settlement can change from the account. Limits on requests stay as the admission left them.
func (s *Standing) Update(a *quota.Account, c *catalog.Catalog, plan *catalog.Plan, r Request, now time.Time) {
	s.Unread = false
	s.Period, s.Meters, s.Balance = a.Period.Span(), a.MetersAt(c, plan, now), max(0, a.Balance)
	if r.Route != nil && !r.Route.Usage {
		s.Flights, s.Budgets = Flights(a, plan, r.Route), budgets(a, r)
	}
	if slices.ContainsFunc(s.Rates, func(rate RateStanding) bool { return rate.Of != "" }) {
		s.Rates = Rates(a, plan, r, now)
	}
}

// Allowance is the most that an admitted request may report without going unpaid,
// for each reported cost that has a bound. The account has the request's hold.
func Allowance(a *quota.Account, c *catalog.Catalog, plan *catalog.Plan, r Request, h quota.Hold, now time.Time) (allowance []quota.Amount) {
	for _, reserved := range h.Reserved {
		if slices.Contains(h.Rule.Open, reserved.Meter) {
			j := newJudgement(a, c, plan, r, now)
			room := j.room(append(j.planBounds(reserved.Meter), j.budget(reserved.Meter)...))
			if room == endless {
				continue
			}
			reserved.Units += room
		}
		if h.Rule.Reports(reserved.Meter) {
			allowance = append(allowance, reserved)
		}
	}
	return allowance
}
