package fault

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

// decider is the invocation that admitted or refused the request.
func (q *request) decider() outcome {
	return when(q.idempotencyKey != "" && q.gate.invocation != nil, q.gate, q.authorizer)
}

// record turns what the client and the backend saw into steps.
func (r *round) record(q *request) {
	r.mu.Lock()
	defer r.mu.Unlock()
	a := q.answer
	q.route = q.decider().edition.route(q.path)
	text := fmt.Sprintf("%v: %+v; %s", q, a, describe(q.authorizer, q.gate))
	outage := a != nil && a.code == "unavailable"
	answered, forwarded := a != nil && !outage, q.forwarded > 0
	settles := forwarded && q.route.held != cost{}
	switch {
	case outage && (a.status != http.StatusServiceUnavailable || a.retryAfter < 1):
		r.broken("an outage is a 503 with Retry-After: %s", text)
	case outage && q.authorizer.calm() && q.gate.calm() && !r.waitedInVain(q.sent):
		r.broken("racing alone fails no request: %s", text)
	case q.forwarded > 1 || forwarded && answered && a.replayed:
		r.broken("a request is forwarded once, and a replay never: %s", text)
	case answered && !forwarded && (a.cost != cost{} || a.code == "" && !a.replayed):
		r.broken("what is not forwarded is refused or replayed, and free: %s", text)
	case answered && forwarded && !settles && a.cost != q.route.kept:
		r.broken("a request costs what its route says: %s", text)
	}

	if answered {
		a.mayLag = r.splits
	}
	r.recordAdmission(q, answered, text)
	if settles {
		r.recordSettlement(q, answered, text)
	}
	clock := span{q.sent.Add(-r.skew / 2).UnixNano(), q.done.Add(r.skew / 2).UnixNano()}
	switch {
	case !answered:
	case a.mayLag:
		r.recordLaggingHeaders(q, clock, text)
	case forwarded || a.replayed:
		r.recordHeaders(q, clock, settles, text)
	}
}

// recordHeaders wants the headers of an admitted request to count that request, as it was settled.
func (r *round) recordHeaders(q *request, clock span, settles bool, text string) {
	a, early := q.answer, q.streamed() || q.postponed() // its headers leave before it is settled
	reading := step{text: "read the headers of " + text, from: q.sent, to: q.done, stale: q.authorizer.stale || q.gate.stale, apply: func(s account) []account {
		i, admitted := slices.BinarySearch(s.unread, q.id)
		// A new gate that cannot read the plan versions leaves the figures out.
		leftOut := a.figures.callLimit == 0 && !q.gate.calm()
		if !admitted || !early && s.holdOf(q.id) >= 0 || !leftOut && !s.shows(a.figures, clock) {
			return nil
		}
		s = s.clone()
		s.unread = slices.Delete(s.unread, i, i+1)
		return []account{s}
	}}
	if settles && !early {
		reading.from = q.served
	}
	r.history.add(reading)
}

var free = &route{}

func (r *round) recordAdmission(q *request, answered bool, text string) {
	a, decider := q.answer, q.decider()
	s := step{text: "admit " + text, from: q.sent, to: q.authorized, stale: decider.stale}
	priced := []*route{q.route}
	if q.idempotencyKey != "" && q.gate.invocation != nil {
		if s.to = q.done; q.forwarded > 0 {
			s.to = q.served
		}
		if a == nil || a.code != "unauthorized" { // which either of the two may have found
			s.from = q.gated
		}
		if q.forwarded == 0 { // it may have been a replay that was refused, or went unanswered
			priced = append(priced, free)
		}
	}
	clock, refusal := span{s.from.Add(decider.skew).UnixNano(), s.to.Add(decider.skew).UnixNano()}, ""
	switch {
	case q.forwarded > 0:
	case !answered:
		s.unanswered = decider.invocation
	case a.replayed:
		priced = []*route{free}
	default:
		// A shard refuses what no refund could admit, and leaves the expired holds of the others where they are.
		refusal, s.readOnly = a.code, r.splits
	}
	s.apply = func(before account) (after []account) {
		if strings.HasPrefix(refusal, "idempotency_") { // auditReplays asks whether it was due
			return only(before, !before.revoked[q.key] && !before.behind(clock) && a.agrees(before, clock))
		}
		for _, route := range priced {
			for _, v := range before.decide(call{q.id, q.key, route, clock}) {
				if v.refusal != refusal || refusal != "" && !a.explains(v, clock) || q.forwarded > 0 && !q.wasAllowed(v.held) {
					continue
				}
				if answered && refusal == "" && !a.mayLag {
					v.after.unread = append(v.after.unread, q.id)
					slices.Sort(v.after.unread)
				}
				after = append(after, v.after)
			}
		}
		return after
	}
	r.history.add(s)
}

