package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

const (
	firstShards = 8
	// writeUnit is the size that one write unit pays for.
	writeUnit = 1024
	// splitAtBytes is the weight of holds and stamps at which an account splits: about a hundred requests in flight.
	splitAtBytes = 4 * writeUnit
	// leastLoadBytes is the weight of holds and stamps that a shard may always have.
	leastLoadBytes = 320
)

// load is the bytes that requests in flight and their instances add to an item.
func (item *Item) load() (bytes int) {
	for name, value := range item.raw {
		switch name[0] {
		case prefixHold:
			bytes += len(name) + len(dynamo.Text(value))
		case prefixWriter:
			bytes += len(name) + 8
		}
	}
	return bytes
}

// Crowded reports whether requests in flight make the item's writes dear enough to spread them.
func (item *Item) Crowded() bool {
	if !item.IsShard() {
		return !item.Split() && len(item.raw) > splitAtBytes/256 && item.load() > splitAtBytes
	}
	size := dynamo.ItemBytes(item.raw)
	return size > (size-item.load()+leastLoadBytes+writeUnit-1)/writeUnit*writeUnit
}

// Roomier reports whether a shard is so much lighter than another that moving there is worth a new stamp.
// One with a few stamps is not: else instances would flee from each other's stamps, and leave more of them.
func (item *Item) Roomier(other *Item, now time.Time) bool {
	const mostStamps = 4
	return item.load()+leastLoadBytes/2 < other.load() && len(item.stamps)-len(item.idleWriters(now, len(item.stamps))) < mostStamps
}

// NextSize is how many shards the account should have if this item cannot keep up with such decisions.
// It is 0 if more would not help: a rate or concurrency limit is only shared while every item gets some of it.
func (s *Store) NextSize(item *Item, d admission.Decision) int {
	now, _ := item.Shards()
	next := int64(min(max(firstShards, 2*now), s.MostShards))
	for _, step := range d.Steps {
		next = min(next, step.Capacity()/max(1, step.Size/step.Unit)-1)
	}
	for counter, most := range d.Most {
		if counter.Flight != "" {
			next = min(next, most)
		}
	}
	if next <= int64(max(1, now)) {
		return 0
	}
	return int(next)
}

// Grow gives an account so many shards, unless somebody else is at it or has dealt anew since the item was read.
func (s *Store) Grow(ctx context.Context, seen *Item, shards int) (grown bool, err error) {
	root, err := s.glance(ctx, seen)
	if err != nil || root.IsShard() || root.Paused() || root.Split() != seen.Split() || root.Split() && root.deal.Phase != seen.deal.Phase {
		return false, err
	}
	whole, err := s.Gather(dynamo.Insisting(ctx), root) // ahead of the requests that wait for it
	if err != nil || whole.Version != root.Version {
		return false, err
	}
	_, err = s.redeal(ctx, whole, shards, unpinned)
	return err == nil, unlessOvertaken(err)
}

func unpinned(_ context.Context, whole *Item, next *deal) (*Item, error) {
	next.Pinned = nil
	return whole, nil
}

// Resize gives an account so many shards, and keeps it from having fewer until a time. With none, it is one item.
func (s *Store) Resize(ctx context.Context, id string, shards int, until time.Time) (*Item, error) {
	for {
		whole, err := s.Opened(ctx, id)
		if err == nil && (whole.Split() || shards > 0) {
			if whole, err = s.resize(ctx, whole, shards, shards, until.Unix()); err == nil && whole.Paused() {
				continue
			}
		}
		if !errors.Is(err, errOvertaken) {
			return whole, err
		}
	}
}

func (s *Store) resize(ctx context.Context, whole *Item, shards, keep int, until int64) (*Item, error) {
	return s.redeal(ctx, whole, shards, func(ctx context.Context, closed *Item, next *deal) (*Item, error) {
		if !closed.fitsShards(shards) {
			return closed, ErrTooManyHolds
		}
		if next.Shards != shards {
			next.Resized = s.Now().Unix()
		}
		next.Shards, next.Keep, next.Until, next.Pinned = shards, keep, until, nil
		return s.retire(ctx, closed, shards)
	})
}

