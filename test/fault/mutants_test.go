//go:build bench

package fault

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/quotagate/quotagate/internal/dev/dynamotest"
	"github.com/quotagate/quotagate/internal/dev/rig"
	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

// mutant takes one safeguard out of the product, by replacing text that its file has once.
// In the replacement, OLD is that text, and ON is true in this mutant's own run.
type mutant struct{ name, file, old, new string }

const leftOut = "if !ON { OLD }"

var mutants = []mutant{
	{"hold guard of a settlement", "storage/store/settle.go", "u.guardPresent(at.holdName(holdID))\n\t\tu.remove(at.holdName(holdID))", "if ON { u.guardPresent(attrVersion) } else { u.guardPresent(at.holdName(holdID)) }; u.remove(at.holdName(holdID))"},
	{"resend guard", "storage/store/writer.go", `u.guardIfPresent(w.name, "<", stamp)`, leftOut},
	{"bound on a meter", "storage/store/admit.go", "u.guardAtMost(seen, counterName(counter), most)", leftOut},
	{"bound on the wallet", "storage/store/admit.go", `u.guard(attrBalance, ">=", -d.Delta.Balance)`, leftOut},
	{"bound on a window", "storage/store/rate.go", "u.guardAtMost(seen, count, step.Ceiling-start)", leftOut},
	{"bound on a bucket", "storage/store/rate.go", "u.takeToken(seen, step)", "if ON { step.Ceiling += 1000 * step.Size }; OLD"},
	{"version guard", "storage/store/writer.go", `u.guard(attrVersion, "=", seen.Version)`, leftOut},
	{"period check", "request/pipeline/decide.go", "!item.PeriodEnded(a.verdict.Time)", "(OLD || ON)"},
	{"read before a refusal", "request/pipeline/decide.go", "if d, fits := a.fits(cached); fits &&", `if d, err := a.judge(cached.Basis()); ON && err == nil && d.Refusal != "" { return cached, d, true, nil }; OLD`},
	{"check of a reference", "account/accounts/change.go", "switch repeat = found; {", "found = found && !ON; OLD"},
	{"wait for holds before a statement", "rules/upkeep/seal.go", "h.Period == p.Number", "!ON && OLD"},
	{"plan version of a statement", "rules/statement/statement.go", "plan, err := a.PlanOf(c, p)", "OLD; if ON { plan = c.Plan(p.Plan) }"},
}

// richMutants can only be caught in rounds with a rich edition.
var richMutants = []mutant{
	{"bound on a key's budget", "storage/store/admit.go", "for counter, most := range d.Most {", `OLD if ON && counter.Key != "" { continue };`},
	{"bound on requests in flight", "storage/store/admit.go", "for counter, most := range d.Most {", `OLD if ON && counter.Flight != "" { continue };`},
	{"bound on a day", "storage/store/admit.go", "for counter, most := range d.Most {", `OLD if ON && counter.Day != 0 { continue };`},
	{"bound on a spend cap", "storage/store/admit.go", "for counter, most := range d.Most {", `OLD if ON && counter.Meter == "records" && counter.Day == 0 { continue };`},
	{"bound on a plan's credits", "rules/admission/cost.go", "j.atMost(limit.counter, limit.included-included)", leftOut},
	{"bound on an up_to", "rules/admission/cost.go", "return max(1, min(want, room))", "if ON { room = want }; OLD"},
	{"bound on rollover", "rules/quota/rollover.go", "used, _ := a.Totals(before.Number, CountedAs(meter))", "OLD; if ON { r.Most *= 2 }"},
	{"correction of a rate", "rules/quota/hold.go", "d.Rates = append(d.Rates, c)", leftOut},
	{"check of expired credits", "request/pipeline/decide.go", "outdated := basis.CreditsExpired(now)", "OLD && !ON"},
}

