package store

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/quotagate/quotagate/internal/base/token"
	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

// parcel is the outbox of a shard: numbers or holds on their way to the root. One write takes them out of
// the shard and into the parcel. Another adds them to the root, together with a receipt. Only then is the parcel removed.
type parcel struct {
	id      string
	Numbers map[string]int64      `json:"n,omitempty"` // counts and the balance, by attribute
	Windows map[string][2]int64   `json:"w,omitempty"` // a fixed window's start and count
	Buckets map[string][2]int64   `json:"b,omitempty"` // a time, and how long the bucket then needed to fill
	Holds   map[string]quota.Hold `json:"h,omitempty"`
}

// A parcel has at most partsAParcel of each kind, and one write on the root takes attributesAReceipt.
// That keeps their expressions within 4 KB, and lets any one parcel be received.
const partsAParcel, attributesAReceipt = 50, 300

func (p parcel) parts() int { return len(p.Numbers) + len(p.Windows) + len(p.Buckets) + len(p.Holds) }

// onlyCorrections is below the state of any bucket that has a time in it.
const onlyCorrections = int64(10 * 24 * time.Hour)

// windowStart drops the count from a fixed window's state. Parts add up in any order, so the count may be below zero.
func windowStart(state int64) int64 {
	const mostRefunded = 200_000_000
	return state + mostRefunded - (state+mostRefunded)%int64(time.Second)
}

// numbers gives what a shard adds to its account.
func (item *Item) numbers(now time.Time) parcel {
	p := parcel{Numbers: map[string]int64{}, Windows: map[string][2]int64{}, Buckets: map[string][2]int64{}}
	for counter, units := range item.Counts {
		p.Numbers[counterName(counter)] = units
	}
	p.Numbers[attrBalance] = item.Balance
	maps.DeleteFunc(p.Numbers, func(_ string, n int64) bool { return n == 0 })
	for name, part := range item.rateParts {
		if state := stateOf(name); name[0] == prefixWindow && !item.pastWindow(name) && part != 0 {
			p.Windows[state] = [2]int64{item.rateParts[rateName(state)], part}
		} else if name[0] == prefixRate && admission.IsBucket(state) {
			// A bucket that is full goes too: its state has no meaning on the next deal's clock.
			if stored := item.bucket(state); stored > onlyCorrections {
				p.Buckets[state] = [2]int64{now.UnixNano(), max(0, stored-item.slowed(now.UnixNano()))}
			} else if stored != 0 {
				p.Buckets[state] = [2]int64{now.UnixNano(), stored}
			}
		}
	}
	return p
}

// bucket gives a bucket's state, which on a shard may be below zero.
func (item *Item) bucket(state string) int64 {
	return max(item.rateParts[rateName(state)], item.rateParts[tipName(state)])
}

func (p parcel) addTo(a *quota.Account) {
	for attr, n := range p.Numbers {
		if attr == attrBalance {
			a.Balance += n
		} else if counter, err := parseCounter(attr); err == nil { // it was read from the same name
			a.Counts[counter] += n
		}
	}
	for name, w := range p.Windows {
		if start := windowStart(a.Rates[name]); w[0] > start {
			a.Rates[name] = w[0] + w[1]
		} else if w[0] == start {
			a.Rates[name] += w[1]
		}
	}
	for name, b := range p.Buckets {
		if b[1] != 0 {
			a.Rates[name] = max(a.Rates[name], b[0]) + b[1]
		}
	}
	maps.Copy(a.Holds, p.Holds)
}

// sendNumbers puts all numbers of a closed shard in parcels. Settlements go on, and what they change stays behind.
func (s *Store) sendNumbers(ctx context.Context, shard *Item) (*Item, error) {
	for phase := shard.phase; ; {
		all := shard.numbers(s.Now())
		if all.parts() == 0 {
			return shard, nil
		}
		p, u := all.some(), newUpdate()
		for attr, n := range p.Numbers {
			u.add(attr, -n)
		}
		for name, w := range p.Windows {
			u.add(windowName(name, w[0]), -w[1])
		}
		for name := range p.Buckets {
			for _, part := range []string{rateName(name), tipName(name)} { // each to zero, or the lower one would sink with every deal
				u.add(part, -shard.rateParts[part])
			}
		}
		u.set(attrVersion, dynamo.N(newVersion())) // so that these numbers are sent once
		var err error
		if shard, err = s.send(ctx, shard, p, u); err != nil {
			return nil, err
		} else if shard.phase != phase {
			return nil, errOvertaken
		} else if p.parts() == all.parts() {
			return shard, nil
		}
	}
}

// some gives as much of p as one write can move.
func (p parcel) some() parcel {
	return parcel{Numbers: first(p.Numbers, partsAParcel), Windows: first(p.Windows, partsAParcel), Buckets: first(p.Buckets, partsAParcel)}
}

// first goes by name, so that the parcels of all shards have much the same attributes, and are received together.
func first[V any](all map[string]V, most int) map[string]V {
	some := map[string]V{}
	for _, name := range slices.Sorted(maps.Keys(all))[:min(most, len(all))] {
		some[name] = all[name]
	}
	return some
}

