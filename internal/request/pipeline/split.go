package pipeline

import (
	"context"
	"errors"
	"log/slog"

	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/rules/upkeep"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
	"github.com/quotagate/quotagate/internal/storage/store"
	"github.com/quotagate/quotagate/shared/catalog"
)

// An instance stays with a few shards of a split account, so that a warm admission is still one write,
// and looks for another when one is throttled, crowded or out of its share.

// looks is how many other shards a request tries before it reads them all, or asks for more.
const looks = 3

// decideSplit is one round on an item of a split account that was just read. Unless it is done, it gives the next item to try.
func (a *attempt) decideSplit(ctx context.Context, item *store.Item) (_ *store.Item, d admission.Decision, done bool, err error) {
	if item = item.Own(); item.Paused() {
		item, err = a.Store.Await(ctx, item)
		return item, d, false, err
	}
	a.keep(item)
	for look := 0; look <= looks && !item.Paused() && item.Split(); look++ {
		a.verdict.Time = a.Now()
		d, fits := a.fits(item)
		fits = fits && item.Vouches(d)
		pinned := fits && item.Pins(d)
		switch {
		case fits && !d.Writes():
			return item, d, true, nil
		case fits && item.HasRoom(d) && (pinned || item.IsShard()):
			item, done, err = a.write(ctx, item, d)
			return item, d, done, err
		}
		if refusal, certain := a.refusedOn(item); certain {
			return item, refusal, true, nil
		}
		switch {
		case !fits || pinned && !item.IsShard() || look == looks:
			return a.decideOnWhole(ctx)
		case pinned:
			item, err = a.read(ctx)
		default:
			item, err = a.Store.AnyShard(ctx, item)
		}
		if err != nil {
			return nil, d, false, err
		}
	}
	return item, d, false, nil
}

// refusedOn gives a refusal that stands whatever the account's other items have.
func (a *attempt) refusedOn(item *store.Item) (d admission.Decision, certain bool) {
	d, err := a.judge(a.Store.Emptiest(item))
	return d, err == nil && (d.Refusal == catalog.Unauthorized || d.Refusal != "" && !upkeep.Needed(&item.Account, a.verdict.Time))
}

// decideOnWhole reads every shard, so nobody is refused while one of them has room.
func (a *attempt) decideOnWhole(ctx context.Context) (item *store.Item, d admission.Decision, done bool, err error) {
	whole, err := a.Store.Opened(ctx, a.request.Key.Account)
	if err == nil {
		whole, d, err = a.judgeFresh(ctx, whole)
	}
	if err != nil || !whole.Split() || whole.Paused() {
		return whole, d, false, err
	}
	if !d.Writes() {
		if a.lasts(whole, d) { // so that the next refusal takes one read
			_ = a.Store.Rebalance(ctx, whole, admission.Decision{}, 0)
		}
		return whole, d, true, nil
	}
	if item = a.Store.Find(whole, d, a.deals); item != nil {
		item, done, err = a.write(ctx, item, d)
		return item, d, done, err
	}
	a.deals++
	if err = a.Store.Rebalance(ctx, whole, d, a.deals); err == nil {
		item, err = a.read(ctx)
	}
	return item, d, false, err
}

// lasts reports whether no refund could undo a refusal, and yet the deal does not show it.
func (a *attempt) lasts(whole *store.Item, d admission.Decision) bool {
	if d.Refusal != catalog.QuotaExceeded && d.Refusal != catalog.CapReached && d.Refusal != catalog.NoCredits {
		return false
	}
	_, shown := a.refusedOn(whole.Own())
	unheld, err := a.judge(whole.Unheld())
	return !shown && err == nil && unheld.Refusal == d.Refusal
}

// makeRoom answers a throttled admission with another item to try, more shards, or at last the error.
func (a *attempt) makeRoom(ctx context.Context, item *store.Item, d admission.Decision, throttled error) (_ *store.Item, err error) {
	const mostGrowths = 4
	switch {
	case a.throttles < throttlesToSplit && item.IsShard():
		a.keep(item) // its turn is over
		return a.Store.AnyShard(ctx, item)
	case item.Split() && !item.IsShard(): // more shards would not help a limit that the root has
		if a.throttles >= 2*throttlesToSplit {
			return nil, throttled
		}
		err = dynamo.Pause(ctx, a.throttles)
	case a.Store.NextSize(item, d) == 0 || a.growths == mostGrowths:
		return nil, throttled
	default:
		a.throttles, a.growths = 0, a.growths+1
		var grown bool
		if grown, err = a.grow(ctx, item, d, "throttled"); err == nil && !grown { // somebody else may be about to
			err = dynamo.Pause(ctx, throttlesToSplit+a.growths)
		}
	}
	if err != nil {
		return nil, errors.Join(throttled, err)
	} else if item.IsShard() {
		return a.Store.Reread(ctx, item)
	}
	return a.read(ctx)
}

func (a *attempt) grow(ctx context.Context, item *store.Item, d admission.Decision, why string) (grown bool, err error) {
	shards := a.Store.NextSize(item, d)
	if shards == 0 {
		return false, nil
	}
	if grown, err = a.Store.Grow(ctx, item, shards); grown {
		a.Log.Info("account split", slog.String("account", item.ID), slog.Int("shards", shards), slog.String("cause", why))
	}
	return grown, err
}

// spread finds the next request a lighter item than this crowded one.
func (a *attempt) spread(ctx context.Context, crowded *store.Item, d admission.Decision) {
	best, canGrow := crowded, a.Store.NextSize(crowded, d) > 0
	for look := 0; crowded.IsShard() && (look == 0 || look < looks && canGrow); look++ {
		other, err := a.Store.AnyShard(ctx, crowded)
		if err != nil || other.Paused() {
			return
		}
		if other.Roomier(best, a.verdict.Time) {
			best = other
			a.keep(best)
		}
		if !other.Crowded() {
			return
		}
	}
	_, _ = a.grow(ctx, crowded, d, "crowded") // the next request tries again
}

// whole gives the account of an item that was just read.
func (p *Pipeline) whole(ctx context.Context, item *store.Item) (*store.Item, error) {
	if item.IsShard() {
		return p.Store.Account(ctx, item.ID)
	}
	return p.Store.Gather(ctx, item)
}

// shown gives the numbers for a response's headers, and the plan that they are on.
// Those of a split account may be a second older than the item, or from after a change of plan.
// Decisions need the reads more than headers do, so only a hold whose allowance depends on them waits out throttling.
func (p *Pipeline) shown(ctx context.Context, item *store.Item, hold *quota.Hold) (totals *quota.Account, plan *catalog.Plan, err error) {
	if hold == nil || len(hold.Rule.Open) == 0 {
		ctx = dynamo.Yielding(ctx)
	}
	if totals, err = p.Store.Totals(ctx, item); err == nil {
		plan, err = totals.PlanIn(p.Catalog)
	}
	if err != nil {
		p.Log.Warn("a response goes without the account's totals", slog.String("account", item.ID), slog.Any("error", err))
	}
	return totals, plan, err
}