// splitMutants take the guards out of a split account's shares and deals.
var splitMutants = []mutant{
	{"bound on a shard's share", "storage/store/share.go", "u.guardAtMost(item, c.attr, most-c.units)", leftOut},
	{"size of a share", "storage/store/share.go", "return item.deal.part(ceiling-base, item.at.index), true", "if ON { return ceiling - base, true }; OLD"},
	{"look at every shard before a refusal", "request/pipeline/split.go", "return a.decideOnWhole(ctx)", `if ON && fits { return item, admission.Decision{Refusal: catalog.RateLimited, RetryAfter: 1}, true, nil }; OLD`},
	{"closing of the shards for a change", "storage/store/change_split.go", "d, unheld := whole.deal, edited.Unheld()", "if ON && u.mentions(attrBody) { return true }; OLD"},
	{"receipt for a parcel", "storage/store/gather.go", "if !root.received(p) {", "if ON || !root.received(p) {"},
	{"version guard of a parcel", "storage/store/parcel.go", `u.guard(attrVersion, "=", shard.Version)`, "if ON { u.guardPresent(attrVersion) } else { OLD }"},
	{"holds of a shard that is deleted", "storage/store/resize.go", "func(string) bool { return true }", "func(string) bool { return !ON }"},
}

// plainSplitMutants need a wallet that runs out, as that of a rich edition seldom does.
var plainSplitMutants = []mutant{
	{"share of the wallet", "storage/store/share.go", "claims = append(claims, claim{attr: attrBalance, sign: -1, units: -decision.Delta.Balance})", leftOut},
}

var allMutants = slices.Concat(mutants, richMutants, splitMutants, plainSplitMutants)

// seeds chooses the kind of rounds that can catch the mutant.
func (m mutant) seeds() []string {
	for first, kind := range map[int][]mutant{2: splitMutants, 3: plainSplitMutants, 4: richMutants} {
		if slices.Contains(kind, m) {
			return []string{fmt.Sprint("-seed=", first), "-stride=4"}
		}
	}
	return nil
}

const envMutant = "QUOTAGATE_MUTANT"

// TestMutantsAreCaught shows that the fault test can fail. It plays rounds until each mutant breaks a promise.
func TestMutantsAreCaught(t *testing.T) {
	binary, endpoint := buildMutants(t), dynamotest.URL(t)
	caught := regexp.MustCompile(`--- FAIL: \S+/seed=(\d+).*\n.*` + brokenPromise + `([^:.]*)`)
	for _, m := range allMutants {
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			play := exec.CommandContext(t.Context(), binary, "-test.cpu=1", "-test.parallel=1", fmt.Sprint("-rounds=", *rounds))
			play.Args = append(play.Args, m.seeds()...)
			play.Env = append(os.Environ(), envMutant+"="+m.name, dynamo.EnvEndpoint+"="+endpoint)
			out, _ := play.CombinedOutput() // it is meant to fail
			found := caught.FindSubmatch(out)
			if found == nil {
				t.Fatalf("not caught in %d rounds:\n%.3000s", *rounds, out)
			}
			t.Logf("%s: caught in round %s, by %q", m.name, found[1], found[2])
		})
	}
}

// buildMutants builds the fault test once, over a copy of the product in which the environment chooses the mutant.
func buildMutants(t *testing.T) (binary string) {
	sources := map[string]string{}
	for _, m := range allMutants {
		path := filepath.Join(rig.Root(), "internal", m.file)
		if sources[path] == "" {
			source, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			sources[path] = strings.Replace(string(source), "\nimport ", "\nimport mutantOS \"os\"; import ", 1)
		}
		if strings.Count(sources[path], m.old) != 1 {
			t.Fatalf("%s no longer has %q once, so the mutant %q needs rewriting", m.file, m.old, m.name)
		}
		on := fmt.Sprintf("(mutantOS.Getenv(%q) == %q)", envMutant, m.name)
		sources[path] = strings.Replace(sources[path], m.old, strings.NewReplacer("OLD", m.old, "ON", on).Replace(m.new), 1)
	}
	dir := t.TempDir()
	save := func(name string, content []byte) string {
		if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
			t.Fatal(err)
		}
		return filepath.Join(dir, name)
	}
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for path, source := range sources {
		overlay.Replace[path] = save(fmt.Sprint(len(overlay.Replace), ".go"), []byte(source))
	}
	binary = filepath.Join(dir, "mutants.test")
	build := exec.CommandContext(t.Context(), "go", "test", "-c", "-vet=off", "-overlay", save("overlay.json", encode(overlay)), "-o", binary)
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return binary
}
