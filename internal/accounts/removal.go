package accounts

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// keepRemoved is how long the account of a user who has left the configuration is kept, in case that was a slip.
const keepRemoved = 24 * time.Hour

// Forget deletes a user's password and invitation at once.
func (s *Store) Forget(userID string) error {
	key := keyOf(userID)
	if _, err := os.Lstat(s.path(key + recordSuffix)); s.dir == "" || s.isAbsent(err) {
		return nil
	}
	return s.locked(func() error { return s.erase(key) })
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

// Follow brings the store into line with all the users of a configuration that was loaded at a time. It
// marks the accounts of those who are missing, and deletes them a day later. For a user with newHash, it
// deletes a password that password_hash has replaced, so that undoing that change does not bring it back.
// Other users' files are not opened. It does what it can, and returns the first error.
func (s *Store) Follow(ctx context.Context, users []gatewayconfig.User, loaded time.Time, newHash func(*gatewayconfig.User) bool) error {
	others, marked := map[string]bool{}, map[string]bool{}
	first := s.list(func(name string) bool {
		if key, ok := strings.CutSuffix(name, recordSuffix); ok && len(key) == 2*keySize {
			others[key] = true
		} else if key, ok := strings.CutSuffix(name, removedSuffix); ok && len(key) == 2*keySize {
			others[key], marked[key] = true, true
		}
		return ctx.Err() == nil
	})
	note := func(err error) {
		if first == nil {
			first = err
		}
	}
	for i := 0; i < len(users) && len(others) > 0 && ctx.Err() == nil; i++ {
		user, key := &users[i], keyOf(users[i].ID)
		if marked[key] {
			note(s.locked(func() error { return s.restore(key) }))
		}
		if others[key] && newHash(user) {
			note(s.dropReplaced(user, loaded))
		}
		delete(others, key)
	}
	for key := range others {
		if ctx.Err() != nil {
			break
		}
		note(s.retire(key, marked[key]))
	}
	return first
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

// retire is for a user who is missing from the configuration.
func (s *Store) retire(key string, marked bool) error {
	if !marked {
		return s.locked(func() error { return s.write(key+removedSuffix, []byte(s.now().UTC().Format(time.RFC3339)+"\n")) })
	}
	return s.locked(func() error {
		if gone, err := s.isLongGone(key); !gone && !errors.Is(err, errDamaged) {
			return err
		}
		return s.erase(key)
	})
}

// dropReplaced spares a password that was set after the configuration was loaded, as on a node that has a newer one.
func (s *Store) dropReplaced(user *gatewayconfig.User, loaded time.Time) error {
	return s.locked(func() error {
		r, err := s.read(keyOf(user.ID))
		if err != nil || r.Password == nil || r.password(user).Own || r.Password.Set.After(loaded) {
			return err
		}
		if r.Password = nil; r.Invitation != nil && r.Invitation.Used {
			r.Invitation = nil
		}
		return s.save(user.ID, r)
	})
}