// wasAllowed reports whether the backend was told exactly what an up_to set aside.
func (q *request) wasAllowed(held cost) bool {
	return !q.route.upTo || q.allowance == when(held.records > 0, fmt.Sprint("records=", held.records), fmt.Sprint("credits=", held.credits))
}

// explains reports whether a refusal's headers are those of the account that refused it.
func (a *answer) explains(v verdict, clock span) bool {
	if a.code == "quota_exceeded" || a.code == "cap_reached" {
		soon := v.resets == 0 && a.retryAfter == 2
		if !soon && (a.retryAfter < v.resets-clock.to/second || a.retryAfter > v.resets-clock.from/second) {
			return false
		}
	}
	return a.code == "unauthorized" || a.agrees(v.after, clock)
}

// recordSettlement demands that a response which reached the client was paid for, and that one which was withheld was not.
func (r *round) recordSettlement(q *request, answered bool, text string) {
	s, a, status := step{text: "settle " + text, from: q.served, to: q.done}, q.answer, when(q.timedOut(), http.StatusGatewayTimeout, q.status)
	// A stream has left by the time that it is settled, so its client does not learn of a failure.
	if !answered || q.streamed() && !q.gate.calm() {
		s.unanswered = q.gate.invocation
	}
	silent := !answered || q.streamed()
	s.apply = func(before account) []account {
		i := before.holdOf(q.id)
		switch {
		case q.postponed():
			after, told := before.clone(), silent || a.status == q.status && a.cost == cost{calls: 1}
			if i >= 0 {
				after.holds[i].postponed = true
			}
			// The job has begun, so its client is answered even if the table could not be told.
			return append(only(after, told), only(before, told && !q.gate.calm())...)
		case i < 0:
			return only(before, silent || a.cost == q.route.kept && a.code == "backend_timeout")
		}
		final := q.route.settled(before.holds[i].held, status, when(q.timedOut(), 0, q.reported))
		return only(before.settle(i, final), silent || a.cost == q.route.kept.plus(final) && a.status == status)
	}
	r.history.add(s)
}

func describe(outcomes ...outcome) string {
	var parts []string
	for _, o := range outcomes {
		if o.invocation != nil {
			parts = append(parts, fmt.Sprintf("clock %+.1fs %q", o.skew.Seconds(), o.fates))
		}
	}
	return strings.Join(parts, ", then ")
}

// auditReplays holds each request with an Idempotency-Key against the others that had the same.
func (r *round) auditReplays() {
	const retention = time.Hour
	for _, q := range r.requests {
		if q.idempotencyKey == "" {
			continue
		}
		a, rivals := q.answer, 0
		for _, first := range r.requests {
			if first == q || first.idempotencyKey != q.idempotencyKey || first.gated.IsZero() || first.gated.After(q.done) {
				continue
			}
			rivals++
			stored := first.forwarded > 0 && first.gate.calm() && first.answer.code == "" && first.status < http.StatusInternalServerError
			if stored && q.forwarded > 0 && q.served.After(first.served) && q.served.Sub(first.served) < retention-r.skew && r.skew <= tolerableSkew {
				r.broken("a request whose response is stored does not run again: %v ran after %v", q, first)
			}
		}
		if a != nil && strings.HasPrefix(a.code, "idempotency_") && rivals == 0 {
			r.broken("a new Idempotency-Key is free: %v got %s", q, a.code)
		}
		if a != nil && a.replayed {
			// The first one's client may have got nothing, but not a response that was withheld as unpaid.
			first := r.requests[a.madeFor]
			if first.idempotencyKey != q.idempotencyKey || first.path != q.path || first.status != a.status || first.answer != nil && first.answer.code != "" {
				r.broken("a replay is the first request's response: %v got %+v, after %v got %+v", q, a, first, first.answer)
			}
		}
	}
}
