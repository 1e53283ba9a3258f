package split

import (
	"fmt"
	"net/http"
	"testing"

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
