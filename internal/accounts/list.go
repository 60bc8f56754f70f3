package accounts

import (
	"errors"
	"io"
	"os"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// Invited returns a test for whether a user has an account, or is the first user, who is about to get one.
// It lists the folder once. What cannot be read from here counts as empty.
func Invited(config *gatewayconfig.Participating) func(userID string) bool {
	names := map[string]bool{}
	if dir, err := Dir(config); err == nil {
		_ = Open(dir).list(func(name string) bool { names[name] = true; return true })
	}
	return func(userID string) bool {
		return identity.Same(userID, config.Console.FirstUser) || len(names) > 0 && names[keyOf(userID)+recordSuffix]
	}
}

// HasAccounts reports whether anyone has a password or an invitation here, or may have in a folder that
// cannot be read. It reads only the start of the folder.
func (s *Store) HasAccounts() bool {
	found, err := s.Probe()
	return found || err != nil
}

// Probe is [Store.HasAccounts] with the reason why the folder cannot be read.
func (s *Store) Probe() (found bool, err error) {
	err = s.list(func(name string) bool {
		found = strings.HasSuffix(name, recordSuffix)
		return !found
	})
	return found, err
}

// list visits the names in the folder until visit returns false.
func (s *Store) list(visit func(name string) bool) error {
	if err := s.checkPresent(); err != nil {
		return err
	}
	folder, err := os.Open(s.dir)
	if s.isAbsent(err) {
		return nil
	} else if err != nil {
		return s.unreadable(err)
	}
	defer folder.Close()
	for {
		names, err := folder.Readdirnames(64)
		for _, name := range names {
			if strings.HasSuffix(name, recordSuffix) {
				s.heldAccounts.Store(true)
			}
			if !visit(name) {
				return nil
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return s.unreadable(err)
		}
	}
}
