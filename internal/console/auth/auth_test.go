package auth

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/crypto/argon2"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
)

const bob = "sip:bob@example.org"

var desk = netip.MustParseAddr("192.0.2.1")

// cheapHash keeps hundreds of sign-ins quick.
func cheapHash(text string) gatewayconfig.Secret {
	encode := base64.RawStdEncoding.EncodeToString
	salt := []byte("eight by")
	return gatewayconfig.NewSecret(fmt.Sprintf("$argon2id$v=19$m=8,t=1,p=1$%s$%s", encode(salt), encode(argon2.IDKey([]byte(text), salt, 1, 8, 1, 16))))
}

func newConfig(t testing.TB, dir string) *gatewayconfig.Participating {
	config, err := gatewayconfig.ParseParticipating([]byte(`
uri: sip:pf@example.org
upstream: {uri: 'sip:cf@example.org', next_hop: 'udp://127.0.0.1'}
state_dir: state
users:
  - {id: 'sip:bob@example.org', tokens: `+HashToken("application")+`}
  - {id: 'sip:radio@example.org'}
`), dir)
	require.NoError(t, err)
	config.Users[0].PasswordHash = cheapHash("right")
	return config
}

func start(t testing.TB, config *gatewayconfig.Participating) *Authority {
	a, err := New(directory.New(config), slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	return a
}

func reload(t *testing.T, a *Authority, config *gatewayconfig.Participating) {
	apply, err := a.Prepare(directory.New(config))
	require.NoError(t, err)
	apply()
}

func signIn(t *testing.T, a *Authority) (string, Identity) {
	t.Helper()
	token, err := a.SignIn(t.Context(), desk, "bob", "right")
	require.NoError(t, err)
	who, err := a.Verify(t.Context(), token.Token)
	require.NoError(t, err)
	return token.Token, who
}

func requireRefused(t *testing.T, a *Authority, token, why string) {
	t.Helper()
	_, err := a.Verify(t.Context(), token)
	require.ErrorContains(t, err, why)
	require.Equal(t, protocol.CodeUnauthorized, protocol.AsError(err).Code)
}

func requireValid(t *testing.T, a *Authority, token string) Identity {
	t.Helper()
	who, err := a.Verify(t.Context(), token)
	require.NoError(t, err)
	require.Equal(t, bob, who.User)
	return who
}

func outcome(t *testing.T, a *Authority, from netip.Addr, name, secret string) protocol.Code {
	if _, err := a.SignIn(t.Context(), from, name, secret); err != nil {
		return protocol.AsError(err).Code
	}
	return ""
}

func TestSignIn(t *testing.T) {
	var log bytes.Buffer
	a, err := New(directory.New(newConfig(t, t.TempDir())), slog.New(slog.NewTextHandler(&log, nil)))
	require.NoError(t, err)
	for _, name := range []string{"bob", " BOB ", bob, "sip:bob@EXAMPLE.org", "sip:%62ob@example.org;x=1"} {
		require.Empty(t, outcome(t, a, desk, name, "right"), name)
	}
	for name, secret := range map[string]string{"bob": "hunter2", "hunter2": "right", "radio": ""} {
		require.Equal(t, protocol.CodeBadCredentials, outcome(t, a, desk, name, secret), name)
	}
	for _, line := range []string{`the password is wrong" user=sip:bob@`, `no user has that login.* user=unknown`, `the user has no password yet.* user=sip:radio@`} {
		require.Regexp(t, `"sign-in failed" cause="`+line, log.String())
	}
	require.NotContains(t, log.String(), "hunter2")
}

func TestTokenExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := start(t, newConfig(t, t.TempDir()))
		token, _ := signIn(t, a)
		time.Sleep(16*time.Hour - time.Second)
		requireValid(t, a, token)
		time.Sleep(time.Second)
		requireRefused(t, a, token, "expired")
		requireValid(t, a, "application")
	})
}

func TestAlteredTokensAreRefused(t *testing.T) {
	a := start(t, newConfig(t, t.TempDir()))
	token, _ := signIn(t, a)
	for i := range len(token) - 1 { // The last character has spare bits.
		altered := []byte(token)
		altered[i] ^= 1
		requireRefused(t, a, string(altered), "not valid")
		requireRefused(t, a, token[:i+1], "not valid")
	}
	requireRefused(t, a, "", "no token")
	requireRefused(t, a, HashToken("application"), "not valid")
}

func TestReloadEndsWhatItMakesVoid(t *testing.T) {
	for why, change := range map[string]func(*gatewayconfig.Participating){
		"not configured": func(c *gatewayconfig.Participating) { c.Users = c.Users[1:] },
		"password":       func(c *gatewayconfig.Participating) { c.Users[0].PasswordHash = cheapHash("new") },
		"has changed":    func(c *gatewayconfig.Participating) { c.Console.TokenKey = gatewayconfig.NewSecret("another key") },
	} {
		dir := t.TempDir()
		a := start(t, newConfig(t, dir))
		_, who := signIn(t, a)
		config := newConfig(t, dir)
		reload(t, a, config)
		_, err := a.Check(who)
		require.NoError(t, err)

		change(config)
		reload(t, a, config)
		_, err = a.Check(who)
		require.ErrorContains(t, err, why)
	}
}

