package split

import (
	"bytes"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/quotagate/quotagate/internal/dev/rig"
	"github.com/quotagate/quotagate/internal/rules/quota"
)

// withJobs gives an account that has so many jobs open on each item, the root first. A restore makes it faster than requests would.
func withJobs(t *testing.T, text string, jobs ...int) *world {
	w := start(t, text)
	job := w.try(0, "GET /job")
	exported, total := w.export(), int64(0)
	h := exported.Account.Holds[job.HoldID]
	clear(exported.Account.Holds)
	for index, n := range jobs {
		for i := range n {
			id := fmt.Sprintf("job%05d", i)
			if index > 0 {
				id += fmt.Sprint(".fam0.", index)
			}
			exported.Account.Holds[id] = h
		}
		total += int64(n)
	}
	for i := range exported.Account.Counts {
		exported.Account.Counts[i].Units *= total
	}
	w.Admin("DELETE /v1/accounts/acme?force=true", "").Want(http.StatusOK)
	w.restore(exported)
	return w
}

func TestOpenJobsNeverFillAnItem(t *testing.T) {
	for name, c := range map[string]struct {
		top  string
		jobs []int
		want string
	}{
		"one item with room":      {"", []int{1700}, "admitted"},
		"one item":                {"", []int{1800}, "too_many_in_flight"},
		"one item in shadow mode": {"shadow: true", []int{1800}, "too_many_in_flight"},
		"room on one shard":       {"", []int{1800, 900, 100}, "admitted"},
		"room on the root":        {"", []int{1000, 900, 900}, "admitted"},
		"no room on any item":     {"", []int{1800, 900, 900}, "too_many_in_flight"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := withJobs(t, c.top+plan(roomy), c.jobs...)
			rig.Equal(t, "a job", w.try(0, "GET /job").Outcome(), c.want)
			rig.Equal(t, "another request", w.try(0, "GET /one").Outcome(), "admitted")
		})
	}
}

func TestMoreJobsThanFitOneItemAreRestoredAndNotMerged(t *testing.T) {
	t.Parallel()
	w := withJobs(t, plan(roomy), 0, 800, 800, 800, 800, 800, 800, 800, 800)
	rig.Equal(t, "shards", w.shards(), 8)
	w.Admin("PUT /v1/accounts/acme/shards", `{"shards": 0}`).Want(http.StatusConflict).Says("too many requests and jobs open")
	w.split(7)

	exported := w.export()
	rig.Equal(t, "open jobs", len(exported.Account.Holds), 6400)
	for _, id := range []string{"job00001.fam0.2", "job00001.fam0.8"} {
		if _, late, err := w.Accounts.Store.Settle(t.Context(), "acme", id, exported.Account.Holds[id], []quota.Amount{{Meter: "requests", Units: 1}, {Meter: "tokens", Units: 3}}); err != nil || late {
			t.Fatal(id, err, late)
		}
	}
	rig.Equal(t, "tokens", w.Usage("acme").Meters["tokens"].Used, 6398*10+2*3)
}

// A change fetches the holds that it releases from their shards, and is then made again. It has to want the same ones.
func TestJobsThatExpireTogetherDoNotPileUpOnTheRoot(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy))
	w.split(4)
	w.race(128, "GET /job", "")
	w.Advance(2 * time.Hour)
	whole, err := w.Accounts.Store.Account(t.Context(), "acme")
	if err == nil {
		whole, err = w.Accounts.Upkeep(t.Context(), whole)
	}
	if err != nil || len(whole.Holds) == 128 || len(whole.Own().Holds) > 0 {
		t.Fatalf("%d holds are left, %d of them on the root: %v", len(whole.Holds), len(whole.Own().Holds), err)
	}
}

// The small limit on requests in flight keeps them all on the root.
func TestARootWithHundredsOfBucketsStillCloses(t *testing.T) {
	t.Parallel()
	const bucket = "{limit: 50, per: %s, algorithm: token_bucket, scope: key}"
	w := start(t, plan(roomy+fmt.Sprintf(", concurrency: 2, rate_limits: ["+bucket+","+bucket+","+bucket+","+bucket+"]", "second", "minute", "hour", "day")))
	var keys []string
	for range 75 {
		keys = append(keys, w.Key("acme", "{}").Secret)
	}
	w.settle(w.try(0, "GET /one"), http.StatusOK)
	w.split(4)
	for _, w.key = range keys {
		w.settle(w.try(0, "GET /one"), http.StatusOK)
		w.Advance(time.Millisecond)
	}
	w.split(3)
	w.split(0)
	for _, w.key = range keys {
		v := w.try(0, "GET /one")
		rig.Equal(t, "left of the day's bucket", v.Standing.Rates[3].Remaining, 48)
		w.settle(v, http.StatusOK)
	}
}

// useKeys makes so many keys, splits the account, and has each key used on most shards.
func (w *world) useKeys(n, shards int) {
	var keys []string
	for range n {
		keys = append(keys, w.Key("acme", "{}").Secret)
	}
	w.split(shards)
	for _, w.key = range keys {
		w.race(len(w.authorizers), "GET /fixed", "")
	}
}

func TestADealMovesManyKeysWindowsInFewWrites(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy+", rate_limits: [{limit: 900, per: minute, scope: key}, {limit: 900, per: hour, scope: key}, {limit: 900, per: day, scope: key}]"))
	w.useKeys(100, 4)
	w.Wire.Take()
	w.split(4)
	onRoot := 0
	for _, call := range w.Wire.Take() {
		if call.Operation == "UpdateItem" && bytes.Contains(call.Body, []byte(`"account#acme"`)) {
			onRoot++
		}
	}
	if onRoot > 6 {
		t.Errorf("%d writes on the root, where closing, receiving 600 attributes and opening take five", onRoot)
	}
	rig.Equal(t, "left of a key's hour", w.try(0, "GET /fixed").Standing.Rates[1].Remaining <= 900-4, true)
}

func TestBucketsThatStayPinnedCauseNoDeals(t *testing.T) {
	t.Parallel()
	w := start(t, plan(roomy+", rate_limits: [{limit: 900, per: hour, algorithm: token_bucket, scope: key}, {limit: 900, per: day, algorithm: token_bucket, scope: key}]"))
	w.useKeys(65, 2)
	w.split(2)
	w.Run("reset")
	w.writes()
	w.Run("reset")
	rig.Equal(t, "writes", w.writes(), 0)
}
