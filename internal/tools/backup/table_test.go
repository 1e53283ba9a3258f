package backup

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"github.com/quotagate/quotagate/internal/account/accounts"
	"github.com/quotagate/quotagate/internal/dev/rig"
	"github.com/quotagate/quotagate/internal/request/pipeline"
	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
	"github.com/quotagate/quotagate/internal/tools/adminclient"
	"github.com/quotagate/quotagate/shared/catalog"
)

// items reads a table past the store, so that it sees what the code under test has never heard of.
func items(t *testing.T, r *rig.Rig, table string) map[string]string {
	found := map[string]string{}
	for pages := dynamodb.NewScanPaginator(dynamo.NewClient(r.AWS), &dynamodb.ScanInput{TableName: &table}); pages.HasMorePages(); {
		page, err := pages.NextPage(t.Context())
		rig.Equal(t, "scanning", err, nil)
		for _, item := range page.Items {
			if dynamo.Text(item["pk"]) == "plans" || strings.HasPrefix(dynamo.Text(item["sk"]), "summary#") { // a table works these out itself
				continue
			}
			due, _ := dynamo.Number(item["due"])
			found[dynamo.Text(item["pk"])+" "+dynamo.Text(item["sk"])] = fmt.Sprint(dynamo.Text(item["b"]), dynamo.Text(item["q"]), due)
		}
	}
	return found
}

func sameItems(t *testing.T, source, target *rig.Rig) {
	t.Helper()
	want, got := items(t, source, source.Tables.Accounts), items(t, target, target.Tables.Accounts)
	maps.DeleteFunc(got, func(place, _ string) bool { return strings.Contains(place, " restore#") })
	rig.Equal(t, "items", slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	for place := range want {
		id, isAccount := strings.CutSuffix(strings.TrimPrefix(place, "account#"), " -")
		if !isAccount || !strings.HasPrefix(place, "account#") {
			rig.Equal(t, place, got[place], want[place])
			continue
		}
		var both [2]quota.Account
		var plans [2]*catalog.Plan
		for i, r := range []*rig.Rig{source, target} {
			item, err := r.Accounts.Store.Account(t.Context(), id)
			rig.Equal(t, place, err, nil)
			both[i] = item.Account
			plan, err := item.PlanIn(r.Accounts.Catalog)
			rig.Equal(t, place, err, nil)
			both[i].Version, both[i].Outbox, both[i].Prices, plans[i] = 0, nil, nil, plan
		}
		rig.Equal(t, place, both[1], both[0])
		rig.Equal(t, place, plans[1], plans[0])
	}
}

// busy gives an account every kind of thing that one can have.
func busy(t *testing.T) (r *rig.Rig, key, revoked string) {
	r, key = small(t)
	old := r.Key("acme", `{"name": "Zoë <old>", "scopes": ["GET /plain"]}`)
	r.Admin("DELETE /v1/accounts/acme/keys/"+old.ID, "").Want(http.StatusNoContent)
	r.Admin("PUT /v1/accounts/acme/alert-settings", `{"email": "ops@example.com"}`).Want(http.StatusOK)
	r.Admin("PUT /v1/accounts/acme", `{"plan": "pro", "stripe_customer": "cus_example"}`).Want(http.StatusOK)
	r.Patch("acme", `{"overrides": {"rate_limits": [{"limit": 6, "per": "day"}]}}`)
	for _, now := range []string{"2027-03-02T00:00:00Z", "2027-04-02T00:00:00Z"} {
		r.SetClock(now)
		for i, path := range []string{"/plain", "/plain", "/plain", "/paid"} {
			r.Call(key, "GET "+path, fmt.Sprint("Idempotency-Key: ", now, i)).Want(http.StatusOK)
		}
	}
	r.Usage("acme")
	unsettled := pipeline.New(r.Accounts).Authorize(t.Context(), key, admission.Call{Method: http.MethodGet, Path: "/paid"})
	rig.Equal(t, "a hold is open", unsettled.Hold != nil, true)
	return r, key, old.Secret
}

func TestARestoredTableIsTheSame(t *testing.T) {
	rig.Equal(t, "the fields of an account, which State has to cover", reflect.TypeFor[quota.Account]().NumField(), 11)
	source, key, revoked := busy(t)
	source.Open("globex", "pro")
	target := start(t)
	target.SetClock("2027-04-02T00:00:00Z")
	rig.Equal(t, "restored", mustRestore(t, target, export(t, source)).Restored, 2)
	sameItems(t, source, target)

	target.Call(revoked, "GET /plain").Want(http.StatusUnauthorized)
	target.Call(key, "GET /plain").Want(http.StatusOK)
	target.Call(key, "GET /plain").Want(http.StatusTooManyRequests) // the day's sixth was the last
	target.Grant("acme", 1)
	target.SetClock("2027-05-01T00:00:00Z")
	rig.Equal(t, "jobs that failed", target.Run("reset").Failed, 0)
	statements := target.Statements("acme")
	rig.Equal(t, "totals", []int64{statements[0].Total, statements[1].Total}, []int64{1100, 1050})
	target.Admin("GET /v1/accounts/acme/ledger?limit=2", "").Says(`"amount":-10,`, `"amount":1,`) // the newest are first
}

func TestDeletingLeavesNothingAndCanBeResumed(t *testing.T) {
	r, key, _ := busy(t)
	warm := r.Another()
	warm.Call(key, "GET /plain").Want(http.StatusOK)
	r.Admin("DELETE /v1/accounts/acme", "").Want(http.StatusConflict).Says("$11.00 for the current period", "70 credits", "in flight (1)", "cus_example", "the closing job")

	failAfter(r, 6)
	r.Admin("DELETE /v1/accounts/acme?force=true", "").Want(http.StatusServiceUnavailable)
	r.Wire.Intercept(nil)
	warm.Call(key, "GET /plain").Want(http.StatusUnauthorized)
	r.Admin("DELETE /v1/accounts/acme?force=true", "").Want(http.StatusOK).Says(`"done":true`, "$11.00")
	rig.Equal(t, "the accounts table", items(t, r, r.Tables.Accounts), map[string]string{})
	rig.Equal(t, "the requests table", items(t, r, r.Tables.Requests), map[string]string{})
	r.Admin("DELETE /v1/accounts/acme", "").Want(http.StatusNotFound)
}

func TestPagesListEveryAccountOnce(t *testing.T) {
	r := start(t)
	var want []string
	for i := range 30 {
		want = append(want, fmt.Sprintf("account-%02d", i))
		r.Open(want[i], "pro")
	}
	for _, scan := range []string{"false", "true"} {
		var got []string
		r.Wire.Take()
		for a, err := range adminclient.List[accounts.Account](t.Context(), &adminclient.Client{URL: r.AdminURL}, "/v1/accounts", url.Values{"limit": {"7"}, "scan": {scan}}) {
			rig.Equal(t, "listing", err, nil)
			if got = append(got, a.ID); len(got) == 10 {
				r.Run("reset") // moves every account within the index
			}
		}
		rig.Equal(t, "accounts", slices.Sorted(slices.Values(got)), want)
		rig.Equal(t, "scanned", fmt.Sprint(strings.Contains(fmt.Sprint(r.Wire.Take()), "{Scan ")), scan)
		r.Admin("GET /v1/accounts?cursor=x&scan="+scan, "").Want(http.StatusUnprocessableEntity)
	}
}
