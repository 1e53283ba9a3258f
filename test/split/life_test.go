package split

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/quotagate/quotagate/internal/account/accounts"
	"github.com/quotagate/quotagate/internal/dev/dynamotest"
	"github.com/quotagate/quotagate/internal/dev/rig"
)

var (
	firstSeed = flag.Uint64("seed", 1, "of the requests that a split account and a plain one both get")
	steps     = flag.Int("steps", 120, "how many")
)

func TestAWarmRequestIsStillOneWrite(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy+", concurrency: 1000, rate_limits: [{limit: 1000, per: minute}]"))
	w.split(4)
	w.settle(w.try(0, "GET /one"), http.StatusOK)
	w.writes()
	w.settle(w.try(0, "GET /one"), http.StatusOK)
	rig.Equal(t, "writes to admit and settle", w.writes(), 2)
}

func TestAChangeAppliesToTheNextRequestOnEveryShard(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy))
	key := w.Key("acme", "{}")
	w.key = key.Secret
	w.split(4)
	rig.Equal(t, "admitted", len(w.race(4, "GET /credits", "insufficient_credits")), 0)
	w.Grant("acme", 300)
	rig.Equal(t, "after a top-up", len(w.race(8, "GET /credits", "")), 8)
	w.Admin("DELETE /v1/accounts/acme/keys/"+key.ID, "")
	rig.Equal(t, "after a revocation", len(w.race(8, "GET /one", "unauthorized")), 0)
}

func TestHeadersLagByAtMostASecond(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy))
	w.split(4)
	w.race(12, "GET /fixed", "")
	rig.Equal(t, "the admin API's count", w.Usage("acme").Meters["requests"].Used, 12)
	w.race(4, "GET /fixed", "")
	time.Sleep(time.Second)
	rig.Equal(t, "the headers' count", w.try(0, "GET /tokens").Standing.Meters["requests"].Used, 16)
}

func TestAnExhaustedAccountIsRefusedWithOneRead(t *testing.T) {
	t.Parallel()
	w := start(t, plan("limits: {requests: 12, tokens: 0}"))
	w.split(4)
	w.race(20, "GET /fixed", "quota_exceeded")
	w.try(0, "GET /fixed")
	w.Wire.Take()
	rig.Equal(t, "outcome", w.try(0, "GET /fixed").Outcome(), "quota_exceeded")
	for _, call := range w.Wire.Take()[:1] {
		rig.Equal(t, "the first call", call.Operation, "GetItem")
	}
	rig.Equal(t, "writes", w.writes(), 0)
}

func TestRefusalsUnderAPinnedLimitDoNotPauseTheAccount(t *testing.T) {
	t.Parallel()
	w := start(t, plan("limits: {requests: 8, tokens: 100}"))
	w.race(2, "GET /job", "")
	w.split(4)
	for _, v := range w.race(2, "GET /three", "") {
		w.settle(v, http.StatusOK)
	}
	w.race(4, "GET /three", "quota_exceeded")
	w.writes()
	rig.Equal(t, "admitted", len(w.race(4, "GET /three", "quota_exceeded")), 0)
	rig.Equal(t, "writes", w.writes(), 0)
}

func TestALateReportDoesNotPauseTheShards(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy))
	w.split(8)
	v := w.try(0, "GET /job")
	if err := w.gate.Postpone(t.Context(), v); err != nil {
		t.Fatal(err)
	}
	w.writes()
	report := fmt.Sprintf(`{"events": [{"account": "acme", "reference": "job-1", "hold": %q, "usage": {"tokens": 4}}, {"account": "acme", "reference": "more", "usage": {"tokens": 3}}]}`, v.HoldID)
	w.Admin("POST /v1/usage", report).Want(http.StatusOK).Says(`"recorded"`)
	if writes := w.writes(); writes > 5 {
		t.Errorf("%d writes", writes)
	}
	w.Admin("POST /v1/usage", report).Want(http.StatusOK).Says(`"duplicate"`)
	rig.Equal(t, "tokens", w.Usage("acme").Meters["tokens"].Used, 7)
}

