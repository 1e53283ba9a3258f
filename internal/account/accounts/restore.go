package accounts

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"math/rand/v2"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/store"
)

// Restore is an exported account with a run of its records. Runs are sent in order.
type Restore struct {
	Account State          `json:"account"`
	Records []quota.Record `json:"records,omitempty" maxItems:"1000"`
	Offset  int            `json:"offset,omitempty" minimum:"0" doc:"How many records were sent before these"`
	Total   int            `json:"total" minimum:"0" doc:"How many records the account has. It exists once all are here"`
	DryRun  bool           `json:"dry_run,omitempty"`
}

// Restored says how far a restore has come.
type Restored struct {
	Outcome RestoreOutcome `json:"outcome" enum:"partial,restored,unchanged"`
}

// RestoreOutcome is the kind of a Restored.
type RestoreOutcome string

// The outcomes of a restore.
const (
	RestorePartial   RestoreOutcome = "partial"
	RestoreDone      RestoreOutcome = "restored"
	RestoreUnchanged RestoreOutcome = "unchanged" // this state was restored before, or is the one that is here
)

// restoreKind is the kind of record that says which state an account was restored from.
const restoreKind = "restore"

// Restore never touches an account that exists. The account's item is written last:
// without its references, it would take a repeated payment for a new one.
func (s *Service) Restore(ctx context.Context, in Restore) (Restored, error) {
	a, err := in.Account.Account()
	if err == nil {
		err = checkRecords(in)
	}
	if err != nil {
		return Restored{}, err
	}
	mark := fingerprint(a)
	if err = s.restoredBefore(ctx, a, mark); !errors.Is(err, store.ErrNotFound) {
		return Restored{RestoreUnchanged}, err
	}
	if _, err = s.Plan(a.Plan); err != nil && len(a.Prices.Listings(a.Plan)) == 0 {
		return Restored{}, err
	}
	if err = s.restoreRecords(ctx, in); err != nil || in.Offset+len(in.Records) < in.Total {
		return Restored{RestorePartial}, err
	}
	if in.DryRun {
		return Restored{RestoreDone}, nil
	}
	if err = s.checkComplete(ctx, a.ID, in.Total); err == nil {
		err = s.LinkCustomer(ctx, a.ID, a.Billing.Customer)
	}
	if err == nil {
		err = s.restorePlans(ctx, a)
	}
	if err != nil {
		return Restored{}, err
	}
	// Higher, as record ids sort by it; by chance, so that no instance has a copy of the same version.
	a.Version += 1<<20 + rand.Int64N(1<<30)
	a.AddRecord(quota.NewRecord(restoreKind, mark, struct {
		Time time.Time `json:"time"`
	}{s.Now().UTC()}))
	if err = s.Store.Create(ctx, a); errors.Is(err, store.ErrConflict) {
		err = s.restoredBefore(ctx, a, mark) // a lost reply, or a race
	}
	return Restored{RestoreDone}, err
}

// restoredBefore is ErrNotFound if the id is free, and a Conflict if another history has it.
func (s *Service) restoredBefore(ctx context.Context, exported *quota.Account, mark string) error {
	item, err := s.Store.Account(ctx, exported.ID)
	if err != nil {
		return err
	}
	here := item.Account
	if item.Split() { // the sum of its token buckets depends on when they are read
		here.Rates = exported.Rates
	}
	if fingerprint(&here) == mark {
		return nil
	}
	if _, found, err := s.FindRecord(ctx, &item.Account, restoreKind, mark); found || err != nil {
		return err
	}
	return Conflict("account %s exists and differs from the export; delete it first to replace it", exported.ID)
}

func fingerprint(a *quota.Account) string {
	state, _ := stateOf(a) // terms that were read from JSON marshal
	sum := sha256.Sum256(quota.NewRecord("", "", state).Body)
	return hex.EncodeToString(sum[:16])
}

func checkRecords(in Restore) error {
	if in.Offset+len(in.Records) > in.Total {
		return Invalid("there are more records than the total says")
	}
	for _, r := range in.Records {
		if r.Kind <= "-" || strings.Contains(r.Kind+r.Queue, "#") || r.Queue == store.ResetQueue || len(r.Kind+r.ID+r.Queue) > 1000 || len(r.Body) > 390<<10 {
			return Invalid("record %.40q of kind %.40q cannot have come from an export", r.ID, r.Kind)
		}
		if _, _, err := lookupOf(in.Account.ID, r); err != nil {
			return err
		}
	}
	return nil
}

func (s *Service) restoreRecords(ctx context.Context, in Restore) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(16)
	for _, r := range in.Records {
		group.Go(func() error {
			if in.DryRun {
				return s.restoreLookup(ctx, in, r)
			}
			// The record comes first, so that deleting the id finds the lookup too.
			if err := s.restoreRecord(ctx, in.Account.ID, r); err != nil {
				return err
			}
			if payment, linked := paymentOf(r); linked {
				return s.Link(ctx, in.Account.ID, payment)
			}
			return s.restoreLookup(ctx, in, r)
		})
	}
	return group.Wait()
}

func (s *Service) restoreRecord(ctx context.Context, account string, r quota.Record) error {
	r.Body = quota.NewRecord("", "", r.Body).Body // as it was stored: a reference is compared byte for byte
	err := s.Store.AddRecord(ctx, account, r)
	if !errors.Is(err, store.ErrConflict) {
		return err
	}
	there, err := s.Store.Record(ctx, account, r.Kind, r.ID)
	if err == nil && !there.Worked() && !bytes.Equal(there.Body, r.Body) {
		return leftovers(account)
	}
	return err
}

func (s *Service) restoreLookup(ctx context.Context, in Restore, r quota.Record) error {
	hash, lookup, err := lookupOf(in.Account.ID, r)
	if hash == "" {
		return err
	}
	if !in.DryRun {
		if err = s.Store.AddKey(ctx, hash, lookup); !errors.Is(err, store.ErrConflict) {
			return err
		}
	}
	switch known, err := s.Store.Key(ctx, hash); {
	case in.DryRun && errors.Is(err, store.ErrNotFound):
	case err != nil:
		return err
	case known.Account != lookup.Account || known.ID != lookup.ID:
		return Conflict("key %s of account %s is here already, in account %s", lookup.Masked, lookup.Account, known.Account)
	}
	return nil
}

func (s *Service) checkComplete(ctx context.Context, id string, total int) error {
	for _, err := range s.Store.EveryRecord(ctx, id, "") {
		if err != nil {
			return err
		}
		total--
	}
	switch {
	case total < 0:
		return leftovers(id)
	case total > 0:
		return Conflict("%d records of account %s have not arrived", total, id)
	}
	return nil
}

func leftovers(id string) error {
	return Conflict("the restore of another export has left records under %s; delete the account to clear them, and restore again", id)
}
