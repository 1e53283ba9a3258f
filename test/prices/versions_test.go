package prices

import (
	"errors"
	"net/http"
	"testing"
	"time"

	"github.com/quotagate/quotagate/internal/account/accounts"
	"github.com/quotagate/quotagate/internal/dev/dynamotest"
	"github.com/quotagate/quotagate/internal/dev/rig"
	"github.com/quotagate/quotagate/internal/request/pipeline"
	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/rules/quota"
	"github.com/quotagate/quotagate/shared/money"
)

const metered = "pro: {price: 10, limits: {calls: {included: 100, overage: 0.10}}}"

func TestAnEditOnTheLastDayLeavesTheOpenPeriodAsSold(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		plan, patch  string
		used         int64 // in each month
		edit         []string
		march, april int64
	}{
		"unlimited ends": {"pro: {price: 10, limits: {calls: unlimited}}", "", 50_000, []string{"unlimited", "{included: 10000, overage: 0.25}"}, 10_00, 10_010_00},
		"overage rises":  {metered, "", 300, []string{"0.10", "0.50"}, 30_00, 110_00},
		"overage falls":  {metered, "", 300, []string{"0.10", "0.05"}, 30_00, 20_00},
		"the block is removed": {"pro: {price: 10, limits: {calls: {included: 100, overage: 0.10}}, block: {meter: calls, size: 1000, price: 2}}", `{"blocks": 1}`,
			1000, []string{", block: {meter: calls, size: 1000, price: 2}", ""}, 12_00, 100_00},
		"overage is removed":       {metered, "", 300, []string{"{included: 100, overage: 0.10}", "100"}, 30_00, 10_00},
		"a cap is added":           {metered, "", 300, []string{"0.10", "0.10, cap: 2x"}, 30_00, 20_00},
		"a spend cap is added":     {metered, "", 300, []string{"price: 10", "price: 10, spend_cap: 5"}, 30_00, 15_00},
		"less is included":         {metered, "", 300, []string{"included: 100", "included: 50"}, 30_00, 35_00},
		"more, at a higher price":  {metered, "", 300, []string{"included: 100", "included: 200", "price: 10", "price: 11"}, 30_00, 21_00},
		"more, at a lower price":   {metered, "", 300, []string{"included: 100", "included: 200", "price: 10", "price: 9"}, 20_00, 19_00},
		"more, and nothing dearer": {metered, "", 300, []string{"included: 100", "included: 200"}, 20_00, 20_00},
		"tiers replace one price":  {metered, "", 300, []string{"0.10", "{tiers: [{up_to: 200, price: 0.20}, {price: 0.05}]}"}, 30_00, 35_00},
		"the plan is removed":      {metered, "", 300, []string{"pro:", "other:", "price: 10", "price: 99"}, 30_00, 30_00},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, catalogOf(c.plan))
			if s.Open("acme", "pro"); c.patch != "" {
				s.Patch("acme", c.patch)
			}
			s.Adjust("acme", "calls", c.used)
			s = s.at(lastOfMarch).deploy(c.edit...).at(april)
			s.Adjust("acme", "calls", c.used)
			s.at(may).billed("acme", c.march, c.april)
		})
	}
}

func TestARenamedMeterIsStillBilled(t *testing.T) {
	s := start(t, `
meters: [calls, jobs]
routes: {GET /x: {cost: {calls: 1, jobs: 1}}}
plans: {pro: {price: 10, limits: {calls: 100, jobs: {included: 100, overage: 0.50}}}}`)
	key := s.Open("acme", "pro")
	s.Adjust("acme", "jobs", 210)
	s = s.at(lastOfMarch).deploy("jobs", "tasks")
	s.Adjust("acme", "jobs", -10)
	s.Call(key, "GET /x").Want(http.StatusOK)
	march := s.at(may).billed("acme", 60_00, 10_00)[0]
	rig.Equal(t, "jobs and tasks", []int64{march.Meters["jobs"].Used, march.Meters["tasks"].Used}, []int64{200, 1})
}

func TestANewMeterIsBilledFromTheNextPeriod(t *testing.T) {
	s := start(t, catalogOf("pro: {price: 10, limits: {calls: 100}}", "old: {price: 10, grandfather: true, limits: {calls: 100}}"))
	keys := []string{s.Open("acme", "pro"), s.Open("globex", "old")}
	s = s.at(lastOfMarch).deploy("[calls]", "[calls, jobs]", "{calls: 1}", "{calls: 1, jobs: 2}", "calls: 100", "calls: 100, jobs: {included: 0, overage: 1, cap: 3}")
	for _, now := range []string{lastOfMarch, april} {
		for _, key := range keys {
			s.at(now).Call(key, "GET /x").Want(http.StatusOK)
			s.Call(key, "GET /x").Want(http.StatusTooManyRequests).Says("cap_reached")
		}
	}
	s.at(may).billed("acme", 10_00, 12_00)
	s.billed("globex", 10_00, 12_00)
}

