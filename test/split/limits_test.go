package split

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quotagate/quotagate/internal/dev/dynamotest"
	"github.com/quotagate/quotagate/internal/dev/rig"
	"github.com/quotagate/quotagate/internal/request/pipeline"
	"github.com/quotagate/quotagate/internal/rules/quota"
)

func TestEveryLimitIsSoldExactlyOnce(t *testing.T) {
	for name, c := range map[string]struct {
		terms, key, request, refusal string
		credits                      int64
		want                         int
	}{
		"quota":             {terms: "limits: {requests: 23, tokens: 0}", request: "GET /one", refusal: "quota_exceeded", want: 23},
		"quota in threes":   {terms: "limits: {requests: 50, tokens: 0}", request: "GET /three", refusal: "quota_exceeded", want: 16},
		"daily":             {terms: "limits: {requests: {included: 21, per: day}, tokens: 0}", request: "GET /one", refusal: "quota_exceeded", want: 21},
		"overage cap":       {terms: "limits: {requests: {included: 10, overage: 0.01, cap: 22}, tokens: 0}", request: "GET /one", refusal: "cap_reached", want: 22},
		"spend cap":         {terms: "spend_cap: 12, limits: {requests: {included: 10, overage: 1}, tokens: {included: 0, overage: 1}}", request: "GET /one", refusal: "cap_reached", want: 22},
		"daily spend cap":   {terms: "spend_cap: 12, limits: {requests: {included: 10, per: day, overage: 1}, tokens: {included: 0, overage: 1}}", request: "GET /one", refusal: "cap_reached", want: 22},
		"wallet":            {terms: roomy, credits: 62, request: "GET /credits", refusal: "insufficient_credits", want: 20},
		"plan, then wallet": {terms: "limits: {requests: 0, tokens: 0, credits: 31}", credits: 32, request: "GET /credits", refusal: "insufficient_credits", want: 21},
		"window":            {terms: roomy + ", rate_limits: [{limit: 22, per: minute}]", request: "GET /one", refusal: "rate_limited", want: 22},
		"window of units":   {terms: roomy + ", rate_limits: [{limit: 50, per: minute, of: requests}]", request: "GET /three", refusal: "rate_limited", want: 16},
		"bucket":            {terms: roomy + ", rate_limits: [{limit: 22, per: minute, algorithm: token_bucket}]", request: "GET /one", refusal: "rate_limited", want: 22},
		"small bucket":      {terms: roomy + ", rate_limits: [{limit: 3, per: minute, algorithm: token_bucket, scope: key}]", request: "GET /one", refusal: "rate_limited", want: 3},
		"concurrency":       {terms: roomy + ", concurrency: 17", request: "GET /one", refusal: "too_many_in_flight", want: 17},
		"small key budget":  {terms: roomy, key: `{"limits": {"requests": 2}}`, request: "GET /one", refusal: "quota_exceeded", want: 2},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := start(t, plan(c.terms))
			if c.credits > 0 {
				w.Grant("acme", c.credits)
			}
			if c.key != "" {
				w.key = w.Key("acme", c.key).Secret
			}
			admitted := w.race(1, c.request, c.refusal)
			w.split(4)
			admitted = append(admitted, w.race(c.want/2, c.request, c.refusal)...)
			w.split(3)
			admitted = append(admitted, w.race(c.want/2+6, c.request, c.refusal)...)
			rig.Equal(t, "admitted", len(admitted), c.want)
			w.split(0)
			rig.Equal(t, "admitted after the merge", len(w.race(1, c.request, c.refusal)), 0)
		})
	}
}

func TestShadowModePassesEveryLimit(t *testing.T) {
	for name, c := range map[string]struct{ terms, request string }{
		"quota":       {"limits: {requests: 8, tokens: 0}", "GET /one"},
		"spend cap":   {"spend_cap: 4, limits: {requests: {included: 4, overage: 1}, tokens: {included: 0, overage: 1}}", "GET /one"},
		"concurrency": {roomy + ", concurrency: 8", "GET /one"},
		"window":      {roomy + ", rate_limits: [{limit: 8, per: minute}]", "GET /one"},
		"credits":     {"limits: {requests: 0, tokens: 0, credits: 24}", "GET /credits"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := start(t, "shadow: true"+plan(c.terms))
			w.race(8, c.request, "")
			w.split(4)
			for _, v := range w.race(6, c.request, "") {
				rig.Equal(t, "would have been refused", v.Shadowed != "", true)
			}
		})
	}
}

