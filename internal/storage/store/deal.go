package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quotagate/quotagate/internal/base/token"
	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

// A new deal takes five steps:
//
//  1. The root closes, in a new phase. Whoever closed it has the account to itself.
//  2. Every shard closes, and sends its numbers to the root. Nothing is admitted now, and the root has the totals.
//  3. The change, if there is one, is made on the root.
//  4. The root opens with the new deal.
//  5. Every shard opens with a copy of it.
//
// If the closer dies before step 4, whoever has waited long enough starts again in a later phase, which makes
// every write of the earlier one fail. Anyone may do step 5.

// errOvertaken means that somebody else has changed the root or a shard's phase, so the account has to be read again.
var errOvertaken = errors.New("the deal has moved on")

// dealTime bounds a deal. It goes on if its caller hangs up, as everybody else is waiting for it.
const dealTime = 8 * time.Second

// each runs f for 0 to n-1, many at a time.
func each(n int, f func(i int) error) error {
	if n == 1 {
		return f(0)
	}
	var group errgroup.Group
	group.SetLimit(64)
	for i := range n {
		group.Go(func() error { return f(i) })
	}
	return group.Wait()
}

// advance commits u with the root's next version, provided that it has this one.
func (s *Store) advance(ctx context.Context, root *Item, version int64, u *update) (*Item, error) {
	u.set(attrVersion, dynamo.N(version+1))
	u.set(attrFormat, dynamo.N(format))
	u.set(attrDue, dynamo.N(dueNow))
	after, applied, err := s.commit(ctx, root, u, s.Now())
	if err == nil && (!applied || after.Version != version+1) {
		err = errOvertaken
	}
	return after, err
}

// redeal closes the account, lets work change it, and opens it with the deal that work asks for.
// It has at least so many shards meanwhile. work gives the account as it left it, also with an error.
func (s *Store) redeal(ctx context.Context, whole *Item, shards int, work func(context.Context, *Item, *deal) (*Item, error)) (*Item, error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), dealTime)
	defer cancel()
	root, err := s.closeRoot(ctx, whole, shards)
	if err != nil {
		return nil, err
	}
	ctx = dynamo.Insisting(ctx)
	if whole, err = s.collect(ctx, root); err != nil {
		return nil, err
	}
	next := *root.deal
	whole, failure := work(ctx, whole, &next)
	if whole == nil {
		return nil, failure
	}
	// Work that was committed stands, whoever opens the account.
	if opened, err := s.open(ctx, whole, next); err == nil {
		whole = opened
	}
	return whole, failure
}

// closeRoot competes with all that saw the same need. They read before they try again if they can, as a write that fails uses up capacity.
func (s *Store) closeRoot(ctx context.Context, whole *Item, shards int) (*Item, error) {
	root, next := whole.Own(), deal{Family: token.New(4)}
	if root.Split() {
		next = deal{Family: root.deal.Family, Shards: root.deal.Shards, Phase: root.deal.Phase, Pinned: root.deal.Pinned,
			Resized: root.deal.Resized, Keep: root.deal.Keep, Until: root.deal.Until}
	}
	if root.Paused() {
		next.Takeovers = root.deal.Takeovers + 1
	} else if _, err := s.openShards(ctx, root, whole.shards); err != nil { // or their part of a bucket would be lost
		return nil, err
	}
	if next.Closed, next.Phase = true, next.Phase+1; shards > next.Shards {
		next.Shards, next.Resized = shards, s.Now().Unix()
	}
	for attempt, version := 1, root.Version; root.Version == version; attempt++ {
		u, now := newUpdate(), s.Now()
		u.set(attrDeal, jsonValue(next))
		var moved map[string]int64
		if root.Split() {
			moved = u.moveBuckets(root.Rates, root.realRates(now))
		}
		closed, err := s.advance(dynamo.Yielding(ctx), root, version, u)
		if err == nil && root.Split() {
			return s.finishBuckets(ctx, root, closed, moved, now)
		} else if !errors.Is(err, ErrThrottled) {
			return closed, err
		}
		if dynamo.Pause(ctx, min(attempt, 3)) != nil {
			return nil, err
		}
		if root, err = s.glance(ctx, root); err != nil {
			return nil, err
		}
	}
	return nil, errOvertaken
}

