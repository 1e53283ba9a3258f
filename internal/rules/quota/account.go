// Package quota owns an account's state: its terms, periods, counts, holds and wallet.
// It must not know AWS, HTTP or the clock. Invariants:
//
//   - Terms change only together with Version. Counts, Balance, Rates and Holds change without it.
//   - A count is named by its period, so closing a period moves no number, and a
//     late refund lands in the period that was charged.
//   - A count includes what open holds have set aside. Settled leaves that out.
//   - A period gets its statement only when it is closed and has no hold left.
package quota

import (
	"time"

	"github.com/quotagate/quotagate/shared/catalog"
	"github.com/quotagate/quotagate/shared/period"
)

// Account is everything that an admission depends on.
type Account struct {
	ID      string
	Version int64
	Terms
	Balance int64 // credits; below zero only when spent credits were taken back, and then it is what is owed
	Counts  map[Counter]int64
	Rates   map[string]int64 // one number for each rate limit, as package admission defines it
	Holds   map[string]Hold
	Full    bool     // where it is stored, there is no room for another late hold
	Outbox  []Record // saved on the account, and waiting to be copied to items of their own
	Unsaved Unsaved
	Prices  *PriceBook // the table's plan versions, which are not stored with it; nil: the catalog is all there is
}

// Terms is the part of an account that requests only read. Its JSON is a stored format,
// and every byte of it weighs on every write.
type Terms struct {
	Plan      string           `json:"plan"`
	NextPlan  string           `json:"next,omitempty"` // takes over when the period ends
	Status    Status           `json:"status"`
	Resume    Status           `json:"resume,omitempty"` // the subscription's status, while Status is Suspended
	Anchor    int64            `json:"anchor"`           // Unix seconds
	Period    Period           `json:"period"`
	Closed    []ClosedPeriod   `json:"closed,omitempty"` // waiting for their statements
	Blocks    int64            `json:"blocks,omitempty"`
	Overrides Overrides        `json:"overrides,omitzero"`
	Shadow    bool             `json:"shadow,omitempty"`
	Keys      map[string]int64 `json:"keys,omitempty"` // live key ids, with their expiry in Unix seconds or 0
	Billing   Billing          `json:"billing,omitzero"`
	Alerts    Alerts           `json:"alerts,omitzero"`

	NextVersion string      `json:"next_version,omitempty"` // takes over when the period ends, whatever would keep the account on its own
	Canceling   bool        `json:"canceling,omitempty"`    // it ends when what is paid for has run out
	TopUp       *TopUpState `json:"top_up,omitempty"`
	Term        Term        `json:"term,omitempty"` // of the periods that no year has paid for yet
	Kept        *Overrides  `json:"kept,omitempty"` // what this period is billed on, while Overrides wait for the next

	Origins   map[string]string    `json:"origins,omitempty"`    // of the keys that were made by rotation
	KeyLimits map[string]KeyLimits `json:"key_limits,omitempty"` // by origin
	Lots      []Lot                `json:"lots,omitempty"`       // the wallet's credits that expire, soonest first
	Welcomed  bool                 `json:"welcomed,omitempty"`   // it has had its welcome credits
	SpendCap  *SpendCap            `json:"spend_cap,omitempty"`  // nil: the plan's
}

// Alerts is what a customer wants to be told, and which levels the account was past when it was last
// watched. An alert is raised when a level is newly passed, in the same write that remembers it.
type Alerts struct {
	LowBalance int64   `json:"low,omitempty"` // credits; 0: no alert
	IsLow      bool    `json:"is_low,omitempty"`
	Levels     []Level `json:"levels,omitempty"` // of the periods that have no statement yet
}

// Level is how far one meter has come in one period.
type Level struct {
	Period  int    `json:"n"`
	Meter   string `json:"m"`
	Share   int    `json:"s,omitempty"` // the highest of the catalog's that is reached
	Overage bool   `json:"o,omitempty"`
	Cap     bool   `json:"c,omitempty"`
	Day     int    `json:"d,omitempty"` // of a daily limit: the day that Share and Cap are of
}

// Status is the state of an account's subscription.
type Status string

// The statuses.
const (
	Active    Status = "active"
	Trialing  Status = "trialing"
	PastDue   Status = "past_due"
	Unpaid    Status = "unpaid"
	Suspended Status = "suspended"
	Canceled  Status = "canceled"
)

// Period is one billing period of an account.
type Period struct {
	Number   int   `json:"n"`     // counts up from 1
	Start    int64 `json:"start"` // Unix seconds
	End      int64 `json:"end"`
	Blocks   int64 `json:"blocks,omitempty"` // the most held at any time: what is billed
	Credit   int64 `json:"credit,omitempty"` // minor units, from the upgrade that began it
	Canceled bool  `json:"idle,omitempty"`   // from start to end: nothing is billed
	Trial    bool  `json:"trial,omitempty"`  // plan and blocks are not billed

	SoldAt      int64  `json:"sold,omitempty"` // the time of the subscription's state that its prices were taken from
	Paid        string `json:"paid,omitempty"` // with PaidVersion: the plan that it was sold on, while its subscription has a dearer one
	PaidVersion string `json:"paid_version,omitempty"`
	Metered     bool   `json:"metered,omitempty"` // the overage job has been told of it

	Listing int   `json:"l,omitempty"`     // the number of its plan version's listing; 0: the plan's first
	Month   int   `json:"month,omitempty"` // 1 to 12 on a yearly term
	Part    int64 `json:"part,omitempty"`  // if it is priced by its length: so many seconds ...
	Whole   int64 `json:"whole,omitempty"` // ... of so many

	Returned int64 `json:"returned,omitempty"` // minor units of the yearly price that credit notes have given back

	RolledOver  map[string]int64       `json:"rolled,omitempty"` // by meter, once the period before has its statement
	PastOverage map[string]PastOverage `json:"past,omitempty"`   // by meter with a daily limit
	FirstDay    int                    `json:"day,omitempty"`    // the days before it are in PastOverage, so nothing more may be counted on them

	RunUp *RunUp `json:"run_up,omitempty"`
}

// Span gives the period's start and end.
func (p Period) Span() period.Span {
	return period.Span{Start: time.Unix(p.Start, 0).UTC(), End: time.Unix(p.End, 0).UTC()}
}

// Amount is a quantity of one meter, or of credits.
type Amount struct {
	Meter string `json:"meter"`
	Units int64  `json:"units"`
}

// Units finds a meter in a list of amounts.
func Units(amounts []Amount, meter string) int64 {
	for _, a := range amounts {
		if a.Meter == meter {
			return a.Units
		}
	}
	return 0
}

// New gives an active account whose first period holds now.
func New(id string, plan *catalog.Plan, now time.Time) *Account {
	span := plan.Period.At(now, now)
	return &Account{
		ID: id,
		Terms: Terms{
			Plan: plan.ID, Status: Active, Anchor: now.Unix(),
			Period: Period{Number: 1, Start: span.Start.Unix(), End: span.End.Unix()},
		},
		Counts: map[Counter]int64{}, Rates: map[string]int64{}, Holds: map[string]Hold{},
	}
}

// SetBlocks changes the number of add-on blocks.
func (a *Account) SetBlocks(n int64) {
	a.Blocks, a.Period.Blocks = n, max(n, a.Period.Blocks)
}

// InShadow reports whether the account is metered without being refused or billed.
func (a *Account) InShadow(c *catalog.Catalog) bool { return a.Shadow || c.Shadow }
