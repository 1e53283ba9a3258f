// Package dynamo owns what every table's code shares: the client, its retries, DynamoDB's limits and table shapes.
// It must not know what any item means.
package dynamo

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
)

// NewClient gives a client that never resends by itself: Call does, and says when it had to.
func NewClient(cfg aws.Config) *dynamodb.Client {
	return dynamodb.NewFromConfig(cfg, func(o *dynamodb.Options) { o.Retryer = aws.NopRetryer{} })
}

const (
	attempts          = 6
	waitingAttempts   = 8
	insistentAttempts = 200
	attemptTimeout    = 3 * time.Second
)

// Call sends a request until it gets a definite answer. unsure reports that some
// attempt got none, and so may have been applied or may still be.
func Call[In, Out any](ctx context.Context, send func(context.Context, In, ...func(*dynamodb.Options)) (Out, error), in In) (out Out, unsure bool, err error) {
	for attempt, failures := 1, 0; ; attempt++ {
		limited, cancel := context.WithTimeout(ctx, attemptTimeout)
		out, err = send(limited, in)
		cancel()
		if err == nil {
			return out, unsure, nil
		}
		if !Throttled(err) {
			var response interface{ HTTPStatusCode() int }
			if errors.As(err, &response) && response.HTTPStatusCode()/100 == http.StatusBadRequest/100 && answered(err) {
				return out, unsure, err
			}
			unsure = true
		}
		pause := attempt
		switch manner, _ := ctx.Value(mannerKey{}).(manner); {
		case !Throttled(err):
			failures++
		case manner == yielding && !unsure:
			return out, false, err
		case manner == waiting && attempt < waitingAttempts:
			pause = attempt + 3
		case manner == insisting && attempt < insistentAttempts:
			pause = min(attempt, 3)
		default:
			failures++
		}
		if failures == attempts || Pause(ctx, pause) != nil {
			return out, unsure, err
		}
	}
}

// manner is how a call takes being throttled. By default it tries a few more times.
type manner int

const (
	yielding manner = iota + 1
	waiting
	insisting
)

type mannerKey struct{}

// Yielding makes calls give up as soon as they are throttled, which leaves the capacity to others.
func Yielding(ctx context.Context) context.Context {
	return context.WithValue(ctx, mannerKey{}, yielding)
}

// Waiting makes throttled calls try again at long intervals, for about two seconds. That leaves room for newcomers.
func Waiting(ctx context.Context) context.Context {
	return context.WithValue(ctx, mannerKey{}, waiting)
}

// Insisting makes throttled calls try again at short intervals, for about eight seconds.
func Insisting(ctx context.Context) context.Context {
	return context.WithValue(ctx, mannerKey{}, insisting)
}

// answered is false for an error response that was cut off before it named its cause.
func answered(err error) bool {
	var coded interface{ ErrorCode() string }
	return errors.As(err, &coded)
}

// Throttled reports whether DynamoDB turned a call away for lack of capacity, so that it had no effect.
func Throttled(err error) bool {
	return retry.ThrottleErrorCode{Codes: retry.DefaultThrottleErrorCodes}.IsErrorThrottle(err).Bool()
}

// Pause waits a random time that grows with the attempt, up to a third of a second.
func Pause(ctx context.Context, attempt int) error {
	timer := time.NewTimer(rand.N(10 * time.Millisecond << min(attempt, 5)))
	defer timer.Stop()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-timer.C:
		return ctx.Err()
	}
}

// ConditionFailed reports whether a write was turned down by its condition, and
// gives the item if the server sent it along.
func ConditionFailed(err error) (item map[string]types.AttributeValue, failed bool) {
	var failure *types.ConditionalCheckFailedException
	if !errors.As(err, &failure) {
		return nil, false
	}
	return failure.Item, true
}