// Two accounts get the same requests, one after another. One is split, resized and merged on the way.
func TestASplitAccountAnswersAsOneItemDoes(t *testing.T) {
	requests := []string{"GET /one", "GET /fixed", "GET /three", "GET /credits", "GET /credits", "GET /tokens", "GET /open", "GET /job"}
	plans := []string{
		"limits: {requests: 40, tokens: 90, credits: 20}, concurrency: 7",
		"spend_cap: 30, limits: {requests: {included: 12, overage: 1}, tokens: {included: 30, overage: 0.5}, credits: {included: 10, overage: 0.25}}",
		"limits: {requests: {included: 25, per: day}, tokens: {included: 80, rollover: 0.5x}}, rate_limits: [{limit: 25, per: hour}, {limit: 60, per: hour, of: tokens}]",
		"spend_cap: 15, limits: {requests: {included: 4, per: day, overage: 1}, tokens: {included: 10, overage: {price: 3, per: 10, round: up}}, credits: {included: 4, per: day, overage: 0.25}}",
	}
	for seed := range len(plans) + 2 { // the first two again, in shadow mode
		text := fmt.Sprint("shadow: ", seed >= len(plans), plan(plans[seed%len(plans)]))
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			source := rand.New(rand.NewPCG(uint64(seed), *firstSeed))
			one, many := start(t, text), start(t, text)
			many.split(3)
			var open [][2]*pipeline.Verdict
			for step := range *steps {
				switch n := source.IntN(100); {
				case n < 55:
					request := requests[source.IntN(len(requests))]
					want, got := one.try(step, request), many.try(step, request)
					rig.Equal(t, fmt.Sprint("step ", step, ", ", request), fmt.Sprint(got.Outcome(), got.Shadowed, got.Cost), fmt.Sprint(want.Outcome(), want.Shadowed, want.Cost))
					if want.Hold != nil {
						open = append(open, [2]*pipeline.Verdict{want, got})
					}
				case n < 88 && len(open) > 0:
					i, status, tokens := source.IntN(len(open)), []int{200, 200, 500}[source.IntN(3)], quota.Amount{Meter: "tokens", Units: source.Int64N(15)}
					if !open[i][0].Hold.Expired(one.Now()) {
						one.settle(open[i][0], status, tokens)
						many.settle(open[i][1], status, tokens)
					}
					open = append(open[:i], open[i+1:]...)
				case n < 88:
				case n < 92:
					one.Grant("acme", 10)
					many.Grant("acme", 10)
				case n < 96:
					many.split([]int{0, 1, 2, 5}[source.IntN(4)])
				default:
					passed := []time.Duration{2 * time.Minute, 25 * time.Hour, 16 * 24 * time.Hour}[source.IntN(3)]
					one.Advance(passed)
					many.Advance(passed)
					rig.Equal(t, "usage", many.Usage("acme"), one.Usage("acme"))
				}
			}
			for _, w := range []*world{one, many} {
				w.Advance(32 * 24 * time.Hour)
			}
			rig.Equal(t, "statements", many.Statements("acme"), one.Statements("acme"))
			rig.Equal(t, "usage", many.Usage("acme"), one.Usage("acme"))
		})
	}
}

func TestASharedBucketRefillsAtItsRate(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy+", rate_limits: [{limit: 13, per: second, algorithm: token_bucket}]"))
	w.split(4)
	rig.Equal(t, "at first", len(w.race(16, "GET /fixed", "rate_limited")), 13)
	w.Advance(time.Second / 2)
	rig.Equal(t, "after half a second", len(w.race(9, "GET /fixed", "rate_limited")), 6)
	w.Advance(time.Minute)
	rig.Equal(t, "after a rest", len(w.race(16, "GET /fixed", "rate_limited")), 13)
	w.Advance(time.Minute)
	w.race(1, "GET /fixed", "")
	w.split(6)
	rig.Equal(t, "after a deal that found full shards", len(w.race(16, "GET /fixed", "rate_limited")), 12)
}

