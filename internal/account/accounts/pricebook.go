package accounts

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/quotagate/quotagate/internal/base/telemetry"
	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/store"
	"github.com/quotagate/quotagate/shared/catalog"
)

// DeployWindow is how long after a plan is published an instance with the catalog before may still start.
const DeployWindow = 15 * time.Minute

// bookCache is one instance's copy of the table's listings.
type bookCache struct {
	copy atomic.Pointer[bookCopy]

	turn chan struct{} // to read and publish. Unlike a mutex, a caller can give up waiting for it
	// published has the plans that this instance has seen on sale as its catalog has them.
	// Whatever replaces one of those comes from a later deploy, and stays.
	published map[string]bool
}

type bookCopy struct {
	*quota.PriceBook
	readAt  int64 // Unix seconds: it has all that was listed before
	retryAt int64 // when a revert that has to wait may be published; 0: none waits
}

// New gives the service of one instance. It makes no call.
func New(c *catalog.Catalog, table *store.Store, now func() time.Time, log *slog.Logger) *Service {
	s := &Service{Catalog: c, Store: table, Now: now, Log: log, book: &bookCache{turn: make(chan struct{}, 1), published: map[string]bool{}}}
	table.OnRead, table.Now = s.attachBook, func() time.Time { return s.Now() }
	table.Ceilings = func(a *quota.Account, now time.Time) admission.Ceilings {
		return admission.CeilingsOf(a, s.Catalog, now)
	}
	return s
}

// attachBook cannot fail a write that has been made. Without its listings an account has no plan, and is refused.
func (s *Service) attachBook(ctx context.Context, a *quota.Account) {
	book, err := s.priceBook(ctx, false, func(b *bookCopy) bool { return b.Covers(a) })
	if a.Prices = book; err != nil {
		telemetry.Fault(s.Log, "plans_unreadable", err)
		a.Prices = &quota.PriceBook{}
	}
}

// bookFor gives a price book that has all that was on sale until the account's last period ended.
func (s *Service) bookFor(ctx context.Context, a *quota.Account, now time.Time) (*quota.PriceBook, error) {
	return s.priceBook(ctx, false, func(b *bookCopy) bool {
		switch {
		case !b.Covers(a), b.revertDue(now):
			return false
		case a.PeriodEnded(now):
			return b.readAt > a.Period.End && b.readAt == now.Unix()
		case a.PeriodEnded(now.Add(time.Minute)): // Stripe's renewal may begin the next period before this clock does
			return b.readAt == now.Unix()
		}
		return len(a.Closed) == 0 || b.readAt >= a.Period.Start
	})
}

func (b *bookCopy) revertDue(now time.Time) bool { return b.retryAt != 0 && now.Unix() >= b.retryAt }

// PublishPlans puts the catalog's plans on sale. Terms that were on sale before may be an old instance's,
// so they wait until what replaced them is a DeployWindow old. Once all is published, it makes no call.
func (s *Service) PublishPlans(ctx context.Context) (*quota.PriceBook, error) {
	return s.priceBook(ctx, false, func(b *bookCopy) bool { return !b.revertDue(s.Now()) })
}

// DeployPlans is PublishPlans by the one who knows that this catalog is the newest. Nothing waits.
func (s *Service) DeployPlans(ctx context.Context) error {
	_, err := s.priceBook(ctx, true, func(*bookCopy) bool { return false })
	return err
}

// PriceBook reads every listing that the table has now.
func (s *Service) PriceBook(ctx context.Context) (*quota.PriceBook, error) {
	return s.priceBook(ctx, false, func(*bookCopy) bool { return false })
}

// priceBook gives the instance's copy if that will do. Else it reads what is new, and publishes what is missing.
func (s *Service) priceBook(ctx context.Context, newest bool, willDo func(*bookCopy) bool) (*quota.PriceBook, error) {
	if b := s.book.copy.Load(); b != nil && willDo(b) {
		return b.PriceBook, nil
	}
	return s.extendBook(ctx, willDo, func(b *bookCopy) *quota.Listing { return s.unpublished(b, newest) })
}

// extendBook adds the listings that next gives, until it gives nil. Each takes the next number, so a writer has seen all before its own.
func (s *Service) extendBook(ctx context.Context, willDo func(*bookCopy) bool, next func(*bookCopy) *quota.Listing) (*quota.PriceBook, error) {
	select {
	case s.book.turn <- struct{}{}:
		defer func() { <-s.book.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	b := bookCopy{PriceBook: (*quota.PriceBook)(nil).With()}
	if last := s.book.copy.Load(); last != nil {
		if b = *last; willDo(last) { // another goroutine has read it meanwhile
			return last.PriceBook, nil
		}
	}
	for err := store.ErrConflict; ; {
		if errors.Is(err, store.ErrConflict) {
			err = s.readListings(ctx, &b)
		}
		if err != nil {
			return nil, err
		}
		l := next(&b)
		if l == nil {
			s.book.copy.Store(&b)
			return b.PriceBook, nil
		}
		l.Number = b.Last() + 1
		if err = s.Store.AddListing(ctx, *l); err == nil {
			b.PriceBook = b.With(*l)
		}
	}
}

func (s *Service) readListings(ctx context.Context, b *bookCopy) error {
	b.readAt = s.Now().Unix()
	listings, err := s.Store.Listings(ctx, b.Last())
	if len(listings) > 0 {
		b.PriceBook = b.With(listings...)
	}
	return err
}

// unpublished gives the next of the catalog's plans to put on sale, or nil.
func (s *Service) unpublished(b *bookCopy, newest bool) *quota.Listing {
	b.retryAt = 0
	for _, plan := range s.Catalog.Plans {
		if s.book.published[plan.ID] && !newest {
			continue
		}
		l := quota.ListingOf(s.Catalog, plan)
		l.From = s.Now().Unix()
		h := slices.DeleteFunc(slices.Clone(b.Listings(plan.ID)), func(l quota.Listing) bool { return l.Restored != 0 })
		if !slices.ContainsFunc(h, l.Same) {
			return &l
		}
		switch onSale := h[len(h)-1]; {
		case onSale.Same(l):
			s.book.published[plan.ID] = true
		case newest || l.From >= onSale.From+int64(DeployWindow.Seconds()):
			return &l
		default:
			b.retryAt = max(b.retryAt, onSale.From+int64(DeployWindow.Seconds()))
		}
	}
	return nil
}

// NewAccount gives an account that is not stored yet, on the catalog's version of a plan.
func (s *Service) NewAccount(ctx context.Context, id string, plan *catalog.Plan) (*quota.Account, error) {
	book, err := s.PublishPlans(ctx)
	if err != nil {
		return nil, err
	}
	a := quota.New(id, plan, s.Now())
	a.Join(book, s.Catalog, plan)
	return a, nil
}

// restorePlans adds the versions that an exported account comes with, and has its periods name them in this table.
func (s *Service) restorePlans(ctx context.Context, a *quota.Account) error {
	if _, err := s.PublishPlans(ctx); err != nil {
		return err
	}
	missing := func(b *bookCopy) *quota.Listing { return b.Lacks(a.Prices) }
	book, err := s.extendBook(ctx, func(b *bookCopy) bool { return missing(b) == nil }, missing)
	if err == nil {
		a.Renumber(s.Catalog, book)
	}
	return err
}
