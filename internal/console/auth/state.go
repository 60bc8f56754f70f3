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
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

const keyFile = "token.key"

func openStateDir(config *gatewayconfig.Participating) (string, error) {
	dir, err := StateDir(config)
	if err == nil {
		err = os.MkdirAll(filepath.Join(dir, revokedDir), 0o700)
	}
	if err != nil {
		return "", fmt.Errorf("no folder for the token key: %w; set state_dir to one that the gateway may write to", err)
	}
	return dir, nil
}

// StateDir is the participating function's state folder, which may not exist yet.
func StateDir(config *gatewayconfig.Participating) (string, error) {
	return state.Dir(config.StateDir, "auth", config.URI+" "+config.Console.Listen)
}

func loadKey(dir string) (string, error) {
	path := filepath.Join(dir, keyFile)
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		if err := state.WriteFile(path, []byte(rand.Text()+rand.Text()+"\n")); err != nil {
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
