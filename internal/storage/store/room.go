package store

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

// Late holds must not fill an item's 400 KB, which would stop every change to the account. These bounds are in
// quota.Account.HoldBytes. They need no condition: an instance sees the item after each write, so it can overshoot
// only by the requests that it has under way.
const (
	rootHoldBytes = 200 << 10
	// A shard needs room to put its holds in parcels, where they are larger. All shards together have to fit an export.
	shardHoldBytes, allShardsHoldBytes = 100 << 10, 600 << 10
	// movedHoldBytes is the most that a merge or a restore may leave on the root.
	movedHoldBytes = 300 << 10
)

// ErrTooManyHolds means that an account's open holds would not fit fewer shards.
var ErrTooManyHolds = errors.New("the open holds would not fit")

// full reports whether a stored item has no room for another late hold.
func (item *Item) full() bool {
	if item.IsShard() && item.deal != nil {
		return item.HoldBytes() >= min(shardHoldBytes, allShardsHoldBytes/item.deal.Shards)
	}
	return item.HoldBytes() >= rootHoldBytes
}

// allFull leaves the shards out while a limit is pinned, as the request may need that limit.
func allFull(root *Item, shards []*Item) bool {
	return root.Full && (len(root.deal.Pinned) > 0 || !slices.ContainsFunc(shards, func(shard *Item) bool { return !shard.Full }))
}

// fitsShards reports whether the root has room for the holds of all shards past the first few.
func (item *Item) fitsShards(keep int) bool {
	moved := 0
	for _, shard := range item.shards[keep:] {
		moved += shard.HoldBytes()
	}
	return moved == 0 || item.root.HoldBytes()+moved <= movedHoldBytes
}

// createSplit restores an account whose holds do not fit one item. Each goes back to the shard that its id names.
// The shards come first, and expire unless the root's first deal takes them over.
func (s *Store) createSplit(ctx context.Context, a *quota.Account, root attributes) error {
	// The phase is past those of the account that was exported, whose deleted shards may still be here.
	d, shards := deal{Family: mostUsedFamily(a), Phase: time.Now().UnixMilli(), Closed: true, Resized: s.Now().Unix()}, map[int]attributes{}
	for id := range a.Holds {
		at := placeOf(a.ID, id)
		if at.family != d.Family || at.index == 0 || at.index > MaxShards {
			continue
		}
		if shards[at.index] == nil {
			shards[at.index] = expiring(at.key())
		}
		shards[at.index][at.holdName(id)], d.Shards = root[holdName(id)], max(d.Shards, at.index)
		delete(root, holdName(id))
	}
	if len(shards) == 0 {
		return s.putNew(ctx, root)
	}
	all := slices.Collect(maps.Values(shards))
	if err := each(len(all), func(i int) error { return s.putClosedShard(ctx, all[i], d, root) }); err != nil {
		return err
	}
	root[attrDeal] = jsonValue(d)
	if err := s.putNew(ctx, root); err != nil {
		return err
	}
	if closed, err := s.Root(ctx, a.ID); err == nil && closed.Paused() { // else the first to wait for it takes over
		_, _ = s.redeal(ctx, closed, 0, unchanged)
	}
	return nil
}

// putClosedShard leaves alone a shard that is in use, as after a restore that got further than this one.
func (s *Store) putClosedShard(ctx context.Context, shard attributes, d deal, root attributes) error {
	shard[attrVersion], shard[attrBody], shard[attrDeal] = dynamo.N(newVersion()), root[attrBody], jsonValue(deal{Shards: d.Shards})
	shard[attrPhase], shard[attrBorn], shard[attrBalance], shard[attrFence] = dynamo.N(1), dynamo.N(d.Phase), dynamo.N(0), dynamo.N(0)
	_, _, err := dynamo.Call(ctx, s.db.PutItem, &dynamodb.PutItemInput{
		TableName: s.table, Item: shard,
		ConditionExpression:      new("attribute_not_exists(" + attrPhase + ") OR attribute_exists(#expires)"),
		ExpressionAttributeNames: map[string]string{"#expires": Table.TTL},
	})
	if _, inUse := dynamo.ConditionFailed(err); inUse {
		return ErrConflict
	} else if err != nil {
		return fmt.Errorf("restore a shard: %w", err)
	}
	return nil
}

// mostUsedFamily is that of the shards at the time of the export. Holds of earlier ones were on the root.
func mostUsedFamily(a *quota.Account) (most string) {
	holds := map[string]int{}
	for id := range a.Holds {
		if family := placeOf(a.ID, id).family; family != "" {
			if holds[family]++; holds[family] > holds[most] {
				most = family
			}
		}
	}
	return most
}
