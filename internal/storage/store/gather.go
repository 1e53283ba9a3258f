package store

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

// Gather gives the whole account that a freshly read root belongs to.
func (s *Store) Gather(ctx context.Context, root *Item) (*Item, error) {
	for root = root.Own(); root.Split(); {
		began := time.Now()
		items, err := s.readAll(ctx, root)
		if err != nil {
			return nil, err
		}
		// Nothing moves to the root without a new version, so with the same one nothing was missed or counted twice.
		again, err := s.Reread(ctx, root)
		if err != nil {
			return nil, err
		}
		if again.Version == root.Version && items[0].Version == root.Version {
			whole := join(items[0], items[1:], s.Now())
			s.totals.remember(whole, began)
			return whole, nil
		}
		root = again
	}
	return root, nil
}

// Own gives the stored item itself: of a whole account, its root.
func (item *Item) Own() *Item {
	if item.root != nil {
		return item.root
	}
	return item
}

// keysABatch is DynamoDB's limit on BatchGetItem.
const keysABatch = 100

// readAll reads the root and its shards together, so that their numbers are as close in time as they can be.
func (s *Store) readAll(ctx context.Context, root *Item) ([]*Item, error) {
	places, keys := make([]place, root.deal.parts()), make([]attributes, root.deal.parts())
	for i := range places {
		if places[i] = root.at; i > 0 {
			places[i] = root.shardAt(i)
		}
		keys[i] = places[i].key()
	}
	batches := slices.Collect(slices.Chunk(keys, keysABatch))
	found := make([][]attributes, len(batches))
	err := each(len(batches), func(i int) (err error) {
		found[i], err = s.getAll(ctx, batches[i])
		return err
	})
	byKey := map[string]attributes{}
	for _, raw := range slices.Concat(found...) {
		byKey[dynamo.Text(raw[attrPartition])] = raw
	}
	items, earlier := make([]*Item, len(keys)), root
	for i := 0; err == nil && i < len(keys); i++ {
		if items[i], err = decode(places[i], byKey[dynamo.Text(keys[i][attrPartition])], earlier); err == nil {
			items[i].Prices, earlier = root.Prices, items[i]
		}
	}
	return items, err
}

func (s *Store) getAll(ctx context.Context, keys []attributes) (found []attributes, err error) {
	for attempt := 1; ; attempt++ {
		out, _, err := dynamo.Call(ctx, s.db.BatchGetItem, &dynamodb.BatchGetItemInput{
			RequestItems: map[string]types.KeysAndAttributes{*s.table: {Keys: keys, ConsistentRead: new(true)}},
		})
		if err == nil {
			found = append(found, out.Responses[*s.table]...)
			if keys = out.UnprocessedKeys[*s.table].Keys; len(keys) == 0 {
				return found, nil
			}
			err = dynamo.Pause(ctx, attempt)
		}
		if err != nil {
			return nil, fmt.Errorf("read shards: %w", err)
		}
	}
}

// join adds up a root and its shards, which were read while it had this version.
func join(root *Item, shards []*Item, now time.Time) *Item {
	whole := *root
	whole.root, whole.shards, whole.Account = root, shards, root.copy()
	whole.Rates, whole.Full = root.realRates(now), allFull(root, shards)
	for _, shard := range shards {
		shard.numbers(now).addTo(&whole.Account)
		maps.Copy(whole.Holds, shard.Holds)
		for _, p := range shard.parcels {
			if !root.received(p) {
				p.addTo(&whole.Account)
			}
		}
	}
	return &whole
}

// copy gives numbers and holds that may be changed. The terms are shared.
func (item *Item) copy() quota.Account {
	a := item.Account
	a.Counts, a.Rates, a.Holds = maps.Clone(a.Counts), maps.Clone(a.Rates), maps.Clone(a.Holds)
	return a
}

func (item *Item) received(p parcel) bool {
	return strings.Contains(dynamo.Text(item.raw[attrReceipts]), p.id)
}

// realRates gives the root's states as an account that is not split would have them.
func (item *Item) realRates(now time.Time) map[string]int64 {
	rates := maps.Clone(item.Rates)
	for name, state := range rates {
		if !item.Paused() && item.sharesBucket(name) {
			rates[name] = state * item.deal.parts()
			if missing := state - item.slowed(now.UnixNano()); missing > 0 {
				rates[name] = now.UnixNano() + missing
			}
		}
	}
	return rates
}

func (item *Item) sharesBucket(state string) bool {
	return admission.IsBucket(state) && !item.deal.pinned(rateName(state))
}
