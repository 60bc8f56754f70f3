package radio

import (
	"testing"

	"github.com/icholy/digest"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
)

func TestATrustedPeerNamesTheUser(t *testing.T) {
	for name, c := range map[string]struct {
		from, asserted string
		status         int
		user           string
	}{
		"by From":                     {bob, "", 200, bob},
		"an assertion outranks From":  {bob, "<" + carol + ">", 200, carol},
		"any of two assertions":       {calltest.Alice, "<tel:+15550100>, <" + bob + ">", 200, bob},
		"no From behind an assertion": {bob, "<" + calltest.Alice + ">", 403, ""},
		"a stranger":                  {calltest.Alice, "", 403, ""},
	} {
		t.Run(name, func(t *testing.T) {
			s, invite := start(t), message{URI: sessionService}
			if c.asserted != "" {
				invite.Headers = []string{"P-Asserted-Identity: " + c.asserted}
			}
			require.Equal(t, c.status, s.NewPeer(c.from, "127.0.0.1:5081").Invite(invite).Status())
			for _, id := range []string{bob, carol} {
				require.Equal(t, id == c.user, calltest.Get(s.Rig, s.User(id).Connected), id)
			}
		})
	}
}

func TestAnyOtherPeerNeedsDigest(t *testing.T) {
	const users = `users: [{id: "sip:bob@example.org", sip_password: "bob's password"}, {id: "sip:carol@example.org"}]`
	for name, c := range map[string]struct {
		user, password string
		status         int
	}{
		"the right password":      {"bob", "bob's password", 200},
		"a wrong one":             {"bob", "another password", 403},
		"a user who has none":     {"carol", "", 403},
		"a user who is not known": {"alice", "bob's password", 403},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t, users)
			stranger := s.NewPeer(carol, "127.0.0.1:5081")
			stranger.Trusted = false
			invite := message{URI: sessionService, Headers: []string{"P-Asserted-Identity: <" + carol + ">"}}
			challenge, err := digest.ParseChallenge(stranger.Invite(invite).Final().Header("WWW-Authenticate"))
			require.NoError(t, err)
			proof, err := digest.Digest(challenge, digest.Options{Method: "INVITE", URI: sessionService, Count: 1, Username: c.user, Password: c.password})
			require.NoError(t, err)
			invite.Headers = append(invite.Headers, "Authorization: "+proof.String())

			s.Reload("ring_timeout: 1m") // The challenge outlasts it.
			require.Equal(t, c.status, stranger.Invite(invite).Status())
			require.Equal(t, c.status == 200, calltest.Get(s.Rig, s.User(bob).Connected))
			require.False(t, calltest.Get(s.Rig, s.User(carol).Connected), "the headers count for nothing")
		})
	}
	t.Run("no challenge where nobody has a password", func(t *testing.T) {
		s := start(t)
		s.radio.Trusted = false
		require.Equal(t, 403, s.radio.Invite(message{URI: sessionService}).Status())
	})
}
