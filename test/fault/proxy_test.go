package fault

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"net/http"
	"sync"
	"time"
)

// fate is what happens to one call.
type fate string

const (
	delivered    fate = "delivered"
	requestLost  fate = "request lost"
	replyLost    fate = "reply lost"
	replyCut     fate = "reply cut off"
	serverError  fate = "applied, then 500"
	throttled    fate = "throttled"
	delayed      fate = "delayed"
	overtaken    fate = "delivered after the sender gave up"
	doubled      fate = "delivered twice"
	echoed       fate = "delivered again later"
	killedBefore fate = "instance killed before the call"
	killedAfter  fate = "instance killed after the call"
)

var mishaps = []fate{requestLost, replyLost, replyCut, serverError, throttled, delayed, overtaken, doubled, echoed}

// invocation is one run of a function, with the weather that its calls meet.
type invocation struct {
	mu      sync.Mutex
	rand    *rand.Rand
	percent int  // of calls that meet a mishap
	turn    fate // the fate of every call from number turnAt on
	turnAt  int

	fates     []fate
	dead      bool
	lastWrite time.Time // when the account last took a write of this invocation, even after its end
}

type invocationKey struct{}

// weather draws an invocation. A nil source gives one that nothing happens to.
func weather(source *rand.Rand) *invocation {
	if source == nil {
		return &invocation{rand: rand.New(rand.NewPCG(0, 0))}
	}
	in := &invocation{rand: fork(source), turnAt: source.IntN(4)}
	switch n := source.IntN(100); {
	case n < 50:
	case n < 88:
		in.percent = 40
	case n < 94:
		in.percent, in.turn = 20, pick(source, requestLost, replyLost, throttled, overtaken)
	default:
		in.percent, in.turn = 20, pick(source, killedBefore, killedAfter)
	}
	return in
}

// next draws a call's fate, and a source for its details.
func (in *invocation) next() (fate, *rand.Rand) {
	in.mu.Lock()
	defer in.mu.Unlock()
	f := delivered
	switch {
	case in.dead:
		return killedBefore, fork(in.rand)
	case in.turn != "" && len(in.fates) >= in.turnAt:
		f = in.turn
	case in.rand.IntN(100) < in.percent:
		f = pick(in.rand, mishaps...)
	}
	in.fates, in.dead = append(in.fates, f), f == killedBefore || f == killedAfter
	return f, fork(in.rand)
}

// killed is for the backend, which runs beside a gate that may have stopped waiting for it.
func (in *invocation) killed() bool {
	in.mu.Lock()
	defer in.mu.Unlock()
	return in.dead
}

// calm reports whether every call went through, so that a failure has no excuse.
func (in *invocation) calm() bool {
	for _, f := range in.fates {
		if f != delivered && f != echoed {
			return false
		}
	}
	return true
}

// proxy stands between the handlers and one service.
type proxy struct {
	*round
	serve             func(*invocation, *http.Request, []byte) reply
	throttle, failure reply
	// hidesCopies is for a sender who cannot be expected to recognise the answer to a copy that it did not send.
	hidesCopies bool
}

var errBroken = errors.New("the connection broke")

func (p *proxy) RoundTrip(r *http.Request) (*http.Response, error) {
	ctx := r.Context()
	in, known := ctx.Value(invocationKey{}).(*invocation)
	if !known {
		p.t.Errorf("%s was called outside any invocation", r.URL)
		return nil, errBroken
	}
	var body []byte
	if r.Body != nil {
		body, _ = io.ReadAll(r.Body) // it is in memory
	}
	f, source := in.next()
	sent := r.Clone(context.Background())
	deliver := func() reply { return p.serve(in, sent, body) }
	latency := func() error {
		if f == delayed {
			return sleep(ctx, between(source, 0, 2*time.Second))
		}
		return sleep(ctx, between(source, time.Millisecond, 20*time.Millisecond))
	}
	later := func() {
		wait := between(source, 0, pick(source, 100*time.Millisecond, 5*time.Second, 90*time.Second))
		p.running.Go(func() {
			time.Sleep(wait)
			deliver()
		})
	}
	silence := func() (*http.Response, error) {
		return nil, errors.Join(errBroken, sleep(ctx, pick(source, 0, 0, 0, time.Minute)))
	}
	if err := latency(); err != nil {
		return nil, err
	}

	out := p.throttle
	switch f {
	case killedBefore:
		return nil, errBroken
	case requestLost:
		return silence()
	case overtaken:
		later()
		return silence()
	case throttled:
	default:
		out = deliver()
	}
	switch f {
	case killedAfter, replyLost:
		return silence()
	case serverError:
		out = p.failure
	case doubled:
		if second := deliver(); !p.hidesCopies {
			out = second
		}
	case echoed:
		// Nothing can guard against the return of a write that was turned down, and nothing sends one.
		if !out.turnedDown() {
			later()
		}
	}
	if err := latency(); err != nil {
		return nil, err
	}
	content := io.Reader(bytes.NewReader(out.body))
	if f == replyCut {
		content = io.MultiReader(bytes.NewReader(out.body[:len(out.body)/2]), broken{})
	}
	return &http.Response{
		StatusCode: out.status, Header: http.Header{"Content-Type": {"application/json"}},
		Body: io.NopCloser(content), ContentLength: int64(len(out.body)), Request: r,
	}, nil
}

type broken struct{}

func (broken) Read([]byte) (int, error) { return 0, io.ErrUnexpectedEOF }

func (r *round) dynamoProxy(e *emulator, attach bool) *http.Client {
	return &http.Client{Transport: &proxy{
		round: r,
		// Its stamp may be gone by the time that it looks: removed by a clock that is far ahead, or with a shard.
		hidesCopies: r.skew > tolerableSkew || r.splits && !attach,
		throttle:    reply{http.StatusBadRequest, []byte(`{"__type": "com.amazonaws.dynamodb.v20120810#ProvisionedThroughputExceededException"}`)},
		failure:     reply{http.StatusInternalServerError, []byte(`{"__type": "com.amazonaws.dynamodb.v20120810#InternalServerError"}`)},
		serve: func(in *invocation, call *http.Request, body []byte) reply {
			out := e.deliver(call.Header, body, attach)
			if out.status == http.StatusOK && call.Header.Get("X-Amz-Target") == dynamoTarget+"UpdateItem" {
				in.mu.Lock()
				defer in.mu.Unlock()
				if in.lastWrite = time.Now(); !in.calm() && bytes.Contains(out.body, []byte(`\"closed\":true`)) {
					r.lastSickDeal.Store(in.lastWrite.UnixNano())
				}
			}
			return out
		},
	}}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}

func fork(source *rand.Rand) *rand.Rand {
	return rand.New(rand.NewPCG(source.Uint64(), source.Uint64()))
}

func pick[T any](source *rand.Rand, choices ...T) T { return choices[source.IntN(len(choices))] }

func between(source *rand.Rand, least, most time.Duration) time.Duration {
	return least + time.Duration(source.Int64N(int64(most-least)+1))
}
