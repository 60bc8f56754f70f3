package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestHiddenCallerStaysHidden(t *testing.T) {
	s := start(t)
	s.run("from_a_console", func(s *stage) {
		c := s.console("bob")
		call, _ := s.connect(c, rig.GroupCall("bob"), "Privacy: id")
		reinvite(call, fromUser(alice, emergency).Body())
		require.Equal(s.t, mcpc.AnonymousUser, latestCall(c.Console).Peer)
		reinvite(call, fromUser(carol, emergency).Body())
		require.Equal(s.t, carol, latestCall(c.Console).Peer)
	})
	s.run("from_a_radio", func(s *stage) {
		r, info := s.radio("bob"), rig.PrivateCall("bob")
		call, _ := s.connect(r, info, "Privacy: id")
		info.More = rig.Flag("emergency-ind", false)
		reinvite(call, info.Body(), location)
		passedOn := r.Session.Expect("INVITE")
		passedOn.Accept(r.SDP())
		require.NotContains(s.t, passedOn.Body, "alice")
		require.NotContains(s.t, passedOn.Body, "latitude")
	})
	s.run("in_their_own_upgrade", func(s *stage) {
		r := s.radio("bob")
		r.Call("prearranged", rig.Fire, "Privacy: id").Expect(200)
		call := s.Controller.ExpectCall().Accept()
		r.ExpectConnect()
		upgrade := r.Session.Send("INVITE", rig.Multipart(r.SDP(), inFire(emergency)))
		relayed := call.Expect("INVITE")
		relayed.Accept(call.SDP())
		upgrade.Expect(200)
		require.Equal(s.t, "id", relayed.Header("Privacy"))
	})
}

func TestRightsHaveNoWayRound(t *testing.T) {
	s := start(t, rig.Set("dave.groups", []string{rig.Ops}), rig.Set("participating.limits.sessions_per_user", 1))
	s.both("floor_request_with_the_ack_bit", func(s *stage) {
		c := s.client("bob")
		call, _ := s.connect(c, rig.GroupCall("bob"))
		request, err := floor.Message{Type: floor.Request, Priority: new(uint8(255))}.Marshal()
		require.NoError(s.t, err)
		request[0] |= 0x10
		c.SendControlRaw(request)
		c.SendControl(floor.Message{Type: floor.QueuePositionRequest})
		call.ExpectFloor(floor.QueuePositionRequest)
	})
	s.run("private_call_to_a_group", func(s *stage) {
		s.expectRefusal(s.radio("dave").Call("private", rig.Fire), 403, "145 ")
	})
	s.run("rejoin_under_another_group", func(s *stage) {
		c := s.console("dave")
		c.dial(protocol.StartCall{Kind: protocol.KindChat, Target: rig.Ops, Session: s.Controller.ContactURI("call-of-fire")})
		call := s.Controller.ExpectCall().AcceptWith(rig.GroupCall("dave").Body())
		require.Equal(s.t, 403, c.ExpectCall(protocol.StateEnded).End.Status)
		call.ExpectBye()
	})
	s.run("on_demand_calls_have_a_limit_and_emergencies_a_higher_one", func(s *stage) {
		r := s.NewRadio("bob")
		dial := func(indicators string) (*rig.Dialog, *rig.Transaction) {
			dialog := r.To(rig.ParticipatingURI)
			return dialog, dialog.Send("INVITE", rig.Multipart(r.SDP(), inFire(indicators)))
		}
		for _, indicators := range []string{"", emergency} {
			dialog, admitted := dial(indicators)
			s.Controller.ExpectCall().Accept()
			admitted.Expect(200)
			s.t.Cleanup(func() { dialog.Bye() })
			_, refused := dial(indicators)
			s.expectRefusal(refused, 486, "103 ")
		}
	})
}

func TestConsoleStaysTrue(t *testing.T) {
	s := start(t)
	s.run("rejoin_takes_no_second_line", func(s *stage) {
		c := s.Console("bob", consoleclient.Options{Lines: 3})
		call := s.Controller.Call(rig.GroupCall("bob"))
		call.Invite.Expect(200)
		first := c.ExpectCall(protocol.StateConnected)
		require.Equal(s.t, first.Call, c.Must(protocol.StartCall{Session: call.Identity}).Call)
	})
	s.run("no_ciphertext_by_a_later_offer_or_an_answer", func(s *stage) {
		c := s.console("bob")
		call, _ := s.connect(c, rig.GroupCall("bob"))
		s.expectRefusal(call.Send("INVITE", call.SDP().Replace("RTP/AVP", "RTP/SAVP")), 488, "protection")
		s.release(c, call)

		c.dial(callFire)
		call = s.Controller.ExpectCall()
		call.Request.Accept(call.Answer(call.Request.Message).Replace("RTP/AVP", "RTP/SAVP"))
		call.ExpectBye()
	})
	s.run("silence_frees_the_floor_and_spares_full_duplex", func(s *stage) {
		c := s.Console("bob", consoleclient.Options{Lines: 3, NoPong: true})
		private := s.Controller.NewCall()
		private.Floor = ""
		private.Start(rig.PrivateCall("bob")).Invite.Expect(200)
		duplex := c.ExpectCall(protocol.StateConnected)
		call := s.Controller.Call(rig.GroupCall("bob"))
		call.Invite.Expect(200)
		group := c.ExpectCall(protocol.StateConnected)

		call.SendControl(floor.Message{Type: floor.Granted})
		c.Line(group.Line).SkipToFloor(floor.Granted)
		c.Must(protocol.Transmit{Calls: []uint64{duplex.Call, group.Call}})
		call.ExpectFloor(floor.Release)
		s.expectHeard(900, &console{Console: c, Line: c.Line(duplex.Line)}, speechOf(private))
	})
}
