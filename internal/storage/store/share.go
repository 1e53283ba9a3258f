package store

import (
	"maps"
	"slices"
	"time"

	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/shared/catalog"
)

// Item i of n gets (room+i)/n of a limit's room, rounded down. Over all items that is exactly the room, so shares
// need not be stored or agreed on: each follows from the deal's base and from the ceiling in the decision.
// A token bucket is shared in the same way, and each item fills its part by a clock that runs n times slower.

// maxSharedBuckets keeps the writes that share them out within 4 KB.
const maxSharedBuckets = 120

// part is one item's share of a total that is not negative.
func (d *deal) part(total int64, index int) int64 { return (total + int64(index)) / d.parts() }

// slowed gives a time on the clock that the item's buckets fill by.
func (item *Item) slowed(nanoseconds int64) int64 { return item.deal.part(nanoseconds, item.at.index) }

// shareOut bases a deal on a closed account, and pins the limits in use that are too small to share.
func (d *deal) shareOut(whole *Item, limits admission.Ceilings, now time.Time) {
	root, least := whole.root, whole.Unheld()
	d.Base, d.Held, d.Rates, d.Caps, d.Pinned = map[string]int64{}, map[string]int64{}, map[string]int64{}, map[string]int64{}, slices.Clone(d.Pinned)
	base := func(attr string, n, unheld int64) {
		d.Base[attr], d.Held[attr] = n, n-unheld
	}
	base(attrBalance, root.Balance, least.Balance)
	for counter, units := range root.Counts {
		if counter.Day == 0 || limits.Daily {
			base(counterName(counter), units, least.Counts[counter])
		}
	}
	maps.DeleteFunc(d.Base, func(_ string, n int64) bool { return n == 0 })
	maps.DeleteFunc(d.Held, func(_ string, n int64) bool { return n == 0 })

	for counter, most := range limits.Counts {
		if units, used := root.Counts[counter]; used && (counter.Key != "" && most-units < d.parts() || counter.Flight != "" && most < d.parts()) {
			d.pin(counterName(counter))
		}
	}
	for counter, most := range limits.Caps {
		d.Caps[counterName(counter)] = most
	}
	if slices.ContainsFunc(d.Pinned, d.capped) { // what one meter takes of the cap, the others lose
		d.pin(slices.Collect(maps.Keys(d.Caps))...)
	}
	buckets := 0
	for name, state := range root.Rates {
		if step, limited := limits.Rates[name]; limited && step.Capacity() < d.parts() {
			d.pin(rateName(name))
		} else if admission.IsBucket(name) && !d.pinned(rateName(name)) {
			if buckets++; buckets > maxSharedBuckets {
				d.pin(rateName(name))
			}
		}
		if !d.pinned(rateName(name)) && (!admission.IsBucket(name) || state > now.UnixNano()) {
			d.Rates[name] = state
		}
	}
}

func (d *deal) capped(attr string) bool {
	_, capped := d.Caps[attr]
	return capped
}

func (d *deal) pin(attrs ...string) {
	d.Pinned = slices.Compact(slices.Sorted(slices.Values(slices.Concat(d.Pinned, attrs))))
}

// Basis gives the account that a request on this item is decided on. The item's share then has the last word.
func (item *Item) Basis() *quota.Account {
	if !item.Split() || item.root != nil {
		return &item.Account
	}
	a := item.atDeal(func(attr string) int64 { return item.deal.Base[attr] })
	maps.DeleteFunc(a.Counts, func(c quota.Counter, _ int64) bool { return c.Flight != "" })
	for name, state := range item.Rates {
		if !item.IsShard() && item.deal.pinned(rateName(name)) {
			a.Rates[name] = state
		} else if !admission.IsBucket(name) {
			a.Rates[name] = windowStart(item.rateParts[rateName(name)])
		}
	}
	for name, state := range item.deal.windows() {
		a.Rates[name] = max(a.Rates[name], windowStart(state))
	}
	return a
}

// atDeal gives the terms, with numbers from the deal. On the root, pinned ones have moved on from there.
func (item *Item) atDeal(number func(attr string) int64) *quota.Account {
	a := &quota.Account{ID: item.ID, Terms: item.Terms, Prices: item.Prices, Counts: map[quota.Counter]int64{}, Rates: map[string]int64{}}
	p := parcel{Numbers: map[string]int64{}}
	for attr := range item.deal.Base {
		p.Numbers[attr] = number(attr)
	}
	for attr := range item.deal.Held {
		p.Numbers[attr] = number(attr)
	}
	for _, attr := range item.pinnedNumbers() {
		p.Numbers[attr] = number(attr) + item.number(attr) - item.deal.Base[attr]
	}
	p.addTo(a)
	return a
}

