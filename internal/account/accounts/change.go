package accounts

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/quotagate/quotagate/internal/base/telemetry"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/rules/upkeep"
	"github.com/quotagate/quotagate/internal/storage/store"
)

// Edit changes an account in memory. It may run more than once, and only its last run counts.
type Edit func(a *quota.Account, now time.Time) error

// Change applies edit to the account in its current period, in one write.
func (s *Service) Change(ctx context.Context, id string, edit Edit) (*store.Item, error) {
	item, err := s.Store.Account(ctx, id)
	if err != nil {
		return nil, err
	}
	return s.change(ctx, item, edit)
}

// Upkeep rolls a freshly read account into the current period, expires its holds, raises its alerts and tidies it.
func (s *Service) Upkeep(ctx context.Context, item *store.Item) (*store.Item, error) {
	after, err := s.change(ctx, item, func(*quota.Account, time.Time) error { return nil })
	if err == nil && after.Split() && after.Version != item.Version { // its shards were read before its root was written
		return s.Store.Account(ctx, item.ID)
	}
	return after, err
}

func (s *Service) change(ctx context.Context, item *store.Item, edit Edit) (_ *store.Item, err error) {
	for edited := false; !edited; {
		now, expired := s.Now(), 0
		item, err = s.Store.Change(ctx, item, now, func(a *quota.Account) (err error) {
			if a.Prices, err = s.bookFor(ctx, a, now); err != nil {
				return err
			}
			// Before, so that no change hides a crossing that requests made; after, for those that it makes.
			upkeep.RaiseAlerts(a, s.Catalog, now)
			defer upkeep.RaiseAlerts(a, s.Catalog, now)
			defer upkeep.OrderTopUp(a, s.Catalog, now)
			before := s.snapshot(a)
			expired = upkeep.Run(a, s.Catalog, now)
			s.welcome(a, before.plan, now)
			s.recordSince(before, a, ByJob, now)
			// Many periods behind takes several writes. Without its plan an account cannot catch up at all.
			if edited = !a.PeriodEnded(now) || !a.Prices.Covers(a); !edited {
				return nil
			}
			defer s.recordSince(s.snapshot(a), a, actorOf(ctx), now)
			defer s.welcome(a, a.Plan, now)
			return edit(a, now)
		})
		if err != nil {
			return nil, err
		}
		if expired > 0 {
			telemetry.Emit(s.Log.With("account", item.ID), "holds expired", telemetry.Sample{Metric: telemetry.ExpiredHolds, Value: int64(expired)})
		}
		// The change stands whether or not its outbox is flushed now; the reset job would flush it.
		if flushed, err := s.Store.FlushOutbox(ctx, item); err == nil {
			item = flushed
		} else {
			s.Log.Warn("the outbox is not flushed yet", slog.String("account", item.ID), slog.Any("error", err))
		}
	}
	return item, nil
}

// create stores a new account, with its profile and the start of its history in the outbox.
func (s *Service) create(ctx context.Context, a *quota.Account, p Profile) error {
	if p.asPatch() != (ProfilePatch{}) {
		a.AddRecord(quota.NewRecord(profileKind, a.NextID(), p))
	}
	s.welcome(a, "", s.Now())
	s.recordOpening(a, p, actorOf(ctx))
	return s.Store.Create(ctx, a)
}

// flushOpening takes a new account's records off its item before requests arrive. Failing that, the reset job does.
func (s *Service) flushOpening(ctx context.Context, id string) {
	item, err := s.Store.Account(ctx, id)
	if err == nil {
		_, err = s.Store.FlushOutbox(ctx, item)
	}
	if err != nil {
		s.Log.Warn("the outbox is not flushed yet", slog.String("account", id), slog.Any("error", err))
	}
}

// Current gives the account with nothing left to do: every statement that can be
// written is, and the outbox is flushed.
func (s *Service) Current(ctx context.Context, id string) (*store.Item, error) {
	item, err := s.Store.Account(ctx, id)
	for before := (*store.Item)(nil); err == nil && before != item; {
		before = item
		if item, err = s.Upkeep(ctx, item); err == nil && len(item.Closed) == 0 && !upkeep.Needed(&item.Account, s.Now()) {
			break
		}
	}
	if err != nil {
		return nil, err
	}
	return s.Store.FlushOutbox(ctx, item)
}

// FindRecord reads a record of an account that has just been read, whether or not it is still in the outbox.
// Inside an Edit, the answer holds until the change is stored: a new outbox entry changes the version.
func (s *Service) FindRecord(ctx context.Context, a *quota.Account, kind, id string) (r quota.Record, found bool, err error) {
	if i := slices.IndexFunc(a.Outbox, func(n quota.Record) bool { return n.Kind == kind && n.ID == id }); i >= 0 {
		return a.Outbox[i], true, nil
	}
	stored, err := s.Store.Record(ctx, a.ID, kind, id)
	if errors.Is(err, store.ErrNotFound) {
		return r, false, nil
	}
	return stored.Record, err == nil, err
}

// ReferenceKind is the kind of record that marks a reference as used.
const ReferenceKind = "reference"

// Reference is the mark for one operation and reference. It keeps the request, to tell a retry from a mix-up.
func Reference[T any](operation, reference string, request T) quota.Record {
	return quota.NewRecord(ReferenceKind, operation+":"+reference, request)
}

// Once is Change, unless the mark was made before: then repeat is true and nothing happens.
func (s *Service) Once(ctx context.Context, id string, mark quota.Record, edit Edit) (item *store.Item, repeat bool, err error) {
	_, reference, _ := strings.Cut(mark.ID, ":")
	if reference == "" {
		return nil, false, Invalid("a reference is required, so that a retry is recognised")
	}
	if err := CheckText("reference", reference, 200); err != nil {
		return nil, false, err
	}
	item, err = s.Change(ctx, id, func(a *quota.Account, now time.Time) error {
		earlier, found, err := s.FindRecord(ctx, a, mark.Kind, mark.ID)
		switch repeat = found; {
		case err != nil:
			return err
		case !found:
			a.AddRecord(mark)
			return edit(a, now)
		case !bytes.Equal(earlier.Body, mark.Body):
			return Conflict("reference %q was already used for %s", reference, earlier.Body)
		}
		return nil
	})
	return item, repeat, err
}

// CheckText rejects a name or reference that is too long or is not one line of text.
func CheckText(field, text string, most int) error {
	if len(text) > most || !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
		return Invalid("%s must be text of at most %d bytes, without control characters", field, most)
	}
	return nil
}
