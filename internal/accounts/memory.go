package accounts

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// memory is what this process has seen of the store, for when the disk fails.
type memory struct {
	// heldAccounts is set once the folder has been seen to hold a user's file.
	heldAccounts atomic.Bool
	// turns orders reads and writes, so that a slow read does not replace what is newer.
	turns atomic.Uint64

	mu   sync.Mutex
	last map[string]remembered
}

type remembered struct {
	record
	turn uint64
}

// remember adds a key only if told to, since anyone can have a made-up key read.
func (m *memory) remember(key string, r record, turn uint64, add bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	old, isKnown := m.last[key]
	if turn < old.turn || !isKnown && !add {
		return
	}
	if r.Lost {
		r.Password = old.Password // It still tells which sign-ins have ended.
	}
	m.last[key] = remembered{record{Password: r.Password, Lost: r.Lost}, turn}
}

// LastPassword stands in for [Store.Password] after an error, and does not touch the disk. It gives
// what was last read or written for the user. Failing that it gives password_hash, which is usable
// only if the store was never seen to hold an account.
func (s *Store) LastPassword(user *gatewayconfig.User) (_ Password, isUsable bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	r, isKnown := s.last[keyOf(user.ID)]
	return r.password(user), !r.Lost && (isKnown || !s.heldAccounts.Load())
}

// checkPresent fails if a folder that held accounts has gone, or is an empty mount point. Nothing
// deletes the lock, so a folder that has it is only without accounts.
func (s *Store) checkPresent() error {
	if !s.heldAccounts.Load() || s.mayExist(lockFile) {
		return nil
	}
	if folder, err := os.Open(s.dir); err == nil {
		defer folder.Close()
		if names, _ := folder.Readdirnames(1); len(names) > 0 {
			return nil
		}
	}
	return fmt.Errorf("the accounts in %s %w: the folder has gone or is empty; mount or restore it", s.dir, errUnreadable)
}

var errUnreadable = errors.New("cannot be read")
