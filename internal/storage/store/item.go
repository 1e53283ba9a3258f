package store

import (
	"encoding/json"
	"fmt"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

// The attributes of an account. Names are short because a write is priced by the whole item's size.
const (
	attrBalance  = "c"
	attrFence    = "z"
	attrAdmitted = "a"
	attrExpired  = "x"

	// Only a split account has these.
	attrDeal     = "s"
	attrReceipts = "r"
	attrPhase    = "e"
	attrBorn     = "i"

	// Each of these is the first letter of a family of attributes.
	prefixTotal    = 'U'
	prefixUnbilled = 'S'
	prefixDay      = 'D'
	prefixBudget   = 'K'
	prefixFlight   = 'F'
	prefixRate     = 'R'
	prefixTip      = 'T'
	prefixWindow   = 'W'
	prefixHold     = 'H'
	prefixWriter   = 'L'
	prefixOutbox   = 'N'
	prefixParcel   = 'O'
)

// Item is an account as it was stored at one moment. Treat it as read-only: it may be shared.
type Item struct {
	quota.Account
	raw       attributes
	stamps    map[string]int64 // by writer
	rateParts map[string]int64 // by attribute name
	fence     int64
	expired   int64 // the latest expiry of any hold that was left to expire
	admitted  int64 // the stamp of the last admission
	due       int64

	at      place
	deal    *deal
	phase   int64 // in which a shard was last closed
	parcels []parcel

	// A whole account that is split has the sum of these items' numbers, and otherwise the root's attributes.
	root   *Item
	shards []*Item
}

// decode reads an account's item. Terms are taken from earlier, if given, when they are the same.
// A shard that does not exist reads as one that is empty and closed.
func decode(at place, raw attributes, earlier *Item) (*Item, error) {
	id := at.account
	if len(raw) == 0 && at.index == 0 {
		return nil, fmt.Errorf("account %s: %w", id, ErrNotFound)
	}
	item := &Item{at: at, raw: raw, stamps: make(map[string]int64, len(raw)/2), rateParts: map[string]int64{}, Account: quota.Account{
		ID: id, Counts: map[quota.Counter]int64{}, Rates: map[string]int64{}, Holds: map[string]quota.Hold{},
	}}
	if err := dynamo.CheckFormat(raw[attrFormat], format); err != nil && len(raw) > 0 {
		return nil, fmt.Errorf("account %s: %w", id, err)
	}
	for name, value := range raw {
		if err := item.read(name, value, earlier); err != nil {
			return nil, fmt.Errorf("account %s, attribute %s: %w", id, name, err)
		}
	}
	item.joinRates()
	item.Full = item.full()
	if earlier != nil && dynamo.Text(earlier.raw[attrBody]) == dynamo.Text(raw[attrBody]) {
		item.Terms = earlier.Terms
	} else if item.IsShard() && item.deal == nil {
		return item, nil
	} else if err := readWhole(dynamo.Text(raw[attrBody]), &item.Terms); err != nil {
		return nil, fmt.Errorf("terms of account %s: %w", id, err)
	}
	return item, nil
}

func (item *Item) read(name string, value types.AttributeValue, earlier *Item) (err error) {
	switch name {
	case attrVersion:
		item.Version, err = dynamo.Number(value)
	case attrBalance:
		item.Balance, err = dynamo.Number(value)
	case attrFence:
		item.fence, err = dynamo.Number(value)
	case attrAdmitted:
		item.admitted, err = dynamo.Number(value)
	case attrExpired:
		item.expired, err = dynamo.Number(value)
	case attrDue:
		item.due, err = dynamo.Number(value)
	default:
		err = item.readSplit(name, value, earlier)
	}
	switch name[0] {
	case prefixTotal, prefixUnbilled, prefixDay, prefixBudget, prefixFlight:
		var counter quota.Counter
		if counter, err = parseCounter(name); err == nil {
			item.Counts[counter], err = dynamo.Number(value)
		}
	case prefixRate, prefixTip, prefixWindow:
		item.rateParts[name], err = dynamo.Number(value)
	case prefixWriter:
		item.stamps[name], err = dynamo.Number(value)
	case prefixHold:
		item.Holds[name[1:]+item.at.holdSuffix()], err = parseHold(dynamo.Text(value))
	case prefixOutbox:
		var entry quota.Record
		err = json.Unmarshal([]byte(dynamo.Text(value)), &entry)
		item.Outbox = append(item.Outbox, entry)
	}
	return err
}

func outboxName(r quota.Record) string { return string(prefixOutbox) + recordSort(r.Kind, r.ID) }

// jsonValue stores a struct of the project's own, which always marshals.
func jsonValue[T any](v T) types.AttributeValue {
	return dynamo.S(string(quota.NewRecord("", "", v).Body))
}
