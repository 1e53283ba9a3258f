// Package fault plays the deployed handlers against a hostile network, in simulated time, and
// holds every answer against a model of the promises. docs/reference/guarantees.md describes it.
package fault

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"golang.org/x/sync/errgroup"
)

var (
	firstSeed = flag.Uint64("seed", 1, "the first round's seed")
	rounds    = flag.Uint64("rounds", 4, "how many rounds to play, of 200 operations each")
	stride    = flag.Uint64("stride", 1, "how far apart the seeds are; even seeds have a rich edition, and 2, 3, 6, 7 and so on split the account")
)

// TestPromisesHoldUnderFaults plays the rounds in order, as many at once as -parallel says, until one fails.
func TestPromisesHoldUnderFaults(t *testing.T) {
	total := &tally{counts: map[string]int{}}
	var players errgroup.Group
	players.SetLimit(flag.Lookup("test.parallel").Value.(flag.Getter).Get().(int))
	for seed := *firstSeed; seed < *firstSeed+*rounds**stride && !t.Failed(); seed += *stride {
		players.Go(func() error {
			if !t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) { playRound(t, seed, total) }) {
				return fmt.Errorf("to try that round again: go test ./test/fault -seed %d -rounds 1 -count 20", seed)
			}
			return nil
		})
	}
	if err := players.Wait(); err != nil {
		t.Fatal(err)
	}
	t.Log(total)
	if n := total.counts[undecided]; n > int(*rounds+1)/2 {
		t.Errorf("%d %s: too many for the run to show anything", n, undecided)
	}
}

const undecided = "rounds whose search for an order was given up"

func playRound(t *testing.T, seed uint64, total *tally) {
	var r *round
	source, e := rand.New(rand.NewPCG(seed, 0)), newEmulator(t)
	synctest.Test(t, func(t *testing.T) {
		r = newRound(t, source, edition{rich: seed%2 == 0, splits: seed%4 >= 2}, e, total)
		r.open(source)
		r.play(source)
		r.audit(source)
	})
	if err := r.history.check(r.opened, r.skew); errors.Is(err, errUndecided) {
		t.Log(err)
		total.add(undecided, 1)
	} else if err != nil {
		t.Errorf("%s%v", brokenPromise, err)
	}
	total.add("rounds", 1)
	total.add("operations", clients*turns*acts)
	for _, q := range r.requests {
		total.add("request: "+q.result(), 1)
	}
}

// tally counts what a run has been through.
type tally struct {
	mu     sync.Mutex
	counts map[string]int
}

func (t *tally) add(what string, n int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts[what] += n
}

func (t *tally) count(fates []fate) {
	t.add("calls", len(fates))
	for _, f := range fates {
		t.add("call: "+string(f), 1)
	}
}

func (t *tally) String() string {
	var b strings.Builder
	for _, what := range slices.Sorted(maps.Keys(t.counts)) {
		fmt.Fprintf(&b, "\n%8d  %s", t.counts[what], what)
	}
	return b.String()
}

func (q *request) result() string {
	switch {
	case q.answer == nil:
		return "no answer"
	case q.answer.replayed:
		return "replayed"
	case q.answer.code == "":
		return "served"
	}
	return q.answer.code
}
