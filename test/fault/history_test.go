package fault

import (
	"slices"
	"sync"
	"time"
)

// step is something that was observed, and that must have happened at one instant between from and to.
type step struct {
	text     string
	from, to time.Time
	// apply gives the states that the step may lead to. None: it cannot have happened in this one.
	apply func(account) []account
	// unanswered is set when nobody learned the outcome. The step then happened once or not at all.
	unanswered *invocation
	// readOnly marks a step that stores nothing, not even the end of a period.
	readOnly bool
	// stale marks the work of an instance from before the last deploy, which may not know what that gave.
	stale bool
}

type history struct {
	mu    sync.Mutex
	steps []*step
	// counted is what the statements say of each period, by its place.
	counted map[int]cost
}

func (h *history) add(s step) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.steps = append(h.steps, &s)
}

// only is a step's result for a condition.
func only(a account, holds bool) []account {
	if holds {
		return []account{a}
	}
	return nil
}

// possible leaves out the unanswered steps that cannot have happened, because none of their
// writes was applied, and gives the others until their last write. So doubt hides little.
func (h *history) possible() []*step {
	slices.SortStableFunc(h.steps, func(a, b *step) int { return a.from.Compare(b.from) })
	for _, s := range h.steps {
		if s.unanswered != nil {
			s.to = s.unanswered.lastWrite
		}
	}
	return slices.DeleteFunc(h.steps, func(s *step) bool { return s.to.Before(s.from) })
}

// advance takes a step in a state that time may have changed first.
func (s *step) advance(a account, skew time.Duration) (next []account) {
	for _, aged := range a.aged(s.to.Add(skew / 2).UnixNano()) {
		next = append(next, s.apply(aged)...)
		if p := *aged.current(); s.stale && p.before != p.plan {
			next = append(next, s.applyAsBefore(aged)...)
			if closed := aged.withDaysClosed(s.to.Add(skew / 2).UnixNano()); !closed.equal(aged) {
				next = append(next, s.applyAsBefore(closed)...)
			}
		}
	}
	if s.readOnly {
		return only(a, len(next) > 0)
	}
	if s.unanswered != nil {
		next = append(next, a)
	}
	return next
}

func (s *step) applyAsBefore(a account) (next []account) {
	seen := a.clone()
	seen.current().plan = seen.current().before
	for _, b := range s.apply(seen) {
		b = b.clone()
		b.periods[a.last()].plan = a.current().plan
		next = append(next, b)
	}
	return next
}

// inHindsight drops a state as soon as a statement rules it out. Else the doubts of every period would multiply.
func (h *history) inHindsight(a account) (_ account, fits bool) {
	for i, p := range a.periods[:a.last()] {
		if slices.ContainsFunc(a.holds, func(h hold) bool { return h.period == i }) {
			continue
		}
		if counted, billed := h.counted[i]; billed && counted != p.used {
			return a, false
		}
		if p.budget != 0 || p.returned != 0 { // nothing shows them any more
			a = a.clone()
			a.periods[i].budget, a.periods[i].returned = 0, 0
		}
	}
	return a, true
}
