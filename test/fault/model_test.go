package fault

import (
	"cmp"
	"slices"
	"time"
)

// account is the model: one account that takes one step at a time, with no faults.
// Where a step depends on what some clock showed, it gives every state that it may lead to.
type account struct {
	terms
	periods    []period // the last is the current one
	holds      []hold
	days       []day    // under a daily limit; sorted
	unread     []int    // admitted requests whose headers are yet to be taken
	references []string // sorted
}

type terms struct {
	onSale     edition
	subscribed bool   // in Stripe, which keeps the account on its prices
	lapsed     string // the subscription's status, unless it is active
	suspended  bool
	revoked    [keyCount]bool

	balance int64
	// What the balance has above lasting expires at this time, in Unix seconds. 0: nothing does.
	expires, lasting, expired int64
	refilled                  bool  // a refund has brought some of those back. What is spent meanwhile is taken from them
	unrefunded                int64 // how many there were before the last refund around that time. An expiry that it overtakes takes only those

	begun             int64 // the day, in its first minutes, once the day before has been closed
	requests, records window
	bucketFull        [keyCount]span // when each key's bucket is full again
}

// window is a rate limit's count in one minute, and in the minute before.
type window struct{ minute, count, earlier int64 }

// met gives the minutes that a clock may count in. A slow one reopens nothing, but its shard may not have begun the next.
func (w window) met(minute int64, splits bool) []int64 {
	return when(splits && minute == w.minute-1, []int64{w.minute, minute}, []int64{max(minute, w.minute)})
}

func (w window) in(minute int64) int64 {
	return when(minute == w.minute, w.count, when(minute == w.minute-1, w.earlier, 0))
}

func (w *window) add(minute, n int64) {
	switch {
	case minute > w.minute:
		*w = window{minute, n, w.in(minute - 1)}
	case minute == w.minute:
		w.count += n
	case minute == w.minute-1:
		w.earlier += n
	}
}

type period struct {
	plan               plan
	before             plan  // as an instance that has missed the last deploy may see it
	editedOn           int64 // the day of that deploy
	start, end         int64 // Unix seconds
	blocks, mostBlocks int64
	used               cost  // its credits are those from the wallet
	included           int64 // the plan's credits that are used
	returned           int64 // those that the last hold of a split account has given back
	budget             int64 // the calls of budgetKey
	mostCarried        int64 // into it
	credit             int64 // cents, from the upgrade that began it
	canceled           bool  // from its start until now, so that its plan is not billed
}

// place is where a request's cost is counted.
type place struct {
	period, key int
	day         int64
}

type day struct {
	period       int
	day, records int64
	closedOn     plan // if it was closed before a deploy gave more
}

type hold struct {
	request int
	place
	held      cost
	included  int64 // how many of its credits are the plan's
	minute    int64 // of the window that counted its records; 0: none did
	inFlight  bool
	postponed bool // its backend reports later
	expires   span
}

// span is a time that is only known to lie between two others, in Unix nanoseconds.
type span struct{ from, to int64 }

const (
	second = int64(time.Second)
	minute = int64(time.Minute)
	aDay   = 24 * 60 * minute
)

func (a account) clone() account {
	a.periods, a.holds, a.days = slices.Clone(a.periods), slices.Clone(a.holds), slices.Clone(a.days)
	a.unread, a.references = slices.Clone(a.unread), slices.Clone(a.references)
	return a
}

func (a account) equal(b account) bool {
	return a.terms == b.terms && slices.Equal(a.periods, b.periods) && slices.Equal(a.holds, b.holds) && slices.Equal(a.days, b.days) &&
		slices.Equal(a.unread, b.unread) && slices.Equal(a.references, b.references)
}

func (a account) last() int { return len(a.periods) - 1 }

func (a account) current() *period { return &a.periods[a.last()] }

func (a account) knows(reference string) bool { return slices.Contains(a.references, reference) }

// deposit adds credits that never expire, or takes some back.
func (a *account) deposit(credits int64) {
	a.balance, a.lasting = a.balance+credits, a.lasting+max(0, credits)
}

