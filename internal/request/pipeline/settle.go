package pipeline

import (
	"context"
	"errors"

	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/store"
	"github.com/quotagate/quotagate/shared/catalog"
)

// ErrLate means that a hold expired, and was refunded, before its request was settled.
var ErrLate = errors.New("the hold expired before the backend answered")

// Settle charges an admitted request for its response, and brings v's cost and standing up to date.
// A nil route refunds. After an error, v has the cost that remains once the hold has expired.
func (p *Pipeline) Settle(ctx context.Context, v *Verdict, route *catalog.Route, status int, reported []quota.Amount) error {
	hold := v.Hold
	if hold == nil {
		return nil
	}
	s := admission.Settle(*hold, v.Cost, route, status, reported, p.Now())
	v.Hold, v.Cost = nil, s.Paid

	// A client that hangs up is still charged, or refunded.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	item, late, err := p.Store.Settle(ctx, v.Key.Account, v.HoldID, s.Hold, s.Final)
	if err != nil {
		return err
	}
	p.updateStanding(ctx, v, item)
	if late {
		return ErrLate
	}
	v.Cost = s.Cost()
	return nil
}

func (p *Pipeline) updateStanding(ctx context.Context, v *Verdict, item *store.Item) {
	if v.Standing == nil {
		return
	}
	if shown, plan, err := p.shown(ctx, item, nil); err != nil { // the figures from before the settlement are wrong now
		v.Standing.ForgetTotals()
	} else {
		v.Standing.Update(shown, p.Catalog, plan, admission.Request{Key: v.Key, Route: p.Catalog.Route(v.Route)}, p.Now())
	}
}
