package admin

import (
	"context"
	"net/http"

	"github.com/quotagate/quotagate/internal/account/accounts"
	"github.com/quotagate/quotagate/internal/web/explain"
)

func (s *server) migrationRoutes() {
	route(s, operation{"import-keys", http.MethodPost, "/v1/import", "Import keys by their hashes, and open their accounts", 0},
		func(ctx context.Context, in *struct{ Body accounts.Import }) (accounts.Page[accounts.Imported], error) {
			results, err := s.accounts.Import(ctx, in.Body)
			return accounts.Page[accounts.Imported]{Items: results}, err
		})
	route(s, operation{"explain-request", http.MethodPost, "/v1/explain", "Show what a request would get and why, without charging it", 0},
		func(ctx context.Context, in *struct{ Body explain.Question }) (explain.Explanation, error) {
			return explain.Request(ctx, s.accounts, in.Body)
		})
	s.backupRoutes()
	s.deletionRoutes()
}

func (s *server) backupRoutes() {
	type export struct {
		AccountPath
		Cursor string `query:"cursor" doc:"The next of the page before"`
	}
	route(s, operation{"export-account", http.MethodGet, accountURL + "/export", "Read an account with all its records; 409 if it changes between pages", 0},
		func(ctx context.Context, in *export) (accounts.Export, error) {
			return s.accounts.Export(ctx, in.ID, in.Cursor)
		})
	route(s, operation{"restore-account", http.MethodPost, restorePath, "Restore an exported account; 409 if a different one has its id", 0},
		func(ctx context.Context, in *struct{ Body accounts.Restore }) (accounts.Restored, error) {
			return s.accounts.Restore(ctx, in.Body)
		})
}

// A restore has all of an account's holds in each call, and a split account can have 10,000.
const restorePath, maxRestoreBytes = "/v1/restore", 4 << 20
