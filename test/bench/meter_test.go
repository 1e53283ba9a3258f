package bench

import (
	"context"
	"sync"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"
	"github.com/aws/smithy-go/middleware"

	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

// tally is what some instances asked of DynamoDB.
type tally struct {
	calls   int
	updates int // whether or not their condition held
	// bareFailures are the failed conditions that came without the item, so that a read had to
	// follow. All of dynalite's are; DynamoDB sends the item along.
	bareFailures int
	writeUnits   float64 // as the endpoint reckons them
	itemBytes    int     // of the largest item that an update left
	putBytes     int     // of the largest item that was put
}

// meter keeps a tally. The zero value is ready.
type meter struct {
	mu        sync.Mutex
	tally     tally
	lastUnits float64
}

func (m *meter) take() tally {
	m.mu.Lock()
	defer m.mu.Unlock()
	taken := m.tally
	m.tally = tally{}
	return taken
}

type (
	input   = middleware.InitializeInput
	output  = middleware.InitializeOutput
	handler = middleware.InitializeHandler
)

// around runs f in place of every call that a client of cfg makes.
func around(cfg aws.Config, f func(context.Context, input, handler) (output, middleware.Metadata, error)) aws.Config {
	cfg.APIOptions = append(cfg.APIOptions, func(stack *middleware.Stack) error {
		return stack.Initialize.Add(middleware.InitializeMiddlewareFunc("bench", f), middleware.Before)
	})
	return cfg
}

func (m *meter) on(cfg aws.Config) aws.Config {
	return around(cfg, func(ctx context.Context, in input, next handler) (output, middleware.Metadata, error) {
		_, isUpdate := in.Parameters.(*dynamodb.UpdateItemInput)
		switch call := in.Parameters.(type) {
		case *dynamodb.UpdateItemInput:
			call.ReturnConsumedCapacity = types.ReturnConsumedCapacityTotal
		case *dynamodb.PutItemInput:
			call.ReturnConsumedCapacity = types.ReturnConsumedCapacityTotal
		}
		out, metadata, err := next.HandleInitialize(ctx, in)

		m.mu.Lock()
		defer m.mu.Unlock()
		m.tally.calls++
		if isUpdate {
			m.tally.updates++
		}
		if item, failed := dynamo.ConditionFailed(err); failed && isUpdate {
			m.tally.writeUnits += m.lastUnits // a write that fails costs as much as one that works
			if len(item) == 0 {
				m.tally.bareFailures++
			}
		}
		switch result := out.Result.(type) {
		case *dynamodb.UpdateItemOutput:
			if err == nil {
				m.lastUnits = *result.ConsumedCapacity.CapacityUnits
				m.tally.writeUnits += m.lastUnits
				m.tally.itemBytes = max(m.tally.itemBytes, dynamo.ItemBytes(result.Attributes))
			}
		case *dynamodb.PutItemOutput:
			if err == nil {
				m.tally.writeUnits += *result.ConsumedCapacity.CapacityUnits
				m.tally.putBytes = max(m.tally.putBytes, dynamo.ItemBytes(in.Parameters.(*dynamodb.PutItemInput).Item))
			}
		}
		return out, metadata, err
	})
}
