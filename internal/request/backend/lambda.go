package backend

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/service/lambda"
	"github.com/aws/aws-sdk-go-v2/service/lambda/types"

	"github.com/quotagate/quotagate/internal/base/apigw"
	"github.com/quotagate/quotagate/internal/request/gate"
	"github.com/quotagate/quotagate/shared/catalog"
)

// Lambda invokes a function with the event that API Gateway would have sent it for the route.
// On a streamed route the function may answer in either format, streaming or whole.
func Lambda(cfg aws.Config, name string) gate.Backend {
	configured, is := cfg.HTTPClient.(*awshttp.BuildableClient) // it has AWS_CA_BUNDLE
	if !is {
		configured = awshttp.NewBuildableClient()
	}
	f := function{name, lambda.NewFromConfig(cfg, func(o *lambda.Options) {
		// A second attempt could do the backend's work twice.
		o.Retryer, o.HTTPClient = aws.NopRetryer{}, newTransport(configured.GetTransport())
	})}
	return func(ctx context.Context, r *apigw.Request, route *catalog.Route) (*apigw.Response, error) {
		ctx, d := track(ctx)
		event, invoke := restEvent, f.invoke
		if r.HTTPAPI {
			event = httpEvent
		}
		if route != nil && route.Stream {
			invoke = f.stream
		}
		payload, err := event(r, route)
		if err != nil {
			return nil, d.explain(err)
		}
		response, err := invoke(ctx, payload, r.HTTPAPI)
		if reason := turnedAway(err); reason != "" {
			return nil, gate.Undelivered{Reason: reason, Cause: err}
		} else if err != nil {
			return nil, d.explain(err)
		}
		return response, nil
	}
}

// setupFailure matches the codes with which Lambda says that it could not start a function.
var setupFailure = regexp.MustCompile(`^(EC2|EFS|ENI|KMS|SnapStart|Subnet|Invalid|ResourceNotReady)`)

// turnedAway gives the client's answer if Lambda says that the function did not run.
func turnedAway(err error) catalog.Reason {
	var status interface{ HTTPStatusCode() int }
	var coded interface{ ErrorCode() string }
	switch {
	case !errors.As(err, &status):
	case status.HTTPStatusCode() == http.StatusTooManyRequests:
		return catalog.Unavailable
	case status.HTTPStatusCode() == http.StatusRequestEntityTooLarge:
		return catalog.TooLarge
	case status.HTTPStatusCode()/100 == 4 && status.HTTPStatusCode() != http.StatusRequestTimeout,
		errors.As(err, &coded) && setupFailure.MatchString(coded.ErrorCode()):
		return catalog.BackendFailed
	}
	return ""
}

type function struct {
	name   string
	client *lambda.Client
}

func (f function) failed(kind string) error {
	return fmt.Errorf("function %s failed (%s); its own log has the cause", f.name, kind)
}

func (f function) invoke(ctx context.Context, payload []byte, httpAPI bool) (*apigw.Response, error) {
	out, err := f.client.Invoke(ctx, &lambda.InvokeInput{FunctionName: &f.name, Payload: payload})
	if err != nil {
		return nil, err
	}
	if out.FunctionError != nil {
		return nil, f.failed(*out.FunctionError)
	}
	return apigw.ParseResponse(out.Payload, httpAPI)
}

func (f function) stream(ctx context.Context, payload []byte, httpAPI bool) (*apigw.Response, error) {
	// The streams of one client share a decoder that is not safe for concurrent use. The copy shares the connections.
	client := lambda.New(f.client.Options())
	out, err := client.InvokeWithResponseStream(ctx, &lambda.InvokeWithResponseStreamInput{FunctionName: &f.name, Payload: payload})
	if err != nil {
		return nil, err
	}
	return apigw.ReadResponse(&chunks{function: f, InvokeWithResponseStreamEventStream: out.GetStream()}, httpAPI)
}

// chunks reads the payload in a function's events.
type chunks struct {
	function
	*lambda.InvokeWithResponseStreamEventStream
	rest []byte
}

func (c *chunks) Read(p []byte) (int, error) {
	for len(c.rest) == 0 {
		switch event := (<-c.Events()).(type) {
		case *types.InvokeWithResponseStreamResponseEventMemberPayloadChunk:
			c.rest = event.Value.Payload
		case *types.InvokeWithResponseStreamResponseEventMemberInvokeComplete:
			if code := aws.ToString(event.Value.ErrorCode); code != "" {
				return 0, c.failed(code)
			}
			return 0, io.EOF
		case nil:
			return 0, errors.Join(io.ErrUnexpectedEOF, c.Err())
		}
	}
	n := copy(p, c.rest)
	c.rest = c.rest[n:]
	return n, nil
}
