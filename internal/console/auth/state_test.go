package auth

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
)

// restart returns the log too. Tokens are dated to the millisecond, so it lets one pass on each side.
func restart(t *testing.T, config *gatewayconfig.Participating) (*Authority, *bytes.Buffer) {
	time.Sleep(time.Millisecond)
	defer time.Sleep(time.Millisecond)
	var log bytes.Buffer
	a, err := New(directory.New(config), slog.New(slog.NewTextHandler(&log, nil)))
	require.NoError(t, err)
	return a, &log
}

func TestNoDamageBringsATokenBack(t *testing.T) {
	edit := func(change func([]byte) []byte) func(string) error {
		return func(path string) error {
			data, err := os.ReadFile(path)
			if err != nil {
				return err
			}
			return os.WriteFile(path, change(data), 0o600)
		}
	}
	replace := func(old, with string) func(string) error {
		return edit(func(data []byte) []byte { return bytes.Replace(data, []byte(old), []byte(with), 1) })
	}
	// A link to itself cannot be read, even by root.
	unreadable := func(path string) error {
		if err := os.RemoveAll(path); err != nil {
			return err
		}
		return os.Symlink(path, path)
	}
	for name, damage := range map[string]func(path string) error{
		"truncated":         edit(func(data []byte) []byte { return data[:20] }),
		"empty":             edit(func([]byte) []byte { return nil }),
		"zeroed":            edit(func(data []byte) []byte { return make([]byte, len(data)) }),
		"null":              edit(func([]byte) []byte { return []byte("null") }),
		"a wrong key":       replace("static", "statik"),
		"a short hash":      replace(HashToken("application")[:8], ""),
		"unreadable":        unreadable,
		"unreadable folder": func(path string) error { return unreadable(filepath.Dir(path)) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				dir := t.TempDir()
				config := newConfig(t, dir)
				config.Console.TokenKey = gatewayconfig.NewSecret("outlives the folder")
				a := start(t, config)
				ended, who := signIn(t, a)
				require.NoError(t, a.SignOut(who))
				require.NoError(t, a.SignOut(requireValid(t, a, "application")))
				require.NoError(t, damage(filepath.Join(config.StateDir, revokedDir, fileOf(bob))))

				a, log := restart(t, config)
				require.Contains(t, log.String(), "level=ERROR")
				requireRefused(t, a, ended, "signed out")
				requireRefused(t, a, "application", "signed out")
				_, who = signIn(t, a)
				_ = a.SignOut(who) // It writes the list anew, where that is possible.

				a, _ = restart(t, config)
				requireRefused(t, a, ended, "signed out")
				requireRefused(t, a, "application", "signed out")
				renewed := newConfig(t, dir)
				renewed.Users[0].Tokens = append(renewed.Users[0].Tokens, HashToken("new"))
				reload(t, a, renewed)
				requireValid(t, a, "new")
			})
		})
	}
}

func TestABadKeyOrFolderOnlyMakesUsersSignInAgain(t *testing.T) {
	for name, path := range map[string]string{"key": keyFile, "folder": ""} {
		t.Run(name, func(t *testing.T) {
			config := newConfig(t, t.TempDir())
			token, _ := signIn(t, start(t, config))
			path = filepath.Join(config.StateDir, path)
			require.NoError(t, os.RemoveAll(path))
			require.NoError(t, os.WriteFile(path, nil, 0o600))

			a, log := restart(t, config)
			require.Contains(t, log.String(), "sign in again")
			requireRefused(t, a, token, "not valid")
			signIn(t, a)
		})
	}
}

func TestAMissingAuthorityStopsOnlyAReload(t *testing.T) {
	config := newConfig(t, t.TempDir())
	config.Console.OIDC = &gatewayconfig.OIDC{Issuer: "https://127.0.0.1:1", CA: filepath.Join(t.TempDir(), "missing")}
	a, log := restart(t, config)
	require.Contains(t, log.String(), "console.oidc.ca")
	signIn(t, a)
	_, err := a.Prepare(directory.New(config))
	require.Error(t, err)
}

func TestAStateFolderOfTheFirstReleaseOpensWhole(t *testing.T) {
	config := newConfig(t, t.TempDir())
	config.Users[0].Tokens = append(config.Users[0].Tokens, HashToken("other"))
	require.NoError(t, os.CopyFS(config.StateDir, os.DirFS("testdata/state")))
	a, log := restart(t, config)
	require.Empty(t, log.String())
	require.Contains(t, a.ownKey, "fixture")
	require.Len(t, a.revoked.of(bob).Expiring, 1)
	requireRefused(t, a, "application", "signed out")
	requireValid(t, a, "other")
}
