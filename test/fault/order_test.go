package fault

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

// search is Wing and Gong's check of linearizability: depth first, and never twice through one state after the same steps.
// It takes a read-only step as soon as that fits. A general checker tries every subset of those, and often does not finish.
type search struct {
	*history
	skew  time.Duration
	steps []*step // by their start
	taken []byte  // 1 for each step in order
	order []int
	seen  map[string][]account // by taken
	tries int

	longest []int
	stuck   account
}

// mostTries bounds the search, which a round with much in doubt can make too long to finish.
const mostTries = 1_000_000

var errUndecided = errors.New("the search for an order was given up")

const unexplained = "no order of the steps explains the answers"

// check looks for an order of the steps, each within its interval, that the model accepts. Without one it says where it got stuck.
func (h *history) check(opened account, skew time.Duration) error {
	steps := h.possible()
	s := &search{history: h, skew: skew, steps: steps, taken: make([]byte, len(steps)), seen: map[string][]account{}, stuck: opened}
	switch {
	case s.completes(opened):
		return nil
	case s.tries > mostTries:
		return errUndecided
	}
	return fmt.Errorf("%s. The longest that fits ends:\n%s", unexplained, s.report())
}

// candidates gives the steps that may come next: no other has to end before they begin.
func (s *search) candidates() (next []int) {
	var deadline time.Time
	for i, step := range s.steps {
		if s.taken[i] == 1 {
			continue
		} else if len(next) > 0 && step.from.After(deadline) {
			break
		}
		if len(next) == 0 || step.to.Before(deadline) {
			deadline = step.to
		}
		next = append(next, i)
	}
	slices.SortStableFunc(next, func(i, j int) int { return s.steps[i].to.Compare(s.steps[j].to) })
	return next
}

// completes reports whether the steps that are left can follow in some order.
func (s *search) completes(a account) bool {
	if len(s.order) > len(s.longest) {
		s.longest, s.stuck = slices.Clone(s.order), a
	}
	next := s.candidates()
	for _, i := range next {
		if s.steps[i].readOnly && len(s.try(i, a)) > 0 {
			return s.take(i, a)
		}
	}
	for _, i := range next {
		if !s.steps[i].readOnly && slices.ContainsFunc(s.try(i, a), func(after account) bool { return s.take(i, after) }) {
			return true
		}
	}
	return len(next) == 0
}

func (s *search) try(i int, a account) []account {
	if s.tries++; s.tries > mostTries {
		return nil
	}
	return s.steps[i].advance(a, s.skew)
}

func (s *search) take(i int, after account) bool {
	s.taken[i], s.order = 1, append(s.order, i)
	defer func() { s.taken[i], s.order = 0, s.order[:len(s.order)-1] }()
	after, fits := s.inHindsight(after)
	if !fits || slices.ContainsFunc(s.seen[string(s.taken)], after.equal) {
		return false
	}
	s.seen[string(s.taken)] = append(s.seen[string(s.taken)], after)
	return s.completes(after)
}

func (s *search) report() string {
	var report strings.Builder
	list := func(steps []int) {
		for _, i := range steps {
			step := s.steps[i]
			fmt.Fprintf(&report, "  %s +%-8v %s\n", step.from.UTC().Format("01-02 15:04:05.000"), step.to.Sub(step.from).Round(time.Millisecond), step.text)
		}
	}
	list(s.longest[max(0, len(s.longest)-15):])
	a := s.stuck
	fmt.Fprintf(&report, "That leaves, for one, %+v,\nperiods %+v,\ndays %+v and holds %+v.\nNone of these can come next:\n", a.terms, a.periods, a.days, a.holds)
	for _, i := range s.longest {
		s.taken[i] = 1
	}
	list(s.candidates())
	return report.String()
}

func TestAnOrderKeepsToTheIntervals(t *testing.T) {
	at := func(second int) time.Time { return time.Unix(int64(second), 0) }
	deposit := func(from, to int, credits int64) step {
		return step{from: at(from), to: at(to), apply: func(a account) []account { a.balance += credits; return []account{a} }}
	}
	read := func(from, to int, balance int64) step {
		return step{from: at(from), to: at(to), readOnly: true, apply: func(a account) []account { return only(a, a.balance == balance) }}
	}
	for name, c := range map[string]struct {
		steps []step
		fits  bool
	}{
		"the later of two deposits comes first": {[]step{deposit(1, 5, 1), deposit(2, 6, 2), read(3, 4, 2), read(7, 8, 3)}, true},
		"a read misses an earlier deposit":      {[]step{deposit(1, 2, 1), read(3, 4, 0)}, false},
		"a read has a later deposit":            {[]step{read(1, 2, 1), deposit(3, 4, 1)}, false},
		"a deposit is seen and then is not":     {[]step{deposit(1, 9, 1), read(2, 3, 1), read(4, 5, 0)}, false},
		"two reads need two orders":             {[]step{deposit(1, 9, 1), deposit(1, 9, 2), read(1, 9, 1), read(1, 9, 2)}, false},
	} {
		var h history
		for _, s := range c.steps {
			h.add(s)
		}
		if err := h.check(account{periods: []period{{end: 100}}}, 0); (err == nil) != c.fits {
			t.Errorf("%s: %v", name, err)
		}
	}
}
