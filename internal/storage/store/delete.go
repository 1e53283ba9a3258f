package store

import (
	"context"
	"errors"
	"fmt"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"

	"github.com/quotagate/quotagate/internal/storage/dynamo"
)

// DeleteAccount removes the account's own item, and its shards. Its records go first: see DeleteRecord.
func (s *Store) DeleteAccount(ctx context.Context, id string) error {
	for {
		root, err := s.Opened(ctx, id)
		if err == nil && root.Split() {
			root, err = s.deleteShards(ctx, root)
		}
		if err == nil {
			err = s.deleteRoot(ctx, root)
		}
		if errors.Is(err, ErrNotFound) {
			return nil
		} else if !errors.Is(err, errOvertaken) {
			return err
		}
	}
}

// deleteShards leaves the root closed. If the root is not deleted soon, the next instance opens it again.
func (s *Store) deleteShards(ctx context.Context, whole *Item) (closed *Item, err error) {
	if closed, err = s.closeRoot(ctx, whole, 0); err != nil {
		return nil, err
	}
	if err = each(closed.deal.Shards, func(i int) error { return s.deleteShard(ctx, closed, i+1) }); err != nil {
		return nil, err
	}
	return closed, s.delete(ctx, totalsKey(closed))
}

// deleteRoot fails if the account has got shards since, which would go on admitting without it.
func (s *Store) deleteRoot(ctx context.Context, root *Item) error {
	_, _, err := dynamo.Call(ctx, s.db.DeleteItem, &dynamodb.DeleteItemInput{
		TableName: s.table, Key: accountKey(root.ID),
		ConditionExpression:       new("attribute_not_exists(" + attrDeal + ") OR " + attrVersion + " = :version"),
		ExpressionAttributeValues: attributes{":version": dynamo.N(root.Version)},
	})
	if _, failed := dynamo.ConditionFailed(err); failed {
		return errOvertaken
	} else if err != nil {
		return fmt.Errorf("delete: %w", err)
	}
	return nil
}

// DeleteRecord removes a record, if it is there. Only the deletion of its account may, since records are what make things happen once.
func (s *Store) DeleteRecord(ctx context.Context, account, kind, id string) error {
	return s.delete(ctx, itemKey(accountPartition(account), recordSort(kind, id)))
}

// DeleteKey forgets a secret.
func (s *Store) DeleteKey(ctx context.Context, h Hash) error { return s.delete(ctx, hashKey(h)) }

func (s *Store) delete(ctx context.Context, key attributes) error {
	if _, _, err := dynamo.Call(ctx, s.db.DeleteItem, &dynamodb.DeleteItemInput{TableName: s.table, Key: key}); err != nil {
		return fmt.Errorf("delete: %w", err)
	}
	return nil
}
