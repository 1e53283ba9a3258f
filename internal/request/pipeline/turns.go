package pipeline

import (
	"slices"

	"github.com/quotagate/quotagate/internal/storage/store"
)

// turns is what an instance remembers of an account: its one item, or the shards that it writes to in turn.
// A busy instance has more requests in flight than fit one shard. It returns to the same few, as each gets a stamp of it.
// The one that was used last comes last.
type turns []*store.Item

// mostTurns bounds how many shards carry an instance's stamp, which makes every write to them larger.
const mostTurns = 8

func (t turns) bytes() (n int) {
	for _, item := range t {
		n += item.MemoryBytes()
	}
	return n
}

// keep remembers an item for the account's next requests. Of a split account, that is an open shard.
// If there are too many, it takes the place of the one that was used last.
func (p *Pipeline) keep(item *store.Item) {
	if item.Split() && (!item.IsShard() || item.Paused()) {
		return
	}
	t, _ := p.items.Get(item.ID)
	t = slices.DeleteFunc(slices.Clone(t), func(other *store.Item) bool { return !item.SameDeal(other) || item.SamePlace(other) })
	p.items.Add(item.ID, append(t[:min(len(t), mostTurns-1)], item))
}

// next gives the remembered item whose turn it is.
func (p *Pipeline) next(account string) (item *store.Item, warm bool) {
	if t, warm := p.items.Get(account); warm {
		return t[0], true
	}
	return nil, false
}
