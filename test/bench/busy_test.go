package bench

import (
	"log/slog"
	"math/rand/v2"
	"net/http"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/quotagate/quotagate/internal/account/accounts"
	"github.com/quotagate/quotagate/internal/account/instance"
	"github.com/quotagate/quotagate/internal/base/apigw"
	"github.com/quotagate/quotagate/internal/request/pipeline"
	"github.com/quotagate/quotagate/internal/rules/admission"
	"github.com/quotagate/quotagate/internal/storage/requestlog"
	"github.com/quotagate/quotagate/shared/catalog"
)

// traffic is requests to one account, at random moments. Their rate rises evenly from nothing, and then stays.
type traffic struct {
	aSecond       float64
	rise, stay    time.Duration
	backend       time.Duration
	writesASecond float64 // that a partition takes
	unsplit       bool
}

// carried is how traffic fared. The rates are those of the time for which it stayed.
type carried struct {
	offered, served, unsettled, shards, unlogged int
	withoutHeaders                               int // served, but the account's totals could not be read
	servedASecond, writeUnits, readUnits         float64
	longestWait                                  time.Duration
}

// function is a Lambda function: an instance runs one invocation at a time, and the one that was freed last goes next.
type function struct {
	mu    sync.Mutex
	idle  []*warmInstance
	start func() *warmInstance
}

type warmInstance struct {
	*pipeline.Pipeline
	log *requestlog.Log
}

func (f *function) invoke(do func(*warmInstance)) {
	var in *warmInstance
	f.mu.Lock()
	if last := len(f.idle) - 1; last >= 0 {
		in, f.idle = f.idle[last], f.idle[:last]
	}
	f.mu.Unlock()
	if in == nil {
		in = f.start()
	}
	do(in)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.idle = append(f.idle, in)
}

// lostEntries counts the log entries that could not be written.
type lostEntries struct {
	mu *sync.Mutex
	n  *int
}

func (l lostEntries) Write(line []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	*l.n++
	return len(line), nil
}

func (tr traffic) run(t *testing.T) (got carried) {
	c, err := catalog.Parse("catalog.yaml", []byte(catalogText(`{limit: 100000, per: second}, {limit: 10000000, per: minute}, {limit: 100000000, per: day}`)))
	must(t, err)
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(epoch))
		var mu sync.Mutex
		table := &partitions{writesASecond: tr.writesASecond, byKey: map[string]*partition{}}
		start := func() *warmInstance {
			in := instance.New(table.config(), c, instance.Tables{Accounts: "accounts", Requests: "requests"}, time.Now, slog.New(slog.DiscardHandler))
			if in.Requests.Logger = slog.New(slog.NewTextHandler(lostEntries{&mu, &got.unlogged}, nil)); tr.unsplit {
				in.Accounts.Store.MostShards = 0
			}
			return &warmInstance{pipeline.New(in.Accounts), in.Requests}
		}
		operator := &site{t: t, Service: start().Service}
		secrets, authorizers, gates := operator.open("acme", 5), &function{start: start}, &function{start: start}
		time.Sleep(time.Minute)

		request := func() {
			var v pipeline.Verdict
			var err error
			sent := time.Now()
			authorizers.invoke(func(in *warmInstance) {
				v = in.Authorize(t.Context(), secrets[rand.IntN(len(secrets))], admission.Call{Method: http.MethodGet, Path: heldPath})
			})
			waited := time.Since(sent)
			gates.invoke(func(in *warmInstance) {
				if v.Refusal == "" {
					time.Sleep(tr.backend/2 + rand.N(tr.backend/2) + rand.N(tr.backend/2))
					err = in.Settle(t.Context(), &v, c.Route(v.Route), http.StatusOK, nil)
				}
				if v.Authenticated() {
					in.log.Write(t.Context(), v.LogEntry(&apigw.Request{Method: http.MethodGet}, http.StatusOK))
				}
			})
			mu.Lock()
			defer mu.Unlock()
			if got.longestWait = max(got.longestWait, waited); err != nil {
				got.unsettled++
			} else if v.Refusal == "" {
				if got.served++; v.Standing.Unread {
					got.withoutHeaders++
				}
			}
		}
		var running sync.WaitGroup
		offer := func(during time.Duration, rate func(time.Duration) float64) (served int, writes, reads float64) {
			for began := time.Now(); time.Since(began) < during; time.Sleep(time.Duration(rand.ExpFloat64() / tr.aSecond * float64(time.Second))) {
				if rand.Float64() < rate(time.Since(began)) {
					got.offered++
					running.Go(request)
				}
			}
			mu.Lock()
			defer mu.Unlock()
			writes, reads = table.used()
			return got.served, writes, reads
		}
		full := func(time.Duration) float64 { return 1 }
		offer(tr.rise, func(since time.Duration) float64 { return float64(since) / float64(tr.rise) })
		served, writes, reads := offer(tr.backend*3/2, full) // until as many requests end as begin
		servedAfter, writesAfter, readsAfter := offer(tr.stay, full)
		running.Wait()

		n := float64(servedAfter - served)
		got.servedASecond, got.writeUnits, got.readUnits = n/tr.stay.Seconds(), (writesAfter-writes)/n, (readsAfter-reads)/n
		var shards accounts.Shards
		shards, err = operator.Shards(t.Context(), "acme")
		must(t, err)
		got.shards = shards.Shards
		time.Sleep(time.Hour) // for unsettled holds to expire
		if used := operator.used("acme"); used != int64(got.served) {
			t.Errorf("%d requests were served, and %d counted", got.served, used)
		}
	})
	return got
}

// overload is four times what a partition of 20 write units a second can admit and settle.
var overload = traffic{aSecond: 40, stay: 30 * time.Second, backend: 100 * time.Millisecond, writesASecond: 20}

func TestAnOverloadedAccountSplitsAndServesAll(t *testing.T) {
	if got := overload.run(t); got.served < got.offered*99/100 || got.unsettled > 0 || got.shards == 0 {
		t.Errorf("%+v", got)
	}
}

// sudden begins all at once, and each of its new instances needs one of the root's 60 reads a second.
func sudden(aSecond float64) traffic {
	return traffic{aSecond: aSecond, stay: 15 * time.Second, backend: 100 * time.Millisecond, writesASecond: 20}
}

func TestAnAccountSplitsThoughItsRootIsOutOfReads(t *testing.T) {
	if got := sudden(120).run(t); got.served < got.offered*2/3 || got.unsettled > 0 {
		t.Errorf("%+v", got)
	}
}

func TestSettlingComesBeforeAdmitting(t *testing.T) {
	unsplit := overload
	unsplit.unsplit = true
	if got := unsplit.run(t); got.served < 250 || got.unsettled > 0 || got.longestWait > time.Second/2 {
		t.Errorf("%+v, where 300 would fit", got)
	}
}
