package fault

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/aws/aws-lambda-go/events"

	"github.com/quotagate/quotagate/internal/request/authorizer"
)

// ungatedRequest calls the one route that needs no settlement, through an authorizer that no gate follows.
func (r *round) ungatedRequest(source *rand.Rand) {
	key, ping, from := source.IntN(keyCount), edition{}.route(pingPath), time.Now()
	event := events.APIGatewayProxyRequest{HTTPMethod: http.MethodGet, Path: ping.path, Headers: map[string]string{"X-Api-Key": r.keys[key].Secret}}
	out := r.loneAuthorizers.invoke(source, encode(event))
	s := step{from: from, to: time.Now(), stale: out.stale}
	var refusal struct{ Code string }
	switch {
	case errors.Is(out.err, authorizer.ErrUnauthorized):
		refusal.Code = "unauthorized"
	case out.err != nil && out.calm() && !r.waitedInVain(from):
		r.broken("racing alone fails no request: %v", out.err)
	case out.err != nil:
		s.unanswered = out.invocation
	default:
		var verdict authorizer.Response
		decode(r.t, out.payload, &verdict)
		if verdict.PolicyDocument.Statement[0].Effect != "Allow" {
			decode(r.t, []byte(verdict.Context.Body), &refusal)
		}
	}
	s.readOnly = r.splits && refusal.Code != "" // as with a gate
	clock := span{s.from.Add(out.skew).UnixNano(), s.to.Add(out.skew).UnixNano()}
	s.text = fmt.Sprintf("admit without a gate (key %d): %q, %v; %s", key, refusal.Code, out.err, describe(out))
	s.apply = func(before account) (after []account) {
		for _, v := range before.decide(call{0, key, ping, clock}) {
			if v.refusal == refusal.Code {
				after = append(after, v.after)
			}
		}
		return after
	}
	r.history.add(s)
	r.tally.add("requests without a gate", 1)
}
