package users

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

// lockPatience is long, since each command before this one may have a large file to check.
const lockPatience = 2 * time.Minute

// lockedFile is a directory file that no other command is editing.
type lockedFile struct {
	// path has no symbolic link in it, so that a link survives the edit.
	path string
	// data is nil if there is no file yet.
	data []byte
	// The lock is on the folder, since an edit puts a new file in the old one's place.
	folder *os.File
}

func lockFile(path string) (*lockedFile, error) {
	path, err := resolve(path)
	if err != nil {
		return nil, err
	}
	f := &lockedFile{path: path}
	if f.folder, err = os.Open(filepath.Dir(path)); err != nil {
		return nil, err
	}
	if err = f.lock(); err == nil {
		f.data, err = f.read()
	}
	if err != nil {
		f.unlock()
		return nil, err
	}
	return f, nil
}

func resolve(path string) (string, error) {
	target, err := filepath.EvalSymlinks(path)
	if !errors.Is(err, fs.ErrNotExist) {
		return target, err
	}
	if _, err := os.Lstat(path); err == nil {
		return "", fmt.Errorf("%s is a link to a file that does not exist; repair the link", path)
	}
	return path, nil
}

func (f *lockedFile) lock() error {
	if err := state.Lock(f.folder, lockPatience); errors.Is(err, state.ErrLocked) {
		return fmt.Errorf("another command has been editing %s for %v; end it, and try again", f.path, lockPatience)
	} else if err != nil {
		return fmt.Errorf("%s cannot be locked: %w; edit %s by hand, or move it to a file system that has locks", f.folder.Name(), err, f.path)
	}
	return nil
}

func (f *lockedFile) unlock() { f.folder.Close() }

func (f *lockedFile) read() ([]byte, error) {
	switch info, err := os.Stat(f.path); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, nil
	case err == nil && !info.Mode().IsRegular():
		return nil, fmt.Errorf("%s is not a file; let `directory` name a CSV file", f.path)
	}
	return os.ReadFile(f.path)
}

// write replaces the file. A new one gets the owner and mode of the model.
func (f *lockedFile) write(data []byte, model string) error {
	if f.data != nil {
		model = f.path
		// The folder's permissions would let a new file take the place of one that is read-only.
		if err := unix.Access(f.path, unix.W_OK); err != nil {
			return f.unwritable(err)
		}
	}
	// An editor takes no lock.
	if now, err := f.read(); err != nil || !bytes.Equal(now, f.data) {
		return errors.Join(err, fmt.Errorf("another program has just changed %s; try again", shown(f.path)))
	}
	if err := state.WriteLike(f.path, data, model); err != nil {
		return f.unwritable(err)
	}
	return nil
}

func (f *lockedFile) unwritable(err error) error {
	remedy := "check that its disk has room, and that its folder, and not the file alone, is mounted"
	if errors.Is(err, fs.ErrPermission) {
		remedy = "run the command as root, or as the owner of the file and its folder"
	}
	return fmt.Errorf("%s cannot be written: %w; %s", shown(f.path), err, remedy)
}

// isOpenInSpreadsheet goes by the lock files of Excel and LibreOffice.
func (f *lockedFile) isOpenInSpreadsheet() bool {
	dir, name := filepath.Split(f.path)
	_, excel := os.Stat(dir + "~$" + name)
	_, libre := os.Stat(dir + ".~lock." + name + "#")
	return excel == nil || libre == nil
}

func (f *lockedFile) isPublic() bool {
	info, err := os.Stat(f.path)
	return err == nil && info.Mode()&0o004 != 0
}

// shown gives a path below the working folder as it would be typed.
func shown(path string) string {
	here, _ := os.Getwd() // Without one, Rel fails too.
	if inside, err := filepath.Rel(here, path); err == nil && filepath.IsLocal(inside) {
		return inside
	}
	return path
}
