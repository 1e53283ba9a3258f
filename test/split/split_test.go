// Package split tests that an account with shards behaves as one item does. test/fault does so under faults.
package split

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"github.com/quotagate/quotagate/internal/account/accounts"
	"github.com/quotagate/quotagate/internal/base/token"
	"github.com/quotagate/quotagate/internal/dev/dev"
	"github.com/quotagate/quotagate/internal/dev/dynamotest"
	"github.com/quotagate/quotagate/internal/dev/rig"
	"github.com/quotagate/quotagate/internal/request/pipeline"
	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
	"github.com/quotagate/quotagate/internal/storage/store"
)

// world is the account acme on plan p, with four authorizers and a gate.
type world struct {
	*rig.Rig
	t           *testing.T
	key, table  string
	authorizers [4]*pipeline.Pipeline
	gate        *pipeline.Pipeline
}

func start(t *testing.T, text string) *world {
	t.Helper()
	prefix := "split-" + token.New(8)
	r := rig.Start(t, dev.Options{Catalog: rig.Catalog(t, text), TablePrefix: prefix})
	w := &world{Rig: r, t: t, key: r.Open("acme", "p"), table: prefix + "-accounts", gate: pipeline.New(r.Accounts)}
	for i := range w.authorizers {
		w.authorizers[i] = pipeline.New(r.Accounts)
	}
	return w
}

func (w *world) split(shards int) {
	w.t.Helper()
	w.Admin("PUT /v1/accounts/acme/shards", fmt.Sprintf(`{"shards": %d}`, shards)).Want(http.StatusOK)
	rig.Equal(w.t, "shards", w.shards(), shards)
}

func (w *world) shards() int {
	w.t.Helper()
	return rig.JSON[accounts.Shards](w.Admin("GET /v1/accounts/acme/shards", "").Want(http.StatusOK)).Shards
}

func (w *world) try(instance int, request string) *pipeline.Verdict {
	method, path, _ := strings.Cut(request, " ")
	return new(w.authorizers[instance%len(w.authorizers)].Authorize(w.t.Context(), w.key, admission.Call{Method: method, Path: path}))
}

func (w *world) settle(v *pipeline.Verdict, status int, reported ...quota.Amount) {
	w.t.Helper()
	if err := w.gate.Settle(w.t.Context(), v, w.Accounts.Catalog.Route(v.Route), status, reported); err != nil {
		w.t.Error(err)
	}
}

// race authorizes n requests, eight at a time, and gives those that were admitted. The others must have this outcome.
func (w *world) race(n int, request, refusal string) (admitted []*pipeline.Verdict) {
	w.t.Helper()
	verdicts := make([]*pipeline.Verdict, n)
	var running sync.WaitGroup
	for first := range 8 {
		running.Go(func() {
			for i := first; i < n; i += 8 {
				verdicts[i] = w.try(i, request)
			}
		})
	}
	running.Wait()
	for _, v := range verdicts {
		if v.Refusal == "" {
			admitted = append(admitted, v)
		} else {
			rig.Equal(w.t, "refusal", v.Outcome(), refusal)
		}
	}
	return admitted
}

func (w *world) export() accounts.Export {
	w.t.Helper()
	return rig.JSON[accounts.Export](w.Admin("GET /v1/accounts/acme/export", "").Want(http.StatusOK))
}

func (w *world) restore(exported accounts.Export) accounts.RestoreOutcome {
	w.t.Helper()
	body := quota.NewRecord("", "", accounts.Restore{Account: exported.Account, Records: exported.Records, Total: len(exported.Records)}).Body
	return rig.JSON[accounts.Restored](w.Admin("POST /v1/restore", string(body)).Want(http.StatusOK)).Outcome
}

// shardItems counts the shards and their totals, but not what a deleted shard leaves to expire.
func (w *world) shardItems() int32 {
	w.t.Helper()
	out, err := dynamo.NewClient(dynamo.Local(dynamotest.URL(w.t))).Scan(w.t.Context(), &dynamodb.ScanInput{TableName: &w.table})
	if err != nil {
		w.t.Fatal(err)
	}
	var n int32
	for _, item := range out.Items {
		if strings.HasPrefix(dynamo.Text(item["pk"]), "shard#") && (item["b"] != nil || item[store.Table.TTL] == nil) {
			n++
		}
	}
	return n
}

func (w *world) writes() (n int) {
	for _, call := range w.Wire.Take() {
		if call.Operation == "UpdateItem" {
			n++
		}
	}
	return n
}

func plan(terms string) string {
	return `
meters: [requests, tokens]
wallet: {credits: 100, price: 1}
plans:
  p: {price: 10, ` + terms + `}
routes:
  GET /one: {cost: {requests: 1}}
  GET /fixed: {cost: {requests: 1}, charge: always}
  GET /three: {cost: {requests: 3}}
  GET /credits: {cost: {credits: 3}}
  GET /tokens: {cost: {tokens: 1}}
  GET /open: {cost: {tokens: reported}}
  GET /job: {cost: {requests: 1, tokens: {reported: true, up_to: 10}}, settle_within: 1h}
`
}

const roomy = "limits: {requests: 100000, tokens: 100000}"
