// Package pipeline owns the way of a request from its key to its verdict, and its settlement.
// It must not know the backend, or how an answer is worded.
//
// An instance remembers keys and accounts, but never trusts them: an admission is a
// write whose condition checks what was remembered, and anything else is answered
// only from an account that was read during the request.
package pipeline

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/quotagate/quotagate/internal/account/accounts"
	"github.com/quotagate/quotagate/internal/base/cache"
	"github.com/quotagate/quotagate/internal/base/telemetry"
	"github.com/quotagate/quotagate/internal/base/token"
	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/store"
	"github.com/quotagate/quotagate/shared/catalog"
)

const (
	// patience stays inside the 10 seconds that an HTTP API gives its authorizer.
	patience = 9 * time.Second
	// The caches together take 57 MiB at most, of a function's 512.
	keyCacheBytes, accountCacheBytes, refusalCacheBytes = 8 << 20, 48 << 20, 1 << 20
)

// Pipeline is one instance. It is safe for concurrent use.
type Pipeline struct {
	*accounts.Service
	keys  *cache.Cache[store.Hash, quota.Key]
	items *cache.Cache[string, turns]
	// refused has the keys whose last request was refused, and how many were in a row. Their next reads
	// before it writes: a write that fails costs as much as one that works, so a flood must not get to try.
	refused *cache.Cache[keyName, int]
}

type keyName struct{ account, id string }

// New gives a cold instance.
func New(s *accounts.Service) *Pipeline {
	keys := cache.New[store.Hash](keyCacheBytes, keyBytes)
	items := cache.New[string](accountCacheBytes, turns.bytes)
	refused := cache.New[keyName](refusalCacheBytes, func(int) int { return 0 })
	return &Pipeline{s, keys, items, refused}
}

// keyBytes estimates a key's memory. Its scopes are all that has no small bound.
func keyBytes(key quota.Key) int {
	size := 512
	for _, scope := range key.Scopes {
		size += 32 + len(scope)
	}
	return size
}

// Authorize authenticates a secret and admits the call or refuses it.
func (p *Pipeline) Authorize(ctx context.Context, secret string, call admission.Call) Verdict {
	return p.withKey(ctx, secret, func(ctx context.Context, key quota.Key) Verdict { return p.admit(ctx, key, call) })
}

// withKey finds a secret's key for judge, which has to check that its account still accepts it.
func (p *Pipeline) withKey(ctx context.Context, secret string, judge func(context.Context, quota.Key) Verdict) Verdict {
	if !accounts.ValidSecret(secret) {
		return Verdict{Time: p.Now(), Refusal: catalog.Unauthorized}
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	hash := store.HashOf(secret)
	if key, cached := p.keys.Get(hash); cached {
		if v := judge(ctx, key); v.Refusal != catalog.Unauthorized {
			return v
		}
		p.keys.Remove(hash) // the secret may have been deleted with its account, and brought in again
	}
	key, err := p.Store.Key(ctx, hash)
	if err != nil {
		return p.failed(Verdict{Time: p.Now()}, err)
	}
	v := judge(ctx, key)
	if v.Refusal != catalog.Unauthorized {
		p.keys.Add(hash, key)
	}
	return v
}

// Admit is Authorize for a key that has been looked up before.
func (p *Pipeline) Admit(ctx context.Context, key quota.Key, call admission.Call) Verdict {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return p.admit(ctx, key, call)
}

func (p *Pipeline) admit(ctx context.Context, key quota.Key, call admission.Call) Verdict {
	r, err := admission.Route(p.Catalog, key, call)
	v := Verdict{Time: p.Now(), Key: key, Path: r.Path}
	if err != nil {
		return p.failed(v, err)
	}
	item, d, err := (&attempt{Pipeline: p, request: r.Request, verdict: &v, token: token.New(8)}).decide(ctx)
	p.rememberOutcome(key, d, err)
	if err != nil {
		return p.failed(v, err)
	}
	if !d.Writes() {
		p.keep(item)
	}
	if d.Refusal == catalog.Unauthorized {
		return Verdict{Time: v.Time, Refusal: d.Refusal}
	}
	plan, err := item.PlanIn(p.Catalog)
	if err != nil {
		return p.failed(v, err)
	}
	shown, shownPlan, err := p.shown(ctx, item, d.Hold)
	if err != nil { // the request has been decided, and does not fail for its headers
		shown, shownPlan = item.Basis(), plan
	}
	if v.Standing = new(admission.StandingOf(shown, p.Catalog, shownPlan, r.Request, v.Time)); err != nil {
		v.Standing.ForgetTotals()
	}
	v.Plan, v.Refusal, v.RetryAfter, v.Shadowed, v.Cost, v.Hold = item.Plan, d.Refusal, d.RetryAfter, d.Shadowed, d.Cost, d.Hold
	v.Shadow = item.InShadow(p.Catalog)
	if v.Paid = d.Paid; r.Route != nil {
		v.Route = r.Route.Pattern.String()
	}
	if v.Refusal != "" {
		v.Detail = r.Detail
	}
	if v.Hold == nil {
		v.HoldID = ""
	} else if !v.Shadow {
		v.Allowance = p.allowance(&v, item, shown, plan, r.Request, d.Delta)
	}
	return v
}

// allowance is what the backend may report. shown has the account's numbers, which lag if it is split.
func (p *Pipeline) allowance(v *Verdict, item *store.Item, shown *quota.Account, plan *catalog.Plan, r admission.Request, added quota.Delta) []quota.Amount {
	if item.Split() && (v.Standing.Unread || shown.Period.Number != v.Hold.Period) { // only the reserve is sure to be paid for
		allowance := admission.Allowance(item.Basis(), p.Catalog, plan, r, *v.Hold, v.Time)
		for i := range allowance {
			allowance[i].Units = quota.Units(v.Hold.Reserved, allowance[i].Meter)
		}
		return allowance
	}
	if item.Split() && shown.Holds == nil { // totals that were kept from before the request
		shown.Add(added)
	}
	return admission.Allowance(shown, p.Catalog, plan, r, *v.Hold, v.Time)
}

func (p *Pipeline) failed(v Verdict, err error) Verdict {
	if errors.Is(err, store.ErrNotFound) {
		return Verdict{Time: v.Time, Refusal: catalog.Unauthorized}
	}
	telemetry.Fault(p.Log, "admission_failed", err, slog.String("account", v.Key.Account))
	v.HoldID = ""
	v.Outage()
	return v
}
