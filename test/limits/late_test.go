package limits

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/quotagate/quotagate/internal/account/accounts"
	"github.com/quotagate/quotagate/internal/dev/rig"
	"github.com/quotagate/quotagate/internal/web/admin"
	"github.com/quotagate/quotagate/shared/catalog"
)

const jobs = `
meters: [pages, jobs]
sandbox: true
wallet: {credits: 1, price: 1}
plans: {p: {limits: {pages: 250, jobs: {included: 0, overage: 1}, credits: 10}, concurrency: [{limit: 2, routes: [POST /render]}]}}
routes:
  POST /crawl: {cost: {pages: {reported: true, up_to: 100}}, settle_within: 1h}
  POST /render: {cost: {jobs: 1, credits: {reported: true, up_to: 30}}, settle_within: 1h}
  POST /stream: {cost: {pages: reported}, settle_within: 1h, stream: true}
  POST /now: {cost: {pages: reported}}`

// begin starts a job, and gives its hold.
func (w *world) begin(request string) string {
	w.t.Helper()
	return w.Call(w.key, request, "Report: later", "Status: 202").Want(202, "Quota-Usage: ").Body
}

func event(reference, hold, usage string) string {
	return fmt.Sprintf(`{"account": "acme", "reference": %q, "hold": %q, "usage": {%s}}`, reference, hold, usage)
}

// report gives each event's status, with its reason.
func (w *world) report(events ...string) (outcomes []string) {
	w.t.Helper()
	for _, r := range rig.JSON[admin.UsageResults](w.Admin("POST /v1/usage", `{"events": [`+strings.Join(events, ",")+`]}`).Want(200)).Items {
		outcomes = append(outcomes, strings.TrimSpace(r.Status+" "+r.Reason))
	}
	return outcomes
}

func (w *world) wantReport(want string, events ...string) {
	w.t.Helper()
	rig.Equal(w.t, "the outcomes", strings.Join(w.report(events...), ", "), want)
}

func TestAJobKeepsItsHoldUntilItIsReportedOnce(t *testing.T) {
	w := start(t, jobs)
	first, second := w.begin("POST /crawl"), w.begin("POST /crawl")
	w.Call(w.key, "POST /crawl", "Report: LATER", "Quota-Hold: "+first).Want(200, "Allowance: pages=50")
	w.Advance(59 * time.Minute)
	w.Call(w.key, "POST /crawl").Want(429, "Retry-After: 2")

	w.wantReport("refused invalid, recorded, duplicate, refused reference_reused, refused unknown_hold, recorded",
		event("a", first, `"jobs": 1`), event("a", first, `"pages": 37`), event("a", first, `"pages": 37`), event("a", first, `"pages": 38`),
		event("b", first, `"pages": 37`), event("c", second, `"pages": 5000`))
	w.wantReport("duplicate", event("a", first, `"pages": 37`))
	w.wantUsed("pages", 37+100+50)
	w.Advance(time.Minute)
	w.wantUsed("pages", 137)
}

func TestRacingReportsSettleAHoldOnce(t *testing.T) {
	w := start(t, jobs)
	hold, recorded := w.begin("POST /crawl"), make(chan string, 6)
	var running sync.WaitGroup
	for i := range cap(recorded) {
		running.Go(func() {
			if outcome := w.report(event(fmt.Sprint(i%3), hold, `"pages": 7`))[0]; outcome == accounts.Recorded {
				recorded <- outcome
			}
		})
	}
	running.Wait()
	rig.Equal(t, "recorded", len(recorded), 1)
	w.wantUsed("pages", 7)
}

func TestALateJobKeepsItsPlaceAndItsFixedPrice(t *testing.T) {
	w := start(t, jobs)
	w.Grant("acme", 100)
	failed, lost := w.begin("POST /render"), w.begin("POST /render")
	w.Call(w.key, "POST /render").Want(429).Says("too_many_in_flight")
	w.wantReport("recorded", event("failed", failed, `"jobs": 0`))
	w.wantReport("recorded", event("done", w.begin("POST /render"), `"credits": 12`))
	w.Advance(time.Hour)
	w.wantReport("refused unknown_hold", event("lost", lost, `"credits": 1`))
	w.wantUsed("jobs", 2)
	w.wantCredits(0, 98)
	rig.Equal(t, "in flight", w.Usage("acme").Concurrency[0].InFlight, 0)
}

func TestLaterCountsOnlyOnAPaidResponseOfALateRoute(t *testing.T) {
	w := start(t, jobs)
	w.Call(w.key, "POST /crawl", "Report: later", "Status: 500").Want(500)
	w.Call(w.key, "POST /crawl", "Report: pages=3").Want(200)
	w.Call(w.key, "POST /crawl", "Report: later, pages=3").Want(502).Says("bad_usage_report")
	w.Call(w.key, "POST /now", "Report: later").Want(502).Says("bad_usage_report")
	rig.Equal(t, "the hold of a route that cannot use it", w.Call(w.key, "POST /now", "Report: pages=1", "Quota-Hold: x").Want(200).Body, "")
	w.wantReport("recorded", event("stream", w.begin("POST /stream"), `"pages": 20`))
	w.key = w.Key("acme", `{"mode": "test"}`).Secret
	w.wantReport("recorded", event("test", w.begin("POST /crawl"), `"pages": 50`))
	w.wantUsed("pages", 24)
}

func TestAStatementWaitsForItsJobs(t *testing.T) {
	w := start(t, jobs)
	w.SetClock("2027-03-31T23:30:00Z")
	hold := w.begin("POST /crawl")
	w.Advance(45 * time.Minute)
	rig.Equal(t, "statements", len(w.Statements("acme")), 0)
	w.wantReport("recorded", event("a", hold, `"pages": 9`))
	rig.Equal(t, "March's pages", w.Statements("acme")[0].Meters["pages"].Used, 9)
	w.wantUsed("pages", 0)
}

func TestUsageWithoutARequest(t *testing.T) {
	w := start(t, jobs)
	w.Grant("acme", 5)
	w.wantReport("recorded, refused insufficient_credits, recorded, refused invalid, refused invalid, refused invalid, refused unknown_account",
		event("a", "", `"pages": 300, "credits": 12`), event("b", "", `"jobs": 1, "credits": 4`), event("b", "", `"credits": 3`),
		event("", "", `"pages": 1`), event("c", "", `"pages": -1`), event("c", "", `"pags": 1`), `{"account": "none", "reference": "a", "usage": {"pages": 1}}`)
	w.wantUsed("pages", 300)
	w.wantUsed("jobs", 0)
	w.wantCredits(0, 0)
	w.Admin("POST /v1/usage", `{"events": [{}`+strings.Repeat(",{}", accounts.MaxUsageEvents)+`]}`).Want(422).Says("1000")
}

func TestEventsRacingWithRequestsNeverOverdrawTheWallet(t *testing.T) {
	w := start(t, keyed)
	w.Grant("acme", 26)
	var events []string
	for i := range 30 { // more than one write takes
		events = append(events, event(fmt.Sprint(i), "", `"credits": 3`))
	}
	outcomes := make(chan []string, 1)
	go func() { outcomes <- w.report(events...) }()
	admitted := len(w.race(6, catalog.NoCredits, "GET /b"))
	rig.Equal(t, "paid for", admitted+strings.Count(fmt.Sprint(<-outcomes), accounts.Recorded), 10)
	w.wantCredits(0, 0)
}