func throttled() (*http.Response, error) {
	body := `{"__type": "com.amazonaws.dynamodb.v20120810#ProvisionedThroughputExceededException"}`
	return &http.Response{StatusCode: http.StatusBadRequest, Header: http.Header{}, Body: io.NopCloser(strings.NewReader(body))}, nil
}

func TestAThrottledAccountSplitsAndAQuietOneMerges(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy))
	before := w.try(0, "GET /job")
	w.Wire.Intercept(func(call dynamotest.Call, send dynamotest.Send) (*http.Response, error) {
		if call.Operation == "UpdateItem" && bytes.Contains(call.Body, []byte(`"account#acme"`)) && bytes.Contains(call.Body, []byte(`"U1.requests"`)) {
			return throttled()
		}
		return send()
	})
	after := w.try(0, "GET /job")
	w.Wire.Intercept(nil)
	rig.Equal(t, "outcome", after.Outcome(), "admitted")
	w.Run("reset")
	rig.Equal(t, "shards", w.shards(), 8)

	w.Advance(6 * time.Minute)
	w.Run("reset")
	rig.Equal(t, "shards", w.shards(), 0)
	rig.Equal(t, "items left behind", w.shardItems(), 0)
	w.settle(before, http.StatusOK)
	w.settle(after, http.StatusInternalServerError)
	rig.Equal(t, "used", w.Usage("acme").Meters["requests"].Used, 1)
}

func TestManyRequestsInFlightSplitAnAccount(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy))
	rig.Equal(t, "admitted", len(w.race(80, "GET /job", "")), 80)
	if w.shards() == 0 {
		t.Error("the account has not split")
	}
	w.Advance(2 * time.Hour)
	rig.Equal(t, "used once the holds have expired", w.Usage("acme").Meters["requests"].Used, 0)
}

func TestAnOperatorsSplitLastsUntilItsTime(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy))
	for _, bad := range []string{`{"shards": 257}`, `{"shards": -1}`, `{"shards": 2, "until": "2020-01-01T00:00:00Z"}`} {
		if status := w.Admin("PUT /v1/accounts/acme/shards", bad).Status; status/100 != 4 {
			t.Errorf("%s: status %d", bad, status)
		}
	}
	w.split(2)
	w.Advance(23 * time.Hour)
	w.Run("reset")
	rig.Equal(t, "shards", w.shards(), 2)
	w.Advance(time.Hour)
	w.Run("reset")
	rig.Equal(t, "shards", w.shards(), 0)
}

// Whoever resizes dies before each of its writes in turn.
func TestAnyoneFinishesWhatADeadInstanceBegan(t *testing.T) {
	for _, shards := range []int{0, 3} {
		t.Run(fmt.Sprint("to ", shards), func(t *testing.T) {
			t.Parallel()
			w := start(t, plan(roomy+", rate_limits: [{limit: 1000, per: day, algorithm: token_bucket}]"))
			w.Accounts.Store.TakeoverAfter = 20 * time.Millisecond
			dying, used := w.Another(), int64(0)
			for lives, err := int64(0), errDead; err != nil; lives++ {
				w.split(2)
				held := w.race(2, "GET /one", "")
				var writes atomic.Int64
				dying.Wire.Intercept(func(call dynamotest.Call, send dynamotest.Send) (*http.Response, error) {
					if !strings.Contains(call.Operation, "Get") && writes.Add(1) > lives {
						return &http.Response{StatusCode: http.StatusBadRequest, Header: http.Header{}, Body: io.NopCloser(strings.NewReader(`{"__type": "Dead"}`))}, nil
					}
					return send()
				})
				_, err = dying.Accounts.Split(t.Context(), "acme", accounts.Split{Shards: shards})
				rig.Equal(t, "used, meanwhile", w.Usage("acme").Meters["requests"].Used, used+2)
				w.settle(held[0], http.StatusInternalServerError)
				w.settle(held[1], http.StatusOK)
				w.race(1, "GET /fixed", "")
				used += 2
				rig.Equal(t, "used", w.Usage("acme").Meters["requests"].Used, used)
			}
			w.split(0)
			rig.Equal(t, "tokens left", w.try(0, "GET /fixed").Standing.Rates[0].Remaining, 999-used/2*3)
		})
	}
}

