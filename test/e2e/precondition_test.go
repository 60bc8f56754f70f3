package e2e

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func (s *stage) callWithoutBearer(info rig.Info) *rig.Call {
	call := s.Controller.NewCall()
	call.StartWith(call.Draft("INVITE", rig.Multipart(rig.Bearer(call.SDP(), false), info.Body()), rig.RequirePreconditions...))
	call.Learn(call.Invite.ExpectEarlyAnswer())
	return call
}

func TestPreconditions(t *testing.T) {
	s := start(t)
	s.both("nobody_is_called_before_the_server_has_its_bearer", func(s *stage) {
		c := s.client("bob")
		call := s.callWithoutBearer(rig.GroupCall("bob"))
		c.ExpectNoControl()
		call.Reserve(call.SDP())
		s.accept(c, call)
		s.expectTalk(c, call)
	})
	s.both("cancelled_meanwhile", func(s *stage) {
		c := s.client("bob")
		call := s.callWithoutBearer(rig.GroupCall("bob"))
		call.Invite.Cancel()
		call.Invite.Expect(487)
		s.expectUsable(c)
	})
	s.run("an_emergency_goes_on_without", func(s *stage) {
		c, info := s.console("bob"), rig.GroupCall("bob")
		info.More = rig.Flag("emergency-ind", true)
		s.accept(c, s.callWithoutBearer(info))
	})
	s.run("a_session", func(s *stage) {
		r := s.newRadio("bob")
		invite := r.Session.Send("INVITE", rig.Bearer(r.SDP(), false), rig.RequirePreconditions...)
		r.Learn(invite.ExpectEarlyAnswer())
		s.Controller.Call(rig.GroupCall("bob")).Invite.Expect(480)
		require.Nil(s.t, invite.Peek(0))
		r.Session.Reserve(r.SDP())
		invite.Expect(200)
		call, _ := s.connect(r, rig.GroupCall("bob"))
		s.expectTalk(r, call)
	})
	s.run("a_session_that_is_cancelled", func(s *stage) {
		r := s.NewRadio("bob")
		invite := r.Session.Send("INVITE", rig.Bearer(r.SDP(), false), rig.RequirePreconditions...)
		invite.ExpectEarlyAnswer()
		invite.Cancel()
		invite.Expect(487)
	})
	s.run("a_call_on_demand", func(s *stage) {
		r := s.NewRadio("bob")
		leg := onDemand{r.To(rig.ParticipatingURI), r.Media}
		invite := leg.Send("INVITE", rig.Multipart(rig.Bearer(r.SDP(), false), callToFire), rig.RequirePreconditions...)
		r.Learn(invite.ExpectEarlyAnswer())
		s.Controller.ExpectNo("INVITE")
		leg.Reserve(r.SDP())
		call := s.Controller.ExpectCall().Accept()
		invite.Expect(200)
		s.expectRelay(leg, call)
		leg.Bye()
	})
	s.both("the_callee_reserves_and_grants", func(s *stage) {
		c, wish := s.client("bob"), callFire
		wish.ImplicitFloor = true
		c.dial(wish)
		call := s.Controller.ExpectCall()
		invite := call.Request
		require.Contains(s.t, strings.Split(invite.Header("Supported"), ", "), "precondition")
		require.Contains(s.t, invite.Body, "a=curr:qos local sendrecv")
		answer := rig.Bearer(call.Answer(invite.Message), false).Replace("a=rtpmap", "a=conf:qos remote sendrecv\r\na=rtpmap", "mc_queueing", "mc_granted")
		invite.Answer(invite.Draft(183, answer, "Require: 100rel, precondition", "RSeq: 1"))
		call.Expect("PRACK").Reply(200)
		update := call.Expect("UPDATE")
		require.Contains(s.t, update.Body, "a=curr:qos local sendrecv")
		require.NotContains(s.t, update.Body, "mc_implicit_request")
		update.Accept(rig.Bearer(call.SDP(), false))
		call.Reserve(call.SDP())
		invite.Accept(rig.None)
		c.ExpectConnect()
		c.Acknowledge()
		c.ExpectFloor(floor.Granted)
		s.expectTalk(c, call)
	})
}
