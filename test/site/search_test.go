package site_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func searchAs(t *testing.T, g *rig.Gateway, user string, search protocol.Search) (protocol.Found, error) {
	return consoleclient.Search(t.Context(), consoleclient.Options{URL: g.URL, Token: rig.Token(user)}, search)
}

// searchAwait asks as Bob until a user has a state. It asks too fast for the limit, and so ignores a refusal.
func searchAwait(t *testing.T, g *rig.Gateway, user string, want protocol.Presence) {
	t.Helper()
	rig.Until(t, fmt.Sprintf("%s is %q", user, want), func() bool {
		found, err := searchAs(t, g, "bob", protocol.Search{IDs: []string{rig.ID(user)}, Presence: true})
		return err == nil && found.Users[0].Presence == want
	})
}

func TestTheDirectoryFindsUsersBeyondTheProfile(t *testing.T) {
	t.Parallel()
	var crowd []string
	for n := range 520 {
		crowd = append(crowd, fmt.Sprintf("unit-%d", n))
	}
	g := rig.Start(t, rig.Users(crowd...), rig.Users("zed"), rig.Set("zed.name", "Zoë Ångström"), rig.Set("zed.groups", nil),
		rig.Set("dave.rights.private_calls", false))
	zoe := protocol.User{ID: rig.ID("zed"), Name: "Zoë Ångström"}
	profile, err := consoleclient.Profile(t.Context(), consoleclient.Options{URL: g.URL, Token: rig.Token("bob")})
	require.NoError(t, err)
	require.NotContains(t, profile.Directory, zoe)

	found, err := searchAs(t, g, "bob", protocol.Search{Query: "angstrom ZOE"})
	require.NoError(t, err)
	require.Equal(t, protocol.Found{Users: []protocol.Person{{User: zoe}}, Total: 1}, found)
	found, err = searchAs(t, g, "dave", protocol.Search{Query: "zoe"})
	require.NoError(t, err)
	require.Zero(t, found, "he shares no group with her")
	found, err = searchAs(t, g, "bob", protocol.Search{Query: "unit"})
	require.NoError(t, err)
	require.Equal(t, []int{50, 520}, []int{len(found.Users), found.Total})

	// A user beyond the profile changes no profile, so the first that comes is that of the second reload.
	bob := g.Console("bob", consoleclient.Options{})
	g.Reload(rig.Users("zulu"))
	g.AwaitLog("reloaded the configuration")
	found, err = searchAs(t, g, "bob", protocol.Search{Query: "zulu"})
	require.NoError(t, err)
	require.Equal(t, 1, found.Total)
	g.Reload(rig.Set("bob.name", "Robert"))
	require.Equal(t, "Robert", rig.Await[protocol.ProfileChanged](bob, nil).Profile.User.Name)
}

func TestTheDirectoryFollowsWhoIsOnline(t *testing.T) {
	t.Parallel()
	g := rig.Start(t)
	searchAwait(t, g, "alice", protocol.Offline)
	alice := g.Console("alice", consoleclient.Options{})
	searchAwait(t, g, "alice", protocol.Online)
	alice.Close()
	searchAwait(t, g, "alice", protocol.Offline)

	radio := g.Radio("carol")
	searchAwait(t, g, "carol", protocol.Online)
	radio.AutoReply("OPTIONS", 0) // It has lost its power.
	searchAwait(t, g, "carol", protocol.Offline)
	radio.Peer.Expect("OPTIONS").Reply(200)
	searchAwait(t, g, "carol", protocol.Online)

	g.Reload(rig.Set("participating.radios.next_hop", g.Controller.NextHop()))
	searchAwait(t, g, "alice", "")
}