// retire empties and deletes the shards of a closed account past the first few.
func (s *Store) retire(ctx context.Context, closed *Item, keep int) (*Item, error) {
	shards := slices.Clone(closed.shards)
	retired := shards[keep:]
	err := each(len(retired), func(i int) (err error) {
		// The holds go first: without them, the numbers stand still.
		if retired[i], err = s.sendHolds(ctx, retired[i], func(string) bool { return true }); err == nil {
			retired[i], err = s.sendNumbers(ctx, retired[i])
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	root, err := s.receive(ctx, closed.root, shards)
	if err == nil {
		err = each(len(retired), func(i int) error { return s.deleteShard(ctx, root, retired[i].at.index) })
	}
	if err == nil && keep == 0 {
		err = s.delete(ctx, totalsKey(root))
	}
	if err != nil {
		return nil, err
	}
	return join(root, shards[:keep], s.Now()), nil
}

// deleteShard leaves only the phase of the closed root, for a day. Without it, late copies
// of the writes that once made and opened the shard would bring it back, and nobody would count what it admits.
func (s *Store) deleteShard(ctx context.Context, root *Item, index int) error {
	tombstone, phase := expiring(root.shardAt(index).key()), dynamo.N(root.deal.Phase)
	tombstone[attrPhase] = phase
	_, _, err := dynamo.Call(ctx, s.db.PutItem, &dynamodb.PutItemInput{
		TableName: s.table, Item: tombstone,
		ConditionExpression:       new("attribute_not_exists(" + attrPhase + ") OR " + attrPhase + " <= :phase"),
		ExpressionAttributeValues: attributes{":phase": phase},
	})
	if _, failed := dynamo.ConditionFailed(err); failed {
		return errOvertaken
	} else if err != nil {
		return fmt.Errorf("delete a shard: %w", err)
	}
	return nil
}

// expiring makes a key into an item that the table removes after a day.
func expiring(key attributes) attributes {
	key[attrFormat], key[Table.TTL] = dynamo.N(format), dynamo.N(time.Now().Add(24*time.Hour).Unix())
	return key
}

// shrink is the reset job's care of a whole account that is split. A quiet one merges. One that has had its size for
// a while tries half of it, unless that would crowd the shards: no rate is known, and it grows again if it is throttled.
func (s *Store) shrink(ctx context.Context, whole *Item, now time.Time) (err error) {
	if whole.Paused() {
		_, err = s.Await(ctx, whole)
		return err
	}
	d, quietSince := whole.deal, now.Add(-quietAfter).Unix()
	load, admitted := whole.root.load(), whole.admitted
	for _, shard := range whole.shards {
		admitted = max(admitted, shard.admitted)
		for id := range shard.Holds {
			load += len(id) + len(dynamo.Text(shard.raw[shard.at.holdName(id)]))
		}
	}
	shards, keep, until := d.Shards, d.Keep, d.Until
	if until <= now.Unix() {
		keep, until = 0, 0
	}
	switch half := d.Shards / 2; {
	case d.Resized > quietSince:
	case (admitted <= quietSince || half < firstShards) && load < splitAtBytes/2:
		shards = keep
	case half >= firstShards && load < half*leastLoadBytes/2:
		shards = max(half, keep)
	}
	// A pin is lifted once its limit has room again. If it still has none, the next request puts it back.
	if shards < d.Shards || until != d.Until || whole.pinsTooMuch(s.Ceilings(&whole.Account, now)) {
		_, err = s.resize(ctx, whole, shards, keep, until)
	}
	return unlessOvertaken(err)
}

func (item *Item) pinsTooMuch(limits admission.Ceilings) bool {
	plenty := 2 * item.deal.parts()
	for counter, most := range limits.Counts {
		if item.deal.pinned(counterName(counter)) && most-item.Counts[counter] >= plenty {
			return true
		}
	}
	buckets := 0
	for name := range item.root.Rates {
		if item.sharesBucket(name) {
			buckets++
		}
	}
	for name, step := range limits.Rates {
		if item.deal.pinned(rateName(name)) && step.Capacity() >= plenty && (step.Window || buckets < maxSharedBuckets) {
			return true
		}
	}
	return item.deal.pinned(attrBalance) && item.Balance >= plenty
}
