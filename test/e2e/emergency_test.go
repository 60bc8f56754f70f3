package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

var (
	emergency = rig.Flag("emergency-ind", true) + rig.Flag("alert-ind", false)
	// 48° N, 11° E in the 24-bit coding of TS 24.379 annex F.3.
	location = rig.Body{Type: "application/vnd.3gpp.mcptt-location-info+xml", Text: `<location-info xmlns="urn:3gpp:ns:mcpttLocationInfo:1.0">` +
		`<Report ReportType="Emergency"><CurrentLocation><CurrentCoordinate><longitude><threebytes>512637</threebytes></longitude>` +
		`<latitude><threebytes>4473924</threebytes></latitude></CurrentCoordinate></CurrentLocation></Report></location-info>`}
)

func inFire(indicators string) rig.Body {
	return rig.Info{SessionType: "prearranged", RequestURI: rig.Fire, More: indicators}.Body()
}

func emergencyCall(to string) rig.Info {
	info := rig.GroupCall(to)
	info.More = emergency
	return info
}

func (s *stage) expectUrgent(m *rig.Message, indicator, value, priority string) {
	s.t.Helper()
	require.Equal(s.t, []string{value, priority}, []string{m.Element(indicator), m.Header("Resource-Priority")}, m.String())
}

func TestEmergency(t *testing.T) {
	s := start(t, rig.Set("dave.rights.emergency", false))
	s.run("from_a_radio", func(s *stage) {
		r := s.radio("bob")
		r.ReferList(rig.CallList(rig.Fire, inFire(emergency)), "Resource-Priority: mcpttp.14").Expect(200)
		call := s.Controller.ExpectCall().Accept()
		s.expectUrgent(call.Request.Message, "emergency-ind", "true", "mcpttp.14")
		r.ExpectConnect()
		confirmation := r.Session.Expect("INVITE")
		s.expectUrgent(confirmation.Message, "emergency-ind", "true", "mcpttp.14")
		confirmation.Accept(r.SDP())
	})
	s.run("to_a_radio", func(s *stage) {
		r := s.radio("bob")
		call := s.Controller.Call(emergencyCall("bob"), "Resource-Priority: mcpttp.15")
		invite := r.Expect("INVITE")
		s.expectUrgent(invite.Message, "emergency-ind", "true", "mcpttp.15")
		require.Contains(s.t, invite.Header("Replaces"), r.Session.CallID)
		leg := s.takeOnDemand(invite)
		call.Invite.Expect(200)
		s.expectRelay(leg, call)
		leg.Bye()
	})
	s.run("to_a_busy_console", func(s *stage) {
		c := s.console("bob")
		chat, _ := s.connect(c, rig.Info{SessionType: "chat", RequestURI: bob, CallingGroup: rig.Ops})
		call := s.Controller.Call(emergencyCall("bob"))
		chat.ExpectBye()
		require.Equal(s.t, protocol.EndPreempted, c.ExpectCall(protocol.StateEnded).End.Reason)
		dropped(c)
		require.Equal(s.t, call.Identity, s.accept(c, call).Session.URI)
		expectUrgency(c.Console, protocol.UrgencyEmergency)
	})
	s.run("upgrade_and_cancel", func(s *stage) {
		r := s.radio("bob")
		call, _ := s.connect(r, rig.GroupCall("bob"))
		upgrade := r.Session.Send("INVITE", rig.Multipart(r.SDP(), inFire(rig.Flag("imminentperil-ind", true))))
		relayed := call.Expect("INVITE")
		s.expectUrgent(relayed.Message, "imminentperil-ind", "true", "mcpttp.10")
		require.Equal(s.t, bob, relayed.Element("mcptt-calling-user-id"))
		relayed.Accept(call.SDP())
		upgrade.Expect(200)

		call.Send("INVITE", rig.Multipart(call.SDP(), inFire(rig.Flag("imminentperil-ind", false)))).Expect(200)
		told := r.Session.Expect("INVITE")
		s.expectUrgent(told.Message, "imminentperil-ind", "false", "mcpttp.0")
		told.Accept(r.SDP())
		s.expectTalk(r, call)
	})
	s.run("refused", func(s *stage) {
		mixed := inFire(emergency + rig.Flag("imminentperil-ind", true))
		s.expectRefusal(s.radio("bob").ReferList(rig.CallList(rig.Fire, mixed)), 403, "150 ")
		r := s.radio("dave")
		require.Equal(s.t, "false", r.ReferList(rig.CallList(rig.Fire, inFire(emergency))).Expect(403).Element("emergency-ind"))
		s.connect(r, rig.GroupCall("dave"))
		require.Equal(s.t, "false", r.Session.Send("INVITE", rig.Multipart(r.SDP(), inFire(emergency))).Expect(403).Element("emergency-ind"))
		s.Controller.ExpectNo("INVITE")
	})
}

func expectUrgency(c *rig.Console, urgency protocol.Urgency) protocol.Call {
	return rig.Await(c, func(call protocol.Call) bool {
		return call.State == protocol.StateConnected && call.Urgency == urgency
	})
}

func TestHostedEmergency(t *testing.T) {
	s := start(t, rig.Hosted())
	r, other, c := s.radio("alice"), s.radio("dave"), s.Console("bob", consoleclient.Options{Lines: 2})

	alert := rig.Info{RequestURI: rig.Ops, More: rig.Flag("alert-ind", true)}.Body()
	r.To(rig.ParticipatingURI).Send("MESSAGE", rig.Multipart(alert, location)).Expect(200)
	raised := rig.Await[protocol.Alert](c, nil)
	require.Equal(t, []any{alice, rig.Ops, true}, []any{raised.User, raised.Group, raised.Active})
	require.InDeltaSlice(t, []float64{48, 11}, []float64{raised.Location.Latitude, raised.Location.Longitude}, 1e-4)
	receipt, passedOn := r.Expect("MESSAGE"), other.Expect("MESSAGE")
	require.Equal(t, "true", receipt.Element("alert-ind-rcvd"))
	require.Equal(t, []string{alice, "4473924"}, []string{passedOn.Element("mcptt-calling-user-id"), passedOn.Element("latitude")})
	receipt.Reply(200)
	passedOn.Reply(200)
	other.close()
	c.Must(protocol.SetAlert{Group: rig.Ops, User: alice})
	require.False(t, rig.Await[protocol.Alert](c, nil).Active)

	r.dial(callFire)
	joined(r)
	call := expectUrgency(c, "")
	r.Session.Send("INVITE", rig.Multipart(r.SDP(), inFire(emergency))).Expect(200)
	require.Equal(t, alice, expectUrgency(c, protocol.UrgencyEmergency).Peer)
	r.SendControl(floor.Message{Type: floor.Request, Indicator: floor.EmergencyCall})
	require.NotZero(t, c.Line(call.Line).SkipToFloor(floor.Taken).Indicator&floor.EmergencyCall)

	c.Must(protocol.UpgradeCall{Call: call.Call, Urgency: protocol.UrgencyNormal})
	told := r.Session.Expect("INVITE")
	s.expectUrgent(told.Message, "emergency-ind", "false", "mcpttp.0")
	told.Accept(r.SDP())
}
