package e2e

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws/protocol/eventstream"

	"github.com/quotagate/quotagate/internal/account/accounts"
	"github.com/quotagate/quotagate/internal/dev/dev"
	"github.com/quotagate/quotagate/internal/dev/rig"
	"github.com/quotagate/quotagate/internal/request/backend"
	"github.com/quotagate/quotagate/internal/request/gate"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
	"github.com/quotagate/quotagate/internal/storage/requestlog"
	middleware "github.com/quotagate/quotagate/shared/gate"
)

const streamed = `
meters: [calls, tokens]
replay: 1h
plans:
  basic: {limits: {calls: 100, tokens: 1000}}
headers: {X-Cost: tokens.cost, X-Left: tokens.remaining}
routes:
  POST /chat: {stream: true, cost: {calls: 1, tokens: {value: $.usage.total, up_to: 400}}}
  POST /brief: {stream: true, timeout: 1s, cost: {calls: 1, tokens: {value: $.usage.total}}}
  POST /trailer: {stream: true, cost: {tokens: reported}}
`

func flush(w http.ResponseWriter, text string) {
	_, _ = io.WriteString(w, text)
	_ = http.NewResponseController(w).Flush()
}

func usageEvent(total int) string {
	return fmt.Sprintf("data: {\"usage\": {\"total\": %d}}\n\n", total)
}

// inEachMode runs a test against a server at a URL, and against the middleware.
func inEachMode(t *testing.T, text string, h func() http.HandlerFunc, test func(*testing.T, *rig.Rig, string)) {
	t.Helper()
	t.Parallel()
	t.Run("url", func(t *testing.T) {
		t.Parallel()
		r, _ := upstream(t, rig.Catalog(t, text), h())
		test(t, r, r.Open("acme", "basic"))
	})
	t.Run("middleware", func(t *testing.T) {
		t.Parallel()
		r := behind(t, rig.Catalog(t, text), h())
		test(t, r, r.Open("acme", "basic"))
	})
}

// begun is a response whose body is closed when the test ends.
type begun struct{ *http.Response }

// begin returns as soon as a response's headers have come.
func begin(t testing.TB, r *rig.Rig, key, path string, headers ...string) begun {
	t.Helper()
	request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, r.URL+path, nil)
	for _, header := range append(headers, "X-Api-Key: "+key) {
		name, value, _ := strings.Cut(header, ": ")
		request.Header.Set(name, value)
	}
	response, err := http.DefaultClient.Do(request)
	rig.Equal(t, "error", err, nil)
	t.Cleanup(func() { response.Body.Close() })
	return begun{response}
}

// logOf waits until the account's log has n entries. A stream's is written after it has been settled.
func logOf(t *testing.T, r *rig.Rig, n int) []requestlog.Entry {
	t.Helper()
	for range 3000 {
		if items := rig.JSON[accounts.Page[requestlog.Entry]](r.Admin("GET /v1/accounts/acme/requests", "").Want(200)).Items; len(items) >= n {
			return items
		}
		time.Sleep(20 * time.Millisecond)
	}
	t.Fatalf("the log never had %d entries", n)
	return nil
}

// stepped is a backend that sends one event, and the rest only once the test has asked for /trailer.
func stepped() http.HandlerFunc {
	resume := make(chan struct{})
	return func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "/trailer") {
			close(resume)
			flush(w, "done")
			middleware.ReportAfter(w, "tokens", 3)
			return
		}
		flush(w, "data: first\n\n")
		<-resume
		flush(w, strings.Repeat("data: {\"usage\": null}\n\n", 20_000)+usageEvent(42)+"data: [DONE]\n\n")
	}
}

func TestAStreamArrivesAsItIsSentAndIsSettledAtItsEnd(t *testing.T) {
	inEachMode(t, streamed, stepped, func(t *testing.T, r *rig.Rig, key string) {
		response := begin(t, r, key, "/chat")
		lines := bufio.NewReader(response.Body)
		first, _ := lines.ReadString('\n')
		rig.Equal(t, "before the backend has ended", []string{first, response.Header.Get("X-Cost"), response.Header.Get("X-Left")}, []string{"data: first\n", "", "600"})
		r.Call(key, "POST /trailer").Want(200).Says("done")
		rest, err := io.ReadAll(lines)
		rig.Equal(t, "the stream ends well", err == nil && strings.HasSuffix(string(rest), "[DONE]\n\n"), true)
		wantUsed(t, r, "tokens", 42+3)
	})
}

