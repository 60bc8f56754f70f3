package controlling_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func (s *site) publish(user, client string, lines ...string) *rig.Transaction {
	presence := xmlbody.Presence{Entity: rig.Fire, PublishID: "p-" + client, Tuples: []xmlbody.Tuple{
		{ID: rig.ID(user), Affiliations: []xmlbody.Affiliation{{Client: client}}},
	}}
	body := rig.Multipart(ask("", user, rig.Fire), rig.Body{Type: xmlbody.PresenceType, Text: string(presence.Marshal())})
	return s.To(rig.ControllingURI).Send("PUBLISH", body, append(lines, "Event: presence")...)
}

func notified(d *rig.Dialog) *rig.Request {
	r := d.Expect("NOTIFY")
	r.Reply(200)
	return r
}

func TestAffiliationFromTwoNodes(t *testing.T) {
	s := start(t)
	watcher := s.To(rig.ControllingURI)
	watcher.Send("SUBSCRIBE", ask("", "bob", rig.Fire), "Event: presence").Expect(200)
	state := func() string {
		presence, err := xmlbody.ParsePresence([]byte(notified(watcher).Body), multipart.Limits{})
		require.NoError(t, err)
		text := presence.PublishID
		for _, affiliation := range presence.Tuples[0].Affiliations {
			text += " " + affiliation.Client
		}
		return text
	}
	require.Empty(t, state())
	etag := s.publish("bob", "north", "Expires: 4294967295").Expect(200).Header("SIP-ETag")
	require.Equal(t, "p-north north", state())
	s.publish("bob", "south").Expect(200)
	require.Equal(t, "p-south north south", state())
	s.publish("bob", "north", "Expires: 0", "SIP-If-Match: "+etag).Expect(200)
	require.Equal(t, "p-north south", state())
	s.publish("bob", "south", "Expires: 0").Expect(200)
	require.Equal(t, "p-south", state())

	s.publish("bob", "north", "SIP-If-Match: "+etag).Expect(412)
	s.publish("bob", "north", "Expires: 3600").Expect(423)
	s.publish("dave", "north").Expect(403)
}

func TestOldSubscriptionsGiveWay(t *testing.T) {
	s := start(t)
	var watchers []*rig.Dialog
	for range 17 {
		d := s.To(rig.ControllingURI)
		d.Send("SUBSCRIBE", ask("", "bob", rig.Fire), "Event: presence").Expect(200)
		notified(d)
		watchers = append(watchers, d)
	}
	require.Contains(t, notified(watchers[0]).Header("Subscription-State"), "terminated")
}

func TestRequiredAffiliationAndLateEntry(t *testing.T) {
	s := start(t, strings.Replace(standardGroups, "members:", "require_affiliation: true, members:", 1))
	refusal := s.newLeg().call(ask("prearranged", "alice", rig.Fire)).invite.Expect(403)
	require.Equal(t, "120 user is not affiliated to this group", refusal.Warning())
	s.publish("alice", "desk").Expect(200)
	s.newLeg().call(ask("prearranged", "alice", rig.Fire)).invite.Expect(480)

	s.publish("bob", "desk").Expect(200)
	alice := s.newLeg().call(ask("prearranged", "alice", rig.Fire))
	s.invited("bob").accept()
	alice.answered()
	alice.takeFloor()
	s.publish("bob", "handset").Expect(200)
	s.ExpectNo("INVITE")

	s.publish("carol", "desk").Expect(200)
	carol := s.invited("carol").accept()
	carol.Sync()
	relays(t, alice, carol)
}

func TestConferenceEvent(t *testing.T) {
	s := start(t)
	alice := s.chat("alice")
	subscribe := func(user string, status int) *rig.Dialog {
		d := s.To(alice.Target)
		d.Send("SUBSCRIBE", ask("", user, rig.Ops), "Event: conference").Expect(status)
		return d
	}
	subscribe("bob", 403)
	watcher := subscribe("alice", 200)
	roster := func() (users []string) {
		conference, err := xmlbody.ParseConference([]byte(notified(watcher).Body), multipart.Limits{})
		require.NoError(t, err)
		for _, p := range conference.Participants {
			users = append(users, p.User)
		}
		return users
	}
	require.Equal(t, []string{rig.ID("alice")}, roster())
	bob := s.chat("bob")
	require.Equal(t, []string{rig.ID("alice"), rig.ID("bob")}, roster())
	bob.Bye()
	require.Equal(t, []string{rig.ID("alice")}, roster())
	hidden := s.chat("carol", "Privacy: id")
	require.Equal(t, []string{rig.ID("alice")}, roster())

	alice.Bye()
	last := notified(watcher)
	require.Contains(t, last.Header("Subscription-State"), "terminated")
	require.Empty(t, last.Body)
	hidden.Bye()
	subscribe("alice", 404)
}
