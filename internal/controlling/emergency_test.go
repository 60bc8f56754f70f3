package controlling_test

import (
	"context"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

var emergency = rig.Flag("emergency-ind", true)

func (l *leg) change(indicators ...string) *rig.Transaction {
	return l.Send("INVITE", rig.Multipart(l.SDP(), ask("prearranged", "ignored", rig.Fire, indicators...)))
}

func TestUpgradeAndCancel(t *testing.T) {
	s := start(t)
	alice, bob := s.fire()
	alice.takeFloor()

	bob.change(rig.Flag("imminentperil-ind", true)).Expect(200)
	require.Equal(t, "mcpttp.10", alice.reInvited().Header("Resource-Priority"))
	s.invited("carol").request.Reply(480)

	require.Equal(t, "true", bob.change(emergency).Expect(200).Element("emergency-ind"))
	told, again := alice.reInvited(), s.invited("carol").request
	for _, m := range []*rig.Message{told, again.Message} {
		require.Equal(t, []string{"true", rig.ID("bob"), "mcpttp.15"},
			[]string{m.Element("emergency-ind"), m.Element("mcptt-calling-user-id"), m.Header("Resource-Priority")})
	}
	again.Reply(480)
	alice.change(rig.Flag("imminentperil-ind", true)).Expect(403)

	bob.SendControl(floor.Message{Type: floor.Request})
	revoke := alice.ExpectFloor(floor.Revoke)
	require.Equal(t, floor.RevokePreempted, revoke.RevokeCause)
	require.NotZero(t, revoke.Indicator&floor.EmergencyCall)

	alice.change(rig.Flag("emergency-ind", false)).Expect(200)
	require.Equal(t, "false", bob.reInvited().Element("emergency-ind"))
	require.Equal(t, "false", s.next("MESSAGE", "carol").Element("emergency-ind"))
	alice.SendControl(floor.Message{Type: floor.Release})
	require.NotZero(t, bob.SkipToFloor(floor.Granted).Indicator&floor.NormalCall)
	s.expectRecord(`"type":"emergency"`, `"action":"cancelled"`, `"by":"sip:alice@example.org"`)
}

func TestMemberWhoRingsThroughAnUpgradeIsTold(t *testing.T) {
	s := start(t)
	alice := s.newLeg().call(ask("prearranged", "alice", rig.Fire))
	s.invited("bob").accept()
	carol := s.invited("carol")
	alice.answered()
	alice.change(emergency).Expect(200)
	require.Equal(t, "true", carol.accept().reInvited().Element("emergency-ind"))
}

func TestOpenInvitationsAreMadeAgainForAnEmergency(t *testing.T) {
	for name, outdate := range map[string]func(carol *rig.Request, upgrade func()){
		"ringing":       func(carol *rig.Request, upgrade func()) { carol.Reply(183); upgrade(); carol.ExpectCancel() },
		"ringing later": func(carol *rig.Request, upgrade func()) { upgrade(); carol.Reply(183); carol.ExpectCancel() },
		"busy":          func(carol *rig.Request, upgrade func()) { upgrade(); carol.Reply(486) },
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			alice := s.newLeg().call(ask("prearranged", "alice", rig.Fire))
			s.invited("bob").accept()
			alice.answered()
			outdate(s.invited("carol").request, func() { alice.change(emergency).Expect(200) })
			again := s.invited("carol").request
			require.Equal(t, "true", again.Element("emergency-ind"))
			again.Reply(486)
			require.Nil(t, s.Next(rig.Lull, func(m *rig.Message) bool { return m.Element("mcptt-request-uri") == rig.ID("carol") }))
		})
	}
}

func TestEmergencyReachesAParticipantWhoseReInviteFails(t *testing.T) {
	s := start(t)
	alice, bob := s.fire()
	alice.change(emergency).Expect(200)
	s.invited("carol").request.Reply(480)
	bob.Expect("INVITE").Reply(503)
	again := bob.Expect("INVITE")
	require.Equal(t, "true", again.Element("emergency-ind"))
	again.Reply(481)
	require.Equal(t, "true", s.invited("bob").request.Element("emergency-ind"))
}

func TestEmergencyIsAdmittedDuringADrain(t *testing.T) {
	s := start(t)
	s.chat("carol")
	ctx, cancel := context.WithCancel(t.Context())
	var draining sync.WaitGroup
	draining.Go(func() { _ = s.host.Drain(ctx) }) // It is cut short.
	defer draining.Wait()
	defer cancel()
	rig.Until(t, "new work to be refused", func() bool { return s.publish("bob", "desk").Final().Status() == 503 })
	alice := s.newLeg().call(ask("prearranged", "alice", rig.Fire, emergency))
	s.invited("bob").accept()
	alice.answered()
}