// pinnedNumbers names the numbers that the root keeps for the whole account.
// A meter's days go with its total, since under a daily limit they decide how much of a spend cap is left.
func (item *Item) pinnedNumbers() (attrs []string) {
	if item.IsShard() {
		return nil
	}
	for counter := range item.Counts {
		if counter.Day != 0 && item.deal.pinned(counterName(quota.Counter{Period: counter.Period, Meter: counter.Meter})) {
			attrs = append(attrs, counterName(counter))
		}
	}
	return slices.DeleteFunc(append(attrs, item.deal.Pinned...), func(attr string) bool { return attr[0] == prefixRate })
}

func (item *Item) number(attr string) int64 {
	if attr == attrBalance {
		return item.Balance
	}
	counter, _ := parseCounter(attr) // it was made by counterName
	return item.Counts[counter]
}

// floor is as low as a count can go under this deal, or as high as the balance can.
func (d *deal) floor(attr string) int64 { return d.Base[attr] - d.Held[attr] }

// Emptiest gives the account with no more use than it is sure to have, from one item that was just read.
// What is refused on that is refused for certain, without a look at the other items.
func (s *Store) Emptiest(item *Item) *quota.Account {
	unheld := *item
	unheld.Account = *item.Unheld()
	a := unheld.atDeal(item.deal.floor)
	for _, attr := range item.pinnedNumbers() { // holds that the root had at the deal have been taken off twice
		if attr == attrBalance {
			a.Balance = min(a.Balance, item.deal.floor(attr))
		} else if counter, err := parseCounter(attr); err == nil { // it was made by counterName
			a.Counts[counter] = max(a.Counts[counter], item.deal.floor(attr))
		}
	}
	maps.DeleteFunc(a.Counts, func(c quota.Counter, _ int64) bool { return c.Flight != "" })
	for _, h := range item.Holds {
		for _, name := range h.Flights {
			a.Counts[quota.Counter{Flight: name}]++
		}
	}
	if known := s.totals.of(item); known != nil {
		maps.Copy(a.Rates, known.Rates)
	}
	for name, state := range item.Rates {
		if !item.IsShard() && item.deal.pinned(rateName(name)) {
			a.Rates[name] = state
		}
	}
	maps.DeleteFunc(a.Rates, func(name string, _ int64) bool { return admission.IsRefundable(name) })
	return a
}

// most is as high as a count may go on this item, if the account's may go to ceiling. base is the account's at the deal.
func (item *Item) most(attr string, base, ceiling int64) (most int64, shared bool) {
	switch pinned := item.deal.pinned(attr); {
	case pinned:
		return ceiling, !item.IsShard()
	case base > ceiling:
		return 0, false
	case item.IsShard():
		return item.deal.part(ceiling-base, item.at.index), true
	}
	return base + item.deal.part(ceiling-base, 0), true
}

// claim is a request's need of one count. The balance is the count of a debt, which may go to zero.
type claim struct {
	attr           string
	sign           int64 // -1 for the balance
	units, ceiling int64
}

func (d *deal) claims(decision admission.Decision) (claims []claim) {
	for counter, most := range decision.Most {
		c := claim{attr: counterName(counter), sign: 1, units: max(1, decision.Delta.Counts[counter])}
		c.ceiling = most + c.units
		if d.capped(c.attr) && !d.pinned(c.attr) {
			if decision.Delta.Counts[counter] == 0 && (decision.Hold == nil || counter.Meter == quota.PlanCredits || !decision.Hold.Covers(quota.Amount{Meter: counter.Meter})) {
				continue // another meter, whose own requests keep it under its cap
			}
			c.ceiling = min(c.ceiling, d.Caps[c.attr])
		}
		claims = append(claims, c)
	}
	if decision.Delta.Balance < 0 {
		claims = append(claims, claim{attr: attrBalance, sign: -1, units: -decision.Delta.Balance})
	}
	return claims
}

// guardClaim adds the guard that keeps a claim within the item's share, and reports whether it seems to hold.
func (u *update) guardClaim(item *Item, c claim) bool {
	most, shared := item.most(c.attr, c.sign*item.deal.Base[c.attr], c.ceiling)
	if c.sign < 0 {
		u.guard(c.attr, ">=", c.units-most)
	} else {
		u.guardAtMost(item, c.attr, most-c.units)
	}
	return shared && c.sign*item.number(c.attr)+c.units <= most
}

