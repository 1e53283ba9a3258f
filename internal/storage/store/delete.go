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
	root, err := s.Root(ctx, id)
	if err == nil && root.Split() {
		err = s.deleteShards(ctx, root)
	}
	if err != nil && !errors.Is(err, ErrNotFound) {
		return err
	}
	return s.delete(ctx, accountKey(id))
}

// deleteShards leaves the root closed. If the root is not deleted after all, the next instance opens it again.
func (s *Store) deleteShards(ctx context.Context, root *Item) (err error) {
	for id := root.ID; ; {
		if root, err = s.Opened(ctx, id); err != nil || !root.Split() {
			return err
		}
		if root, err = s.closeRoot(ctx, root, 0); err == nil {
			break
		} else if !errors.Is(err, errOvertaken) {
			return err
		}
	}
	if err = each(root.deal.Shards, func(i int) error { return s.deleteShard(ctx, root, i+1) }); err != nil {
		return err
	}
	return s.delete(ctx, totalsKey(root))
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
