// Package admin is the operator's JSON API. It checks no credentials: IAM does, in front of it.
package admin

import (
	"context"
	"net/http"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"github.com/quotagate/quotagate/internal/account/accounts"
	"github.com/quotagate/quotagate/internal/account/billing"
	"github.com/quotagate/quotagate/internal/account/instance"
	"github.com/quotagate/quotagate/internal/account/overview"
	"github.com/quotagate/quotagate/internal/base/apigw"
	"github.com/quotagate/quotagate/internal/storage/requestlog"
	"github.com/quotagate/quotagate/internal/web/portal"
)

type server struct {
	api      huma.API
	accounts *accounts.Service
	requests *requestlog.Log
	billing  *billing.Service
	links    *portal.Links
	overview *overview.Service
}

// New gives the API's Lambda handler. It describes itself at /openapi.json.
func New(in *instance.Instance, b *billing.Service, links *portal.Links) apigw.Handler {
	config := huma.DefaultConfig("Quotagate admin API", "1")
	config.CreateHooks, config.DocsPath, config.SchemasPath = nil, "", "" // no $schema in answers, no scripts from a CDN
	config.Formats = map[string]huma.Format{"application/json": strictJSON, "json": strictJSON}
	config.RejectUnknownQueryParameters = true // or a misspelled filter would select everything
	completeDocument(config.OpenAPI)
	mux := http.NewServeMux()
	s := &server{humago.New(mux, config), in.Accounts, in.Requests, b, links, overview.New(in.Accounts)}
	s.overviewRoutes()
	s.accountRoutes()
	s.keyRoutes()
	s.usageRoutes()
	s.shardRoutes()
	s.requestRoutes()
	s.billingRoutes()
	s.portalRoutes()
	s.alertRoutes()
	s.historyRoutes()
	s.migrationRoutes()
	s.planRoutes()
	s.creditNoteRoutes()
	return asCaller(apigw.Serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.Header.Set("Content-Type", "application/json") // curl -d calls it a form
		w.Header().Set("Cache-Control", "no-store")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		if _, pattern := mux.Handler(r); pattern == "" {
			noRoute(w, r, mux)
			return
		}
		query, err := plainQuery(r.URL.RawQuery)
		if err != nil {
			writeProblem(w, http.StatusBadRequest, err.Error())
			return
		}
		r.URL.RawQuery = query
		mux.ServeHTTP(w, r)
	})))
}

// operation is one route's entry in the OpenAPI document.
type operation struct {
	id, method, path, summary string
	status                    int // of a success; 0: 200
}

type answer[T any] struct{ Body T }

// route serves an operation whose answer is one JSON value.
func route[In, Out any](s *server, op operation, do func(context.Context, *In) (Out, error)) {
	register(s, op, func(ctx context.Context, in *In) (*answer[Out], error) {
		out, err := do(ctx, in)
		return &answer[Out]{out}, err
	})
}

// register serves an operation that shapes its own answer.
func register[In, Out any](s *server, op operation, do func(context.Context, *In) (*Out, error)) {
	spec := huma.Operation{OperationID: op.id, Method: op.method, Path: op.path, Summary: op.summary, DefaultStatus: op.status}
	if op.path == restorePath {
		spec.MaxBodyBytes = maxRestoreBytes
	}
	huma.Register(s.api, spec, func(ctx context.Context, in *In) (*Out, error) {
		out, err := do(ctx, in)
		if err != nil {
			return nil, s.problem(op, err)
		}
		return out, nil
	})
}

// AccountPath is exported, like Paging, because huma passes over embedded fields that are not.
type AccountPath struct {
	ID string `path:"id" maxLength:"128"`
}

// Paging selects a page of a list.
type Paging struct {
	Cursor string `query:"cursor" doc:"The next of the page before"`
	Limit  int    `query:"limit" default:"100" minimum:"1" maximum:"1000"`
}

type withBody[T any] struct {
	AccountPath
	Body T
}

type paged struct {
	AccountPath
	Paging
}
