package call_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

func (s *scene) setPresence(c *Client, p call.Presence) {
	s.Do(func() {
		c.State = p
		c.User.UpdatePresence()
	})
}

// publishedGroups answers the PUBLISH requests so far, and sorts their groups into those asked for and those withdrawn.
func (s *scene) publishedGroups() (asked, withdrawn []string) {
	for publish := s.Server.Sent("PUBLISH"); publish != nil; publish = s.Server.Sent("PUBLISH") {
		if group := publish.Content().Info.RequestURI; publish.Header("Expires") == "0" {
			withdrawn = append(withdrawn, group)
		} else {
			asked = append(asked, group)
		}
		publish.Respond(200, Message{Headers: []string{"SIP-ETag: tag", "Expires: " + publish.Header("Expires")}})
	}
	return asked, withdrawn
}

func TestAUserIsAffiliatedToTheGroupsThatAnyClientWantsAndMayUse(t *testing.T) {
	s := bobSignedIn(t, "upstream: {affiliation: true}")
	second := s.Attach(Bob)
	s.setPresence(s.bob, call.Presence{Connected: true, Groups: map[string][]string{"one": {Fire, Police}}})
	s.setPresence(second, call.Presence{Registered: true, Groups: map[string][]string{"two": {Rescue}}})
	asked, _ := s.publishedGroups()
	require.Equal(t, []string{Fire, Rescue}, asked)
	known := []call.AffiliationChanged{{Group: Fire, Status: mcptt.Affiliating}, {Group: Rescue, Status: mcptt.Affiliating}}
	require.Equal(t, known, EventsOf[call.AffiliationChanged](s.bob))
	require.Equal(t, []call.Event{known[0], known[1]}, Get(s.Rig, s.bob.User.NetworkState))

	s.Do(func() { second.User.Detach(second) })
	_, withdrawn := s.publishedGroups()
	require.Equal(t, []string{Rescue}, withdrawn)

	s.Reload(fmt.Sprintf("users: [{id: %q, groups: [%q]}]", Bob, Police))
	asked, withdrawn = s.publishedGroups()
	require.Equal(t, [][]string{{Police}, {Fire}}, [][]string{asked, withdrawn})
}

func TestAUserIsSignedInWhileAnyClientIsConnectedOrRegistered(t *testing.T) {
	for name, c := range map[string]struct {
		first               call.Presence
		connected, signedIn bool
	}{
		"connected":  {call.Presence{Connected: true}, true, true},
		"registered": {call.Presence{Registered: true}, false, true},
		"neither":    {call.Presence{}, false, false},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobSignedIn(t, `location: {next_hop: "udp://127.0.0.1:5070"}`)
			s.Server.Expect("REGISTER").Respond(200, Message{Headers: []string{"Expires: 60"}})
			second := s.Attach(Bob)
			s.setPresence(s.bob, c.first)
			s.setPresence(second, call.Presence{})
			require.Equal(t, c.connected, Get(s.Rig, s.bob.User.Connected))
			require.Equal(t, c.signedIn, s.Server.Sent("REGISTER") == nil, "only a withdrawal may follow")
		})
	}
}

func TestTheNewestAccessTokenCounts(t *testing.T) {
	s := bobSignedIn(t, "upstream: {mode: client}")
	second := s.Attach(Bob)
	s.Attach(Bob)
	s.Server.Expect("REGISTER").Respond(200, Message{Headers: []string{"Expires: 600"}})
	s.Do(func() {
		s.bob.State.AccessToken, second.State.AccessToken = gatewayconfig.NewSecret("old"), gatewayconfig.NewSecret("new")
		second.User.UpdatePresence()
	})
	require.Equal(t, "new", s.Server.Expect("REGISTER").Content().Info.AccessToken)
}

func TestAUserWithNoAffiliationGetsOneToTheGroupOfALostCall(t *testing.T) {
	s := bobInFire(t, "upstream: {affiliation: true}")
	s.Do(func() { s.bob.User.Calls()[0].Lose(s.leg, mcptt.Fault) })
	restarted := s.Attach(Bob)
	s.setPresence(restarted, call.Presence{Connected: true})
	s.Do(func() { restarted.User.Arrived(restarted) })
	asked, _ := s.publishedGroups()
	require.Contains(t, asked, Fire)

	s.setPresence(restarted, call.Presence{Connected: true, Groups: map[string][]string{"one": {Rescue}}})
	_, withdrawn := s.publishedGroups()
	require.Equal(t, []string{Fire}, withdrawn)
}