func TestAlertStandsWhateverBecomesOfItsRequest(t *testing.T) {
	s := start(t)
	alert := rig.Flag("alert-ind", true)
	expectAlert := func(from string) {
		t.Helper()
		r := s.next("MESSAGE", "carol")
		r.Reply(200)
		require.Equal(t, []string{"true", rig.ID(from)}, []string{r.Element("alert-ind"), r.Element("mcptt-calling-user-id")})
	}
	video := s.newLeg().SDP().Replace("m=audio", "m=video")
	s.To(rig.ControllingURI).Send("INVITE", rig.Multipart(video, ask("prearranged", "alice", rig.Fire, emergency, alert))).Expect(488)
	expectAlert("alice")
	s.To(rig.ControllingURI).Send("INVITE", rig.Multipart(video, ask("prearranged", "dave", rig.Fire, emergency, alert))).Expect(488) // No member.
	_, bob := s.fire()
	bob.change(alert).Expect(200)
	expectAlert("bob")
}

func TestHiddenCallerRaisesOneAlert(t *testing.T) {
	s := start(t)
	s.newLeg().call(ask("prearranged", "alice", rig.Fire, emergency, rig.Flag("alert-ind", true)), "Privacy: id")
	require.Equal(t, "true", s.next("MESSAGE", "bob").Element("alert-ind"))
	require.Equal(t, "false", s.invited("bob").request.Element("alert-ind"))
}

func TestCancellationReachesAMemberWhoHasLeft(t *testing.T) {
	s := start(t, strings.Replace(standardGroups, "members:", "require_affiliation: true, members:", 1))
	alert := func(raised bool) string {
		s.To(rig.ControllingURI).Send("MESSAGE", ask("", "alice", rig.Fire, rig.Flag("alert-ind", raised))).Expect(200)
		return s.next("MESSAGE", "bob").Element("alert-ind")
	}
	s.publish("bob", "desk").Expect(200)
	require.Equal(t, "true", alert(true))
	s.publish("bob", "desk", "Expires: 0").Expect(200)
	require.Equal(t, "false", alert(false))
}

func TestEmergencyPassesTheLimits(t *testing.T) {
	s := start(t, "limits: {calls: 1, participants: 2}")
	alice, bob := s.chat("alice"), s.chat("bob")
	require.Equal(t, "1", s.newLeg().callBob().invite.Expect(503).Header("Retry-After"))
	s.newLeg().call(ask("chat", "carol", rig.Ops)).invite.Expect(486)

	s.newLeg().call(ask("chat", "carol", rig.Ops, emergency)).answered()
	require.Equal(t, "true", alice.reInvited().Element("emergency-ind"))
	require.Equal(t, "true", bob.reInvited().Element("emergency-ind"))
	caller := s.newLeg().call(ask("prearranged", "alice", rig.Fire, emergency))
	s.invited("bob").accept()
	s.invited("carol")
	caller.answered()
}

func TestAlertStandsUntilCancelled(t *testing.T) {
	s := start(t)
	location := rig.Body{Type: xmlbody.LocationType, Text: string(xmlbody.LocationReport{Latitude: 48, Longitude: 11}.Marshal())}
	send := func(from string, more ...string) *rig.Transaction {
		return s.To(rig.ControllingURI).Send("MESSAGE", rig.Multipart(ask("", from, rig.Fire, more...), location))
	}
	got := func(user string) *rig.Request {
		r := s.next("MESSAGE", user)
		r.Reply(200)
		return r
	}
	send("dave", rig.Flag("alert-ind", true)).Expect(403)
	send("alice").Expect(415)
	send("alice", rig.Flag("alert-ind", true)).Expect(200)
	require.Equal(t, "true", got("alice").Element("alert-ind-rcvd"))
	got("carol")
	alert := got("bob")
	require.Equal(t, []string{"true", rig.ID("alice"), rig.Fire, "4473924"}, []string{
		alert.Element("alert-ind"), alert.Element("mcptt-calling-user-id"), alert.Element("mcptt-calling-group-id"), alert.Element("latitude"),
	})
	s.expectRecord(`"type":"alert"`, `"action":"raised"`, `"latitude":4`)

	s.publish("carol", "desk").Expect(200)
	require.Equal(t, "true", got("carol").Element("alert-ind"))

	send("bob", rig.Flag("alert-ind", false), "<originated-by>sip:alice@example.org</originated-by>").Expect(200)
	require.Equal(t, rig.ID("alice"), got("alice").Element("originated-by"))
	require.Equal(t, "false", got("carol").Element("alert-ind"))
	got("bob")
	s.publish("carol", "handset").Expect(200)
	s.ExpectNo("MESSAGE")
}
