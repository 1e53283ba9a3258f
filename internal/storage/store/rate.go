package store

import (
	"strconv"
	"strings"
	"time"

	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

// A step makes a rate's state max(state, Floor) + Size, provided that the state is at most Ceiling.
// DynamoDB has no max(), and an instance's copy of the account is too old to say which is greater.
// A guess would often cost a second write. So a state is stored in two parts, and one write serves both cases.
//
//   - A fixed window's state is its start plus a count. The count's name holds the start,
//     so a new window counts in a new attribute.
//   - A token bucket's state is the greater of two numbers. The base is right if the last step
//     found tokens missing, and the tip is right if it found the bucket full.

// takeSteps adds a decision's steps to u. Each is exact however old seen is, or its guard fails.
func (u *update) takeSteps(seen *Item, steps []admission.RateStep) {
	for _, step := range steps {
		if step.Window {
			u.countInWindow(seen, step)
		} else {
			u.takeToken(seen, step)
		}
	}
	u.dropPastWindows(seen)
}

func (u *update) countInWindow(seen *Item, step admission.RateStep) {
	start := u.enterWindow(seen, step)
	count := windowName(step.Name, start)
	u.guardAtMost(seen, count, step.Ceiling-start)
	u.add(count, step.Size)
}

// enterWindow makes sure that the step counts in the latest window, and gives that window's start.
func (u *update) enterWindow(seen *Item, step admission.RateStep) (start int64) {
	name := rateName(step.Name)
	stored := seen.rateParts[name]
	if stored >= step.Floor { // above the floor in a restored account, whose start includes a count
		if !step.Watched || seen.raw[windowName(step.Name, stored)] == nil {
			u.guard(name, "=", stored)
		}
		return stored
	}
	u.guardIfPresent(name, "<=", step.Floor) // somebody else may have begun this window, but not a later one
	u.set(name, dynamo.N(step.Floor))
	if stored != 0 {
		u.remove(windowName(step.Name, stored))
	}
	return step.Floor
}

// maxPastWindows keeps an admission's expression short.
const maxPastWindows = 32

// dropPastWindows needs no guard: a start never falls, so a count that was left behind is of no use ever again.
func (u *update) dropPastWindows(seen *Item) {
	for attr := range seen.rateParts {
		if seen.pastWindow(attr) && len(u.removes) < maxPastWindows && !u.mentions(attr) {
			u.remove(attr)
		}
	}
}

// takeToken picks its write by what seen knows. It can pick wrongly twice at most, as only a settlement lowers the state or the base.
func (u *update) takeToken(seen *Item, step admission.RateStep) {
	b := bucket{rateName(step.Name), tipName(step.Name)}
	switch {
	case seen.rateParts[b.base] > step.Floor:
		u.advanceBoth(seen, b, step)
	case seen.rateParts[b.tip] > step.Floor:
		u.advanceFromTip(b, step)
	default:
		u.advanceEitherWay(seen, b, step)
	}
}

// bucket names a token bucket's two attributes.
type bucket struct{ base, tip string }

// advanceBoth is for a bucket that is certainly not full: whichever part is the greater, it moves by one step.
func (u *update) advanceBoth(seen *Item, b bucket, step admission.RateStep) {
	u.guardBetween(b.base, step.Floor, step.Ceiling)
	u.guardAtMost(seen, b.tip, step.Ceiling)
	u.add(b.base, step.Size)
	u.add(b.tip, step.Size)
}

// advanceFromTip is for a bucket of which only the tip knows that it is not full. The base catches up.
func (u *update) advanceFromTip(b bucket, step admission.RateStep) {
	u.guardBetween(b.tip, step.Floor, step.Ceiling)
	u.guardNotAbove(b.base, b.tip)
	u.setToSum(b.base, b.tip, step.Size)
	u.add(b.tip, step.Size)
}

// advanceEitherWay is for a bucket that looks full. The new tip is right if it is, and the base if it is not.
func (u *update) advanceEitherWay(seen *Item, b bucket, step admission.RateStep) {
	u.guardAtMost(seen, b.base, step.Ceiling)
	u.guardNotAboveBoth(b.tip, step.Floor, b.base) // the old tip is overwritten, so it must not matter
	u.add(b.base, step.Size)
	u.set(b.tip, dynamo.N(step.Floor+step.Size))
}

// correctRates needs no guard. A past window's count is ignored, and a bucket's state moves if both of its parts do.
func (u *update) correctRates(corrections []quota.RateCorrection) {
	for _, c := range corrections {
		if c.Window != 0 {
			u.add(windowName(c.Name, c.Window), c.Size)
		} else {
			u.add(rateName(c.Name), c.Size)
			u.add(tipName(c.Name), c.Size)
		}
	}
}

// dropRates removes the states that are no longer kept, as many as u has room for. A state's parts go together.
func (u *update) dropRates(old *Item, kept map[string]int64) {
	dropped := map[string][]string{}
	for attr := range old.rateParts {
		if _, stays := kept[stateOf(attr)]; !stays {
			dropped[stateOf(attr)] = append(dropped[stateOf(attr)], attr)
		}
	}
	for _, parts := range dropped {
		if !u.hasRoom() {
			return
		}
		for _, attr := range parts {
			if old.pastWindow(attr) {
				u.remove(attr)
			} else {
				u.removeIf(attr, old.rateParts[attr])
			}
		}
	}
}

// joinRates works out each state from its parts.
func (item *Item) joinRates() {
	for attr, n := range item.rateParts {
		if item.pastWindow(attr) {
			continue
		}
		state := stateOf(attr)
		if attr[0] == prefixWindow {
			n += item.rateParts[rateName(state)]
		}
		item.Rates[state] = max(item.Rates[state], n)
	}
}

// pastWindow reports whether an attribute is the count of a window that is not its rate's latest.
func (item *Item) pastWindow(attr string) bool {
	state := stateOf(attr)
	return attr[0] == prefixWindow && attr != windowName(state, item.rateParts[rateName(state)])
}

const windowMark = "@"

// rateName is the attribute of a window's start, or of a bucket's base.
func rateName(state string) string { return string(prefixRate) + state }

func tipName(state string) string { return string(prefixTip) + state }

func windowName(state string, start int64) string {
	var digits [13]byte
	return string(prefixWindow) + state + windowMark + string(strconv.AppendInt(digits[:0], start/int64(time.Second), 36))
}

// stateOf gives the name of the state that an attribute is a part of.
func stateOf(attr string) string {
	state, _, _ := strings.Cut(attr[1:], windowMark)
	return state
}
