package store

import (
	"context"
	"encoding/json"
	"maps"
	"math"
	"math/rand/v2"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

// Usage headers need the whole account's numbers, and no request can afford to read every shard.
// So whoever has added them up leaves the totals in an item of their own, for the others to use.

// maxLag is the oldest that totals may be. It is measured by the machine's clock, since it bounds a real delay.
const maxLag = time.Second

type totals struct {
	Family  string           `json:"f"`
	Phase   int64            `json:"p"`
	Time    time.Time        `json:"t"` // when the reading began
	Numbers map[string]int64 `json:"n"`
	Rates   map[string]int64 `json:"r,omitempty"`
	account string
}

func totalsKey(item *Item) attributes { return itemKey("shard#"+item.ID+"#"+item.family(), "-") }

// totalsCache has the newest totals that this instance knows, by account.
type totalsCache struct{ *lru.Cache[string, *totals] }

func (c totalsCache) remember(whole *Item, began time.Time) {
	t := &totals{whole.deal.Family, whole.deal.Phase, began, map[string]int64{attrBalance: whole.Balance}, whole.Rates, whole.ID}
	for counter, units := range whole.Counts {
		t.Numbers[counterName(counter)] = units
	}
	if !whole.Paused() { // else a change may follow within the phase
		c.Add(whole.ID, t)
	}
}

// of gives totals from the item's own deal, or nil. A closed root has the next deal's phase, but may not have its terms yet.
func (c totalsCache) of(item *Item) *totals {
	if t, known := c.Get(item.ID); known && t.Family == item.family() && t.Phase == item.deal.Phase && !item.deal.Closed {
		return t
	}
	return nil
}

// due picks who renews totals: the chance doubles every 40 ms, so under load one request does it before the others have to.
func (t *totals) due(luck float64) bool {
	return t == nil || luck < math.Exp2(float64(time.Since(t.Time)-maxLag*9/10)/float64(40*time.Millisecond))
}

// Totals gives the account that an item belongs to, with numbers that are at most a second old.
// They are for showing: nothing may be decided on them. Those of an account that is not split are exact.
func (s *Store) Totals(ctx context.Context, item *Item) (*quota.Account, error) {
	if !item.Split() {
		return &item.Account, nil
	}
	luck, t := rand.Float64(), s.totals.of(item)
	var err error
	if t.due(luck) {
		t, err = s.sharedTotals(ctx, item, t)
	}
	if t.due(luck) && !dynamo.Throttled(err) { // else all who were throttled would read every shard
		var whole *Item
		if whole, err = s.Account(ctx, item.ID); err == nil {
			if whole.Split() {
				s.publish(ctx, s.totals.of(whole))
			}
			return &whole.Account, nil
		}
	}
	if err != nil && (t == nil || time.Since(t.Time) > maxLag) {
		return nil, err
	}
	a := &quota.Account{ID: item.ID, Terms: item.Terms, Prices: item.Prices, Counts: map[quota.Counter]int64{}, Rates: maps.Clone(t.Rates)}
	parcel{Numbers: t.Numbers}.addTo(a)
	return a, nil
}

// sharedTotals gives the totals that others have left, if they are newer than the known ones.
func (s *Store) sharedTotals(ctx context.Context, item *Item, known *totals) (*totals, error) {
	raw, err := s.get(ctx, totalsKey(item))
	if shared := (&totals{}); json.Unmarshal([]byte(dynamo.Text(raw[attrBody])), shared) == nil && (known == nil || shared.Time.After(known.Time)) {
		s.totals.Add(item.ID, shared)
		return s.totals.of(item), nil
	}
	return known, err
}

// publishOpening comes before the shards of a new deal open, or all who have waited would add them up at once.
// It reads them again, as refunds have gone on. They do not have their part of a bucket yet, so the caller gives the rates.
func (s *Store) publishOpening(ctx context.Context, root *Item, rates map[string]int64) {
	ctx, cancel := context.WithTimeout(ctx, maxLag/2)
	defer cancel()
	began := time.Now()
	if whole, err := s.Gather(ctx, root); err == nil && whole.Version == root.Version {
		whole.Rates = rates
		s.totals.remember(whole, began)
		s.publish(ctx, s.totals.of(whole))
	}
}

// publish may fail, or be overtaken by older totals: a reader then adds them up itself.
func (s *Store) publish(ctx context.Context, t *totals) {
	if t == nil {
		return
	}
	raw := expiring(totalsKey(&Item{Account: quota.Account{ID: t.account}, deal: &deal{Family: t.Family}})) // in case this comes after a merge
	raw[attrBody] = jsonValue(t)
	_, _, _ = dynamo.Call(dynamo.Yielding(ctx), s.db.PutItem, &dynamodb.PutItemInput{TableName: s.table, Item: raw})
}
