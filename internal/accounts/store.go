// Package accounts keeps invitations, and the passwords that users set themselves. The configuration
// says who the users are; this store only adds to it, so the gateway never writes the operator's files.
//
// Each user who has something here has one file, which is read when it is needed. Writers take a lock
// on the folder, so commands and several gateways may share it. Every method but
// [Store.LastPassword] may wait for the disk.
package accounts

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

const (
	lockFile     = "lock"
	signedInFile = "signed-in"
	// lockPatience keeps a process that hangs with the lock from holding up the others for ever.
	lockPatience = 10 * time.Second
)

// Store is a folder of accounts. It is safe for concurrent use.
type Store struct {
	dir string
	now func() time.Time
	// writing spares this process's writers the polling for the lock.
	writing sync.Mutex
	memory
}

// Open does not touch the disk. The folder is made at the first write. With an empty dir the store
// is empty, and every write fails.
func Open(dir string) *Store {
	return &Store{dir: dir, now: time.Now, memory: memory{last: map[string]remembered{}}}
}

// Dir is the store's folder.
func (s *Store) Dir() string { return s.dir }

func (s *Store) path(name string) string { return filepath.Join(s.dir, name) }

// AnyoneSignedIn reports whether [Store.NoteSignIn] has ever succeeded.
func (s *Store) AnyoneSignedIn() bool {
	return s.exists(signedInFile)
}

func (s *Store) exists(name string) bool {
	_, err := os.Stat(s.path(name))
	return s.dir != "" && err == nil
}

// NoteSignIn records that the site is in use.
func (s *Store) NoteSignIn() error {
	if s.AnyoneSignedIn() {
		return nil
	}
	return s.locked(func() error { return s.write(signedInFile, nil) })
}

// locked runs a change while no other writer runs, in any process.
func (s *Store) locked(change func() error) error {
	if s.dir == "" {
		return errors.New("there is no folder for accounts; set state_dir or console.accounts_dir")
	}
	s.writing.Lock()
	defer s.writing.Unlock()
	if err := s.checkPresent(); err != nil { // A new folder would hide the loss.
		return err
	}
	lock, err := s.openLock()
	if err != nil {
		return s.unwritable(err)
	}
	defer lock.Close()
	if err := state.Lock(lock, lockPatience); errors.Is(err, state.ErrLocked) {
		return fmt.Errorf("another process has held %s for %v; end that process, and try again", lock.Name(), lockPatience)
	} else if err != nil {
		return fmt.Errorf("%s cannot be locked: %w; put console.accounts_dir on a file system that has locks", lock.Name(), err)
	}
	return change()
}

func (s *Store) openLock() (*os.File, error) {
	if err := state.MkdirForOwner(s.dir); err != nil {
		return nil, err
	}
	lock, err := os.OpenFile(s.path(lockFile), os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return os.OpenFile(s.path(lockFile), os.O_RDWR|unix.O_NOFOLLOW, 0)
	} else if err != nil {
		return nil, err
	}
	if err := state.GiveToOwner(lock); err != nil {
		return nil, errors.Join(err, lock.Close(), os.Remove(lock.Name()))
	}
	return lock, nil
}

func (s *Store) write(name string, data []byte) error {
	return s.unwritable(state.WriteForOwner(s.path(name), data))
}

func (s *Store) remove(names ...string) error {
	for _, name := range names {
		if err := os.Remove(s.path(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return s.unwritable(err)
		}
	}
	return nil
}

func (s *Store) unwritable(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("the accounts in %s cannot be written: %w; check the folder's owner and mode, and that its disk has room", s.dir, err)
}

// isAbsent tells a file that does not exist from one that cannot be read. A folder cannot exist
// below a file, but a file in the folder's own place is damage.
func (s *Store) isAbsent(err error) bool {
	if errors.Is(err, unix.ENOTDIR) {
		_, err = os.Stat(s.dir)
		return err != nil
	}
	return errors.Is(err, fs.ErrNotExist)
}

func (s *Store) unreadable(err error) error {
	return fmt.Errorf("the accounts in %s %w: %w; check the owner and mode of the folder and its files", s.dir, errUnreadable, err)
}
