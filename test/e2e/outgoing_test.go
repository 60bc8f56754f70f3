package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestOutgoingCall(t *testing.T) {
	s := start(t, rig.Set("bob.rights.forced_answer", true))
	s.both("accepted", func(s *stage) {
		c := s.client("bob")
		c.dial(callFire)
		call := s.Controller.ExpectCall()
		invite := call.Request
		require.Equal(s.t, []string{rig.ControllingURI, "prearranged", rig.Fire, bob},
			[]string{invite.URI(), invite.Element("session-type"), invite.Element("mcptt-request-uri"), invite.Element("mcptt-calling-user-id")})
		require.NotContains(s.t, invite.Body, "mc_implicit_request")
		call.Accept("P-Answer-State: Unconfirmed", `Warning: 399 cf "123 MCPTT session already exists"`)
		connect := c.ExpectConnect()
		require.Equal(s.t, session(mcpc.SessionPrearranged, call), connect.Session)
		require.Equal(s.t, "123 MCPTT session already exists", connect.WarningText)
		require.Equal(s.t, new(mcpc.Unconfirmed), connect.AnswerState)
		c.Acknowledge()
		s.expectTalk(c, call)
		s.release(c, call)
		s.expectUsable(c)
	})
	s.both("rejected", func(s *stage) {
		c := s.client("bob")
		c.dial(joinOps)
		invite := s.Controller.Expect("INVITE")
		invite.Reply(180)
		invite.Reply(403, `Warning: 399 cf "116 user is not part of the MCPTT group"`)
		invite.ExpectAck()
		require.NotEmpty(s.t, c.ExpectDisconnect().Session.URI)
		c.Acknowledge()
		if con, ok := c.(*console); ok {
			want := &protocol.End{Reason: protocol.EndRejected, Status: 403, Warning: "116 user is not part of the MCPTT group"}
			require.Equal(s.t, want, con.ExpectCall(protocol.StateEnded).End)
		}
		s.awaitIdle()
		s.expectUsable(c)
	})
	s.both("implicit_request_but_not_on_rejoin", playImplicitRequest)
	s.both("private_with_each_answer_mode", func(s *stage) {
		c, wish := s.client("bob"), callUser(carol)
		for mode, lines := range answerModes {
			wish.Answer = mode
			c.dial(wish)
			call := s.Controller.ExpectCall().Accept()
			require.Contains(s.t, call.Request.Lines, lines[0])
			require.Contains(s.t, call.Request.Body, `uri="`+carol+`"`)
			require.Equal(s.t, session(mcpc.SessionPrivate, call), c.ExpectConnect().Session)
			c.Acknowledge()
			c.leave(call.Identity)
			call.ExpectBye()
		}
	})
	s.both("full_duplex", func(s *stage) {
		c, wish := s.client("bob"), callUser(carol)
		wish.FullDuplex = true
		c.dial(wish)
		call := s.Controller.ExpectCall().Accept()
		require.Zero(s.t, call.Request.Port("application"))
		require.Equal(s.t, &mcpc.MediaStreams{Audio: 1, Control: 0}, c.ExpectConnect().Streams)
		c.Acknowledge()
		c.openMicrophone()
		s.expectHeard(900, c, speechOf(call))
		s.expectHeard(500, speechOf(call), c)
	})
	s.both("refused_by_the_caller", func(s *stage) {
		c := s.client("bob")
		c.dial(callFire)
		call := s.Controller.ExpectCall().Accept()
		c.ExpectConnect()
		c.SendControl(mcpc.Acknowledge{Code: mcpc.NotAccepted})
		call.ExpectBye()
		s.disconnect(c, call)
	})
	s.both("priority_and_identity_are_the_gateways", func(s *stage) {
		c := s.client("bob")
		c.dial(callFire)
		call := s.Controller.ExpectCall()
		call.Floor = "mc_priority=3"
		call.Accept()
		c.ExpectConnect()
		c.SendControl(floor.Message{Type: floor.Request, Priority: new(uint8(200)), UserID: alice})
		request := call.ExpectFloor(floor.Request)
		require.Equal(s.t, []any{uint8(3), bob}, []any{*request.Priority, request.UserID})
	})
}

