package store

import (
	"context"
	"time"

	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

// Admit makes a decision true in one conditional write, however old seen is. If the decision no longer holds, nothing
// changes and the caller decides again on the item. A throttled write is not sent again, so that settlements get the capacity.
// If the account is split, seen is one of its items, and it HasRoom.
func (s *Store) Admit(ctx context.Context, seen *Item, d admission.Decision, holdID string, now time.Time) (item *Item, applied bool, err error) {
	u := newUpdate()
	u.addDelta(d.Delta)
	if !seen.Split() {
		u.guardDecision(seen, d)
	} else if u.guardShare(seen, d); d.Shadowed != "" {
		u.guardRise(seen, d.Delta, s.ceilingsOf(seen))
	}
	if d.Hold != nil {
		u.set(seen.at.holdName(holdID), dynamo.S(holdValue(*d.Hold)))
	}
	if seen.IsShard() { // no change ever tidies it
		if idle := seen.idleWriters(now, tidyAt); len(idle) > 1 {
			u.idleWriters = idle
		}
	}
	u.markInUse(seen, now)
	return s.commit(dynamo.Yielding(ctx), seen, u, now)
}

// markInUse has nothing to add if the item was marked within the same second, as it then stays due for minutes.
func (u *update) markInUse(seen *Item, now time.Time) {
	if seen.admitted == now.Unix() && seen.due == dueNow {
		return
	}
	if u.set(attrAdmitted, dynamo.N(now.Unix())); !seen.IsShard() {
		u.set(attrDue, dynamo.N(dueNow)) // the index is written only when this wakes an account that was at rest
	}
}

func (u *update) guardDecision(seen *Item, d admission.Decision) {
	for counter, most := range d.Most {
		u.guardAtMost(seen, counterName(counter), most)
	}
	for counter, least := range d.Least {
		u.guard(counterName(counter), ">=", least)
	}
	if d.Delta.Balance < 0 {
		u.guard(attrBalance, ">=", -d.Delta.Balance)
	}
	u.takeSteps(seen, d.Steps)
}
