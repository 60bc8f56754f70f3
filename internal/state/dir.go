// Package state keeps what must outlive a process, in its state folder.
package state

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"os"
	"path/filepath"
	"strings"
)

// Dir returns the configured folder, or else the default one. Under systemd that is the service's
// folder with this name. Elsewhere it follows from the identity, which must be the same after a
// restart and differ between two gateways on one machine. Dir does not make the folder.
func Dir(configured, name, identity string) (string, error) {
	if configured != "" {
		return configured, nil
	}
	if service, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":"); service != "" {
		return filepath.Join(service, name), nil
	}
	base := os.Getenv("XDG_STATE_HOME")
	if base == "" {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", err
		}
		base = filepath.Join(home, ".local", "state")
	}
	sum := sha256.Sum256([]byte(identity))
	return filepath.Join(base, "mcptt-bridge", hex.EncodeToString(sum[:8])), nil
}

// WriteFile leaves either the old content or the new after a crash. Only the owner can read the file.
func WriteFile(path string, data []byte) error {
	return writeFile(path, data, func(*os.File) error { return nil })
}

func writeFile(path string, data []byte, prepare func(*os.File) error) error {
	dir := filepath.Dir(path)
	file, err := os.CreateTemp(dir, ".new-")
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, prepare(file), file.Sync(), file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}