// moveBuckets raises as many states as u has room for, and says by how much.
func (u *update) moveBuckets(from, to map[string]int64) (moved map[string]int64) {
	moved = map[string]int64{}
	for name, state := range to {
		if state > from[name] && u.hasRoom() {
			moved[name] = state - from[name]
			u.moveBucket(name, moved[name])
		}
	}
	return moved
}

// finishBuckets puts on the real clock what the closing write did not: buckets that it had no room for, and tokens
// that the root gave out after it was seen. A guard against those would keep a busy root from closing.
func (s *Store) finishBuckets(ctx context.Context, seen, closed *Item, moved map[string]int64, now time.Time) (_ *Item, err error) {
	last := *seen
	last.Rates = map[string]int64{}
	for name, state := range closed.Rates {
		last.Rates[name] = state - moved[name]
	}
	for stored, wanted := closed.Rates, last.realRates(now); err == nil; {
		u := newUpdate()
		for name := range u.moveBuckets(stored, wanted) {
			delete(wanted, name)
		}
		if u.empty() {
			break
		}
		closed, err = s.advance(dynamo.Insisting(ctx), closed, closed.Version, u)
	}
	return closed, err
}

// collect closes the shards of a closed root, making those that are missing, and moves their numbers to it.
func (s *Store) collect(ctx context.Context, root *Item) (*Item, error) {
	shards := make([]*Item, root.deal.Shards)
	err := each(len(shards), func(i int) error {
		u := newUpdate()
		u.guardIfPresent(attrPhase, "<", root.deal.Phase)
		u.set(attrPhase, dynamo.N(root.deal.Phase))
		u.set(attrVersion, dynamo.N(newVersion()))
		u.set(attrFormat, dynamo.N(format))
		u.remove(Table.TTL) // of a shard that was deleted
		shard, _, _, err := s.write(ctx, root.shardAt(i+1), u, nil)
		if err != nil {
			return err
		} else if shard.phase != root.deal.Phase {
			return errOvertaken
		}
		shards[i], err = s.sendNumbers(ctx, shard)
		return err
	})
	if err == nil {
		root, err = s.receive(ctx, root, shards)
	}
	if err != nil {
		return nil, err
	}
	return join(root, shards, s.Now()), nil
}

// open shares out the room of a closed account. Without shards, the account is one item again.
func (s *Store) open(ctx context.Context, whole *Item, next deal) (*Item, error) {
	root, u := whole.Own(), newUpdate() // after a takeover, it may have merged or split anew
	if !root.Paused() || root.deal.Family != next.Family || root.deal.Phase != next.Phase {
		return nil, errOvertaken
	}
	if next.Shards == 0 {
		u.remove(attrDeal)
		u.remove(attrReceipts)
		return s.advance(ctx, root, root.Version, u)
	}
	next.Closed, next.Takeovers = false, 0
	next.shareOut(whole, s.Ceilings(&whole.Account, s.Now()), s.Now())
	u.set(attrDeal, jsonValue(next))
	for name, state := range root.Rates {
		if admission.IsBucket(name) && !next.pinned(rateName(name)) {
			u.moveBucket(name, next.part(state, 0)-state)
		}
	}
	root, err := s.advance(ctx, root, root.Version, u)
	if err != nil {
		return nil, err
	}
	s.publishOpening(ctx, root, whole.Rates)
	shards, err := s.openShards(ctx, root, whole.shards[:next.Shards])
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(shards, func(shard *Item) bool { return shard.phase != next.Phase }) {
		return nil, errOvertaken // its numbers may have gone to a later root
	}
	return join(root, shards, s.Now()), nil
}

func (s *Store) openShards(ctx context.Context, root *Item, shards []*Item) ([]*Item, error) {
	shards = slices.Clone(shards)
	return shards, each(len(shards), func(i int) (err error) {
		shards[i], err = s.openShard(ctx, root, shards[i])
		return err
	})
}

