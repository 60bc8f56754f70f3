package accounts

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
)

const (
	format  = "account"
	version = 1

	// A user's files are named by keyOf and a suffix. The second holds the time at which the user
	// was found missing from the configuration. It is a file so that a listing of the folder shows it.
	recordSuffix  = ".json"
	removedSuffix = ".removed"

	keySize = 16
	maxFile = 64 << 10
)

var errDamaged = errors.New("is damaged, so its user cannot sign in by password; run `mcptt-gateway user invite` for that user")

// record is a user's file. It has a password, an invitation or both.
type record struct {
	Format     string       `json:"format"`
	Version    int          `json:"version"`
	User       string       `json:"user"`
	Password   *ownPassword `json:"password,omitempty"`
	Invitation *invitation  `json:"invitation,omitempty"`
	// Lost means that the file was damaged, and may have held a password. No password works until a new one is set.
	Lost bool `json:"lost,omitempty"`
}

type ownPassword struct {
	Hash string    `json:"hash"`
	Set  time.Time `json:"set"`
	// Replaces is the digest of the password_hash that was configured then, or of no text.
	Replaces string `json:"replaces"`
	// Keeps is the digest of the sign-in that set the password, which outlives the old one.
	Keeps string `json:"keeps,omitempty"`
}

type invitation struct {
	// Hash is the digest of the token.
	Hash    string    `json:"hash"`
	Expires time.Time `json:"expires"`
	Used    bool      `json:"used,omitempty"`
	Made    time.Time `json:"made,omitzero"`
	// Replaces is as for a password. Another password_hash makes the invitation void.
	Replaces string `json:"replaces,omitempty"`
	// First marks one from [Store.InviteFirst].
	First bool `json:"first,omitempty"`
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:])
}

func isDigest(text string) bool {
	sum, err := hex.DecodeString(text)
	return err == nil && len(sum) == sha256.Size
}

func keyOf(userID string) string { return digest(identity.Key(userID))[:2*keySize] }

// parseRecord takes only what the store could have written. Anything less might hide a password.
func parseRecord(key string, data []byte) (record, error) {
	var r record
	err := json.Unmarshal(data, &r)
	if r.Format == format && r.Version > version {
		return record{}, fmt.Errorf("has version %d, and this release reads version %d; run the release that wrote it", r.Version, version)
	}
	if err != nil || r.Format != format || r.Version != version || keyOf(r.User) != key || !r.isWhole() {
		return record{}, errDamaged
	}
	return r, nil
}

func (r record) isWhole() bool {
	if own := r.Password; own != nil {
		if _, err := password.Parse(own.Hash); err != nil || !isDigest(own.Replaces) {
			return false
		}
	}
	if r.Invitation == nil {
		return r.Password != nil
	}
	return isDigest(r.Invitation.Hash) && (r.Password != nil || !r.Invitation.Used)
}

// readFile returns nil for a file that does not exist.
func (s *Store) readFile(name string) ([]byte, error) {
	if s.dir == "" {
		return nil, nil
	}
	file, err := os.OpenFile(s.path(name), os.O_RDONLY|unix.O_NONBLOCK, 0) // A pipe must not hold up a sign-in.
	if s.isAbsent(err) {
		return nil, nil
	} else if err != nil {
		return nil, s.unreadable(err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFile))
	if err != nil {
		return nil, s.unreadable(err)
	}
	return data, nil
}

// read returns an empty record for a user who has none, or who was removed too long ago.
func (s *Store) read(key string) (record, error) {
	turn := s.turns.Add(1)
	r, err := s.readRecord(key)
	if r.User != "" || err != nil && s.exists(key+recordSuffix) {
		s.heldAccounts.Store(true)
	}
	if err == nil {
		s.remember(key, r, turn, r.User != "")
	} else if !errors.Is(err, errUnreadable) {
		s.remember(key, record{Lost: true}, turn, true)
	}
	return r, err
}

func (s *Store) readRecord(key string) (record, error) {
	// The mark is read first, because the record of an earlier owner of the ID is deleted before it.
	if gone, err := s.isLongGone(key); gone || err != nil {
		return record{}, err
	}
	data, err := s.readFile(key + recordSuffix)
	if err != nil {
		return record{}, err
	} else if data == nil {
		return record{}, s.checkPresent()
	}
	r, err := parseRecord(key, data)
	if err != nil {
		return record{}, fmt.Errorf("%s %w", s.path(key+recordSuffix), err)
	}
	return r, nil
}

// save needs the lock. Whoever saves knows the user to be configured.
func (s *Store) save(userID string, r record) error {
	key := keyOf(userID)
	if r.Password == nil && r.Invitation == nil {
		return s.erase(key)
	}
	r.Format, r.Version, r.User = format, version, userID
	data, err := json.Marshal(r)
	if err != nil {
		return err
	}
	if err := s.write(key+recordSuffix, append(data, '\n')); err != nil {
		return err
	}
	s.heldAccounts.Store(true)
	s.remember(key, r, s.turns.Add(1), true)
	return s.remove(key + removedSuffix)
}

func (s *Store) erase(key string) error {
	err := s.remove(key+recordSuffix, key+removedSuffix)
	if err == nil {
		s.remember(key, record{}, s.turns.Add(1), false)
	}
	return err
}
