// Package backup exports accounts as JSON Lines, and restores them.
//
// The first line is {"export": ...} and the last {"end": ...}, with counts that give away a
// file that is cut short. Between them, each {"account": ...} is followed by its {"record": ...} lines.
package backup

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"math"
	"time"

	"github.com/quotagate/quotagate/internal/account/accounts"
	"github.com/quotagate/quotagate/internal/base/textfile"
	"github.com/quotagate/quotagate/internal/rules/quota"
)

const (
	format       = 2
	maxLineBytes = 4 << 20 // a split account can have 10,000 open jobs
)

// Account is all that the accounts table has about one account.
type Account struct {
	State   accounts.State
	Records []quota.Record
}

// Totals counts what a file holds.
type Totals struct {
	Accounts int `json:"accounts"`
	Records  int `json:"records"`
}

// line has exactly one of its fields.
type line struct {
	Export  *header         `json:"export,omitempty"`
	Account *accounts.State `json:"account,omitempty"`
	Record  *record         `json:"record,omitempty"`
	End     *Totals         `json:"end,omitempty"`
}

type header struct {
	Format int       `json:"format"`
	Time   time.Time `json:"time"`
}

type record struct {
	Account string `json:"account"`
	quota.Record
}

// Load hands on a file's accounts one at a time. Only its end shows that the file is whole.
func Load(path string, each func(Account) error) (totals Totals, err error) {
	var failed error // each's own, which is not the file's fault
	err = textfile.ReadFile(path, nil, math.MaxInt64-1, func(text io.Reader) (err error) {
		totals, err = read(text, func(a Account) error {
			failed = each(a)
			return failed
		})
		return err
	})
	if failed != nil {
		return totals, failed
	}
	return totals, textfile.In(path, err)
}

type reader struct {
	each         func(Account) error
	totals       Totals
	begun, ended bool
	current      *Account
	seen         map[string]bool
	seenRecords  map[[2]string]bool
}

func read(text io.Reader, each func(Account) error) (Totals, error) {
	r, lines, n := reader{each: each, seen: map[string]bool{}}, bufio.NewScanner(text), 0
	lines.Buffer(nil, maxLineBytes)
	for lines.Scan() {
		if n++; len(bytes.TrimSpace(lines.Bytes())) == 0 {
			continue
		}
		// A line that an error has cut short says nothing of its own.
		if err := r.take(n, lines.Bytes()); err != nil && lines.Err() == nil {
			return r.totals, err
		}
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return r.totals, textfile.Mistake(n+1, "the line is longer than %d MiB", maxLineBytes>>20)
	case err != nil:
		return r.totals, err
	case !r.ended:
		return r.totals, errors.New(`the file is cut short: it has no last line {"end": ...}`)
	}
	return r.totals, nil
}

func (r *reader) take(n int, text []byte) error {
	var l line
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&l)
	switch {
	case l.Export != nil && l.Export.Format > format:
		return textfile.Mistake(n, "the export has format %d, and this release reads formats up to %d", l.Export.Format, format)
	case !r.begun && (l.Export == nil || err == nil && l.Export.Format < 1):
		return textfile.Mistake(n, "this is not the first line of what `quotagate export` writes: one JSON object a line")
	case err != nil:
		return textfile.Mistake(n, "the line is cut short or damaged: %v", err)
	case r.ended || r.begun && l.Export != nil:
		return textfile.Mistake(n, "a file holds one export, and nothing after its end")
	case decoder.More() || l != line{Export: l.Export} && l != line{Account: l.Account} && l != line{Record: l.Record} && l != line{End: l.End} || l == line{}:
		return textfile.Mistake(n, "a line holds one account or one record")
	case l.Export != nil:
		r.begun = true
	case l.Record != nil:
		return r.record(n, l.Record)
	case l.Account != nil:
		return r.account(n, *l.Account)
	case *l.End != r.totals:
		return textfile.Mistake(n, "the export had %d accounts and %d records, but the file has %d and %d", l.End.Accounts, l.End.Records, r.totals.Accounts, r.totals.Records)
	default:
		r.ended = true
		return r.flush()
	}
	return nil
}

func (r *reader) account(n int, state accounts.State) error {
	if r.seen[state.ID] {
		return textfile.Mistake(n, "account %s is in the file twice", state.ID)
	}
	if _, err := state.Account(); err != nil {
		return textfile.Mistake(n, "%v", err)
	}
	err := r.flush()
	r.seen[state.ID], r.current, r.seenRecords = true, &Account{State: state}, map[[2]string]bool{}
	r.totals.Accounts++
	return err
}

func (r *reader) record(n int, rec *record) error {
	place := [2]string{rec.Kind, rec.ID}
	switch {
	case r.current == nil || r.current.State.ID != rec.Account:
		return textfile.Mistake(n, "the record does not follow its account, %.130q", rec.Account)
	case rec.Kind == "" || rec.Body == nil || r.seenRecords[place]:
		return textfile.Mistake(n, "the record is incomplete, or in the file twice")
	}
	r.seenRecords[place], r.current.Records = true, append(r.current.Records, rec.Record)
	r.totals.Records++
	return nil
}

func (r *reader) flush() error {
	if r.current == nil {
		return nil
	}
	return r.each(*r.current)
}
