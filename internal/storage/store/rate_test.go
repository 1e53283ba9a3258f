package store_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/store"
	"github.com/quotagate/quotagate/shared/catalog"
)

// limited gives the account these rate limits, and nothing else that could refuse.
func (f *fixture) limited(limits ...catalog.RateLimit) *store.Item {
	return f.change(f.read(), func(a *quota.Account) { a.Overrides.RateLimits = limits })
}

func (f *fixture) decideAt(item *store.Item, at time.Time) admission.Decision {
	r := admission.Request{Key: quota.Key{ID: "k"}, Route: f.catalog.Route("GET /items"), Free: true}
	return admission.Decide(&item.Account, f.catalog, f.catalog.Plans[0], r, at)
}

// Instances with old copies and skewed clocks take turns. Whatever is applied must be
// what the rules would have done to the account as it really was.
func TestRateStepsAreExactHoweverOldTheCopy(t *testing.T) {
	for name, limit := range map[string]catalog.RateLimit{
		"window":     {Limit: 4, Per: "second"},
		"bucket":     {Limit: 4, Per: "second", Algorithm: "token_bucket", Scope: "key"},
		"lone token": {Limit: 7, Per: "second", Algorithm: "token_bucket", Burst: 1},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			random, clock, truth := rand.New(rand.NewPCG(1, 2)), now, f.limited(limit)
			copies, outcomes := []*store.Item{truth, truth, truth, truth}, map[string]int{}
			for turn := range 250 {
				clock = clock.Add(time.Duration(random.ExpFloat64() * float64(time.Second) / 5))
				i := random.IntN(len(copies))
				at := clock.Add(time.Duration(i) * 60 * time.Millisecond)
				d, right := f.decideAt(copies[i], at), f.decideAt(truth, at)
				if d.Refusal != "" {
					copies[i] = truth
					outcomes["refused"]++
					continue
				}
				want, current := f.read().Account, copies[i] == truth
				item, applied, err := f.Admit(f.ctx, copies[i], d, "", at)
				f.must(err)
				if applied {
					equal(t, fmt.Sprint("turn ", turn, ": the refusal that was due"), right.Refusal, "")
					admission.Apply(&want, right, "")
				} else if current {
					t.Fatalf("turn %d: a step failed on the account as it is", turn)
				}
				equal(t, fmt.Sprint("turn ", turn), item.Rates, want.Rates)
				copies[i], truth = item, item
				outcomes[fmt.Sprint(applied)]++
			}
			equal(t, fmt.Sprint("kinds of outcome in ", outcomes), len(outcomes), 3)
		})
	}
}

// The instance that begins the third minute has never seen the second, and so leaves its count behind.
func TestNothingIsCountedInAWindowThatHasBeenPassed(t *testing.T) {
	minute, second := catalog.RateLimit{Limit: 9, Per: "minute"}, catalog.RateLimit{Limit: 9, Per: "second"}
	for name, limits := range map[string][]catalog.RateLimit{"alone": {minute}, "with a shorter window": {minute, second}} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			admit := func(seen *store.Item, minutes time.Duration, want bool) *store.Item {
				at := now.Add(minutes * time.Minute)
				item, applied, err := f.Admit(f.ctx, seen, f.decideAt(seen, at), "", at)
				f.must(err)
				equal(t, fmt.Sprint("applied in minute ", int(minutes)), applied, want)
				return item
			}
			inFirst := admit(f.limited(limits...), 0, true)
			inSecond := admit(inFirst, 1, true)
			admit(inFirst, 2, true)
			admit(inSecond, 1, false)
		})
	}
}

func TestARestoredAccountKeepsItsRates(t *testing.T) {
	f := newFixture(t)
	item := f.limited(catalog.RateLimit{Limit: 3, Per: "day"}, catalog.RateLimit{Limit: 9, Per: "minute", Algorithm: "token_bucket"})
	admit := func() {
		var applied bool
		var err error
		item, applied, err = f.Admit(f.ctx, item, f.decideAt(item, now), "", now)
		f.must(err)
		equal(t, "applied", applied, true)
	}
	admit()
	restored := item.Account
	restored.ID = "restored"
	f.must(f.Create(f.ctx, &restored))
	item, err := f.Account(f.ctx, restored.ID)
	f.must(err)
	equal(t, "rates", item.Rates, restored.Rates)
	admit()
	admit()
	equal(t, "the fourth of a day", f.decideAt(item, now).Refusal, catalog.RateLimited)
}