// charge counts c, of whose credits included are the plan's.
func (a *account) charge(at place, c cost, included int64) {
	p := &a.periods[at.period]
	c.credits -= included
	p.used, p.included, a.balance = p.used.plus(c), p.included+included, a.balance-c.credits
	if a.onSale.rich && at.key == budgetKey {
		p.budget += c.calls
	}
	if !p.plan.daily || c.records == 0 {
		return
	}
	i, found := slices.BinarySearchFunc(a.days, at, func(d day, at place) int { return (d.period-at.period)<<20 + int(d.day-at.day) })
	if !found {
		a.days = slices.Insert(a.days, i, day{period: at.period, day: at.day})
	}
	if a.days[i].records += c.records; a.days[i].records == 0 {
		a.days = slices.Delete(a.days, i, i+1)
	}
}

// begin closes the period and opens one on p.
func (a *account) begin(p plan, start int64) {
	old := a.current()
	next := period{plan: p, before: p, start: start, end: monthAfter(start), blocks: old.blocks, mostBlocks: old.blocks, canceled: a.lapsed == canceled}
	if p.rollover && !old.canceled {
		next.mostCarried = (p.calls + old.blocks*blockCalls) / 2
	}
	if start < old.end { // what an upgrade leaves unused is credited as money
		next.mostCarried = min(next.mostCarried, a.carried(a.last()))
	}
	old.end = start
	a.periods = append(a.periods, next)
}

// renew begins the next period on the terms that are on sale, unless a subscription has other prices.
func (a *account) renew() {
	old := *a.current()
	next := a.onSale.plan(old.plan.id)
	if a.subscribed && next.prices != old.plan.prices {
		a.begin(old.plan, old.end)
		a.current().before = old.before
	} else {
		a.begin(next, old.end)
	}
}

// deploy puts an edition on sale. The open period keeps its prices, and takes an edit only if that gives more.
func (a *account) deploy(e edition, today int64) {
	p := a.current()
	a.onSale, p.before, p.editedOn = e, p.plan, today
	if edited := e.plan(p.plan.id); edited.givesMore(p.plan) {
		edited.prices = p.plan.prices
		p.plan = edited
	}
}

// carried is how many calls have rolled over into a period.
func (a account) carried(period int) int64 {
	if a.periods[period].mostCarried == 0 {
		return 0
	}
	p := a.periods[period-1]
	return max(0, min(a.periods[period].mostCarried, p.plan.calls+p.mostBlocks*blockCalls+a.carried(period-1)-p.used.calls))
}

func (a account) callLimit() int64 {
	return a.current().plan.calls + a.current().blocks*blockCalls + a.carried(a.last())
}

// recordsOn is the count that the current period's limit on records applies to.
func (a account) recordsOn(today int64) int64 {
	if !a.current().plan.daily {
		return a.current().used.records
	}
	for _, d := range a.days {
		if d.period == a.last() && d.day == today {
			return d.records
		}
	}
	return 0
}

func (a account) overage(period int) (records int64) {
	p := a.periods[period]
	if !p.plan.daily {
		return p.plan.overage(p.used.records)
	}
	for _, d := range a.days {
		if d.period == period {
			records += cmp.Or(d.closedOn, p.plan).overage(d.records)
		}
	}
	return records
}

// total is what a period is billed, in cents: on its own plan version, whatever is on sale.
func (a account) total(period int) int64 {
	p := a.periods[period]
	return when(p.canceled, 0, p.plan.cents-p.credit+p.mostBlocks*p.plan.blockCents) + p.plan.overageCents(a.overage(period))
}

