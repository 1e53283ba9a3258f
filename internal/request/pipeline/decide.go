package pipeline

import (
	"context"
	"errors"
	"time"

	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/rules/upkeep"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
	"github.com/quotagate/quotagate/internal/storage/store"
	"github.com/quotagate/quotagate/shared/catalog"
)

// floodAt is how many refusals in a row make a flood, and floodPause the attempt whose dynamo.Pause it gets: up to 80 ms.
const floodAt, floodPause = 3, 3

// throttlesToSplit is how often one request is throttled before its account gets more shards, or it is turned away.
const throttlesToSplit = 3

// attempt is one request on its way to a decision.
type attempt struct {
	*Pipeline
	request admission.Request
	verdict *Verdict // has the hold's id, and the time of the decision
	token   string   // the random part of the hold's id

	throttles, growths, deals int
}

// decide gives a decision that has been written, or one that needs no write and was made on an account just read.
func (a *attempt) decide(ctx context.Context) (*store.Item, admission.Decision, error) {
	ctx = dynamo.Waiting(ctx) // while an account splits, all who wait for it read its root
	item, d, done, err := a.begin(ctx)
	// A round is only lost to somebody else's progress, so the rounds end.
	for err == nil && !done {
		if item.Split() {
			item, d, done, err = a.decideSplit(ctx, item)
		} else if item, d, err = a.judgeFresh(ctx, item); err == nil && !item.Split() {
			if done = !d.Writes(); !done {
				item, done, err = a.write(ctx, item, d)
			}
		}
	}
	return item, d, err
}

// begin admits a warm request with one write. For any other, it gives the account as it is now.
func (a *attempt) begin(ctx context.Context) (item *store.Item, d admission.Decision, done bool, err error) {
	refusals, refusedLast := a.refused.Get(keyName{a.request.Key.Account, a.request.Key.ID})
	cached, warm := a.next(a.request.Key.Account)
	if warm && !refusedLast {
		if d, fits := a.fits(cached); fits && d.Writes() && (!cached.Split() || cached.HasRoom(d) && cached.Vouches(d)) {
			item, done, err = a.write(ctx, cached, d)
			return item, d, done, err
		}
	}
	if warm && cached.IsShard() {
		item, err = a.Store.Reread(ctx, cached)
	} else {
		item, err = a.read(ctx)
	}
	if err != nil || refusals < floodAt || item.Split() {
		return item, d, false, err
	}
	return a.waitOutFlood(ctx, item)
}

// waitOutFlood spreads out the instances of a flood, which all see the same room. The losers then find out by reading.
func (a *attempt) waitOutFlood(ctx context.Context, fresh *store.Item) (item *store.Item, d admission.Decision, done bool, err error) {
	if item, d, err = a.judgeFresh(ctx, fresh); err != nil || !d.Writes() {
		return item, d, true, err
	}
	if err = dynamo.Pause(ctx, floodPause); err == nil {
		item, err = a.read(ctx)
	}
	return item, d, false, err
}

// judgeFresh decides on an account that was just read. While the request fits, it keeps its time: a rate's
// state never falls, so each limit can then be misjudged only twice. A refusal has to stand at the present
// time, in the current period, and after expired holds have been refunded.
func (a *attempt) judgeFresh(ctx context.Context, item *store.Item) (*store.Item, admission.Decision, error) {
	if d, fits := a.fits(item); fits {
		return item, d, nil
	}
	for {
		a.verdict.Time = a.Now()
		d, err := a.judge(&item.Account)
		if err != nil || d.Refusal == catalog.Unauthorized || !upkeep.Needed(&item.Account, a.verdict.Time) {
			return item, d, err
		}
		if item, err = a.Upkeep(ctx, item); err != nil {
			return nil, d, err
		}
	}
}

// fits reports whether the request passes every check on this copy of the account.
func (a *attempt) fits(item *store.Item) (admission.Decision, bool) {
	basis := item.Basis()
	d, err := a.judge(basis)
	now := a.verdict.Time
	// Expired credits cannot be spent, and expired holds must not push a request on to the wallet or to overage.
	outdated := basis.CreditsExpired(now) || len(d.Least) > 0 && upkeep.Needed(&item.Account, now)
	return d, err == nil && d.Refusal == "" && d.Shadowed == "" && !outdated && !item.PeriodEnded(a.verdict.Time)
}

// judge applies the rules. A key that is not accepted is refused even if the account's plan is unknown.
func (a *attempt) judge(account *quota.Account) (admission.Decision, error) {
	if !account.Accepts(a.Catalog, a.request.Key, a.verdict.Time) {
		return admission.Decision{Refusal: catalog.Unauthorized}, nil
	}
	plan, err := account.PlanIn(a.Catalog)
	if err != nil {
		return admission.Decision{}, err
	}
	return admission.Decide(account, a.Catalog, plan, a.request, a.verdict.Time), nil
}

func (a *attempt) read(ctx context.Context) (*store.Item, error) {
	return a.Store.Root(ctx, a.request.Key.Account)
}

// write makes the decision true, if it still holds. Either way it gives the account as it is now.
func (a *attempt) write(ctx context.Context, seen *store.Item, d admission.Decision) (item *store.Item, applied bool, err error) {
	a.verdict.HoldID = seen.HoldID(a.token)
	switch item, applied, err = a.send(ctx, seen, d); {
	case errors.Is(err, store.ErrThrottled):
		item, err = a.makeRoom(ctx, seen, d, err)
		return item, false, err
	case err == nil && applied:
		item = a.tidy(ctx, item, d)
	}
	return item, applied, err
}

// send tries a throttled root a few times. It does not read in between, or the root would run out of reads as well.
func (a *attempt) send(ctx context.Context, seen *store.Item, d admission.Decision) (item *store.Item, applied bool, err error) {
	for {
		if item, applied, err = a.Store.Admit(ctx, seen, d, a.verdict.HoldID, a.verdict.Time); !errors.Is(err, store.ErrThrottled) {
			return item, applied, err
		}
		if a.throttles++; a.throttles >= throttlesToSplit || seen.IsShard() || dynamo.Pause(ctx, a.throttles) != nil {
			return nil, false, err
		}
	}
}

// tidy keeps the item small. The request is admitted already, so a failure here is not its concern.
func (a *attempt) tidy(ctx context.Context, item *store.Item, d admission.Decision) *store.Item {
	now := a.verdict.Time
	due := upkeep.Needed(&item.Account, now) || !item.IsShard() && item.NeedsCleanup(now)
	if a.keep(item); !due && !item.Crowded() {
		return item
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	if !due {
		a.spread(ctx, item, d)
	} else if whole, err := a.whole(ctx, item); err == nil {
		if tidied, err := a.Upkeep(ctx, whole); err == nil {
			a.keep(tidied)
			return tidied
		}
	}
	return item
}

// rememberOutcome makes a key's next request read first, unless this one was plainly admitted.
func (p *Pipeline) rememberOutcome(key quota.Key, d admission.Decision, err error) {
	name := keyName{key.Account, key.ID}
	switch refusals, _ := p.refused.Get(name); {
	case err == nil && d.Refusal != "":
		p.refused.Add(name, refusals+1)
	case err != nil || d.Shadowed != "":
		p.refused.Add(name, 0)
	default:
		p.refused.Remove(name)
	}
}
