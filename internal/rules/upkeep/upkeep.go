// Package upkeep owns what time and usage make due: expired holds, new periods, statements and alerts.
// It must not know AWS, or who delivers the records that it writes.
package upkeep

import (
	"maps"
	"slices"
	"time"

	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/shared/catalog"
)

// maxTidied bounds how many things of one kind a change removes, as an expression has 4 KB.
const maxTidied = 32

// maxMoved bounds the counts that expired holds move beside those of their meters, as each key has its own.
const maxMoved = 64

// rateLife is how long an unused rate state is kept: past the longest window, with a day for slow clocks.
const rateLife = 48 * time.Hour

// Run does what time has made due, and returns the number of holds that expired.
// Call it once, on the account as it was read: a period may only be priced after its
// Closing is stored, because requests are admitted into it until then.
func Run(a *quota.Account, c *catalog.Catalog, now time.Time) (expired int) {
	numbers := 0
	for _, id := range expiredHolds(a, now) {
		if h := a.Holds[id]; expired < maxTidied && numbers < maxMoved {
			numbers += len(h.Budgets) + len(h.Flights)
			a.Expire(id)
			expired++
		}
	}
	a.ExpireCredits(now)
	a.FixRunUps(c)
	seal(a, c)
	dropFlights(a, now)
	dropSealedCounts(a)
	a.RollOver(c, now)
	archiveDays(a, c, now)
	queueOverage(a, c)

	a.ForgetKeys()
	dropped, listed := 0, a.ListedOrigins()
	dropBudgets(a, listed)
	for name, state := range a.Rates {
		id, perKey := admission.RateKey(name)
		if dropped < maxTidied && (perKey && !listed[id] || state < now.Add(-rateLife).UnixNano()) {
			delete(a.Rates, name)
			dropped++
		}
	}
	return expired
}

// expiredHolds are in a fixed order, so that a change which is made again releases the holds that were fetched for it.
func expiredHolds(a *quota.Account, now time.Time) (ids []string) {
	for id, h := range a.Holds {
		if h.Expired(now) {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids
}

// Needed reports whether a decision would be wrong without Run first.
func Needed(a *quota.Account, now time.Time) bool {
	for _, h := range a.Holds {
		if h.Expired(now) {
			return true
		}
	}
	return a.PeriodEnded(now) || a.CreditsExpired(now)
}

// dropFlights removes the counts of concurrency limits that nothing is in. Once a period is enough, as a busy account's keep moving.
func dropFlights(a *quota.Account, now time.Time) {
	if a.PeriodEnded(now) && len(a.Holds) == 0 {
		maps.DeleteFunc(a.Counts, func(c quota.Counter, n int64) bool { return c.Flight != "" && n == 0 })
	}
}

// dropBudgets removes the counts of keys that are gone, so that short-lived keys do not make the account grow.
func dropBudgets(a *quota.Account, listed map[string]bool) {
	held, dropped := map[string]bool{}, 0
	for _, h := range a.Holds {
		held[h.Key] = true
	}
	for c := range a.Counts {
		if c.Key != "" && !listed[c.Key] && !held[c.Key] && dropped < maxTidied/2 {
			delete(a.Counts, c)
			dropped++
		}
	}
}

// dropSealedCounts removes what the write that sealed a period had no room to remove.
func dropSealedCounts(a *quota.Account) {
	maps.DeleteFunc(a.Counts, func(counter quota.Counter, _ int64) bool {
		waiting := slices.ContainsFunc(a.Closed, func(p quota.ClosedPeriod) bool { return p.Number == counter.Period })
		return counter.Day == 0 && counter.Period >= 1 && counter.Period < a.Period.Number && !waiting
	})
}

// archiveDays moves the counts of past days into records, so the account does not grow with time.
func archiveDays(a *quota.Account, c *catalog.Catalog, now time.Time) {
	past := a.PastDays(now)
	slices.SortFunc(past, func(x, y quota.Counter) int { return x.Day - y.Day })
	byPeriod := map[int][]quota.DayCount{}
	for _, counter := range past[:min(len(past), maxTidied)] {
		if !a.CloseDay(c, counter) {
			continue
		}
		byPeriod[counter.Period] = append(byPeriod[counter.Period], quota.DayCount{Period: counter.Period, Day: counter.Day, Meter: counter.Meter, Units: a.Counts[counter]})
		delete(a.Counts, counter)
	}
	for _, number := range slices.Sorted(maps.Keys(byPeriod)) {
		a.AddRecord(quota.NewRecord(quota.DayKind, quota.PeriodID(number)+"-"+a.NextID(), byPeriod[number]))
	}
}