func TestLateWritesDoNotBringBackADeletedShard(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy))
	splitter := w.Another()
	var writes []dynamotest.Send
	splitter.Wire.Intercept(func(call dynamotest.Call, send dynamotest.Send) (*http.Response, error) {
		if call.Operation == "UpdateItem" {
			writes = append(writes, send) // one at a time, for one shard
		}
		return send()
	})
	if _, err := splitter.Accounts.Split(t.Context(), "acme", accounts.Split{Shards: 1}); err != nil {
		t.Fatal(err)
	}
	w.try(0, "GET /fixed") // this instance now knows the shard
	w.split(0)
	for _, again := range writes {
		if response, err := again(); err != nil || response.Body.Close() != nil {
			t.Fatal("a copy was not delivered:", err)
		}
	}
	w.try(0, "GET /fixed")
	rig.Equal(t, "used", w.Usage("acme").Meters["requests"].Used, 2)
}

func TestAChangeStandsIfTheAccountMergesBeforeItsAnswer(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy))
	w.Accounts.Store.TakeoverAfter = 20 * time.Millisecond
	w.split(2)
	slow, lost := w.Another(), false
	slow.Wire.Intercept(func(call dynamotest.Call, send dynamotest.Send) (*http.Response, error) {
		response, err := send()
		if lost || err != nil || call.Operation != "UpdateItem" || !strings.Contains(string(call.Body), "suspended") {
			return response, err
		}
		lost = true
		w.split(0)
		return nil, errors.Join(errDead, response.Body.Close())
	})
	slow.Patch("acme", `{"suspended": true}`)
	rig.Equal(t, "an answer was lost", lost, true)
	rig.Equal(t, "admitted", len(w.race(1, "GET /fixed", "inactive")), 0)
}

var errDead = errors.New("dead")

func TestASplitAccountIsExportedRestoredAndDeleted(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy))
	w.split(4)
	held := w.race(9, "GET /one", "")
	exported := w.export()
	w.Admin("DELETE /v1/accounts/acme?force=true", "").Want(http.StatusOK)
	rig.Equal(t, "items left behind", w.shardItems(), 0)
	rig.Equal(t, "admitted", len(w.race(4, "GET /one", "unauthorized")), 0)

	w.restore(exported)
	w.split(2)
	w.settle(held[0], http.StatusInternalServerError)
	rig.Equal(t, "used", w.Usage("acme").Meters["requests"].Used, 8)
}

func TestASlowDeletionLeavesNoShards(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy))
	w.Accounts.Store.TakeoverAfter = 20 * time.Millisecond
	w.split(2)
	slow, overtaken := w.Another(), false
	slow.Wire.Intercept(func(call dynamotest.Call, send dynamotest.Send) (*http.Response, error) {
		if !overtaken && call.Operation == "DeleteItem" && bytes.Contains(call.Body, []byte(`"shard#`)) {
			_, err := w.Accounts.Store.Opened(t.Context(), "acme")
			overtaken = err == nil
		}
		return send()
	})
	if err := slow.Accounts.Store.DeleteAccount(t.Context(), "acme"); err != nil || !overtaken {
		t.Fatal(err, overtaken)
	}
	rig.Equal(t, "items left behind", w.shardItems(), 0)
}

func TestRestoringASplitAccountOverItselfChangesNothing(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy+", rate_limits: [{limit: 50, per: minute, algorithm: token_bucket}]"))
	w.split(4)
	w.race(3, "GET /fixed", "")
	exported := w.export()
	w.Advance(time.Second)
	rig.Equal(t, "outcome", w.restore(exported), accounts.RestoreUnchanged)
}
