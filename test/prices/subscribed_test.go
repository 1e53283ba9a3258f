package prices

import (
	"net/http"
	"testing"
	"time"

	"github.com/quotagate/quotagate/internal/account/billing"
	"github.com/quotagate/quotagate/internal/dev/dev"
	"github.com/quotagate/quotagate/internal/dev/rig"
	"github.com/quotagate/quotagate/internal/dev/stripetest"
)

// subscribed has acme pay for pro through Stripe.
func subscribed(t *testing.T, text, blocks string) (*shop, *stripetest.Stripe) {
	t.Parallel()
	r, stripe := stripetest.Start(t, dev.Options{Catalog: rig.Catalog(t, text)})
	r.Open("acme", "pro")
	stripe.Pay(stripe.Checkout("acme", `"plan": "pro", "blocks": `+blocks))
	stripe.Deliver()
	return &shop{r, t, text}, stripe
}

func TestAnEditOnTheLastDayLeavesTheInvoiceAsSold(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		plan, blocks, patch string
		used                int64
		edit                []string
		march, aprilAhead   int64
	}{
		"unlimited ends":       {"pro: {price: 10, limits: {calls: unlimited}}", "0", "", 50_000, []string{"unlimited", "{included: 10000, overage: 0.25}"}, 10_00, 10_00},
		"the meter is renamed": {metered, "0", "", 600, []string{"calls", "requests"}, 60_00, 10_00},
		"the block is removed": {"pro: {price: 10, limits: {calls: {included: 100, overage: 0.10}}, block: {meter: calls, size: 1000, price: 2}}", "1", "",
			1000, []string{", block: {meter: calls, size: 1000, price: 2}", ""}, 12_00, 12_00},
		"the next plan is renamed": {"pro: {price: 100, limits: {calls: 9}}\n  small: {price: 5, limits: {calls: 1}}", "0", `{"next_plan": "small"}`,
			1, []string{"small", "mini"}, 100_00, 5_00},
		"the currency changes": {metered, "0", "", 300, []string{"meters:", "currency: eur\nmeters:"}, 30_00, 10_00},
		"the period changes":   {metered, "0", "", 300, []string{"price: 10", "price: 10, period: 7d"}, 30_00, 10_00},
	} {
		t.Run(name, func(t *testing.T) {
			s, stripe := subscribed(t, catalogOf(c.plan), c.blocks)
			if s.Adjust("acme", "calls", c.used); c.patch != "" {
				s.Patch("acme", c.patch)
			}
			rig.Equal(t, "deploying", s.at(lastOfMarch).Reload(t.Context(), rig.Catalog(t, s.edited(c.edit...))), nil)
			rig.Equal(t, "failures", s.Run("overage").Failed, 0)
			s.at(april)
			for range 2 { // the final count, and then the look at the invoice
				stripe.Deliver()
				s.Run("reset")
				rig.Equal(t, "failures", s.Run("overage").Failed, 0)
				s.Advance(3 * time.Hour)
			}
			s.billed("acme", c.march)
			rig.Equal(t, "invoiced", stripe.Invoiced(s.account("acme").StripeCustomer), c.march+c.aprilAhead)
			compared := rig.JSON[billing.Reconciliation](s.Admin("GET /v1/accounts/acme/reconciliation", "").Want(http.StatusOK))
			rig.Equal(t, "differences", compared.Differences, []billing.Difference{})
			s.at(may).billed("acme", c.march, c.aprilAhead)
		})
	}
}

func TestADiffKnowsWhomASubscriptionKeeps(t *testing.T) {
	s, _ := subscribed(t, catalogOf(metered), "0")
	s.Open("globex", "pro")
	dearer, smaller := s.diff("price: 10", "price: 12").Items[0], s.diff("included: 100", "included: 50").Items[0]
	rig.Equal(t, "a new price: kept, and moving", []int{dearer.KeptBySubscription, dearer.NextPeriod}, []int{1, 1})
	rig.Equal(t, "the same prices: kept, and moving", []int{smaller.KeptBySubscription, smaller.NextPeriod}, []int{0, 2})
}

func TestARenewalThatComesBeforeTheClockGetsTheVersionOnSale(t *testing.T) {
	s, stripe := subscribed(t, catalogOf(metered), "0")
	smaller := s.deploy("included: 100", "included: 50").at(lastOfMarch)
	smaller.Run("reset")
	s.at(april)
	renewal := stripe.Events()
	s.at("2027-03-31T23:59:58Z")
	for _, event := range renewal {
		stripe.Send(s.Rig, event).Want(http.StatusOK) // to the old instance, which has not heard of the edit
	}
	smaller.at(april).includes("acme", 50)
}
