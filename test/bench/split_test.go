//go:build bench

package bench

import (
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"
)

var rise = flag.Duration("rise", time.Minute, "how long the split part's traffic takes to rise")

func measureSplit(t *testing.T, figures *table) {
	for _, c := range []struct {
		backend                    time.Duration
		target, unsplit, mostUnits float64
	}{{25 * time.Second, 200, 21, 8}, {time.Second, 2000, 100, 5}, {100 * time.Millisecond, 10_000, 250, 3.5}} {
		t.Run(c.backend.String(), func(t *testing.T) {
			name := fmt.Sprintf("One account, a backend of %s", c.backend)
			// One item collapses long before the target, so it is offered twice what it can take by calculation.
			one := traffic{aSecond: 2 * c.unsplit, rise: *rise, stay: 30 * time.Second, backend: c.backend, writesASecond: 1000, unsplit: true}
			got := one.run(t)
			t.Logf("%+v", got)
			figures.figure(fmt.Sprintf("%s, splitting off, %.0f a second offered", name, one.aSecond),
				fmt.Sprintf("%.0f a second, at %.1f write units; %d of %d admitted were not settled", got.servedASecond, got.writeUnits, got.unsettled, got.served+got.unsettled))

			many := traffic{aSecond: 1.05 * c.target, rise: *rise, stay: time.Duration(min(60, 50_000/c.target)) * time.Second, backend: c.backend, writesASecond: 1000}
			got = many.run(t)
			t.Logf("%+v", got)
			failed := got.offered - got.served
			figures.target(name+": settled", fmt.Sprintf("%.0f a second of %.0f offered, on %d shards", got.servedASecond, many.aSecond, got.shards), fmt.Sprintf("%.0f", c.target), got.servedASecond >= c.target)
			figures.target(name+": write units a request, with the log", fmt.Sprintf("%.2f, and %.2f read units", got.writeUnits, got.readUnits), fmt.Sprint("at most ", c.mostUnits), got.writeUnits <= c.mostUnits)
			figures.target(name+": failed, from idle on", fmt.Sprintf("%d of %d; the longest wait was %.1f s; %d log entries lost; %d without usage headers", failed, got.offered, got.longestWait.Seconds(), got.unlogged, got.withoutHeaders), "under 0.1%", failed*1000 < got.offered)
		})
	}
	for _, unsplit := range []bool{true, false} {
		load := overload
		load.unsplit = unsplit
		got, mode := load.run(t), map[bool]string{true: "off", false: "on"}[unsplit]
		figures.figure("Partitions of 20 write units, 40 requests a second for 30 s, splitting "+mode, fmt.Sprintf("%d of %d served; %d admitted and not settled", got.served, got.offered, got.unsettled))
	}
	for _, aSecond := range []float64{80, 120, 200, 400} {
		var served, withoutHeaders []int
		for range 9 {
			got := sudden(aSecond).run(t)
			served, withoutHeaders = append(served, 100*got.served/got.offered), append(withoutHeaders, 100*got.withoutHeaders/got.served)
		}
		figures.figure(fmt.Sprintf("The same partitions, %.0f a second all at once for 15 s, nine runs", aSecond),
			fmt.Sprintf("%d%% to %d%% served, up to %d%% of them without usage headers", slices.Min(served), slices.Max(served), slices.Max(withoutHeaders)))
	}
}
