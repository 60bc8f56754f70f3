package accounts

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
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
		"when invited":                   func(t *testing.T, s *Store) { require.NoError(t, refusal(s, invite(t, s))) },
	} {
		t.Run(name, func(t *testing.T) {
			s, now := openAt(t)
			setOwn(t, s, bob)
			token, err := s.Invite(bobID, 100*time.Hour)
			require.NoError(t, err)
			for range 2 { // The day counts from the first.
				follow(t, s)
				*now = now.Add(13 * time.Hour)
			}
			then(t, s)
			require.Empty(t, inForce(t, s, bob))
			require.ErrorIs(t, refusal(s, token), ErrUnknown)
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