func TestAnUpgradeCreditsThePriceThatWasPaid(t *testing.T) {
	s := start(t, catalogOf("pro: {price: 14, limits: {calls: 100}}", "max: {price: 199, limits: {calls: 1000}}"))
	s.Open("acme", "pro")
	s = s.deploy("price: 14", "price: 45")
	s.Advance(time.Hour)
	q := s.upgrade("acme", "max")
	rig.Equal(t, "the old price and the credit", []int64{q.OldPrice, q.Credit}, []int64{14_00, 13_98})
	s.at("2027-04-02T00:00:00Z").billed("acme", 14_00, 185_02)
}

func TestAScheduledPlanStillHappensAfterItIsRenamed(t *testing.T) {
	s := start(t, catalogOf("large: {price: 100, limits: {calls: 1000}}", "small: {price: 5, limits: {calls: 10}}"))
	s.Open("acme", "large")
	s.Patch("acme", `{"next_plan": "small"}`)
	s = s.at(lastOfMarch).deploy("small", "mini")
	s.at(may).billed("acme", 100_00, 5_00)
	s.Admin("PATCH /v1/accounts/acme", `{"next_plan": "small"}`).Want(http.StatusUnprocessableEntity).Says("no plan")
}

func TestEachIdlePeriodHasTheTermsThatWereOnSaleWhenItBegan(t *testing.T) {
	s := start(t, catalogOf(metered))
	s.Open("acme", "pro")
	s = s.at("2027-04-10T00:00:00Z").deploy("price: 10", "price: 20")
	s = s.at("2027-06-10T00:00:00Z").deploy("price: 20", "price: 30")
	s = s.at("2027-07-10T00:00:00Z").deploy("price: 30", "price: 10")
	bills := s.at("2027-09-01T00:00:00Z").billed("acme", 10_00, 10_00, 20_00, 20_00, 30_00, 10_00)
	rig.Equal(t, "the same terms have the same version", bills[5].PlanVersion, bills[0].PlanVersion)
}

func TestAnEditThatOnlyGivesMoreAppliesToTheNextRequest(t *testing.T) {
	s := start(t, catalogOf("pro: {price: 10, grandfather: true, limits: {calls: 1}}"))
	key := s.Open("acme", "pro")
	s.Call(key, "GET /x").Want(http.StatusOK)
	s.Call(key, "GET /x").Want(http.StatusTooManyRequests)
	before := s.account("acme").PlanVersion
	s = s.deploy("limits: {calls: 1}", "limits: {calls: 2}")
	s.Call(key, "GET /x").Want(http.StatusOK)
	rig.Equal(t, "the version has moved", s.account("acme").PlanVersion != before, true)

	s = s.deploy("limits: {calls: 2}", "limits: {calls: 1}")
	s.includes("acme", 2) // what was given is not taken back
}

func TestRoutesCostsAndRateLimitsFollowTheCatalogAtOnce(t *testing.T) {
	s := start(t, catalogOf("pro: {price: 10, grandfather: true, limits: {calls: 100}}"))
	key := s.Open("acme", "pro")
	s = s.deploy("price: 10", "price: 20, rate_limits: [{limit: 1, per: minute}]", "GET /x: {cost: {calls: 1}}", "GET /y: {cost: {calls: 7}}")
	s.Call(key, "GET /x").Want(http.StatusNotFound)
	s.Call(key, "GET /y").Want(http.StatusOK)
	s.Call(key, "GET /y").Want(http.StatusTooManyRequests)
	rig.Equal(t, "used", s.Usage("acme").Meters["calls"].Used, 7)
}

func TestGrandfatheredAccountsKeepTheirVersion(t *testing.T) {
	s := start(t, catalogOf(metered))
	s.Open("early", "pro")
	s = s.at(lastOfMarch).deploy("price: 10", "price: 20, grandfather: true").at(april)
	s.Open("late", "pro")
	s.at(june).billed("early", 10_00, 10_00, 10_00)
	s.billed("late", 20_00, 20_00)
	rig.Equal(t, "the next version", s.account("early").NextPlanVersion, "")

	s = s.at("2027-06-10T00:00:00Z").deploy(", grandfather: true", "")
	rig.Equal(t, "the next version", s.account("early").NextPlanVersion, s.account("late").PlanVersion)
	s.at("2027-08-01T00:00:00Z").billed("early", 10_00, 10_00, 10_00, 10_00, 20_00)
	history := rig.JSON[accounts.Page[accounts.Event]](s.Admin("GET /v1/accounts/early/history", "").Want(http.StatusOK)).Items
	changes := 0
	for _, e := range history {
		if e.Type == "plan_version.changed" {
			changes++
		}
	}
	rig.Equal(t, "changes of version in the history", changes, 1)
}

