package store

import (
	"context"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

// A busy account is split: besides its own item, the root, it has shards, each on a partition key of its own.
// A shard looks like an account, with a copy of the terms, and counts what it has admitted since the last deal.
//
//   - The account's numbers are the root's plus those of every shard (gather.go).
//   - While the deal is open, each item admits within an equal share of the room that every limit had (share.go).
//   - Whatever does not fit the shares happens while the deal is closed and nothing is admitted (deal.go).
//   - Numbers and holds only ever move from a shard to the root (parcel.go).

// MaxShards is the most shards that an account can have.
const MaxShards = 256

// place names one item of an account. The root has index 0 and no family.
type place struct {
	account string
	family  string // new each time that the account splits, so that nothing left from an earlier split can be mistaken
	index   int
}

func (p place) key() attributes {
	if p.index == 0 {
		return accountKey(p.account)
	}
	return itemKey("shard#"+p.account+"#"+p.family+"#"+strconv.Itoa(p.index), "-")
}

// holdSuffix ends the id of each hold that this item admits, so that its settlement finds it.
func (p place) holdSuffix() string {
	if p.index == 0 {
		return ""
	}
	return "." + p.family + "." + strconv.Itoa(p.index)
}

// holdName leaves out the suffix on the shard itself, where it would only add weight.
func (p place) holdName(id string) string { return holdName(strings.TrimSuffix(id, p.holdSuffix())) }

// placeOf gives the item that admitted a hold. The hold may have moved to the root since.
func placeOf(account, holdID string) place {
	if parts := strings.Split(holdID, "."); len(parts) == 3 {
		if index, err := strconv.Atoi(parts[2]); err == nil && index > 0 {
			return place{account, parts[1], index}
		}
	}
	return place{account: account}
}

// deal is how a split account's limits are shared out. Its JSON is a stored format, and weighs on every write to a shard.
type deal struct {
	Family string `json:"f,omitempty"`
	Shards int    `json:"n"`
	Phase  int64  `json:"p"` // rises each time that the deal is closed

	Base   map[string]int64 `json:"b,omitempty"` // the counts and the balance when it opened, by attribute
	Held   map[string]int64 `json:"h,omitempty"` // how much of each the holds of that time could still give back
	Rates  map[string]int64 `json:"r,omitempty"` // the rate limits' states then. A shard has only those of windows
	Caps   map[string]int64 `json:"c,omitempty"` // how far each count under a spend cap may rise while all of them do
	Pinned []string         `json:"x,omitempty"` // limits that are too small to share. The root has all of them

	// Only the root has these.
	Closed    bool  `json:"closed,omitempty"`
	Takeovers int   `json:"takeovers,omitempty"` // since it was last open
	Resized   int64 `json:"resized,omitempty"`   // Unix seconds
	Keep      int   `json:"keep,omitempty"`      // an operator wants at least so many shards ...
	Until     int64 `json:"until,omitempty"`     // ... until this time
}

// parts is how many shares there are: the root has one too.
func (d *deal) parts() int64 { return int64(d.Shards) + 1 }

func (d *deal) pinned(attr string) bool { return slices.Contains(d.Pinned, attr) }

func (item *Item) readSplit(name string, value types.AttributeValue, earlier *Item) (err error) {
	switch {
	case name == attrPhase:
		item.phase, err = dynamo.Number(value)
	case name == attrDeal && earlier != nil && dynamo.Text(earlier.raw[attrDeal]) == dynamo.Text(value):
		item.deal = earlier.deal
	case name == attrDeal:
		item.deal = &deal{}
		err = readWhole(dynamo.Text(value), item.deal)
	case name[0] == prefixParcel:
		p := parcel{id: name[1:]}
		err = json.Unmarshal([]byte(dynamo.Text(value)), &p)
		item.parcels = append(item.parcels, p)
	}
	return err
}

// Split reports whether the account has shards.
func (item *Item) Split() bool { return item.deal != nil || item.IsShard() }

// IsShard reports whether the item is a shard, and not an account's root.
func (item *Item) IsShard() bool { return item.at.index > 0 }

// SameDeal reports whether two open shards belong to one deal.
func (item *Item) SameDeal(other *Item) bool {
	return item.IsShard() && item.at.family == other.at.family && item.phase == other.phase
}

// SamePlace reports whether two copies are of one stored item.
func (item *Item) SamePlace(other *Item) bool { return item.at == other.at }

// Paused reports whether the item admits nothing for the moment, as its deal is closed.
func (item *Item) Paused() bool {
	if item.IsShard() {
		return item.deal == nil || item.deal.Phase != item.phase
	}
	return item.deal != nil && item.deal.Closed
}

// HoldID gives the id that a hold has if this item admits it.
func (item *Item) HoldID(token string) string { return token + item.at.holdSuffix() }

// Shards is how many shards the account has, and KeptUntil the time until which an operator has fixed their least number.
func (item *Item) Shards() (n int, keptUntil time.Time) {
	if item.deal == nil {
		return 0, keptUntil
	}
	if item.deal.Until > 0 {
		keptUntil = time.Unix(item.deal.Until, 0).UTC()
	}
	return item.deal.Shards, keptUntil
}

func (item *Item) family() string {
	if item.IsShard() {
		return item.at.family
	}
	return item.deal.Family
}

func (item *Item) shardAt(index int) place { return place{item.ID, item.family(), index} }

// Root reads an account's own item. If the account is split, that has only a part of its numbers.
func (s *Store) Root(ctx context.Context, id string) (*Item, error) {
	return s.read(ctx, place{account: id}, nil)
}

// Reread reads the same item again.
func (s *Store) Reread(ctx context.Context, item *Item) (*Item, error) {
	return s.read(ctx, item.at, item)
}

// AnyShard reads a shard that is picked at random. The item's deal must be open.
func (s *Store) AnyShard(ctx context.Context, item *Item) (*Item, error) {
	return s.read(ctx, item.shardAt(1+rand.IntN(item.deal.Shards)), nil)
}

// glance reads the root of an item's account, if that has a read to spare. Otherwise it gives the item back.
func (s *Store) glance(ctx context.Context, item *Item) (*Item, error) {
	root, err := s.Root(dynamo.Yielding(ctx), item.ID)
	if dynamo.Throttled(err) {
		return item, nil
	}
	return root, err
}