// shareOf gives a rate step as this item has to take it, and reports whether it seems to have room.
func (item *Item) shareOf(step admission.RateStep) (_ admission.RateStep, fits bool) {
	attr, size, shared := rateName(step.Name), max(step.Size, step.Unit), true
	switch {
	case item.deal.pinned(attr):
		shared = !item.IsShard()
	case step.Window:
		var base, most int64
		if state := item.deal.Rates[step.Name]; state >= step.Floor {
			base = state - step.Floor // past every capacity, if a later window has begun
		}
		most, shared = item.most(attr, base, step.Capacity())
		step.Ceiling = step.Floor + most - size
	default:
		room := (step.Capacity() + int64(item.at.index)) * step.Unit / item.deal.parts()
		step.Floor = item.slowed(step.Floor)
		step.Ceiling = step.Floor + room - size
	}
	state := item.Rates[step.Name]
	if step.Window && item.rateParts[attr] >= step.Floor { // refunds can take a shard's count below zero
		return step, shared && item.rateParts[attr]+item.rateParts[windowName(step.Name, item.rateParts[attr])] <= step.Ceiling
	}
	return step, shared && max(state, step.Floor) <= step.Ceiling
}

// guardShare adds to u what keeps a decision within the item's share, and reports whether all of it seems to hold.
func (u *update) guardShare(item *Item, d admission.Decision) (fits bool) {
	fits = !item.Paused() && (!item.Full || d.Hold == nil || !d.Hold.Late())
	for _, c := range item.deal.claims(d) {
		fits = u.guardClaim(item, c) && fits
	}
	for counter, least := range d.Least {
		if attr := counterName(counter); !item.IsShard() && item.deal.pinned(attr) { // so a refund on the root is not missed
			u.guard(attr, ">=", min(least, item.number(attr)))
		}
	}
	steps := slices.Clone(d.Steps)
	for i, step := range steps {
		var room bool
		steps[i], room = item.shareOf(step)
		fits = fits && room
	}
	u.takeSteps(item, steps)
	return fits
}

// HasRoom reports whether a decision seems to fit this item's share.
func (item *Item) HasRoom(d admission.Decision) bool {
	return !item.Paused() && newUpdate().guardShare(item, d)
}

// Vouches reports whether the deal alone shows that no refund on another item could change a decision.
func (item *Item) Vouches(d admission.Decision) bool {
	for counter, least := range d.Least {
		if item.deal.floor(counterName(counter)) < least || item.deal.Held[attrBalance] != 0 && counter.Meter == catalog.Credits {
			return false
		}
	}
	return true
}

// Pins reports whether a decision needs a limit that only the root has.
func (item *Item) Pins(d admission.Decision) bool {
	return slices.ContainsFunc(item.deal.claims(d), func(c claim) bool { return item.deal.pinned(c.attr) }) ||
		slices.ContainsFunc(d.Steps, func(step admission.RateStep) bool { return item.deal.pinned(rateName(step.Name)) })
}

// guardRise keeps within the item's share what is added without an admission, such as a reported cost above its reserve.
// Past its share, the other items would go on admitting what the account no longer has.
func (u *update) guardRise(item *Item, rise quota.Delta, limits admission.Ceilings) (fits bool) {
	fits = !item.Paused()
	within := func(c claim) {
		if rootHasAll := item.deal.pinned(c.attr) && !item.IsShard(); c.units > 0 && !rootHasAll && c.sign*item.deal.Base[c.attr] <= c.ceiling {
			fits = u.guardClaim(item, c) && fits
		}
	}
	within(claim{attr: attrBalance, sign: -1, units: -rise.Balance})
	for counter, units := range rise.Counts {
		attr := counterName(counter)
		if most, limited := limits.Counts[counter]; limited {
			within(claim{attr, 1, units, most})
		}
		if item.deal.capped(attr) {
			within(claim{attr, 1, units, item.deal.Caps[attr]})
		}
	}
	for _, c := range rise.Rates {
		step, limited := limits.Rates[c.Name]
		if !limited || c.Size <= 0 || step.Window && (c.Window < step.Floor || item.deal.Rates[c.Name] > step.Floor+step.Capacity()) ||
			item.deal.pinned(rateName(c.Name)) && !item.IsShard() {
			continue
		}
		step.Ceiling, step.Size = step.Ceiling+step.Unit-max(c.Size, step.Unit), c.Size
		step, room := item.shareOf(step)
		if fits = fits && room; step.Window {
			u.guardAtMost(item, windowName(c.Name, c.Window), step.Ceiling-c.Window)
		} else {
			u.guardAtMost(item, rateName(c.Name), step.Ceiling)
			u.guardAtMost(item, tipName(c.Name), step.Ceiling)
		}
	}
	return fits
}

func (s *Store) ceilingsOf(item *Item) admission.Ceilings {
	return s.Ceilings(item.Own().Basis(), s.Now())
}
