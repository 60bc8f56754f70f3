package site

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

// The files of a user's folder.
const (
	certificateFile = "certificate.xml"
	keysFile        = "keys.xml"
	// GroupsFile holds the user's GMKs.
	GroupsFile = "groups.xml"
)

const (
	// ownPrefix starts the names of the command's files in keys.dir.
	ownPrefix   = "site-"
	maxNameStem = 64
	maxFileSize = 16 << 20
)

var (
	unsafeInName = regexp.MustCompile(`[^\w.@+-]`)
	ownFolder    = regexp.MustCompile(`^[\w.@+-]*-[0-9a-f]{8}$`)
	ownFile      = regexp.MustCompile(`^` + ownPrefix + `[\w.@+-]*-[0-9a-f]{8}-(keys|groups)\.xml$`)
)

// fileName is readable, and differs for two IDs even where file names ignore case.
func fileName(id string) string {
	_, stem, _ := strings.Cut(id, ":")
	stem = unsafeInName.ReplaceAllString(strings.TrimLeft(stem, ".-"), "_")
	sum := sha256.Sum256([]byte(id))
	return fmt.Sprintf("%.*s-%x", maxNameStem, stem, sum[:4])
}

// UserDir is a user's folder in [Options.UsersDir].
func UserDir(usersDir, user string) string { return filepath.Join(usersDir, fileName(user)) }

func (s Site) gatewayFile(user, kind string) string {
	return filepath.Join(s.Dir, ownPrefix+fileName(user)+"-"+kind)
}

// readFile gives nil for what is missing, or could be no file of keys.
func readFile(path string) []byte {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() > maxFileSize {
		return nil
	}
	data, _ := os.ReadFile(path)
	return data
}

func readDocument(path string) forms.Document {
	d, _ := forms.Read(readFile(path))
	return d
}

// update writes a file unless it has that content already, and is private.
func update(path string, data []byte) (changed bool, err error) {
	if old, err := os.ReadFile(path); err == nil && bytes.Equal(old, data) {
		if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o007 == 0 {
			return false, nil
		}
	}
	return true, state.WriteFile(path, data)
}

// handOver gives a file to the owner of its folder, so that root can renew the keys of a gateway that is not root.
func handOver(path string) error {
	dir, err := os.Stat(filepath.Dir(path))
	if err != nil {
		return err
	}
	if owner, ok := dir.Sys().(*syscall.Stat_t); ok && os.Geteuid() == 0 && owner.Uid != 0 {
		return os.Lchown(path, int(owner.Uid), int(owner.Gid))
	}
	return nil
}

// updateGateway is update for a file in keys.dir.
func updateGateway(path string, data []byte) error {
	if _, err := update(path, data); err != nil {
		return err
	}
	return handOver(path)
}

func remove(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// removeStale removes what an earlier run wrote for users and members who have gone. It leaves every other file.
func (w *writer) removeStale() error {
	wanted := map[string]bool{w.gatewayFile(w.Identity, keysFile): true}
	for _, u := range w.Users {
		wanted[UserDir(w.UsersDir, u.ID)] = true
		wanted[w.gatewayFile(u.ID, keysFile)] = w.gatewayHolds(u)
		wanted[w.gatewayFile(u.ID, GroupsFile)] = len(u.Groups) > 0
	}
	files, filesErr := os.ReadDir(w.Dir)
	folders, foldersErr := os.ReadDir(w.UsersDir)
	errs := []error{filesErr, foldersErr}
	for _, file := range files {
		if path := filepath.Join(w.Dir, file.Name()); ownFile.MatchString(file.Name()) && !wanted[path] {
			errs = append(errs, remove(path))
		}
	}
	for _, folder := range folders {
		dir := filepath.Join(w.UsersDir, folder.Name())
		if !folder.IsDir() || !ownFolder.MatchString(folder.Name()) || wanted[dir] || !w.certified(filepath.Join(dir, certificateFile)) {
			continue
		}
		for _, name := range []string{keysFile, GroupsFile, certificateFile} {
			errs = append(errs, remove(filepath.Join(dir, name)))
		}
		_ = os.Remove(dir) // It stays if somebody has put a file of their own there.
		w.removed++
	}
	return errors.Join(errs...)
}
