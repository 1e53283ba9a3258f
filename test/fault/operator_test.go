package fault

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-lambda-go/events"

	"github.com/quotagate/quotagate/internal/account/accounts"
)

const accountID = "acme"

// response is the admin API's answer. Its status is 0 when the outcome is unknown.
type response struct {
	outcome
	status int
	body   []byte
}

// admin makes a call such as "GET /usage" on the account. With a nil source, nothing goes wrong.
func (r *round) admin(source *rand.Rand, call, body string) response {
	method, target, _ := strings.Cut(call, " ")
	path, query, _ := strings.Cut(target, "?")
	values, _ := url.ParseQuery(query) // the test's own
	event := events.APIGatewayProxyRequest{HTTPMethod: method, Path: "/v1/accounts/" + accountID + path, MultiValueQueryStringParameters: values, Body: body}
	return r.readResponse(call, r.admins.invoke(source, encode(event)))
}

func (r *round) readResponse(call string, o outcome) response {
	if o.err != nil {
		return response{outcome: o}
	}
	var answer events.APIGatewayProxyResponse
	decode(r.t, o.payload, &answer)
	if answer.StatusCode < http.StatusInternalServerError {
		return response{o, answer.StatusCode, []byte(answer.Body)}
	}
	if o.calm() {
		r.broken("racing alone fails no call: %s: %s", call, answer.Body)
	}
	return response{outcome: o}
}

// change is an admin call, and what it does to the model.
type change struct {
	call, body string
	reference  string // it takes effect once for this
	apply      func(*account)
	rejected   func(account) bool        // nil: never
	fits       func(account, span) bool  // with a clock that showed this; nil: always
	send       func(*rand.Rand) response // nil: to the admin API
}

// insist sends a change until it is answered, as the API tells its callers to.
// It gives up once the round has failed, since the answer may then never come.
func (r *round) insist(source *rand.Rand, c change) response {
	for {
		from := time.Now()
		var out response
		if c.send != nil {
			out = c.send(source)
		} else {
			out = r.admin(source, c.call, c.body)
		}
		clock := span{from.Add(out.skew).UnixNano(), time.Now().Add(out.skew).UnixNano()}
		s := step{text: fmt.Sprintf("%s %s: %d; %s", c.call, c.body, out.status, describe(out.outcome)), from: from, to: time.Now(), stale: out.stale}
		if s.readOnly = out.status >= http.StatusBadRequest; out.status == 0 {
			s.unanswered = out.invocation
		}
		s.apply = func(a account) []account {
			i, repeat := slices.BinarySearch(a.references, c.reference)
			if repeat || a.behind(clock) {
				return only(a, !s.readOnly && !a.behind(clock))
			}
			if rejected := c.rejected != nil && c.rejected(a); rejected || s.readOnly {
				return only(a, rejected && s.readOnly)
			}
			if c.fits != nil && !c.fits(a, clock) {
				return nil
			}
			a = a.clone()
			if c.apply(&a); c.reference != "" {
				a.references = slices.Insert(a.references, i, c.reference)
			}
			return []account{a}
		}
		r.history.add(s)
		if out.status != 0 || r.t.Failed() {
			return out
		}
		time.Sleep(between(source, 0, time.Second))
	}
}

// grant draws from few references, so that the same one is often sent again, or by two at once.
func (r *round) grant(source *rand.Rand) {
	n := source.Int64N(8)
	amount, reference := 30+7*n, fmt.Sprint("grant-", n)
	r.insist(source, change{
		call: "POST /credits", body: fmt.Sprintf(`{"amount": %d, "reference": %q}`, amount, reference), reference: reference,
		apply: func(a *account) { a.deposit(amount) },
	})
	r.paidIn(reference, amount)
}

func (r *round) paidIn(reference string, credits int64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.creditsIn[reference] = credits
}

func (r *round) adjust(source *rand.Rand) {
	n := source.IntN(6)
	amount, reference := []int64{-7, -3, -2, -1, 1, 2}[n], fmt.Sprint("adjustment-", n)
	r.insist(source, change{
		call: "POST /adjustments", body: fmt.Sprintf(`{"meter": "calls", "amount": %d, "reference": %q}`, amount, reference), reference: reference,
		apply: func(a *account) { a.current().used.calls += amount },
		rejected: func(a account) bool {
			settled := a.current().used.calls
			for _, h := range a.holds {
				if h.period == a.last() {
					settled -= h.held.calls
				}
			}
			return settled+amount < 0
		},
	})
}

func (r *round) setBlocks(source *rand.Rand) {
	blocks := source.Int64N(4)
	r.insist(source, change{call: "PATCH ", body: fmt.Sprintf(`{"blocks": %d}`, blocks), apply: func(a *account) {
		p := a.current()
		p.blocks, p.mostBlocks = blocks, max(blocks, p.mostBlocks)
	}})
}

// revoke ends the last key, outright or by rotating it with no grace.
func (r *round) revoke(source *rand.Rand) {
	const key = keyCount - 1
	c := change{call: "DELETE /keys/" + r.keys[key].ID, apply: func(a *account) { a.revoked[key] = true }}
	if source.IntN(2) == 0 {
		c.call, c.body = "POST /keys/"+r.keys[key].ID+"/rotate", `{"grace_seconds": 0}`
		c.rejected = func(a account) bool { return a.revoked[key] }
	}
	r.insist(source, c)
}

func (r *round) readUsage(source *rand.Rand) {
	from := time.Now()
	out := r.admin(source, "GET /usage", "")
	if out.status == 0 {
		return
	}
	var u accounts.Usage
	decode(r.t, out.body, &u)
	calls, records := u.Meters["calls"], u.Meters["records"]
	if calls.Limit == nil {
		r.broken("usage can be read: %s", out.body)
		return
	}
	f := figures{u.Period.End.Unix(), calls.Used, *calls.Limit, records.Used, records.Overage, u.Credits.Balance}
	clock := span{from.Add(out.skew).UnixNano(), time.Now().Add(out.skew).UnixNano()}
	includedLeft := *cmp.Or(u.Credits.IncludedLeft, new(int64))
	r.history.add(step{text: fmt.Sprintf("usage: %s", out.body), from: from, to: time.Now(), stale: out.stale, apply: func(a account) []account {
		p := a.current()
		return only(a, a.shows(f, clock) && u.Plan == p.plan.id && u.Credits.Spent == p.used.credits && u.Credits.Owed == max(0, -a.balance) &&
			includedLeft == p.plan.credits-p.included && !a.behind(clock) && !a.hasExpiredCredits(clock.from))
	}})
}

// runJob is no step: a job does nothing that time would not do anyway.
func (r *round) runJob(source *rand.Rand) {
	pick(source, r.resets, r.alerters, r.overages).invoke(source, []byte("{}"))
}
