package fault

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/quotagate/quotagate/internal/account/accounts"
	"github.com/quotagate/quotagate/internal/account/alerts"
	"github.com/quotagate/quotagate/internal/rules/statement"
	"github.com/quotagate/quotagate/internal/rules/upkeep"
)

// receiveAlert is the operator's endpoint. Like any other, it is behind the bad weather.
func (r *round) receiveAlert(ctx context.Context, m alerts.Message) error {
	f, _ := ctx.Value(invocationKey{}).(*invocation).next()
	if f != requestLost && f != throttled && f != killedBefore {
		r.mu.Lock()
		defer r.mu.Unlock()
		var alert upkeep.Alert
		if err := json.Unmarshal(m.Body, &alert); err != nil {
			return err
		}
		r.alerts[m.ID] = alert
	}
	if f != delivered {
		return errBroken
	}
	return nil
}

// auditAlerts wants one alert for each level that records passed in a period. That meter never falls back.
func (r *round) auditAlerts(statements []statement.Statement) {
	got, want := map[string]int{}, map[string]int{}
	name := func(plan string, start int64, t upkeep.AlertType, share int) string {
		return fmt.Sprintf("%s %d %s %d", plan, start, t, share)
	}
	// The levels stand still only in a period without a deploy, and the model knows those of a plain edition.
	statements = slices.DeleteFunc(slices.Clone(statements), func(s statement.Statement) bool {
		return slices.ContainsFunc(r.releases, func(d *release) bool {
			return d.rich || d.at.Add(accounts.DeployWindow).After(s.Period.Start) && d.at.Before(s.Period.End)
		})
	})
	for _, alert := range r.alerts {
		d := alert.Data
		audited := slices.ContainsFunc(statements, func(s statement.Statement) bool { return s.Plan == d.Plan && s.Period.Start.Equal(d.Period.Start) })
		if audited && d.Quota.Meter == "records" {
			got[name(d.Plan, d.Period.Start.Unix(), alert.Type, d.Quota.Share)]++
		}
	}
	for _, s := range statements {
		included, used := *s.Meters["records"].Limit, s.Meters["records"].Used
		expect := func(passed bool, t upkeep.AlertType, share int) {
			if passed {
				want[name(s.Plan, s.Period.Start.Unix(), t, share)]++
			}
		}
		expect(100*used >= 80*included, upkeep.ShareReached, 80)
		expect(used >= included, upkeep.ShareReached, 100)
		expect(used > included, upkeep.OverageStarted, 0)
		expect(s.Plan == small && used >= included*5/2, upkeep.CapHit, 0)
	}
	r.tally.add("alerts", len(want))
	if !maps.Equal(got, want) {
		r.broken("each crossing raises one alert, and it arrives: got %v, want %v", got, want)
	}
}
