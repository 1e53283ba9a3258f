package fault

import "slices"

// The statuses that a subscription lapses into.
const pastDue, canceled = "past_due", "canceled"

// verdict is one answer that a request may get, with the account after it.
type verdict struct {
	refusal string // empty: admitted
	// resets is when a quota or a cap has room again, in Unix seconds. 0: when holds are settled.
	resets int64
	held   cost
	after  account
}

// call is a request as the model decides it.
type call struct {
	request, key int
	route        *route
	clock        span
}

// decide gives the verdicts that are right for some reading of the clock. A refusal changes nothing.
func (a account) decide(c call) (verdicts []verdict) {
	if a.revoked[c.key] {
		return []verdict{{refusal: "unauthorized", after: a}}
	}
	if a.behind(c.clock) || c.route.held.credits > 0 && a.hasExpiredCredits(c.clock.from) && !a.refilled {
		return nil
	}
	add := func(v verdict) {
		if v.refusal == "" || !a.hasExpiredHold(c.clock) {
			verdicts = append(verdicts, v)
		}
	}
	if a.suspended || a.lapsed != "" {
		add(verdict{refusal: when(a.suspended || a.lapsed == canceled, "inactive", "payment_required"), after: a})
		return verdicts
	}
	const slack = (burst - 1) * int64(tokenInterval)
	if a.bucketFull[c.key].to > c.clock.from+slack || a.onSale.splits && a.onSale.hasBucket() {
		add(verdict{refusal: "rate_limited", after: a})
	}
	if a.bucketFull[c.key].from > c.clock.to+slack {
		return verdicts
	}
	for _, m := range a.minutesAt(c.clock) {
		for _, today := range a.daysAt(c.clock) {
			held, refusals := a.price(c, today)
			refusals = slices.Concat(a.tooFast(c, m), refusals)
			if len(refusals) == 0 {
				for _, included := range a.fromPlan(c, held) {
					add(verdict{held: held, after: a.admit(c, held, included, m, today)})
				}
				continue
			}
			// A shard that knows one limit to be reached does not ask the others about the rest.
			for _, v := range when(a.onSale.splits, refusals, nil) {
				add(v)
			}
			add(a.withRetryTime(refusals[0], c, today))
		}
	}
	return verdicts
}

// minutes is the window of each rate limit that a request is counted in.
type minutes struct{ requests, records int64 }

func (a account) minutesAt(clock span) (all []minutes) {
	for m := clock.from / minute; m <= clock.to/minute; m++ {
		for _, requests := range a.requests.met(m, a.onSale.splits) {
			for _, records := range a.records.met(m, a.onSale.splits) {
				all = append(all, minutes{requests, records})
			}
		}
	}
	return all
}

// tooFast gives each rate or concurrency limit that refuses a request.
func (a account) tooFast(c call, m minutes) (refusals []verdict) {
	r, inFlight := c.route, len(slices.DeleteFunc(slices.Clone(a.holds), func(h hold) bool { return !h.inFlight }))
	if a.requests.in(m.requests) >= perMinute || r.rated && a.records.in(m.records)+r.held.records > recordsAMinute {
		refusals = append(refusals, verdict{refusal: "rate_limited", after: a})
	}
	if r.limited && inFlight >= mostInFlight {
		refusals = append(refusals, verdict{refusal: "too_many_in_flight", after: a})
	}
	return refusals
}

// withRetryTime has a request come back soon if only holds are in its way.
func (a account) withRetryTime(v verdict, c call, today int64) verdict {
	for len(a.holds) > 0 {
		a = a.release(0, cost{})
	}
	if _, lasting := a.price(c, today); len(lasting) == 0 {
		v.resets = 0
	}
	return v
}

// price gives what a request would hold, and each quota, cap or wallet that refuses it.
func (a account) price(c call, today int64) (held cost, refusals []verdict) {
	p, held := a.current(), c.route.held
	calls, records, credits := a.callLimit()-p.used.calls, p.plan.recordCeiling()-a.recordsOn(today), p.plan.credits-p.included+max(0, a.balance)
	if a.onSale.rich && c.key == budgetKey {
		calls = min(calls, budgetCalls-p.budget)
	}
	if c.route.upTo {
		held.records, held.credits = min(held.records, max(1, records)), min(held.credits, max(1, credits))
	}
	refuse := func(short bool, refusal string, resets int64) {
		if short {
			refusals = append(refusals, verdict{refusal: refusal, resets: resets, after: a})
		}
	}
	need := c.route.kept.plus(held)
	refuse(need.calls > max(0, calls), "quota_exceeded", p.end)
	refuse(need.records > max(0, records), "cap_reached", when(p.plan.daily, min(p.end, (today+1)*aDay/second), p.end))
	refuse(need.credits > credits, "insufficient_credits", p.end)
	return held, refusals
}

// fromPlan gives how many of a request's credits may be the plan's. A slow write to one shard misses a refund on another.
func (a account) fromPlan(c call, held cost) []int64 {
	p := a.current()
	now, before := min(held.credits, p.plan.credits-p.included), max(0, p.plan.credits-p.included-p.returned)
	if slow := c.clock.to-c.clock.from > second/5; slow && before < now && held.credits-before <= a.balance {
		return []int64{now, before}
	}
	return []int64{now}
}

func (a account) admit(c call, held cost, included int64, m minutes, today int64) account {
	a = a.clone()
	a.requests.add(m.requests, 1)
	if full := &a.bucketFull[c.key]; !a.onSale.splits { // else auditBuckets bounds it
		*full = span{max(full.from, c.clock.from) + int64(tokenInterval), max(full.to, c.clock.to) + int64(tokenInterval)}
	}

	life := int64(when(c.route.path == crawlPath, jobLife, holdLife))
	h := hold{
		request: c.request, place: place{a.last(), c.key, today}, held: held, inFlight: c.route.limited, included: included,
		expires: span{c.clock.from + life - second, c.clock.to + life},
	}
	if c.route.rated {
		h.minute = m.records
		a.records.add(h.minute, held.records)
	}
	if a.charge(h.place, c.route.kept.plus(held), h.included); held != (cost{}) {
		a.holds = append(a.holds, h)
		slices.SortFunc(a.holds, func(x, y hold) int { return x.request - y.request })
	}
	return a
}

func (a account) holdOf(request int) int {
	return slices.IndexFunc(a.holds, func(h hold) bool { return h.request == request })
}
