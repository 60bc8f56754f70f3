package auth

import (
	"cmp"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

func invite(t *testing.T, a *Authority, user string) string {
	t.Helper()
	token, err := a.accounts.Invite(cmp.Or(a.Directory().ExactUser(user), &gatewayconfig.User{ID: user}), time.Hour)
	require.NoError(t, err)
	return token
}

func TestRedeemingReplacesThePasswordAndItsSignIns(t *testing.T) {
	t.Parallel()
	config := newConfig(t, t.TempDir())
	a := start(t, config)
	invitation := invite(t, a, bob)
	require.False(t, a.accounts.AnyoneSignedIn())
	old, _ := signIn(t, a)
	require.True(t, a.accounts.AnyoneSignedIn())
	for _, refused := range []string{"", "seven ü", strings.Repeat("x", 257), "two\nlines"} {
		_, _, err := a.Redeem(t.Context(), desk, invitation, refused)
		requireCode(t, protocol.CodeBadPassword, err)
	}
	_, token, err := a.Redeem(t.Context(), desk, invitation, "eight üü")
	require.NoError(t, err)
	requireValid(t, a, token.Token)
	requireValid(t, a, "application")
	requireRefused(t, a, old, "password has changed")
	require.Equal(t, protocol.CodeBadCredentials, outcome(t, a, desk, "bob", "right"))

	reset := *config
	reset.Users = append(reset.Users[:0:0], reset.Users...)
	reset.Users[0].PasswordHash = cheapHash("the operator's")
	before := a.policy.Load()
	reload(t, a, &reset)
	require.NoError(t, a.follow(before, a.policy.Load()))
	requireRefused(t, a, token.Token, "has changed")
	require.Empty(t, outcome(t, a, desk, "bob", "the operator's"))
	reload(t, a, config)
	require.Equal(t, protocol.CodeBadCredentials, outcome(t, a, desk, "bob", "eight üü"), "going back does not revive it")
}

func TestAChangeKeepsOnlyItsOwnSignIn(t *testing.T) {
	t.Parallel()
	config := newConfig(t, t.TempDir())
	a, otherNode := start(t, config), start(t, config)
	here, who := signIn(t, a)
	elsewhere, _ := signIn(t, a)
	change := func(who Identity, current, next string) error {
		return a.ChangePassword(t.Context(), desk, who, protocol.PasswordChange{Current: current, New: next})
	}
	requireCode(t, protocol.CodeForbidden, change(requireValid(t, a, "application"), "right", "long enough"))
	requireCode(t, protocol.CodeBadCredentials, change(who, "wrong", "long enough"))
	requireCode(t, protocol.CodeBadPassword, change(who, "right", "short"))
	requireValid(t, a, elsewhere)
	require.NoError(t, change(who, "right", "long enough"))
	for _, node := range []*Authority{a, otherNode} {
		requireValid(t, node, here)
		requireRefused(t, node, elsewhere, "password has changed")
	}
}

func TestGuessingIsThrottledAndFindsNoUser(t *testing.T) {
	config := newConfig(t, t.TempDir())
	config.Limits.SignInAttempts = 1
	a := start(t, config)
	_, who := signIn(t, a)
	guess := protocol.PasswordChange{Current: "wrong", New: "long enough"}
	requireCode(t, protocol.CodeBadCredentials, a.ChangePassword(t.Context(), desk, who, guess))
	requireCode(t, protocol.CodeThrottled, a.ChangePassword(t.Context(), desk, who, guess))

	stranger, good := netip.MustParseAddr("192.0.2.2"), invite(t, a, bob)
	_, want := a.Invitation(stranger, "nonsense")
	requireCode(t, protocol.CodeInvitationInvalid, want)
	for _, token := range []string{good[:32] + strings.Repeat("0", 32), strings.Repeat("0", 64), invite(t, a, "sip:gone@example.org")} {
		_, _, err := a.Redeem(t.Context(), stranger, token, "long enough")
		require.Equal(t, want, err)
	}
	for range 10 * wideFactor {
		_, _ = a.Invitation(stranger, "nonsense")
	}
	_, err := a.Invitation(stranger, good)
	requireCode(t, protocol.CodeThrottled, err)
}