func (u *update) moveBucket(state string, by int64) {
	u.add(rateName(state), by)
	u.add(tipName(state), by)
}

// sendHolds puts the wanted holds of a shard in parcels, unless they are settled first.
func (s *Store) sendHolds(ctx context.Context, shard *Item, wanted func(id string) bool) (*Item, error) {
	for phase := shard.phase; ; {
		p, u := parcel{Holds: map[string]quota.Hold{}}, newUpdate()
		for id, h := range shard.Holds {
			if name := shard.at.holdName(id); wanted(id) && len(p.Holds) < partsAParcel {
				p.Holds[id] = h
				u.guardEqual(name, shard.raw[name])
				u.remove(name)
			}
		}
		if len(p.Holds) == 0 {
			return shard, nil
		}
		var err error
		if shard, err = s.send(ctx, shard, p, u); err != nil {
			return nil, err
		} else if shard.phase != phase {
			return nil, errOvertaken
		}
	}
}

// send needs no stamp: a second copy of u finds another version, or its holds gone.
func (s *Store) send(ctx context.Context, shard *Item, p parcel, u *update) (*Item, error) {
	u.guard(attrVersion, "=", shard.Version)
	u.set(string(prefixParcel)+token.New(8), jsonValue(p))
	after, _, _, err := s.write(ctx, shard.at, u, shard)
	return after, err
}

// receive adds the shards' parcels to the root, which must still have the version under which they were read.
func (s *Store) receive(ctx context.Context, root *Item, shards []*Item) (*Item, error) {
	for version := root.Version; ; {
		after, receipts, attrs := root.copy(), []string{}, map[string]bool{}
		for _, shard := range shards {
			for _, p := range shard.parcels {
				if !root.received(p) {
					if !p.joins(attrs) {
						continue
					}
					p.addTo(&after)
				}
				receipts = append(receipts, p.id) // kept for as long as the parcel is there
			}
		}
		if len(attrs) == 0 {
			return root, nil
		}
		u := arrival(root, &after)
		u.set(attrReceipts, dynamo.S(strings.Join(receipts, " ")))
		var err error
		if root, err = s.advance(ctx, root, version, u); err != nil {
			return nil, err
		}
		version = root.Version
	}
}

// joins adds to attrs those that the parcel touches on the root, if one write has room for them all.
func (p parcel) joins(attrs map[string]bool) bool {
	names := slices.Collect(maps.Keys(p.Numbers))
	for _, state := range slices.Concat(slices.Collect(maps.Keys(p.Windows)), slices.Collect(maps.Keys(p.Buckets))) {
		names = append(names, rateName(state), tipName(state)) // a window has two as well
	}
	for id := range p.Holds {
		names = append(names, holdName(id))
	}
	if names = slices.DeleteFunc(names, func(name string) bool { return attrs[name] }); len(attrs)+len(names) > attributesAReceipt {
		return false
	}
	for _, name := range names {
		attrs[name] = true
	}
	return true
}

// arrival is the write that adds to the root what after has more. Settlements on the root do not get in its way.
func arrival(root *Item, after *quota.Account) *update {
	u := newUpdate()
	u.changeNumbers(root, after)
	for name, state := range after.Rates {
		stored, start := root.rateParts[rateName(name)], windowStart(state)
		switch {
		case state == root.Rates[name]:
		case admission.IsBucket(name):
			u.moveBucket(name, state-root.bucket(name))
		case windowStart(stored) == start:
			u.add(windowName(name, start), state-root.Rates[name])
		default:
			u.set(rateName(name), dynamo.N(start))
			u.set(windowName(name, start), dynamo.N(state-start))
		}
	}
	for id, h := range after.Holds {
		if _, there := root.Holds[id]; !there {
			u.set(holdName(id), dynamo.S(holdValue(h)))
		}
	}
	return u
}

// fetchHolds moves holds to the root, which is the only place where a change can release them.
func (s *Store) fetchHolds(ctx context.Context, whole *Item, ids map[string]bool) (*Item, error) {
	shards := slices.Clone(whole.shards)
	err := each(len(shards), func(i int) (err error) {
		shards[i], err = s.sendHolds(ctx, shards[i], func(id string) bool { return ids[id] })
		return err
	})
	if err != nil {
		return nil, err
	}
	root, err := s.receive(ctx, whole.root, shards)
	if err != nil {
		return nil, err
	}
	if root.Version == whole.Version { // the holds were settled, or somebody else has fetched them
		if root, err = s.Reread(ctx, root); err != nil {
			return nil, err
		} else if root.Version != whole.Version {
			return nil, errOvertaken
		}
	}
	_ = each(len(shards), func(i int) error { // else the next deal removes them
		if u := newUpdate(); len(shards[i].parcels) > 0 && !root.Paused() {
			u.guardPresent(attrVersion)
			for _, p := range shards[i].parcels {
				if u.hasRoom() {
					u.remove(string(prefixParcel) + p.id)
				}
			}
			_, _, _, _ = s.write(ctx, shards[i].at, u, shards[i])
		}
		return nil
	})
	return join(root, shards, s.Now()), nil
}
