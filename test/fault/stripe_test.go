package fault

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"time"

	"github.com/aws/aws-lambda-go/events"

	"github.com/quotagate/quotagate/internal/account/billing"
	"github.com/quotagate/quotagate/internal/dev/stripetest"
	"github.com/quotagate/quotagate/internal/rules/statement"
)

// connectStripe puts a fake Stripe behind the proxy. Its clock is the true one.
func (r *round) connectStripe() billing.Stripe {
	r.stripe = stripetest.New(r.t, time.Now)
	return billing.Stripe{
		Secrets: billing.Secrets{SecretKey: stripetest.SecretKey, WebhookSecret: stripetest.WebhookSecret}.Source(),
		URL:     r.stripe.URL,
		Client: &http.Client{Timeout: 20 * time.Second, Transport: &proxy{
			round: r, hidesCopies: r.skew > tolerableSkew,
			throttle: reply{http.StatusTooManyRequests, []byte(`{"error": {"type": "invalid_request_error", "code": "rate_limit"}}`)},
			failure:  reply{http.StatusInternalServerError, []byte(`{"error": {"type": "api_error"}}`)},
			serve:    r.serveStripe,
		}},
	}
}

func (r *round) serveStripe(_ *invocation, call *http.Request, body []byte) reply {
	w, call := httptest.NewRecorder(), call.Clone(call.Context())
	call.Body = io.NopCloser(bytes.NewReader(body))
	r.stripe.ServeHTTP(w, call)
	if w.Code == http.StatusOK && call.Method == http.MethodPost && strings.HasPrefix(call.URL.Path, "/v1/subscriptions/") {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.upgrade.paid.IsZero() {
			r.upgrade.paid = time.Now()
		}
	}
	return reply{w.Code, w.Body.Bytes()}
}

type checkout struct{ URL string }

// subscribe gives the time when Stripe's cycle began.
func (r *round) subscribe(source *rand.Rand) int64 {
	var page checkout
	decode(r.t, r.persist(source, "POST /checkouts", `{"plan": "small", "return_url": "https://example.com/"}`), &page)
	r.stripe.Pay(page.URL)
	paid := time.Now().Unix()
	r.sendEvents(source)
	r.running.Wait()
	return paid
}

// topUp buys credits, and sometimes has the money refunded before anybody has heard of the payment.
func (r *round) topUp(source *rand.Rand) {
	cents := 500 + 50*source.Int64N(8)
	out := r.admin(source, "POST /checkouts", fmt.Sprintf(`{"top_up": %d, "return_url": "https://example.com/"}`, cents))
	if out.status != http.StatusCreated {
		return
	}
	var page checkout
	decode(r.t, out.body, &page)
	payment, credits := r.stripe.Pay(page.URL), cents/centsACredit
	if source.IntN(4) == 0 {
		r.stripe.Refund(payment, cents)
		credits = 0
	}
	r.paidIn(payment, credits)
	r.sendEvents(source)
}

func (r *round) sendEvents(source *rand.Rand) {
	if r.stripe != nil {
		r.deliver(fork(source), r.takeEvents(func() {}), &r.running)
	}
}

// settleDown waits until Stripe has nothing left to tell, and nothing is running.
func (r *round) settleDown(source *rand.Rand) {
	r.running.Wait()
	r.sendEvents(source)
	r.running.Wait()
}

// takeEvents gives the events that Stripe has once do has run. Nobody else gets any of them.
func (r *round) takeEvents(do func()) []stripetest.Event {
	r.mu.Lock()
	defer r.mu.Unlock()
	do()
	return r.stripe.Events()
}

// deliver sends events in any order, each until it is taken, and some again after that.
func (r *round) deliver(source *rand.Rand, events []stripetest.Event, group *sync.WaitGroup) {
	for _, e := range events {
		for range pick(source, 1, 1, 2) {
			own := fork(source)
			group.Go(func() {
				time.Sleep(between(own, 0, pick(own, 100*time.Millisecond, 2*time.Second, time.Minute)))
				r.sendEvent(own, e)
			})
		}
	}
}

func (r *round) sendEvent(source *rand.Rand, e stripetest.Event) {
	var event struct {
		Data struct {
			Object struct {
				Payment  string `json:"payment_intent"`
				Paid     int64  `json:"amount_total"`
				Refunded int64  `json:"amount_refunded"`
				Metadata struct {
					Upgrade string `json:"quotagate_upgrade"`
				}
			}
		}
	}
	decode(r.t, []byte(e.Body), &event)
	object := event.Data.Object
	send := func(source *rand.Rand) response {
		call := events.APIGatewayProxyRequest{HTTPMethod: http.MethodPost, Path: "/", Body: e.Body, Headers: map[string]string{"Stripe-Signature": e.Signature(time.Now())}}
		return r.readResponse(e.Type, r.webhooks.invoke(source, encode(call)))
	}
	paid, refunded := "paid "+object.Payment, "refunded "+object.Payment
	c := change{call: e.Type, body: object.Payment, send: send}
	switch {
	case object.Payment == "":
		for send(source).status != http.StatusOK && !r.t.Failed() {
			time.Sleep(time.Second)
		}
		if object.Metadata.Upgrade != "" {
			r.upgradeKnown()
		}
		return
	case object.Refunded > 0:
		c.reference, c.apply = refunded, func(a *account) {
			if a.knows(paid) {
				a.deposit(-object.Refunded / centsACredit)
			}
		}
	default:
		c.reference, c.apply = paid, func(a *account) {
			if a.deposit(object.Paid / centsACredit); a.knows(refunded) {
				a.deposit(-object.Paid / centsACredit)
			}
		}
	}
	r.insist(source, c)
}

// billOverage runs the overage job as the days after an act go by: badly, and at last undisturbed.
func (r *round) billOverage(source *rand.Rand) {
	for _, wait := range []time.Duration{10 * time.Minute, 3 * time.Hour} {
		time.Sleep(wait)
		r.sendEvents(source)
		if source.IntN(2) == 0 {
			r.overages.invoke(fork(source), []byte("{}"))
		}
	}
	time.Sleep(25 * time.Hour) // Stripe has forgotten its idempotency keys
	r.overages.invoke(nil, []byte("{}"))
}

func (r *round) auditStripe(statements []statement.Statement) {
	a := r.account()
	var billed int64
	for _, s := range statements {
		if billed += s.Total; s.Meters["records"].Overage > 0 {
			r.tally.add("statements with overage for Stripe", 1)
		}
	}
	r.tally.add("rounds with Stripe", 1)
	invoiced := r.stripe.Invoiced(a.StripeCustomer)
	r.atTheEnd(fmt.Sprintf("Stripe's total, %d, equals the statements, %d, and the open period's price: %s", invoiced, billed, encode(r.stripe.Invoices(a.StripeCustomer))), func(a account) bool {
		return invoiced == billed+when(a.subscribed, a.current().plan.cents, 0)
	})
}
