package accounts

import (
	"context"
	"errors"
	"time"

	"github.com/quotagate/quotagate/internal/storage/store"
)

// Split asks for an account to have so many shards, as before a launch.
type Split struct {
	Shards int       `json:"shards" minimum:"0" maximum:"256" doc:"One takes about 400 requests a second. 0 merges the account"`
	Until  time.Time `json:"until,omitzero" required:"false" doc:"Until then it has no fewer. Absent: for a day"`
}

// Shards is how an account is split.
type Shards struct {
	Shards int       `json:"shards" doc:"0: the account is one item"`
	Until  time.Time `json:"until,omitzero" required:"false" doc:"Until then it keeps at least the shards that were asked for"`
}

func shardsOf(item *store.Item) Shards {
	n, until := item.Shards()
	return Shards{n, until}
}

// Shards reads how an account is split.
func (s *Service) Shards(ctx context.Context, id string) (Shards, error) {
	root, err := s.Store.Root(ctx, id)
	if err != nil {
		return Shards{}, err
	}
	return shardsOf(root), nil
}

// Split gives an account so many shards. It still grows by itself when it needs more.
func (s *Service) Split(ctx context.Context, id string, want Split) (Shards, error) {
	switch now := s.Now(); {
	case want.Shards < 0 || want.Shards > store.MaxShards:
		return Shards{}, Invalid("shards must be between 0 and %d", store.MaxShards)
	case want.Until.IsZero():
		want.Until = now.Add(24 * time.Hour)
	case !want.Until.After(now):
		return Shards{}, Invalid("until must be in the future")
	}
	item, err := s.Store.Resize(ctx, id, want.Shards, want.Until)
	if errors.Is(err, store.ErrTooManyHolds) {
		return Shards{}, Conflict("account %s has too many requests and jobs open to fit %d shards; try again when more have ended", id, want.Shards)
	} else if err != nil {
		return Shards{}, err
	}
	return shardsOf(item), nil
}