func playImplicitRequest(s *stage) {
	c, wish := s.client("bob"), callFire
	wish.ImplicitFloor = true
	c.dial(wish)
	call := s.Controller.ExpectCall()
	require.Contains(s.t, call.Request.Body, "mc_implicit_request")
	call.Floor += ";mc_implicit_request"
	call.Learn(call.Request.Message)
	call.SendControl(floor.Message{Type: floor.Granted}) // It overtakes the 200.
	call.Accept()
	c.ExpectConnect()
	c.Acknowledge()
	c.ExpectFloor(floor.Granted)
	c.openMicrophone()
	s.expectHeard(900, c, speechOf(call))
	c.leave(call.Identity)
	call.ExpectBye()

	wish.Session = call.Identity
	c.dial(wish)
	again := s.Controller.ExpectCall().Accept()
	require.Equal(s.t, []string{call.Identity, rig.Fire}, []string{again.Request.URI(), again.Request.Element("mcptt-request-uri")})
	require.NotContains(s.t, again.Request.Body, "mc_implicit_request")
	c.ExpectConnect()
}

func TestOutgoingCallIsGivenUp(t *testing.T) {
	s := start(t)
	s.both("before_any_response", func(s *stage) {
		c := s.client("bob")
		c.dial(callUser(carol))
		invite := s.Controller.Expect("INVITE")
		c.leave(carol)
		s.Controller.ExpectNo("CANCEL") // RFC 3261 §9.1
		invite.Reply(100)
		invite.ExpectCancel()
		s.expectUsable(c)
	})
	s.both("across_the_answer", func(s *stage) {
		c := s.client("bob")
		c.dial(callUser(carol))
		call := s.Controller.ExpectCall()
		call.Request.Reply(180)
		c.leave(carol)
		call.Expect("CANCEL").Reply(200)
		call.Accept().ExpectBye()
		s.expectUsable(c)
	})
	s.both("with_the_session", func(s *stage) {
		c := s.client("bob")
		c.dial(callFire)
		invite := s.Controller.Expect("INVITE")
		invite.Reply(183)
		c.close()
		invite.ExpectCancel()
	})
}

func TestCallsCross(t *testing.T) {
	s := start(t)
	s.run("radio_refer_loses", func(s *stage) {
		r := s.radio("bob")
		call := s.Controller.Call(rig.GroupCall("bob"))
		call.Invite.Expect(200)
		r.refer(joinOps).Expect(486)
		require.Equal(s.t, groupConnect(call), fields(r.ExpectConnect()))
	})
	s.run("radio_refer_wins", func(s *stage) {
		r := s.radio("bob")
		r.dial(joinOps)
		incoming := s.Controller.Call(rig.GroupCall("bob"))
		onDemand := r.Expect("INVITE")
		require.NotEqual(s.t, r.Session.CallID, onDemand.Header("Call-ID"))
		onDemand.Reply(486)
		incoming.Invite.Expect(486)
		call := s.Controller.ExpectCall().Accept()
		require.Equal(s.t, session(mcpc.SessionChat, call), r.ExpectConnect().Session)
	})
	s.run("console_call_loses", func(s *stage) {
		c := s.console("bob")
		call := s.Controller.Call(rig.GroupCall("bob"))
		call.Invite.Expect(200)
		_, err := c.Try(joinOps)
		require.Equal(s.t, protocol.CodeNoLine, protocol.AsError(err).Code)
		require.Equal(s.t, groupConnect(call), fields(c.ExpectConnect()))
	})
	s.run("console_call_wins", func(s *stage) {
		c := s.console("bob")
		c.dial(joinOps)
		s.Controller.Call(rig.GroupCall("bob")).Invite.Expect(486)
		call := s.Controller.ExpectCall().Accept()
		require.Equal(s.t, session(mcpc.SessionChat, call), c.ExpectConnect().Session)
	})
	s.both("new_call_before_the_last_acknowledge", func(s *stage) {
		c := s.client("bob")
		call, _ := s.connect(c, rig.GroupCall("bob"))
		call.Bye()
		c.ExpectDisconnect()
		c.dial(joinOps)
		next := s.Controller.ExpectCall().Accept()
		require.Equal(s.t, session(mcpc.SessionChat, next), c.Skip(is[mcpc.Connect]).(mcpc.Connect).Session)
	})
}