// openShard gives a shard the deal of an open root, unless it has it already.
func (s *Store) openShard(ctx context.Context, root, shard *Item) (*Item, error) {
	if !shard.Paused() || shard.phase != root.deal.Phase {
		return shard, nil
	}
	d, u := *root.deal, newUpdate()
	u.guard(attrVersion, "=", shard.Version)
	u.set(attrVersion, dynamo.N(newVersion()))
	u.set(attrBody, root.raw[attrBody])
	u.set(attrDeal, jsonValue(deal{Shards: d.Shards, Phase: d.Phase, Base: d.Base, Held: d.Held, Rates: d.windows(), Caps: d.Caps, Pinned: d.Pinned}))
	if shard.deal == nil {
		u.set(attrBalance, dynamo.N(0))
		u.set(attrFence, dynamo.N(0))
		u.set(attrBorn, dynamo.N(d.Phase))
	}
	for name, state := range d.Rates {
		if admission.IsBucket(name) {
			u.moveBucket(name, d.part(state, shard.at.index))
		}
	}
	u.dropSpent(root, shard)
	shard, _, _, err := s.write(ctx, shard.at, u, shard)
	return shard, err
}

func (d *deal) windows() map[string]int64 {
	windows := maps.Clone(d.Rates)
	maps.DeleteFunc(windows, func(name string, _ int64) bool { return admission.IsBucket(name) })
	return windows
}

// dropSpent removes what a closed shard no longer needs. Only a hold can move a count.
func (u *update) dropSpent(root, shard *Item) {
	var spent []string
	for _, p := range shard.parcels {
		if root.received(p) {
			spent = append(spent, string(prefixParcel)+p.id)
		}
	}
	moving := map[[2]int]bool{}
	for _, h := range shard.Holds {
		moving[[2]int{}], moving[[2]int{h.Period, 0}], moving[[2]int{h.Period, h.Day}] = true, true, true
	}
	for counter, units := range shard.Counts {
		if units == 0 && !moving[[2]int{counter.Period, counter.Day}] {
			spent = append(spent, counterName(counter))
		}
	}
	for attr := range shard.rateParts {
		if _, kept := root.Rates[stateOf(attr)]; !kept && len(shard.Holds) == 0 {
			spent = append(spent, attr)
		}
	}
	for i := 0; i < len(spent) && u.hasRoom(); i++ {
		u.remove(spent[i])
	}
}

// Await gives an item of the account that is not paused: the same one if it opens, and otherwise the root.
func (s *Store) Await(ctx context.Context, item *Item) (_ *Item, err error) {
	var closed *Item
	var since time.Time
	for attempt := 1; item.Paused(); attempt++ {
		root := item.Own()
		if item.IsShard() && (attempt%4 == 0 || item.Version == 0) { // seldom, as all who wait would read the same root
			if root, err = s.glance(ctx, root); err != nil {
				return nil, err
			}
		}
		switch {
		case root.IsShard():
		case !root.Paused() && root.Split() && root.deal.Family == item.at.family && root.deal.Phase == item.phase && item.at.index <= root.deal.Shards:
			item, err = s.openShard(ctx, root, item)
		case !root.Paused():
			return root, nil
		case closed == nil || closed.Version != root.Version:
			closed, since = root, time.Now()
		case time.Since(since) > s.takeoverTime(root.deal):
			if _, err = s.redeal(ctx, root, 0, unchanged); errors.Is(err, errOvertaken) {
				err = nil
			}
		}
		if err == nil && item.Paused() {
			if err = dynamo.Pause(ctx, min(attempt+1, 4)); err == nil {
				item, err = s.Reread(ctx, item)
			}
		}
		if err != nil {
			return nil, fmt.Errorf("wait for the shards: %w", err)
		}
	}
	return item, nil
}

func unchanged(_ context.Context, whole *Item, _ *deal) (*Item, error) { return whole, nil }

// takeoverTime is how long a closed root must stand still before its closer counts as dead.
// It grows with each takeover, so that closers who are merely slow do not keep undoing each other.
func (s *Store) takeoverTime(d *deal) time.Duration {
	wait := (s.TakeoverAfter + s.TakeoverAfter*time.Duration(d.Shards)/128) << min(d.Takeovers, 2)
	return min(wait, dealTime/2) + rand.N(s.TakeoverAfter/2)
}

// Opened gives the whole account, once its deal is open.
func (s *Store) Opened(ctx context.Context, id string) (*Item, error) {
	for {
		item, err := s.Root(ctx, id)
		if err == nil {
			item, err = s.Await(ctx, item)
		}
		if err == nil {
			item, err = s.Gather(ctx, item)
		}
		if err != nil || !item.Paused() {
			return item, err
		}
	}
}
