package billing

import (
	"context"
	"errors"
	"time"

	"github.com/stripe/stripe-go/v85"

	"github.com/quotagate/quotagate/internal/account/accounts"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/rules/upkeep"
	"github.com/quotagate/quotagate/shared/catalog"
)

// Downgrades lists the plans that an account can move to when what it has paid for runs out.
func (s *Service) Downgrades(a *quota.Account) []*catalog.Plan {
	return s.plansThatPass(checkDowngrade, a)
}

func checkDowngrade(c *catalog.Catalog, a *quota.Account, to *catalog.Plan) error {
	from, err := a.PlanIn(c)
	switch {
	case err != nil:
		return err
	case to.ID == from.ID:
		return accounts.Conflict("account %s is on plan %s already", a.ID, to.ID)
	case quota.ComparePrices(to, from) > 0:
		return accounts.Invalid("plan %s costs more than %s, so it is an upgrade", to.ID, from.ID)
	case a.SubscriptionStatus() == quota.Canceled:
		return accounts.Conflict("account %s is canceled", a.ID)
	}
	after := *a
	after.NextPlan = to.ID
	return CheckRenewal(c, &after)
}

// Downgrade moves an account to a plan that costs no more, when its period or its paid year ends. It withdraws a cancellation.
func (s *Service) Downgrade(ctx context.Context, id, planID string) error {
	plan, err := s.Accounts.Plan(planID)
	if err != nil {
		return err
	}
	return s.schedule(ctx, id, plan)
}

// KeepPlan withdraws a downgrade or a cancellation that has not happened yet.
func (s *Service) KeepPlan(ctx context.Context, id string) error { return s.schedule(ctx, id, nil) }

// schedule sets the plan that comes next; nil keeps the present one.
func (s *Service) schedule(ctx context.Context, id string, next *catalog.Plan) error {
	sub, err := s.subscriptionOf(ctx, id)
	if err != nil {
		return err
	}
	item, err := s.Accounts.Change(ctx, id, func(a *quota.Account, _ time.Time) error {
		before := a.NextPlan
		if a.NextPlan = ""; next != nil {
			if err := checkDowngrade(s.Accounts.Catalog, a, next); err != nil {
				return err
			}
			a.NextPlan = next.ID
		}
		if a.NextPlan != before {
			upkeep.QueueRepricing(a)
		}
		a.Canceling = a.Canceling && sub != nil
		return nil
	})
	if err != nil || sub == nil {
		return err
	}
	if err = s.Reprice(ctx, id); err != nil || !item.Canceling {
		return err
	}
	return s.changeEnding(ctx, id, func(sub *stripeSubscription, params *stripe.SubscriptionUpdateParams) {
		if sub.Metadata[metaAfter] == "" { // else it now ends for a free plan
			sub.keepGoing(params)
		}
	})
}

// Cancel ends an account's plan when its period or its paid year ends. It then has the plan's after_cancel, or is canceled.
func (s *Service) Cancel(ctx context.Context, id string) error {
	sub, err := s.subscriptionOf(ctx, id)
	if err != nil {
		return err
	}
	if sub != nil {
		// A downgrade that is still queued would otherwise withdraw the cancellation.
		if err = s.Reprice(ctx, id); err != nil && !errors.Is(err, accounts.ErrConflict) {
			return err
		}
		return s.changeEnding(ctx, id, func(_ *stripeSubscription, params *stripe.SubscriptionUpdateParams) {
			params.CancelAtPeriodEnd, params.Metadata = new(true), map[string]string{metaAfter: ""}
		})
	}
	_, err = s.Accounts.Change(ctx, id, func(a *quota.Account, _ time.Time) error {
		switch {
		case a.SubscriptionStatus() == quota.Canceled:
			return accounts.Conflict("account %s is canceled already", id)
		case a.Billing.Live():
			return accounts.Conflict("a subscription pays for account %s, and can only be canceled in Stripe", id)
		}
		a.Canceling, a.NextPlan = true, ""
		return nil
	})
	return err
}

// subscriptionOf gives the live subscription that an account now follows, or nil.
func (s *Service) subscriptionOf(ctx context.Context, id string) (*stripeSubscription, error) {
	if !s.On() {
		return nil, nil
	}
	item, sub, err := s.refresh(ctx, id)
	if err == nil && sub == nil && item.Billing.Live() {
		err = accounts.Conflict("the subscription of account %s has just ended", id)
	}
	return sub, err
}

// changeEnding changes whether an account's subscription ends with its cycle, and follows the outcome.
func (s *Service) changeEnding(ctx context.Context, id string, change func(*stripeSubscription, *stripe.SubscriptionUpdateParams)) error {
	api, err := s.stripe.connect(ctx)
	if err != nil {
		return err
	}
	sub, err := s.subscriptionOf(ctx, id)
	if sub == nil {
		return err
	}
	params := &stripe.SubscriptionUpdateParams{}
	change(sub, params)
	if _, err = update(ctx, api, "change the end of", sub, params); err != nil {
		return rejection("change the subscription", err)
	}
	_, _, err = s.refresh(ctx, id)
	return err
}