func TestTokenMovedToAnotherUserEndsItsConnections(t *testing.T) {
	config := newConfig(t, t.TempDir())
	a := start(t, config)
	who := requireValid(t, a, "application")
	config.Users[0].Tokens, config.Users[1].Tokens = nil, config.Users[0].Tokens
	reload(t, a, config)
	_, err := a.Check(who)
	require.ErrorContains(t, err, "withdrawn")
}

func TestKeyAndSignOutsOutliveARestart(t *testing.T) {
	for name, env := range map[string]string{"state_dir": "", "systemd": "STATE_DIRECTORY", "XDG": "XDG_STATE_HOME", "home": "HOME"} {
		t.Run(name, func(t *testing.T) {
			config := newConfig(t, t.TempDir())
			t.Setenv("STATE_DIRECTORY", "")
			t.Setenv("XDG_STATE_HOME", "")
			if env != "" {
				config.StateDir = ""
				t.Setenv(env, t.TempDir())
			}
			a := start(t, config)
			kept, _ := signIn(t, a)
			ended, who := signIn(t, a)
			require.NoError(t, a.SignOut(who))
			require.NoError(t, a.SignOut(requireValid(t, a, "application")))

			a = start(t, config)
			requireValid(t, a, kept)
			requireRefused(t, a, ended, "signed out")
			requireRefused(t, a, "application", "signed out")
		})
	}
}

func TestNodesWithOneKeyShareTokens(t *testing.T) {
	first, second := newConfig(t, t.TempDir()), newConfig(t, t.TempDir())
	token, _ := signIn(t, start(t, first))
	requireRefused(t, start(t, second), token, "not valid")

	first.Console.TokenKey = gatewayconfig.NewSecret("shared")
	second.Console.TokenKey = first.Console.TokenKey
	token, _ = signIn(t, start(t, first))
	requireValid(t, start(t, second), token)
}

func TestFullListOfSignOutsForgetsNone(t *testing.T) {
	now := time.Now()
	r := &revocations{users: map[string]revokedTokens{}}
	token := func(i int) Identity {
		return Identity{User: bob, tokenID: fmt.Sprint(i), issued: now.Add(time.Duration(i)), Expires: now.Add(time.Hour)}
	}
	for i := range 2 * maxRevoked {
		r.users[fileOf(bob)] = r.of(bob).with(token(i))
	}
	require.Len(t, r.of(bob).Expiring, maxRevoked)
	for i := range 2 * maxRevoked {
		require.True(t, r.contains(token(i)), i)
	}
	require.False(t, r.contains(token(2*maxRevoked)))
}

func TestDamagedSignOutsFailClosed(t *testing.T) {
	config := newConfig(t, t.TempDir())
	a := start(t, config)
	token, who := signIn(t, a)
	require.NoError(t, a.SignOut(who))
	require.NoError(t, os.WriteFile(filepath.Join(config.StateDir, revokedDir, fileOf(bob)), []byte("{"), 0o600))
	requireRefused(t, start(t, config), token, "signed out")
}

func TestThrottleByUserAndAddress(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := start(t, newConfig(t, t.TempDir()))
		require.Empty(t, outcome(t, a, desk, "bob", "right"))
		stranger := func(i int) netip.Addr { return netip.AddrFrom4([4]byte{198, 51, 100, byte(i)}) }
		for i := range wideFactor {
			for range 5 {
				require.Equal(t, protocol.CodeBadCredentials, outcome(t, a, stranger(i), "bob", "wrong"))
			}
			require.Equal(t, protocol.CodeThrottled, outcome(t, a, stranger(i), bob, "right"))
		}
		require.Equal(t, protocol.CodeThrottled, outcome(t, a, stranger(99), "bob", "right"))
		require.Empty(t, outcome(t, a, desk, "bob", "right"), "strangers cannot lock the user out of the usual desk")
		time.Sleep(12 * time.Second)
		require.Empty(t, outcome(t, a, stranger(0), "bob", "right"))
	})
}

func TestThrottleByNetworkAndItsTableEmpties(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		table := newThrottle()
		try := func(i int) attempt {
			return attempt{fmt.Sprint("user", i), Network(netip.MustParseAddr(fmt.Sprintf("2001:db8::%x", i))), 5}
		}
		for i := range 5 * wideFactor {
			require.NoError(t, table.admit(try(i)))
			table.fail(try(i))
		}
		require.ErrorContains(t, table.admit(try(999)), "try again in 2 s")
		time.Sleep(2 * time.Minute)
		table.fail(try(0))
		require.Len(t, table.emptyAt, 3)
	})
}

func TestHashQueueIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		q := newHashQueue()
		for range cap(q.running) + cap(q.waiting) {
			go func() { _, _ = q.enter(t.Context()) }()
			synctest.Wait()
		}
		_, err := q.enter(t.Context())
		require.ErrorContains(t, err, "too many sign-ins")
	})
}

func FuzzVerify(f *testing.F) {
	a := start(f, newConfig(f, f.TempDir()))
	f.Add(purposeSignIn + "AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA")
	f.Fuzz(func(t *testing.T, token string) {
		_, err := a.Verify(t.Context(), token)
		require.Equal(t, token == "application", err == nil)
	})
}