func TestAStreamIsPaidForWhenItsClientHasGone(t *testing.T) {
	inEachMode(t, streamed, stepped, func(t *testing.T, r *rig.Rig, key string) {
		begin(t, r, key, "/chat").Body.Close()
		r.Call(key, "POST /trailer").Want(200)
		logOf(t, r, 2)
		wantUsed(t, r, "tokens", 42+3)
	})
}

func TestAStreamThatBreaksPaysWhatItHasReportedAndIsNotReplayed(t *testing.T) {
	breaking := func() http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			flush(w, usageEvent(5)+usageEvent(7)+`data: {"usage": {"total": 9`)
			if strings.HasSuffix(r.URL.Path, "/chat") {
				panic(http.ErrAbortHandler)
			}
			<-r.Context().Done()
		}
	}
	inEachMode(t, streamed, breaking, func(t *testing.T, r *rig.Rig, key string) {
		for _, path := range []string{"/chat", "/chat", "/brief"} {
			response := begin(t, r, key, path, "Idempotency-Key: "+path)
			if _, err := io.ReadAll(response.Body); err == nil || response.StatusCode != http.StatusOK {
				t.Fatalf("%s: status %d, and the client cannot tell that the stream broke: %v", path, response.StatusCode, err)
			}
		}
		for _, e := range logOf(t, r, 3) {
			rig.Equal(t, "the entry", fmt.Sprint(e.Broken, e.Cost), "true map[calls:1 tokens:7]")
		}
	})
}

func TestAWholeStreamIsReplayedAndAFailureIsNotStreamed(t *testing.T) {
	numbered := func() http.HandlerFunc {
		var calls atomic.Int64
		return func(w http.ResponseWriter, r *http.Request) {
			switch r.URL.RawQuery {
			case "fail":
				w.WriteHeader(http.StatusBadRequest)
			case "large":
				flush(w, strings.Repeat(": padding\n", 700_000)) // more than a buffered response can be
			}
			flush(w, usageEvent(int(10*calls.Add(1))))
		}
	}
	inEachMode(t, streamed, numbered, func(t *testing.T, r *rig.Rig, key string) {
		r.Call(key, "POST /chat", "Idempotency-Key: a").Want(200).Says(usageEvent(10))
		r.Call(key, "POST /chat", "Idempotency-Key: a").Want(200, "Idempotent-Replayed: true").Says(usageEvent(10))
		r.Call(key, "POST /chat?fail").Want(400, "X-Cost: 0", "X-Left: 990")
		rig.Equal(t, "bytes", len(r.Call(key, "POST /chat?large", "Idempotency-Key: b").Want(200).Body), 7_000_000+len(usageEvent(30)))
		r.Call(key, "POST /chat?large", "Idempotency-Key: b").Want(409).Says("idempotency_not_stored")
		wantUsed(t, r, "tokens", 10+30)
	})
}

func TestAGzippedStreamIsReadAndASilentOneRaisesAFault(t *testing.T) {
	t.Parallel()
	r, _ := upstream(t, rig.Catalog(t, streamed), func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		zipped := gzip.NewWriter(w)
		_, _ = io.Copy(zipped, r.Body)
		zipped.Close()
	})
	key := r.Open("acme", "basic")
	r.CallWith(key, "POST /chat", usageEvent(12)).Want(200, "Content-Encoding: gzip")
	wantUsed(t, r, "tokens", 12)
	rig.Equal(t, "logged", r.Logged.String(), "")
	r.Advance(time.Second)
	r.CallWith(key, "POST /chat", "data: {}\n\n").Want(200)
	rig.Equal(t, "unreported", []bool{logOf(t, r, 2)[0].Unreported, strings.Contains(r.Logged.String(), `"Kind":"usage_unreported"`)}, []bool{true, true})
}

const prelude = `{"statusCode": 201, "headers": {"X-From": "function"}}` + "\x00\x00\x00\x00\x00\x00\x00\x00"

// sendEvent sends one event of Lambda's InvokeWithResponseStream.
func sendEvent(w http.ResponseWriter, kind, payload string) {
	var headers eventstream.Headers
	headers.Set(":message-type", eventstream.StringValue("event"))
	headers.Set(":event-type", eventstream.StringValue(kind))
	_ = eventstream.NewEncoder().Encode(w, eventstream.Message{Headers: headers, Payload: []byte(payload)})
	_ = http.NewResponseController(w).Flush()
}

