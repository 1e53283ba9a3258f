package fault

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/quotagate/quotagate/internal/account/accounts"
	"github.com/quotagate/quotagate/internal/account/billing"
	"github.com/quotagate/quotagate/internal/account/instance"
	"github.com/quotagate/quotagate/internal/dev/stripetest"
	"github.com/quotagate/quotagate/internal/rules/upkeep"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

const (
	keyCount = 3
	// A round has this many operations: each client has its turns in each act.
	clients, turns, acts = 5, 5, 8
	// tolerableSkew is how far docs/reference/guarantees.md lets clocks differ before it promises less.
	tolerableSkew = 5 * time.Second
)

// round is the life of one account, on tables of its own.
type round struct {
	t       *testing.T
	tally   *tally
	aws     aws.Config
	tables  instance.Tables
	skew    time.Duration      // the most that two clocks differ
	stripe  *stripetest.Stripe // nil: the account has no subscription
	splits  bool
	running sync.WaitGroup

	authorizers, loneAuthorizers, gates, admins, webhooks, resets, overages, alerters *fleet

	keys      [keyCount]accounts.NewKey
	opened    account
	history   history
	periodEnd atomic.Int64 // as last seen
	lapsing   atomic.Bool  // its subscription is unpaid or has ended, which the account may not know yet
	// lastSickDeal is when an invocation that had met faults last wrote to a closed root, in Unix nanoseconds.
	lastSickDeal atomic.Int64

	mu        sync.Mutex
	releases  []*release
	mixed     bool // a deploy is under way
	requests  []*request
	creditsIn map[string]int64 // by reference
	upgrade   upgrade
	alerts    map[string]upkeep.Alert // by message id
}

// brokenPromise begins every failure that is the product's fault.
const brokenPromise = "broken promise: "

func (r *round) broken(format string, args ...any) {
	r.t.Helper()
	r.t.Error(brokenPromise + fmt.Sprintf(format, args...))
}

func newRound(t *testing.T, source *rand.Rand, first edition, e *emulator, total *tally) *round {
	r := &round{
		t: t, tally: total, aws: dynamo.Local(e.url), tables: e.tables,
		creditsIn: map[string]int64{}, alerts: map[string]upkeep.Alert{},
		skew: pick(source, 0, time.Second, tolerableSkew, tolerableSkew, 40*time.Second),
	}
	r.splits, first.dear, first.generous = first.splits, source.IntN(3) == 0, source.IntN(3) == 0
	r.addRelease(first)
	r.aws.HTTPClient = r.dynamoProxy(e, source.IntN(2) == 0)
	var stripe billing.Stripe
	if source.IntN(2) == 0 {
		stripe = r.connectStripe()
	}
	r.setUp(stripe)
	return r
}

func (r *round) open(source *rand.Rand) {
	time.Sleep(time.Until(time.Date(2027, time.March, 1, 0, 0, 0, 0, time.UTC)) + between(source, time.Hour, 20*24*time.Hour))
	var opened accounts.Account
	decode(r.t, r.persist(source, "PUT ", `{"plan": "small"}`), &opened)
	start := opened.Period.Start.Unix()
	if r.stripe != nil {
		start = r.subscribe(source)
	}
	e := r.newest().edition
	r.opened = account{
		terms:   terms{onSale: e, subscribed: r.stripe != nil},
		periods: []period{{plan: e.plan(small), before: e.plan(small), start: start, end: monthAfter(start)}},
	}
	r.periodEnd.Store(monthAfter(start))
	for i := range r.keys {
		budget := fmt.Sprintf(`{"limits": {"calls": %d}}`, budgetCalls)
		decode(r.t, r.persist(source, "POST /keys", when(e.rich && i == budgetKey, budget, "{}")), &r.keys[i])
	}
	if e.rich { // they expire in the act that the first period ends in
		r.opened.balance, r.opened.expires = 120, monthAfter(start)+2
		r.persist(source, "POST /credits", fmt.Sprintf(`{"amount": 120, "reference": "offer", "expires": %s}`, encode(time.Unix(r.opened.expires, 0))))
		r.paidIn("offer", r.opened.balance)
	}
	r.grant(source)
	if r.splits {
		r.resize(source)
	}
}

