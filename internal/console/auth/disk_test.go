package auth

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
)

// breakStore puts a file in the folder's place, since modes do not stop root.
func breakStore(t *testing.T, a *Authority) {
	require.NoError(t, os.RemoveAll(a.AccountsDir()))
	require.NoError(t, os.WriteFile(a.AccountsDir(), nil, 0o600))
}

func TestASiteWithoutAccountsNeedsNoStore(t *testing.T) {
	a := start(t, newConfig(t, t.TempDir()))
	require.Empty(t, a.AccountsProblems())
	breakStore(t, a)
	require.Contains(t, a.AccountsProblems()[0], a.AccountsDir()+" cannot be read")
	token, who := signIn(t, a)
	for _, name := range []string{"bob", "nobody"} {
		require.Equal(t, protocol.CodeBadCredentials, outcome(t, a, desk, name, "wrong"))
	}
	require.NoError(t, a.SignOut(who))
	requireRefused(t, a, token, "signed out")
}

func TestABrokenStoreRevivesNoPassword(t *testing.T) {
	t.Parallel()
	config := newConfig(t, t.TempDir())
	a, lagging, other := start(t, config), start(t, config), start(t, config)
	old, _ := signIn(t, lagging)
	_, token, err := a.Redeem(t.Context(), desk, invite(t, a, bob), "long enough")
	require.NoError(t, err)
	require.True(t, other.accounts.HasAccounts())
	breakStore(t, a)

	for _, node := range []*Authority{a, lagging, other} {
		requireValid(t, node, token.Token)
	}
	requireRefused(t, a, old, "password has changed")
	require.Empty(t, outcome(t, a, desk, "bob", "long enough"))
	require.Equal(t, protocol.CodeBadCredentials, outcome(t, a, desk, "bob", "right"))
	require.Equal(t, protocol.CodeUnavailable, outcome(t, other, desk, "bob", "right"))
}

func TestADamagedFileAdmitsTokensOnly(t *testing.T) {
	a := start(t, newConfig(t, t.TempDir()))
	invite(t, a, bob)
	token, _ := signIn(t, a)
	require.NoError(t, os.WriteFile(filepath.Join(a.AccountsDir(), fileOf(bob)), []byte("{"), 0o600))
	requireValid(t, a, token)
	require.Equal(t, protocol.CodeUnavailable, outcome(t, a, desk, "bob", "right"))
	require.Contains(t, a.AccountsProblems()[0], "is damaged")
}

func TestOnlyTheFirstRequestWaitsForADiskThatHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := start(t, newConfig(t, t.TempDir()))
		began, answer := time.Now(), make(chan int)
		_, err := readStore(a.accounts, func() (int, error) { return <-answer, nil })
		require.ErrorContains(t, err, "has not answered")
		signIn(t, a)
		require.Contains(t, a.AccountsProblems()[0], "nobody can set a password")
		require.Equal(t, diskPatience, time.Since(began))

		close(answer)
		time.Sleep(faultShownFor)
		require.Empty(t, a.AccountsProblems())
	})
}

func TestAMissingAccountsDirIsLogged(t *testing.T) {
	config := newConfig(t, t.TempDir())
	config.Console.AccountsDir = filepath.Join(t.TempDir(), "unmounted")
	var log strings.Builder
	a, err := New(directory.New(config), slog.New(slog.NewTextHandler(&log, nil)))
	require.NoError(t, err)
	a.Close()
	a.followUsers()
	require.Contains(t, log.String(), "console.accounts_dir does not exist")
}
