package store

import (
	"context"
	"errors"
	"maps"
	"time"

	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

// changeSplit is one attempt at Change on a split account. The edit sees the whole account, and its difference is
// stored on the root. Unless that fits the open deal, it is made while the deal is closed. Either way it gives the account.
func (s *Store) changeSplit(ctx context.Context, whole *Item, now time.Time, edit func(*quota.Account) error) (_ *Item, done bool, err error) {
	id := whole.ID
	after, done, err := s.changeRoot(ctx, whole, now, edit, false)
	switch {
	case done:
		return after, true, err
	case errors.Is(err, errNeedsDeal) && !whole.Paused():
		after, err = s.redeal(ctx, after, 0, func(ctx context.Context, closed *Item, next *deal) (_ *Item, err error) {
			for next.Pinned = nil; err == nil && !done; {
				closed, done, err = s.changeRoot(ctx, closed, now, edit, true)
			}
			return closed, err
		})
		if done {
			return after, true, err
		}
	case err == nil:
		return after, false, nil
	}
	if err == nil || errors.Is(err, errOvertaken) || errors.Is(err, errNeedsDeal) {
		after, err = s.Opened(ctx, id)
	}
	return after, false, err
}

var errNeedsDeal = errors.New("the change does not fit the open deal")

// changeRoot is done if the edit has been stored, has changed nothing or has failed. closer says that the caller has closed the deal.
func (s *Store) changeRoot(ctx context.Context, whole *Item, now time.Time, edit func(*quota.Account) error, closer bool) (_ *Item, done bool, err error) {
	root := whole.root
	edited, err := whole.edited(edit)
	if err != nil {
		return whole, true, err
	}
	own, away := whole.onRoot(edited)
	u := difference(root, own, now)
	switch {
	case u.empty() && len(away) == 0:
		return whole, true, nil
	case !closer && (whole.Paused() || !u.guardOpenDeal(whole, edited, s.ceilingsOf(whole))):
		return whole, false, errNeedsDeal
	case len(away) > 0:
		whole, err = s.fetchHolds(ctx, whole, away)
		return whole, false, err
	}
	after, applied, err := s.commit(ctx, root, u, now)
	switch {
	case err != nil:
		return nil, false, err
	case after.Version == root.Version || applied && after.Version == root.Version+1 && u.mentions(attrBody):
		return join(after, whole.shards, s.Now()), applied, nil
	case !applied:
		return nil, false, errOvertaken
	}
	whole, err = s.Gather(ctx, after)
	return whole, true, err
}

// onRoot gives the root as it has to be for the account to be as edited, and the changed holds that are not on it.
func (item *Item) onRoot(edited *quota.Account) (own *quota.Account, away map[string]bool) {
	root, away := item.root, map[string]bool{}
	own = new(*edited)
	own.Balance = root.Balance + edited.Balance - item.Balance
	own.Counts, own.Rates, own.Holds = map[quota.Counter]int64{}, maps.Clone(root.Rates), map[string]quota.Hold{}
	for counter, units := range edited.Counts {
		own.Counts[counter] = root.Counts[counter] + units - item.Counts[counter]
	}
	for counter, units := range item.Counts {
		if _, kept := edited.Counts[counter]; !kept && units != root.Counts[counter] {
			own.Counts[counter] = root.Counts[counter] - units // cancels what a shard has yet to send
		}
	}
	maps.DeleteFunc(own.Rates, func(name string, _ int64) bool {
		_, kept := edited.Rates[name]
		return !kept
	})
	for id, h := range item.Holds {
		after, kept := edited.Holds[id]
		if _, there := root.Holds[id]; there && kept {
			own.Holds[id] = after
		} else if !there && (!kept || h.Late() && holdValue(after) != holdValue(h)) {
			away[id] = true
		}
	}
	return own, away
}

// guardOpenDeal reports whether an edit can be stored while the shards go on admitting, and adds the guards for that.
// It must leave their terms and their floors as they are, and raise nothing past the root's share.
func (u *update) guardOpenDeal(whole *Item, edited *quota.Account, limits admission.Ceilings) bool {
	d, unheld := whole.deal, edited.Unheld()
	if dynamo.Text(jsonValue(edited.Terms)) != dynamo.Text(whole.raw[attrBody]) || len(edited.Rates) < len(whole.Rates) || unheld.Balance > d.floor(attrBalance) {
		return false
	}
	rise := quota.Delta{Balance: edited.Balance - whole.Balance, Counts: map[quota.Counter]int64{}, Rates: edited.Unsaved.Rates}
	for counter := range whole.Counts {
		if _, kept := edited.Counts[counter]; !kept || unheld.Counts[counter] < d.floor(counterName(counter)) {
			return false
		}
	}
	for counter, units := range edited.Counts {
		rise.Counts[counter] = units - whole.Counts[counter]
	}
	for counter, room := range edited.Unsaved.MayRise {
		if most, limited := limits.Counts[counter]; !limited || edited.Counts[counter]+room < most {
			return false
		}
	}
	if room := edited.Unsaved.MayFall; room != nil && *room < edited.Balance {
		return false
	}
	for _, c := range rise.Rates {
		if c.Window == 0 || c.Window != whole.rateParts[rateName(c.Name)] { // a bucket, or a window that the root has not begun
			return false
		}
	}
	if len(edited.Outbox) == len(whole.Outbox) { // else it has a new version already
		u.set(attrBody, whole.raw[attrBody]) // so that two such edits cannot each take the last step to a floor
		u.set(attrVersion, dynamo.N(whole.Version+1))
	}
	return u.guardRise(whole.root, rise, limits)
}
