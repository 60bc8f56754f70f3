package state

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// GiveToOwner hands a file or folder that root has just made to the owner of the folder that holds
// it, so that a service can use what a command under sudo wrote. For other users it does nothing.
func GiveToOwner(file *os.File) error {
	if os.Geteuid() != 0 {
		return nil
	}
	folder, err := os.Stat(filepath.Dir(file.Name()))
	if err != nil {
		return err
	}
	if owner, ok := folder.Sys().(*syscall.Stat_t); ok && owner.Uid != 0 {
		return file.Chown(int(owner.Uid), int(owner.Gid))
	}
	return nil
}

// WriteForOwner is [WriteFile] with [GiveToOwner].
func WriteForOwner(path string, data []byte) error { return writeFile(path, data, GiveToOwner) }

// MkdirForOwner makes a private folder and its parents, each with [GiveToOwner].
func MkdirForOwner(path string) error {
	path = filepath.Clean(path)
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) || path == filepath.Dir(path) {
		return err
	}
	if err := MkdirForOwner(filepath.Dir(path)); err != nil {
		return err
	}
	if err := os.Mkdir(path, 0o700); errors.Is(err, fs.ErrExist) {
		return nil
	} else if err != nil {
		return err
	}
	// The owner could have put a link to somewhere else in its place.
	folder, err := os.OpenFile(path, os.O_RDONLY|syscall.O_DIRECTORY|syscall.O_NOFOLLOW, 0)
	if err != nil {
		return err
	}
	return errors.Join(GiveToOwner(folder), folder.Close())
}
