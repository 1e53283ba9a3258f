package pipeline

import (
	"context"

	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/store"
	"github.com/quotagate/quotagate/shared/catalog"
)

// Defer only authenticates a secret, and leaves it to the gate to Admit the call. It writes nothing.
func (p *Pipeline) Defer(ctx context.Context, secret string, call admission.Call) Verdict {
	return p.withKey(ctx, secret, func(ctx context.Context, key quota.Key) Verdict {
		v := Verdict{Time: p.Now(), Key: key, Path: call.Path}
		item, err := p.readTerms(ctx, key.Account)
		switch {
		case err != nil:
			return p.failed(v, err)
		case !item.Accepts(p.Catalog, key, v.Time):
			return Verdict{Time: v.Time, Refusal: catalog.Unauthorized}
		}
		v.Plan, v.Deferred = item.Plan, true
		v.Outage() // whoever does not go on to decide the call refuses it
		return v
	})
}

// readTerms reads an item with the account's present terms. A shard that is open has them, and spares the root a read.
func (p *Pipeline) readTerms(ctx context.Context, id string) (*store.Item, error) {
	if cached, warm := p.next(id); warm && cached.IsShard() {
		if shard, err := p.Store.Reread(ctx, cached); err == nil && !shard.Paused() {
			return shard, nil
		}
		p.items.Remove(id)
	}
	root, err := p.Store.Root(ctx, id)
	if err == nil && root.Split() && !root.Paused() {
		if shard, err := p.Store.AnyShard(ctx, root); err == nil {
			p.keep(shard)
		}
	}
	return root, err
}
