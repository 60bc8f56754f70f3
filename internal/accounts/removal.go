package accounts

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
)

// keepRemoved is how long the account of a user who has left the configuration is kept, in case that was a slip.
const keepRemoved = 24 * time.Hour

// Forget deletes a user's password and invitation at once.
func (s *Store) Forget(userID string) error {
	key := keyOf(userID)
	if !s.mayExist(key + recordSuffix) {
		return nil
	}
	return s.locked(func() error { return s.erase(key) })
}

// Close is [Store.Forget] for a user whom a gateway may still have. A password_hash that the user
// had replaced would work there again, so a password that nothing matches goes on replacing it.
func (s *Store) Close(user *gatewayconfig.User) error {
	key := keyOf(user.ID)
	if !s.mayExist(key + recordSuffix) {
		return nil
	}
	return s.locked(func() error {
		r, err := s.read(key)
		if errors.Is(err, errUnreadable) {
			return err
		}
		replaces := digest("")
		if r.Password != nil {
			replaces = r.Password.Replaces
		} else if err != nil || r.Lost {
			replaces = digest(user.PasswordHash.Reveal())
		}
		if replaces == digest("") {
			return s.erase(key)
		}
		return s.save(user.ID, record{Password: &ownPassword{Hash: password.Unmatchable().String(), Set: s.now().UTC(), Replaces: replaces}})
	})
}

func (s *Store) mayExist(name string) bool {
	_, err := os.Lstat(s.path(name))
	return s.dir != "" && !s.isAbsent(err)
}

func (s *Store) isLongGone(key string) (bool, error) {
	data, err := s.readFile(key + removedSuffix)
	if data == nil {
		return false, err
	}
	since, err := time.Parse(time.RFC3339, strings.TrimSpace(string(data)))
	if err != nil {
		return false, fmt.Errorf("%s %w", s.path(key+removedSuffix), errDamaged)
	}
	return s.now().Sub(since) > keepRemoved, nil
}

// Sweep brings the store into line with all the users of a configuration that was loaded at a time. It
// marks the accounts of those who are missing, and deletes them a day later. Of the others' files it
// opens only those of users with a password_hash. It does what it can, and returns the first error.
func (s *Store) Sweep(ctx context.Context, users []gatewayconfig.User, loaded time.Time) error {
	others, marked := map[string]bool{}, map[string]bool{}
	first := s.list(func(name string) bool {
		if key, ok := strings.CutSuffix(name, recordSuffix); ok && len(key) == 2*keySize {
			others[key] = true
		} else if key, ok := strings.CutSuffix(name, removedSuffix); ok && len(key) == 2*keySize {
			others[key], marked[key] = true, true
		}
		return ctx.Err() == nil
	})
	for i := 0; i < len(users) && len(others) > 0 && ctx.Err() == nil; i++ {
		user, key := &users[i], keyOf(users[i].ID)
		if marked[key] || others[key] && user.PasswordHash.IsSet() {
			first = cmp.Or(first, s.Configured(user, loaded))
		}
		delete(others, key)
	}
	for key := range others {
		if ctx.Err() == nil {
			first = cmp.Or(first, s.retire(key))
		}
	}
	return first
}

// Configured is [Store.Sweep] for one user, who is new or has a new password_hash. A password or
// invitation that the hash has replaced is deleted, so that undoing that change does not bring it back.
func (s *Store) Configured(user *gatewayconfig.User, loaded time.Time) error {
	key := keyOf(user.ID)
	if s.mayExist(key + removedSuffix) {
		if err := s.locked(func() error { return s.restore(key) }); err != nil {
			return err
		}
	}
	if r, err := s.read(key); err != nil || !r.dropReplaced(user, loaded) {
		return err
	}
	return s.locked(func() error {
		r, err := s.read(key)
		if err != nil || !r.dropReplaced(user, loaded) {
			return err
		}
		return s.save(user.ID, r)
	})
}

// dropReplaced spares what was made after the configuration was loaded, as on a node that has a newer one.
func (r *record) dropReplaced(user *gatewayconfig.User, loaded time.Time) (isChanged bool) {
	if r.Password != nil && !r.password(user).Own && !r.Password.Set.After(loaded) {
		r.Password, isChanged = nil, true
	}
	if i := r.Invitation; i != nil && !r.Lost && (i.Used && r.Password == nil || i.isReplaced(user) && !i.Made.After(loaded)) {
		r.Invitation, isChanged = nil, true
	}
	return isChanged
}

// Removed is [Store.Sweep] for one user, who has left the configuration.
func (s *Store) Removed(userID string) error {
	if key := keyOf(userID); s.mayExist(key + recordSuffix) {
		return s.retire(key)
	}
	return nil
}

// restore is for a user who is back in the configuration.
func (s *Store) restore(key string) error {
	gone, err := s.isLongGone(key)
	switch {
	case err != nil:
		return err
	case gone:
		return s.erase(key)
	}
	return s.remove(key + removedSuffix)
}

func (s *Store) retire(key string) error {
	return s.locked(func() error {
		if !s.mayExist(key + removedSuffix) {
			return s.write(key+removedSuffix, []byte(s.now().UTC().Format(time.RFC3339)+"\n"))
		}
		if gone, err := s.isLongGone(key); !gone && !errors.Is(err, errDamaged) {
			return err
		}
		return s.erase(key)
	})
}