func TestARemovedPlanKeepsItsRoutesAndRateLimits(t *testing.T) {
	s := start(t, `
meters: [calls]
routes: {GET /x: {cost: {calls: 1}, plans: [new, old]}}
plans:
  new: {price: 20, limits: {calls: 100}}
  old: {price: 10, limits: {calls: 100}, rate_limits: [{limit: 1, per: day}]}`)
	key := s.Open("acme", "old")
	s = s.deploy("new, old", "new", "  old: ", "  # ").at(april)
	s.Call(key, "GET /x").Want(http.StatusOK)
	s.Call(key, "GET /x").Want(http.StatusTooManyRequests)
	rig.Equal(t, "the credit of an upgrade from it", s.upgrade("acme", "new").Credit, 9_90)
}

func TestANewLengthOfPeriodWaitsForTheNextOne(t *testing.T) {
	t.Parallel()
	for period, c := range map[string]struct {
		ends   string // the second period
		totals []int64
	}{
		"7d":             {"2027-04-18T00:00:00Z", []int64{30_00, 30_00}},
		"calendar_month": {may, []int64{30_00, 20_00}}, // twenty days of April's thirty
	} {
		t.Run(period, func(t *testing.T) {
			s := start(t, catalogOf("pro: {price: 30, limits: {calls: 100}}")).at("2027-03-11T00:00:00Z")
			s.Open("acme", "pro")
			s = s.at(lastOfMarch).deploy("price: 30", "price: 30, period: "+period)
			bills := s.at(c.ends).billed("acme", c.totals...)
			rig.Equal(t, "the ends", []string{bills[0].Period.End.Format(time.RFC3339), bills[1].Period.End.Format(time.RFC3339)}, []string{"2027-04-11T00:00:00Z", c.ends})
		})
	}
}

func TestANewCurrencyWaitsForTheNextPeriod(t *testing.T) {
	s := start(t, "currency: usd\n"+catalogOf(metered, "max: {price: 99, limits: {calls: 1000}}"))
	s.Open("acme", "pro")
	s.Patch("acme", `{"plan": "pro", "overrides": {"price": 500}}`)
	s.Adjust("acme", "calls", 110)
	s = s.at(lastOfMarch).deploy("usd", "jpy", "price: 10", "price: 1500", "price: 99", "price: 15000")
	s.Admin("GET /v1/accounts/acme/upgrade-quote?plan=max", "").Want(http.StatusConflict).Says("billed in usd")
	s.Admin("POST /v1/accounts/acme/migration", `{"now": true}`).Want(http.StatusConflict).Says("billed in usd")
	bills := s.at(may).billed("acme", 6_00, 1500) // a price of 500 cents is not one of 500 yen
	rig.Equal(t, "the currencies", []money.Currency{bills[0].Currency, bills[1].Currency}, []money.Currency{"usd", "jpy"})
}

func TestAnOwnPriceEndsWhenItWouldPayForAShorterTime(t *testing.T) {
	s := start(t, catalogOf("weekly: {price: 30, limits: {calls: 100}}", "annual: {price: 28, yearly_price: 290, limits: {calls: 100}}"))
	s.Admin("PUT /v1/accounts/acme", `{"plan": "weekly", "overrides": {"price": 2500}}`).Want(http.StatusCreated)
	s.Admin("PUT /v1/accounts/globex", `{"plan": "annual", "term": "year", "overrides": {"price": 20000}}`).Want(http.StatusCreated)
	s = s.at(lastOfMarch).deploy("price: 30", "price: 7, period: 7d", ", yearly_price: 290", "")
	s.at("2027-04-08T00:00:00Z").billed("acme", 25_00, 7_00)
	s.at("2028-04-01T00:00:00Z").billed("globex", 200_00, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 28_00)
}

func TestANewGateSettlesAtThePriceOfTheOldAuthorizer(t *testing.T) {
	old := start(t, "wallet: {credits: 1000, price: 1}\nplans: {pro: {}}\nroutes: {GET /x: {cost: {credits: 1}}}")
	key := old.Open("acme", "pro")
	old.Grant("acme", 1)
	s := old.deploy("{credits: 1}}", "{credits: 50}}")
	v := pipeline.New(old.Accounts).Authorize(t.Context(), key, admission.Call{Method: http.MethodGet, Path: "/x"})
	rig.Equal(t, "settling", pipeline.New(s.Accounts).Settle(t.Context(), &v, s.Accounts.Catalog.Route("GET /x"), http.StatusOK, nil), nil)
	wallet := s.Usage("acme").Credits
	rig.Equal(t, "balance, owed and spent", []int64{wallet.Balance, wallet.Owed, wallet.Spent}, []int64{0, 0, 1})
}

