package store

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"

	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/shared/catalog"
)

// Find gives an item whose share has room for a decision that was made on the whole account.
// It gives nil if the account needs a new deal first: see Rebalance. tried is how many this request has asked for.
func (s *Store) Find(whole *Item, d admission.Decision, tried int) *Item {
	if tried == 0 && (whole.wouldVouch(d) || len(whole.tooSmall(d, false)) > 0) {
		return nil // with a new deal, the next such request needs no look at the whole account
	}
	var found []*Item
	limits := s.ceilingsOf(whole)
	fits := func(item *Item) bool {
		return item.HasRoom(d) && (d.Shadowed == "" || newUpdate().guardRise(item, d.Delta, limits))
	}
	for _, shard := range whole.shards {
		if shard.phase == whole.deal.Phase && fits(shard) {
			found = append(found, shard)
		}
	}
	if len(found) > 0 {
		return found[rand.IntN(len(found))]
	} else if fits(whole.root) {
		return whole.root
	}
	return nil
}

// wouldVouch reports whether only a new deal Vouches for a decision.
func (item *Item) wouldVouch(d admission.Decision) bool {
	if item.Vouches(d) || item.Pins(d) {
		return false
	}
	unheld := item.Unheld()
	for counter, least := range d.Least {
		if unheld.Counts[counter] < least || counter.Meter == catalog.Credits && unheld.Balance != item.Balance {
			return false
		}
	}
	return true
}

// tooSmall names the limits of a decision that are not worth sharing. If it is stuck, a new deal has to make room for it.
func (item *Item) tooSmall(d admission.Decision, stuck bool) (attrs []string) {
	parts := item.deal.parts()
	check := func(attr string, capacity, room, units int64) {
		if !item.deal.pinned(attr) && (capacity/parts < units || stuck && (room+parts-1)/parts < units) {
			attrs = append(attrs, attr)
		}
	}
	for _, c := range item.deal.claims(d) {
		if room := c.ceiling - c.sign*item.number(c.attr); c.attr[0] == prefixFlight {
			check(c.attr, c.ceiling, room, c.units)
		} else {
			check(c.attr, room, room, c.units)
		}
	}
	for _, step := range d.Steps {
		units := max(1, step.Size/step.Unit)
		check(rateName(step.Name), step.Capacity(), (step.Ceiling-max(step.Floor, item.Rates[step.Name]))/step.Unit+units, units)
	}
	return attrs
}

// Rebalance calls back the shares of a whole account and deals them out again, so that a decision finds room.
// If that has been tried before, the root gets all of the decision's limits. The account has to be read again afterwards.
func (s *Store) Rebalance(ctx context.Context, whole *Item, d admission.Decision, tried int) error {
	if slices.ContainsFunc(whole.shards, (*Item).Paused) { // a deal is still opening, or a new one has begun
		_, err := s.openShards(ctx, whole.root, whole.shards)
		return err
	}
	pins := whole.tooSmall(d, true)
	if tried >= 3 {
		for _, c := range whole.deal.claims(d) {
			pins = append(pins, c.attr)
		}
		for _, step := range d.Steps {
			pins = append(pins, rateName(step.Name))
		}
	}
	if d.Shadowed != "" {
		pins = append(pins, passedLimits(d, s.ceilingsOf(whole), tried > 1)...)
	}
	_, err := s.redeal(ctx, whole, 0, func(_ context.Context, closed *Item, next *deal) (*Item, error) {
		next.pin(pins...)
		return closed, nil
	})
	return unlessOvertaken(err)
}

// passedLimits names the limits that a request in shadow mode may be taking past their end, which only the root can do.
// A new deal is often enough for a limit on requests in flight.
func passedLimits(d admission.Decision, limits admission.Ceilings, flightsToo bool) (attrs []string) {
	for counter, units := range d.Delta.Counts {
		_, limited := limits.Counts[counter]
		_, capped := limits.Caps[counter]
		if units > 0 && (limited || capped) && (flightsToo || counter.Flight == "") {
			attrs = append(attrs, counterName(counter))
		}
	}
	if d.Delta.Balance < 0 {
		attrs = append(attrs, attrBalance)
	}
	return attrs
}

func unlessOvertaken(err error) error {
	if errors.Is(err, errOvertaken) {
		return nil
	}
	return err
}