func TestAFunctionMayStreamOrAnswerInOnePiece(t *testing.T) {
	t.Parallel()
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		event, _ := io.ReadAll(r.Body)
		pieces, end := []string{prelude[:20], prelude[20 : len(prelude)-3], prelude[len(prelude)-3:] + "data: a\n\n", usageEvent(5)}, "{}"
		if strings.Contains(string(event), `"whole"`) {
			pieces = []string{fmt.Sprintf(`{"statusCode": 200, "body": %q}`, usageEvent(6))}
		} else if strings.Contains(string(event), `"crash"`) {
			end = `{"ErrorCode": "Runtime.ExitError"}`
		}
		for _, piece := range pieces {
			sendEvent(w, "PayloadChunk", piece)
		}
		sendEvent(w, "InvokeComplete", end)
	}))
	defer service.Close()
	r := rig.Start(t, dev.Options{Catalog: rig.Catalog(t, streamed), Backend: backend.Lambda(dynamo.Local(service.URL), "backend")})
	key := r.Open("acme", "basic")
	rig.Equal(t, "body", r.Call(key, "POST /chat").Want(201, "X-From: function").Body, "data: a\n\n"+usageEvent(5))
	r.Call(key, "POST /chat?whole").Want(200, "X-Cost: 6")
	if _, err := io.ReadAll(begin(t, r, key, "/chat?crash").Body); err == nil {
		t.Error("the stream of a function that crashed ended well")
	}
	wantUsed(t, r, "tokens", 5+6+5)
}

// With -race, this also shows whether the streams share anything in the SDK.
func TestStreamsOfOneFunctionThatOverlapStayApart(t *testing.T) {
	t.Parallel()
	const streams, events = 4, 200
	var calls atomic.Int64
	all := make(chan struct{})
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		tokens := int(calls.Add(1))
		sendEvent(w, "PayloadChunk", prelude)
		<-all
		for range events {
			sendEvent(w, "PayloadChunk", usageEvent(tokens))
		}
		sendEvent(w, "InvokeComplete", "{}")
	}))
	defer service.Close()
	release := sync.OnceFunc(func() { close(all) })
	defer release()
	c := rig.Catalog(t, strings.Replace(streamed, "up_to: 400", "up_to: 10", 1))
	r := rig.Start(t, dev.Options{Catalog: c, Backend: backend.Lambda(dynamo.Local(service.URL), "backend")})
	key := r.Open("acme", "basic")
	var responses []begun
	for range streams {
		responses = append(responses, begin(t, r, key, "/chat"))
	}
	release()
	for i, response := range responses {
		body, err := io.ReadAll(response.Body)
		rig.Equal(t, "error", err, nil)
		rig.Equal(t, "body", string(body), strings.Repeat(usageEvent(i+1), events))
	}
	wantUsed(t, r, "tokens", 1+2+3+4)
}

// BenchmarkStreamMemory gives how far the live heap of gateway, gate, backend and client together rises during a stream.
func BenchmarkStreamMemory(b *testing.B) {
	events := strings.Repeat(`data: {"choices": [{"delta": {"content": "word"}}], "usage": null}`+"\n\n", 500)
	for _, shape := range []struct{ name, first, piece, last string }{
		{"events", "", events, usageEvent(42)},
		{"one-string", `{"text": "`, strings.Repeat("x", len(events)), `", "usage": {"total": 42}}`},
	} {
		for _, megabytes := range []int{10, 100} {
			b.Run(fmt.Sprintf("%s/%dMB", shape.name, megabytes), func(b *testing.B) {
				r := rig.Start(b, dev.Options{Catalog: rig.Catalog(b, streamed), Backend: gate.Handler(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
					flush(w, shape.first)
					for range megabytes*1e6/len(shape.piece) + 1 {
						flush(w, shape.piece)
					}
					flush(w, shape.last)
				}))})
				key, rise := r.Open("acme", "basic"), int64(0)
				b.SetBytes(int64(megabytes) * 1e6)
				for b.Loop() {
					before, body := liveHeap(), begin(b, r, key, "/chat").Body
					for err := error(nil); err == nil; rise = max(rise, liveHeap()-before) {
						_, err = io.CopyN(io.Discard, body, 2e6)
					}
				}
				rig.Equal(b, "tokens", r.Usage("acme").Meters["tokens"].Used, 42*int64(b.N))
				b.ReportMetric(float64(rise)/1000, "heap-rise-kB")
			})
		}
	}
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}