func TestAnOldInstanceBillsWhatTheNewOnePutOnSale(t *testing.T) {
	old := start(t, catalogOf(metered))
	key := old.Open("acme", "pro")
	old.Call(key, "GET /x").Want(http.StatusOK)
	s := old.at("2027-03-31T23:59:00Z").deploy("price: 10", "price: 20", "included: 100", "included: 7")

	// A function that has yet to be replaced starts cold, and must not put the old price back on sale.
	late := accounts.New(old.Accounts.Catalog, old.Accounts.Store, old.Now, old.Accounts.Log)
	_, err := late.PublishPlans(t.Context())
	rig.Equal(t, "publishing", err, nil)

	old.at(april).Call(key, "GET /x").Want(http.StatusOK)
	old.includes("acme", 7)
	old.billed("acme", 10_00)
	s.at(may).billed("acme", 10_00, 20_00)
}

func TestARevertedCatalogGoesOnSaleOnceTheDeployIsOver(t *testing.T) {
	s := start(t, catalogOf(metered))
	s.Open("acme", "pro")
	s.at("2027-03-10T00:00:00Z").deploy("price: 10", "price: 100")
	reverted := accounts.New(s.Accounts.Catalog, s.Accounts.Store, s.Now, s.Accounts.Log)
	for _, want := range []int{2, 3} {
		book, err := reverted.PublishPlans(t.Context())
		rig.Equal(t, "publishing", err, nil)
		rig.Equal(t, "listings", len(book.Listings("pro")), want)
		s.Advance(accounts.DeployWindow)
	}
	s.at(may).billed("acme", 10_00, 10_00)
}

func TestOverridesFollowTheRulesOfTheOpenPeriod(t *testing.T) {
	s := start(t, catalogOf(metered))
	cases := map[string]struct {
		before, after string
		march, april  int64 // with 300 used in each
	}{
		"dearer":          {`{}`, `{"price": 5000}`, 30_00, 70_00},
		"cheaper":         {`{}`, `{"price": 500}`, 30_00, 25_00},
		"dearer-overage":  {`{}`, `{"overage": {"calls": "0.50"}}`, 30_00, 110_00},
		"unlimited":       {`{}`, `{"limits": {"calls": "unlimited"}}`, 10_00, 10_00},
		"unlimited-ends":  {`{"limits": {"calls": "unlimited"}}`, `{}`, 10_00, 30_00},
		"less":            {`{}`, `{"limits": {"calls": 50}}`, 30_00, 35_00},
		"more-but-dearer": {`{}`, `{"limits": {"calls": 300}, "price": 1500}`, 30_00, 15_00},
		"deal-ends":       {`{"price": 0, "overage": {"calls": "0.01"}}`, `{}`, 2_00, 30_00},
	}
	for id, c := range cases {
		s.Admin("PUT /v1/accounts/"+id, `{"plan": "pro", "overrides": `+c.before+`}`).Want(http.StatusCreated)
		s.Adjust(id, "calls", 300)
		s.Patch(id, `{"overrides": `+c.after+`}`)
	}
	s.Admin("GET /v1/accounts/unlimited-ends", "").Says(`"overrides":{}`, `"period_overrides":{"limits":{"calls":"unlimited"}}`)
	s.at(april)
	for id := range cases {
		s.Adjust(id, "calls", 300)
	}
	s.at(may)
	for id, c := range cases {
		s.billed(id, c.march, c.april)
	}
	for overrides, cause := range map[string]string{
		`{"price": -1}`: "price", `{"overage": {"calls": 5}}`: "decimal", `{"overage": {"cals": "1"}}`: "no meter", `{"limits": {"calls": "all"}}`: "limits.calls",
	} {
		s.Admin("PATCH /v1/accounts/less", `{"overrides": `+overrides+`}`).Want(http.StatusUnprocessableEntity).Says(cause)
	}
}

func TestUnreadablePlanVersionsAreAnOutage(t *testing.T) {
	s := start(t, catalogOf(metered))
	s.Open("globex", "pro")
	s.deploy("price: 10", "price: 12").Open("acme", "pro") // on a version that s has not read
	s.Wire.Intercept(func(call dynamotest.Call, send dynamotest.Send) (*http.Response, error) {
		if call.Operation == "Query" {
			return &http.Response{StatusCode: http.StatusBadRequest, Header: http.Header{}, Body: http.NoBody}, nil
		}
		return send()
	})
	item, err := s.Accounts.Store.Account(t.Context(), "acme")
	if err != nil {
		t.Fatal(err)
	}
	_, err = s.Accounts.UsageOf(&item.Account)
	rig.Equal(t, "an error, and an unknown plan", []bool{err != nil, errors.Is(err, quota.ErrUnknownPlan)}, []bool{true, false})
}