// persist repeats a call that the model need not know of, until it succeeds.
func (r *round) persist(source *rand.Rand, call, body string) []byte {
	for {
		if out := r.admin(source, call, body); out.status >= http.StatusBadRequest || out.status == 0 && r.t.Failed() {
			r.t.Fatalf("%s: %s", call, out.body)
		} else if out.status != 0 {
			return out.body
		}
	}
}

// play crowds the operations into a few acts, at the moments where time matters.
func (r *round) play(source *rand.Rand) {
	for act := range acts {
		var begun sync.WaitGroup
		for range clients {
			own := fork(source)
			begun.Go(func() {
				for range turns {
					time.Sleep(between(own, 0, 400*time.Millisecond))
					r.sendEvents(own)
					r.attempt(r.choose(own, act), fork(own))
				}
			})
		}
		begun.Wait()
		r.mix(false)
		r.pause(source, act)
	}
	r.mix(false)
	r.running.Wait()
}

// pause lets time pass until the next act.
func (r *round) pause(source *rand.Rand, act int) {
	next, lead := time.Now(), between(source, 0, 2*time.Second+r.skew/2)
	switch moment := source.IntN(4); {
	case act%3 == 1:
		if r.stripe != nil && time.Until(time.Unix(r.periodEnd.Load(), 0)) > 48*time.Hour {
			r.billOverage(source)
		}
		if lapses := source.IntN(4) == 0; lapses && r.stripe == nil {
			r.cancelForAPeriod(source)
			defer r.resume(fork(source))
		} else if lapses && act < acts-1 {
			r.declineRenewal(source)
			return
		}
		next = time.Unix(r.periodEnd.Load(), 0).Add(-lead)
	case r.stripe != nil && act == acts-2 && source.IntN(3) == 0:
		r.cancelInStripe(source)
		return
	case moment == 0:
		next = next.Truncate(24 * time.Hour).Add(24*time.Hour - lead)
	case moment == 1: // the holds that this act left are about to expire
		next = next.Add(holdLife - between(source, 0, 6*time.Second))
	case moment == 2:
		next = next.Add(between(source, 0, 20*time.Second))
	}
	if len(r.releases) <= deploysARound && source.IntN(when(act%3 == 1, 2, 4)) == 0 {
		r.deployBefore(source, next)
	}
	time.Sleep(time.Until(next))
}

// attempt waits for an operation as long as an impatient client would. The operation carries on.
func (r *round) attempt(operation func(*rand.Rand), source *rand.Rand) {
	done := make(chan struct{})
	r.running.Go(func() {
		defer close(done)
		operation(source)
	})
	select {
	case <-done:
	case <-time.After(2 * time.Second):
	}
}

func (r *round) choose(source *rand.Rand, act int) func(*rand.Rand) {
	n, buy, lapse, upgrade := source.IntN(100), r.setBlocks, r.lapse, r.askForUpgrade
	if r.stripe != nil { // which would overrule blocks and statuses
		buy, lapse = r.topUp, r.suspend
	}
	if len(r.live()) > 1 || r.lapsing.Load() { // two releases would sell different versions, and Stripe none
		upgrade = r.request
	}
	for _, share := range []struct {
		percent, fromAct int
		operation        func(*rand.Rand)
	}{
		{4, 0, r.grant}, {3, 0, r.adjust}, {3, 0, buy}, {1, 0, r.suspend}, {1, 0, lapse}, {4, 0, r.readUsage}, {2, 0, r.runJob},
		{4, 0, when(r.splits, r.resize, r.request)},
		{5, 0, r.ungatedRequest}, {2, 2, upgrade}, {2, 4, r.revoke},
	} {
		if n -= share.percent; n < 0 && act >= share.fromAct {
			return share.operation
		}
	}
	return r.request
}
