package store

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

// tidyAt is how many spent attributes are worth a write of their own.
const tidyAt = 8

// Account reads a whole account.
func (s *Store) Account(ctx context.Context, id string) (*Item, error) {
	root, err := s.Root(ctx, id)
	if err != nil {
		return nil, err
	}
	return s.Gather(ctx, root)
}

func (s *Store) read(ctx context.Context, at place, earlier *Item) (*Item, error) {
	raw, err := s.get(ctx, at.key())
	if err != nil {
		return nil, err
	}
	return s.decode(ctx, at, raw, earlier)
}

func (s *Store) decode(ctx context.Context, at place, raw attributes, earlier *Item) (*Item, error) {
	item, err := decode(at, raw, earlier)
	if err == nil && s.OnRead != nil && item.Plan != "" {
		s.OnRead(ctx, &item.Account)
	}
	return item, err
}

func (s *Store) get(ctx context.Context, key attributes) (attributes, error) {
	out, _, err := dynamo.Call(ctx, s.db.GetItem, &dynamodb.GetItemInput{TableName: s.table, Key: key, ConsistentRead: new(true)})
	if err != nil {
		return nil, fmt.Errorf("read: %w", err)
	}
	return out.Item, nil
}

// write sends u and gives the item as it is afterwards, whether or not the condition held.
func (s *Store) write(ctx context.Context, at place, u *update, earlier *Item) (item *Item, applied, unsure bool, err error) {
	out, unsure, err := dynamo.Call(ctx, s.db.UpdateItem, u.input(s.table, at.key()))
	raw, failed := dynamo.ConditionFailed(err)
	switch {
	case err == nil:
		item, err = s.decode(ctx, at, out.Attributes, earlier)
	case !unsure && dynamo.Throttled(err):
		err = fmt.Errorf("write account %s: %w: %w", at.account, ErrThrottled, err)
	case !failed:
		err = fmt.Errorf("write account %s: %w", at.account, err)
	case len(raw) > 0:
		item, err = s.decode(ctx, at, raw, earlier)
	default: // the item is gone, or the server does not send items with failures
		item, err = s.read(dynamo.Insisting(ctx), at, earlier)
	}
	return item, !failed, unsure, err
}

// putNew writes an item unless its key is taken, which is ErrConflict.
func (s *Store) putNew(ctx context.Context, item attributes) error {
	item[attrFormat] = dynamo.N(format)
	_, _, err := dynamo.Call(ctx, s.db.PutItem, &dynamodb.PutItemInput{
		TableName: s.table, Item: item, ConditionExpression: new("attribute_not_exists(" + attrPartition + ")"),
	})
	if _, failed := dynamo.ConditionFailed(err); failed {
		return ErrConflict
	}
	return err
}

// Create stores a new account with all that it has. If the id is taken, that is ErrConflict.
// A zero Version gets a random one, so that no cached copy of a deleted namesake fits it.
func (s *Store) Create(ctx context.Context, a *quota.Account) error {
	if a.Version == 0 {
		a.Version = newVersion()
	}
	raw := accountKey(a.ID)
	raw[attrVersion], raw[attrBody] = dynamo.N(a.Version), jsonValue(a.Terms)
	raw[attrBalance], raw[attrFence], raw[attrAdmitted] = dynamo.N(a.Balance), dynamo.N(0), dynamo.N(0)
	raw[attrQueue], raw[attrDue] = dynamo.S(shard(ResetQueue, a.ID)), dynamo.N(nextDue(a))
	for counter, units := range a.Counts {
		raw[counterName(counter)] = dynamo.N(units)
	}
	for name, state := range a.Rates {
		raw[rateName(name)] = dynamo.N(state)
	}
	for id, h := range a.Holds {
		raw[holdName(id)] = dynamo.S(holdValue(h))
	}
	for _, entry := range a.Outbox {
		raw[outboxName(entry)] = jsonValue(entry)
	}
	if a.HoldBytes() > movedHoldBytes {
		return s.createSplit(ctx, a, raw)
	}
	return s.putNew(ctx, raw)
}

func newVersion() int64 { return 1 + rand.Int64N(1<<40) }

// Change runs edit on a copy of seen and stores the difference, exactly once. If someone
// else got there first, edit runs again on the newer account. Counts and the balance are
// stored as additions, so requests admitted meanwhile neither get lost nor get in the way.
// Edit may add outbox entries, which the caller should then FlushOutbox.
// seen must be a whole account, and so is the result.
func (s *Store) Change(ctx context.Context, seen *Item, now time.Time, edit func(*quota.Account) error) (*Item, error) {
	for attempt := 0; ; attempt++ {
		change := s.changeOne
		if seen.Split() {
			change = s.changeSplit
		}
		item, done, err := change(ctx, seen, now, edit)
		if err != nil {
			return nil, err
		} else if done {
			return item, nil
		}
		if seen = item; attempt > 0 {
			if err = dynamo.Pause(ctx, attempt); err == nil {
				seen, err = s.Account(ctx, seen.ID)
			}
			if err != nil {
				return nil, err
			}
		}
	}
}

// changeOne is one attempt at Change on an account of one item.
func (s *Store) changeOne(ctx context.Context, seen *Item, now time.Time, edit func(*quota.Account) error) (_ *Item, done bool, err error) {
	edited, err := seen.edited(edit)
	if err != nil {
		return nil, false, err
	}
	u := difference(seen, edited, now)
	if u.empty() {
		return seen, true, nil
	}
	item, applied, err := s.commit(ctx, seen, u, now)
	if err == nil {
		item, err = s.Gather(ctx, item)
	}
	return item, applied, err
}

func (item *Item) edited(edit func(*quota.Account) error) (*quota.Account, error) {
	a := item.copy()
	a.Terms, a.Outbox = quota.Terms{}, slices.Clone(a.Outbox)
	if err := readWhole(dynamo.Text(item.raw[attrBody]), &a.Terms); err != nil {
		return nil, err
	}
	return &a, edit(&a)
}

// NeedsCleanup reports whether a Change would make the item smaller by enough to pay for itself.
func (item *Item) NeedsCleanup(now time.Time) bool {
	return len(item.idleWriters(now, tidyAt)) == tidyAt || len(item.PastDays(now)) >= tidyAt
}

// FlushOutbox copies an account's outbox entries to items of their own. Anyone may, any number of times.
func (s *Store) FlushOutbox(ctx context.Context, whole *Item) (*Item, error) {
	root := whole.Own()
	for entries := range slices.Chunk(whole.Outbox, 32) {
		u := newUpdate()
		u.guardPresent(attrVersion)
		for _, entry := range entries {
			u.remove(outboxName(entry))
		}
		err := each(len(entries), func(i int) error {
			if err := s.AddRecord(ctx, whole.ID, entries[i]); !errors.Is(err, ErrConflict) {
				return err
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		if root, _, _, err = s.write(ctx, root.at, u, root); err != nil {
			return nil, err
		}
	}
	switch {
	case len(whole.Outbox) == 0:
		return whole, nil
	case whole.Split() && root.Version == whole.Version:
		asRead := *whole.root // its numbers are of the same moment as the shards'
		asRead.Outbox = nil
		return join(&asRead, whole.shards, s.Now()), nil
	}
	return s.Gather(ctx, root)
}
