package auth

import (
	"crypto/rand"
	"errors"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

const keyFile = "token.key"

func openStateDir(config *gatewayconfig.Participating) (string, error) {
	dir, err := StateDir(config)
	if err == nil {
		err = os.MkdirAll(filepath.Join(dir, revokedDir), 0o700)
	}
	return dir, err
}

// StateDir is the participating function's state folder, which may not exist yet.
func StateDir(config *gatewayconfig.Participating) (string, error) {
	return accounts.StateDir(config)
}

func randomKey() string { return rand.Text() + rand.Text() }

// loadKey never fails. A new key only makes everyone sign in again.
func loadKey(dir string, log *slog.Logger) string {
	path := filepath.Join(dir, keyFile)
	data, err := os.ReadFile(path)
	if key := strings.TrimSpace(string(data)); err == nil && len(key) >= 32 {
		return key
	}
	if err == nil {
		log.Error("the token key is damaged, so the gateway makes a new one and everyone must sign in again", "file", path)
	}
	key := randomKey()
	if err == nil || errors.Is(err, fs.ErrNotExist) { // One that cannot be read may be sound, so it stays.
		err = state.WriteFile(path, []byte(key+"\n"))
	}
	if err != nil {
		log.Error("cannot keep the token key, so everyone must sign in again after each start; repair state_dir and restart", "error", err)
	}
	return key
}
