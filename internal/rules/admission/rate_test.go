package admission

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/shared/catalog"
)

var epoch = time.Date(2027, time.March, 1, 0, 0, 0, 0, time.UTC)

// try admits a request if the rules allow it.
func try(a *quota.Account, c *catalog.Catalog, now time.Time) Decision {
	d := Decide(a, c, c.Plans[0], Request{Key: quota.Key{ID: "k"}, Route: c.Route("GET /x")}, now)
	if d.Refusal == "" {
		Apply(a, d, "h")
	}
	return d
}

func accountOn(t *testing.T, plan string) (*quota.Account, *catalog.Catalog) {
	t.Helper()
	c, err := catalog.Parse("catalog.yaml", []byte("meters: [m]\ncharge: always\nroutes: {GET /x: {cost: {m: 1}}}\nplans: {p: {"+plan+"}}"))
	if err != nil {
		t.Fatal(err)
	}
	a := quota.New("acme", c.Plans[0], epoch)
	a.Keys = map[string]int64{"k": 0}
	return a, c
}

// The reference counts in whole tokens and sixtieths, with none of the rules' arithmetic.
func TestRateLimitsAgreeWithPlainCounting(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		perMinute, rate, burst := 1+random.IntN(40), []int{1, 2, 5, 12, 30, 60}[random.IntN(6)], 1+random.IntN(10)
		a, c := accountOn(t, fmt.Sprintf(
			"limits: {m: unlimited}, rate_limits: [{limit: %d, per: minute}, {limit: %d, per: minute, algorithm: token_bucket, burst: %d}]", perMinute, rate, burst))
		second, sixtieths, inMinute := 0, burst*60, map[int]int{}
		fits := func(wait int) bool { return sixtieths+wait*rate >= 60 && inMinute[(second+wait)/60] < perMinute }
		for range 300 {
			pause := random.IntN(4) * random.IntN(2) * random.IntN(8)
			second, sixtieths = second+pause, min(burst*60, sixtieths+pause*rate)
			d := try(a, c, epoch.Add(time.Duration(second)*time.Second))
			switch wait := int(d.RetryAfter); {
			case (d.Refusal == "") != fits(0):
				t.Fatalf("seed %d, second %d: refusal %q", seed, second, d.Refusal)
			case d.Refusal == "":
				sixtieths -= 60
				inMinute[second/60]++
			case !fits(wait) || fits(wait-1):
				t.Fatalf("seed %d, second %d: Retry-After %d is not the shortest wait that works", seed, second, wait)
			}
		}
	}
}

func TestARateThatDoesNotDivideASecondIsStillExact(t *testing.T) {
	for _, limit := range []int{3, 7, 999} {
		a, c := accountOn(t, fmt.Sprintf("limits: {m: unlimited}, rate_limits: [{limit: %d, per: second, algorithm: token_bucket}]", limit))
		for second := range 50 {
			admitted := 0
			for try(a, c, epoch.Add(time.Duration(second)*time.Second)).Refusal == "" {
				admitted++
			}
			if admitted != limit {
				t.Fatalf("%d a second: second %d admitted %d", limit, second, admitted)
			}
		}
	}
}

func TestAWindowIsWatchedOnlyByAShorterOneThatAllRequestsCountIn(t *testing.T) {
	for shorter, want := range map[string]bool{
		"{limit: 9, per: second}":                          true,
		"{limit: 9, per: second, scope: key}":              false,
		"{limit: 9, per: second, routes: [GET /x]}":        false,
		"{limit: 9, per: second, algorithm: token_bucket}": false,
	} {
		a, c := accountOn(t, "limits: {m: unlimited}, rate_limits: [{limit: 9, per: minute, scope: key}, "+shorter+"]")
		if steps := try(a, c, epoch).Steps; steps[0].Watched != want || steps[1].Watched {
			t.Errorf("beside %s: %+v", shorter, steps)
		}
		a.Rates["s"] = epoch.Add(time.Minute).UnixNano() // by another key, on a clock that is ahead
		if try(a, c, epoch.Add(59*time.Second)).Steps[0].Watched {
			t.Errorf("beside %s: watched from a later minute", shorter)
		}
	}
}
