package accounts

import (
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
)

// follow applies a configuration with these users.
func follow(t *testing.T, s *Store, users ...*gatewayconfig.User) {
	t.Helper()
	followAsOf(t, s, s.now(), users...)
}

func followAsOf(t *testing.T, s *Store, loaded time.Time, users ...*gatewayconfig.User) {
	t.Helper()
	var all []gatewayconfig.User
	for _, user := range users {
		all = append(all, *user)
	}
	require.NoError(t, s.Sweep(t.Context(), all, loaded))
}

func TestARemovalCanBeUndoneForADay(t *testing.T) {
	s, now := openAt(t)
	bob := bobWith("")
	own := setOwn(t, s, bob)
	follow(t, s)
	*now = now.Add(23 * time.Hour)
	follow(t, s)
	follow(t, s, bob)
	*now = now.Add(48 * time.Hour)
	require.Equal(t, own, inForce(t, s, bob))
}

func TestTheNextOwnerOfAnIDInheritsNothing(t *testing.T) {
	bob := bobWith("")
	for name, then := range map[string]func(*testing.T, *Store){
		"before the store has caught up": func(*testing.T, *Store) {},
		"when the ID is back":            func(t *testing.T, s *Store) { follow(t, s, bob); require.False(t, s.HasAccounts()) },
		"while it is missing":            func(t *testing.T, s *Store) { follow(t, s); require.False(t, s.HasAccounts()) },
		"when invited":                   func(t *testing.T, s *Store) { require.NoError(t, refusal(s, bob, invite(t, s, bob))) },
	} {
		t.Run(name, func(t *testing.T) {
			s, now := openAt(t)
			setOwn(t, s, bob)
			token, err := s.Invite(bobWith(""), 100*time.Hour)
			require.NoError(t, err)
			for range 2 { // The day counts from the first.
				follow(t, s)
				*now = now.Add(13 * time.Hour)
			}
			then(t, s)
			require.Empty(t, inForce(t, s, bob))
			require.ErrorIs(t, refusal(s, bob, token), ErrUnknown)
		})
	}
}

func TestForget(t *testing.T) {
	s, _ := openAt(t)
	setOwn(t, s, bobWith(""))
	require.NoError(t, s.Forget("sip:bob@EXAMPLE.org"))
	require.False(t, s.HasAccounts())
}

func TestANewPasswordHashReplacesTheUsersOwn(t *testing.T) {
	s, now := openAt(t)
	own := setOwn(t, s, bobWith("first"))
	require.Equal(t, "second", inForce(t, s, bobWith("second")))
	require.Empty(t, inForce(t, s, bobWith("")))

	followAsOf(t, s, now.Add(-time.Minute), bobWith("older"))
	require.Equal(t, own, inForce(t, s, bobWith("first")), "a node that lags deletes nothing")
	follow(t, s, bobWith("second"))
	require.Equal(t, "first", inForce(t, s, bobWith("first")), "going back does not revive it")
}

func TestANewPasswordWithdrawsAnInvitation(t *testing.T) {
	s, _ := openAt(t)
	bob, reset := bobWith("stolen"), bobWith("new")
	token := invite(t, s, bob)
	require.ErrorIs(t, refusal(s, reset, token), ErrUnknown)
	_, err := s.Redeem(token, reset, password.Unmatchable())
	require.ErrorIs(t, err, ErrUnknown)
	followAsOf(t, s, s.now().Add(-time.Minute), reset)
	require.NoError(t, refusal(s, bob, token), "a node that lags deletes nothing")
	follow(t, s, reset)
	require.ErrorIs(t, refusal(s, bob, token), ErrUnknown, "going back does not revive it")

	token = invite(t, s, bob)
	require.NoError(t, s.Change(bob, Password{Hash: "stolen"}, password.Unmatchable(), "desk"))
	require.ErrorIs(t, refusal(s, bob, token), ErrUnknown)
}

func TestAFolderThatVanishesIsAFault(t *testing.T) {
	s, _ := openAt(t)
	bob := bobWith("configured")
	own := setOwn(t, s, bob)
	requireFault := func() {
		_, err := s.Password(bob)
		require.ErrorContains(t, err, "has gone or is empty")
		require.ErrorContains(t, s.NoteSignIn(), "has gone or is empty")
	}
	require.NoError(t, os.Rename(s.dir, s.dir+".away"))
	requireFault()
	require.NoError(t, os.Mkdir(s.dir, 0o700)) // A mount point.
	requireFault()
	require.NoError(t, os.Remove(s.dir))
	require.NoError(t, os.Rename(s.dir+".away", s.dir))
	require.Equal(t, own, inForce(t, s, bob))
}