// release ends hold i at a final cost, where it was taken. The wallet's credits were taken last, and go back first.
func (a account) release(i int, final cost) account {
	a = a.clone()
	h, spent := a.holds[i], a.expires != 0 && a.balance <= a.lasting
	if a.hasExpiredCredits(h.expires.to) && final.credits < h.held.credits && h.included < h.held.credits {
		a.unrefunded = a.balance - a.lasting
	}
	a.charge(h.place, final.minus(h.held), min(final.credits, h.included)-h.included)
	if back := h.included - final.credits; back > 0 && a.onSale.splits {
		a.periods[h.period].returned = back
	}
	a.refilled = a.refilled || spent && a.balance > a.lasting
	a.holds = slices.Delete(a.holds, i, i+1)
	return a
}

// settle is release by a report, which also corrects the rate limit that counted the reserve.
func (a account) settle(i int, final cost) account {
	if h := a.holds[i]; h.minute != 0 {
		a.records.add(h.minute, final.records-h.held.records)
	}
	return a.release(i, final)
}

// aged gives a, and what else it may have become if some clock has shown now: periods and days end, and credits and holds expire.
func (a account) aged(now int64) []account {
	if now > a.begun*aDay+int64(time.Hour) {
		a.begun = 0
	}
	states := []account{a}
	add := func(b account) {
		if !slices.ContainsFunc(states, b.equal) {
			states = append(states, b)
		}
	}
	for n := 0; n < len(states); n++ {
		b := states[n]
		if b.current().end*second <= now {
			next := b.clone()
			next.renew()
			add(next)
		}
		if next := b; b.hasExpiredCredits(now) {
			for _, gone := range []int64{b.balance - b.lasting, min(b.unrefunded, b.balance-b.lasting)} {
				next.balance, next.expired, next.unrefunded = b.balance-gone, b.expired+gone, 0
				add(next)
			}
		}
		if next := b; b.current().plan.daily && now%aDay < 10*minute {
			next.begun = now / aDay
			add(next)
		}
		for i, d := range b.days {
			if p := b.periods[d.period]; p.before != p.plan && d.closedOn == (plan{}) && d.day <= p.editedOn && d.day < now/aDay {
				next := b.clone()
				next.days[i].closedOn = p.before
				add(next)
			}
		}
		for i, h := range b.holds {
			if h.expires.from <= now && !slices.ContainsFunc(b.holds, func(older hold) bool { return older.expires.to < h.expires.from }) {
				add(b.release(i, cost{calls: when(h.postponed, h.held.calls, 0)}))
			}
		}
	}
	return states
}

// withDaysClosed has a new instance close the period's past days, so that an old one sees their overage on the new plan.
func (a account) withDaysClosed(now int64) account {
	a = a.clone()
	for i, d := range a.days {
		if d.period == a.last() && d.day < now/aDay {
			a.days[i].closedOn = cmp.Or(d.closedOn, a.current().plan)
		}
	}
	return a
}

// behind reports whether the period is over by every reading of the clock.
func (a account) behind(clock span) bool { return a.current().end*second <= clock.from }

func (a account) hasExpiredCredits(now int64) bool {
	return a.expires != 0 && a.expires*second <= now && a.balance > a.lasting
}

func (a account) hasExpiredHold(clock span) bool {
	return slices.ContainsFunc(a.holds, func(h hold) bool { return h.expires.to <= clock.from })
}

// daysAt gives the days that usage may be counted on. A slow clock counts on the day that a faster one has begun.
func (a account) daysAt(clock span) []int64 {
	if !a.current().plan.daily {
		return []int64{0}
	}
	first := max(a.begun, a.current().start*second/aDay)
	return slices.Compact([]int64{max(first, clock.from/aDay), max(first, clock.to/aDay)})
}

// figures is what headers and the admin API say of an account.
type figures struct{ end, calls, callLimit, records, overage, balance int64 }

// notShown stands for a balance that a response does not carry.
const notShown = -1

func (a account) shows(f figures, clock span) bool {
	p := a.current()
	return slices.ContainsFunc(a.daysAt(clock), func(today int64) bool {
		balance := when(f.balance == notShown, notShown, max(0, a.balance))
		return f == figures{p.end, p.used.calls, a.callLimit(), a.recordsOn(today), a.overage(a.last()), balance}
	})
}
