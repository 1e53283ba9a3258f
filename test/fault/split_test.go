package fault

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"time"

	"github.com/quotagate/quotagate/internal/account/instance"
)

// boundShards lets a throttled account grow by itself only in those rounds, so that the others' usage headers never lag.
func (r *round) boundShards(in *instance.Instance) *instance.Instance {
	in.Accounts.Store.MostShards = when(r.splits, 4, 0)
	return in
}

// resize is no step: whatever becomes of it, no answer may differ. The shards are few, as the limits are small.
func (r *round) resize(source *rand.Rand) {
	shards, until := pick(source, 0, 1, 1, 2, 2, 3), time.Now().Add(pick(source, 2*time.Minute, 90*24*time.Hour))
	out := r.admin(source, "PUT /shards", fmt.Sprintf(`{"shards": %d, "until": %s}`, shards, encode(until)))
	switch {
	case out.status >= http.StatusBadRequest:
		r.broken("an account can be split: %s", out.body)
	case out.status == 0:
		r.tally.add("splits and merges that were cut short", 1)
	default:
		r.tally.add(when(shards == 0, "merges", "splits"), 1)
	}
}

// waitedInVain excuses a request that has run out of time while faults held up somebody else's deal.
func (r *round) waitedInVain(sent time.Time) bool {
	const patience = 9 * time.Second
	return time.Since(sent) >= patience && r.lastSickDeal.Load() > sent.Add(-patience).UnixNano()
}

// recordLaggingHeaders wants a split account's headers to be how it stood at one moment, at most a second before the request.
func (r *round) recordLaggingHeaders(q *request, clock span, text string) {
	a := q.answer
	if leftOut := a.figures.callLimit == 0; a.code == "unauthorized" || leftOut && (!q.authorizer.calm() || !q.gate.calm()) {
		return
	}
	r.history.add(step{
		text: "read the headers of " + text, from: q.sent.Add(-time.Second), to: q.done, readOnly: true, stale: q.authorizer.stale || q.gate.stale,
		apply: func(s account) []account { return only(s, s.shows(a.figures, clock)) },
	})
}

// agrees reports whether an answer's usage headers are the model's. Those of a split account are a step of their own.
func (a *answer) agrees(s account, clock span) bool { return a.mayLag || s.shows(a.figures, clock) }

// auditBuckets wants no key to have been served more than its burst and its rate allow, between any two of its requests.
func (r *round) auditBuckets() {
	served := slices.DeleteFunc(slices.Clone(r.requests), func(q *request) bool { return q.forwarded == 0 })
	for _, first := range served {
		for _, last := range served {
			within := 0
			for _, q := range served {
				if q.key == first.key && !q.sent.Before(first.sent) && !q.served.After(last.served) {
					within++
				}
			}
			if length := last.served.Sub(first.sent); within > 0 && within > burst+int((length+r.skew)/tokenInterval) {
				r.broken("a token bucket admits its burst and its rate: %d requests of key %d in %v", within, first.key, length)
				return
			}
		}
	}
}