// A bucket that is always found full has one part far below the other.
func TestARoomyBucketLastsThroughManyDeals(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy+", rate_limits: [{limit: 1000, per: second, algorithm: token_bucket}]"))
	for deal := range 30 {
		rig.Equal(t, fmt.Sprint("after deal ", deal), w.try(0, "GET /fixed").Outcome(), "admitted")
		w.Advance(time.Second)
		w.split(1)
	}
}

// The small limit on requests in flight keeps them all on the root.
func TestTokensTakenJustBeforeADealStayTaken(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy+", concurrency: 2, rate_limits: [{limit: 20, per: second, algorithm: token_bucket}]"))
	served := 0
	serve := func(n int) {
		for range n {
			if v := w.try(0, "GET /one"); v.Refusal == "" {
				w.settle(v, http.StatusOK)
				served++
			}
		}
	}
	serve(1)
	w.split(4)
	w.Advance(2 * time.Second)
	dealer := w.Another()
	dealer.Wire.Intercept(func(call dynamotest.Call, send dynamotest.Send) (*http.Response, error) {
		if served == 1 && call.Operation == "UpdateItem" && bytes.Contains(call.Body, []byte("closed")) {
			serve(3)
		}
		return send()
	})
	dealer.Key("acme", "{}")
	rig.Equal(t, "served before the root closed", served, 1+3)
	serve(25)
	rig.Equal(t, "served", served, 1+20)
}

func TestAnAllowanceIsNeverFromOldTotals(t *testing.T) {
	t.Parallel()
	w := start(t, plan("limits: {requests: 0, tokens: 1000}"))
	w.split(4)
	w.settle(w.try(0, "GET /open"), http.StatusOK, quota.Amount{Meter: "tokens", Units: 100})
	time.Sleep(time.Second)
	var throttles atomic.Int32
	w.Wire.Intercept(func(call dynamotest.Call, send dynamotest.Send) (*http.Response, error) {
		if call.Operation == "BatchGetItem" && throttles.Add(-1) >= 0 {
			return throttled()
		}
		return send()
	})
	throttles.Store(1000)
	rig.Equal(t, "without totals", quota.Units(w.try(0, "GET /open").Allowance, "tokens"), 0)
	throttles.Store(1)
	rig.Equal(t, "after one throttled read", quota.Units(w.try(0, "GET /open").Allowance, "tokens"), 900)
}

func TestAnAllowanceCountsTheReserveOnce(t *testing.T) {
	t.Parallel()
	w := start(t, plan("limits: {requests: 0, tokens: 1000}")+"  GET /reserved: {cost: {tokens: {reported: true, reserve: 100}}}\n")
	w.split(4)
	rig.Equal(t, "allowance", quota.Units(w.try(0, "GET /reserved").Allowance, "tokens"), 1000)
}

func TestALateReportTakesTokensFromABucketThatOnlyAShardHas(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy+", rate_limits: [{limit: 100, per: hour, of: tokens, algorithm: token_bucket}]")+
		"  GET /long: {cost: {tokens: {reported: true, reserve: 2}}, settle_within: 1h}\n")
	w.split(1)
	report := fmt.Sprintf(`{"events": [{"account": "acme", "reference": "job-1", "hold": %q, "usage": {"tokens": 40}}]}`, w.try(0, "GET /long").HoldID)
	w.Admin("POST /v1/usage", report).Want(http.StatusOK).Says(`"recorded"`)
	rig.Equal(t, "admitted", len(w.race(64, "GET /tokens", "rate_limited")), 60)
}

func TestAReportPastAShareStopsTheOtherShards(t *testing.T) {
	t.Parallel()
	w := start(t, plan("limits: {requests: 0, tokens: 1000}"))
	w.split(4)
	w.race(4, "GET /tokens", "")
	w.settle(w.try(0, "GET /open"), http.StatusOK, quota.Amount{Meter: "tokens", Units: 994})
	rig.Equal(t, "admitted", len(w.race(8, "GET /tokens", "quota_exceeded")), 2)
}
