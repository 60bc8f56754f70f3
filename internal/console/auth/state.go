package auth

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

const keyFile = "token.key"

func openStateDir(config *gatewayconfig.Participating) (string, error) {
	dir, err := stateDir(config)
	if err == nil {
		err = os.MkdirAll(filepath.Join(dir, revokedDir), 0o700)
	}
	if err != nil {
		return "", fmt.Errorf("no folder for the token key: %w; set state_dir to one that the gateway may write to", err)
	}
	return dir, nil
}

// stateDir is the same for a plugin after its restart, and differs between two
// gateways on one machine.
func stateDir(config *gatewayconfig.Participating) (string, error) {
	if config.StateDir != "" {
		return config.StateDir, nil
	}
	if service, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":"); service != "" {
		return filepath.Join(service, "auth"), nil
	}
	base := os.Getenv("XDG_STATE_HOME")
	if base == "" {
		home, err := os.UserHomeDir()
		if err != nil {
			return "", err
		}
		base = filepath.Join(home, ".local", "state")
	}
	return filepath.Join(base, "mcptt-bridge", digest(config.URI + " " + config.Console.Listen)[:16]), nil
}

func loadKey(dir string) (string, error) {
	path := filepath.Join(dir, keyFile)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		if err := writeDurably(path, []byte(rand.Text()+rand.Text()+"\n")); err != nil {
			return "", fmt.Errorf("cannot store the token key: %w; set state_dir to a folder that the gateway may write to", err)
		}
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return "", fmt.Errorf("cannot read the token key: %w", err)
	}
	key := strings.TrimSpace(string(data))
	if len(key) < 32 {
		return "", fmt.Errorf("the token key in %s is damaged; delete the file, after which everyone signs in again", path)
	}
	return key, nil
}

// writeDurably leaves either the old content or the new after a crash. Only the
// owner can read the file.
func writeDurably(path string, data []byte) error {
	dir := filepath.Dir(path)
	file, err := os.CreateTemp(dir, ".new-")
	if err != nil {
		return err
	}
	_, err = file.Write(data)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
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
