package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestReplaces(t *testing.T) {
	s := start(t, rig.Set("participating.limits.sessions_per_user", 1))
	s.run("a_session_even_at_the_limit", func(s *stage) {
		old, r := s.NewRadio("bob"), s.newRadio("bob")
		old.Establish()
		r.Establish(old.Session.Replaces())
		old.Session.ExpectBye()
		s.expectUsable(r)
	})
	s.run("a_session_by_a_call_on_demand", func(s *stage) {
		r := s.NewRadio("bob")
		r.Establish()
		leg := r.To(rig.ParticipatingURI)
		invite := leg.Send("INVITE", rig.Multipart(r.SDP(), callToFire), r.Session.Replaces())
		s.Controller.ExpectCall().Accept()
		invite.Expect(200)
		r.Session.ExpectBye()
		leg.Bye()
	})
	s.both("a_call_that_has_been_answered_by_hand", func(s *stage) {
		c, old := s.client("carol"), s.Controller.Call(rig.PrivateCall("carol"))
		c.ringing().answer()
		s.accept(c, old)
		call := s.Controller.Call(rig.PrivateCall("carol"), old.Replaces())
		old.ExpectBye()
		c.ExpectDisconnect()
		c.Acknowledge()
		s.accept(c, call)
		s.expectTalk(c, call)
	})
	s.run("nothing_of_another_user", func(s *stage) {
		r := s.radio("bob")
		call, _ := s.connect(r, rig.GroupCall("bob"))
		s.NewRadio("dave").Offer(r.Session.Replaces()).Expect(403)
		s.NewRadio("bob").Offer(call.Replaces()).Expect(403)
		s.Controller.Call(rig.GroupCall("dave"), call.Replaces()).Invite.Expect(403)
		s.Controller.Call(rig.GroupCall("bob"), "Replaces: gone;to-tag=1;from-tag=2").Invite.Expect(481)
		s.expectTalk(r, call)
	})
}

func TestRejoinOnDemand(t *testing.T) {
	s := start(t)
	rejoin := func(s *stage, r *rig.Radio, at string, old *rig.Call) {
		leg := onDemand{r.To(at), r.Media}
		invite := leg.Send("INVITE", rig.Multipart(r.SDP(), callToFire))
		call := s.Controller.ExpectCall().Accept()
		require.Equal(s.t, []string{old.Identity, rig.Fire}, []string{call.Request.URI(), call.Request.Element("mcptt-request-uri")})
		r.Learn(invite.Expect(200))
		s.expectRelay(leg, call)
		leg.Bye()
	}
	s.run("a_call_that_it_made", func(s *stage) {
		r := s.NewRadio("bob")
		leg := r.To(rig.ParticipatingURI)
		invite := leg.Send("INVITE", rig.Multipart(r.SDP(), callToFire))
		call := s.Controller.ExpectCall().Accept()
		focus := invite.Expect(200).Contact()
		leg.Bye()
		rejoin(s, r, focus, call)
		stranger := s.NewRadio("dave")
		s.expectRefusal(stranger.To(focus).Send("INVITE", rig.Multipart(stranger.SDP(), callToFire)), 404, "137 ")
	})
	s.run("a_call_that_it_got", func(s *stage) {
		r := s.radio("bob")
		call := s.Controller.Call(rig.GroupCall("bob"), "Priv-Answer-Mode: Auto")
		invite := r.Expect("INVITE")
		leg := s.takeOnDemand(invite)
		call.Invite.Expect(200)
		leg.Bye()
		rejoin(s, r.Radio, invite.Contact(), call)

		r.Call("prearranged", invite.Contact()).Expect(200)
		require.Equal(s.t, call.Identity, s.Controller.Expect("INVITE").URI())
	})
}

func TestInvitedTwiceAsAClient(t *testing.T) {
	s := start(t, rig.Set("participating.upstream.mode", "client"))
	s.Controller.AutoReply("REGISTER", 200)
	s.both("the_older_leg_ends", func(s *stage) {
		c := s.client("bob")
		old, _ := s.connect(c, rig.GroupCall("bob"))
		call := s.Controller.Call(rig.GroupCall("bob"))
		old.ExpectBye()
		require.Equal(s.t, old.Identity, c.ExpectDisconnect().Session.URI)
		c.Acknowledge()
		require.Equal(s.t, call.Identity, s.accept(c, call).Session.URI)
		s.expectTalk(c, call)
	})
	s.run("its_emergency_does_not", func(s *stage) {
		c, urgent := s.console("bob"), rig.GroupCall("bob")
		urgent.More = rig.Flag("emergency-ind", true)
		old, _ := s.connect(c, urgent)
		second := rig.GroupCall("bob")
		second.CallingUser = carol
		call := s.Controller.Call(second)
		old.ExpectBye()
		c.ExpectDisconnect()
		c.Acknowledge()
		shown := rig.Await(c.Console, func(shown protocol.Call) bool { return shown.Session == call.Identity })
		require.Equal(s.t, []string{string(protocol.UrgencyEmergency), alice}, []string{string(shown.Urgency), shown.Peer})
	})
}

func TestAnOlderLegLingers(t *testing.T) {
	s := start(t, rig.Set("participating.upstream.mode", "client"), rig.Set("participating.upstream.older_leg", "linger"),
		rig.Set("participating.media.address", []string{"127.0.0.1", "127.0.0.2"}))
	s.Controller.AutoReply("REGISTER", 200)
	s.both("until_the_user_is_out_of_the_groups_calls", func(s *stage) {
		c := s.client("bob")
		c.dial(callFire)
		own := s.Controller.ExpectCall().Accept()
		c.ExpectConnect()
		c.Acknowledge()
		takeFloor(c, own)

		second := s.Controller.Call(rig.GroupCall("bob"))
		own.ExpectFloor(floor.Release)
		c.ExpectDisconnect()
		c.Acknowledge()
		s.accept(c, second)
		require.Equal(s.t, own.Speech.Far.Addr(), second.Speech.Far.Addr(), "the user keeps their address")
		own.Say(rig.Frames(3)...)
		require.Nil(s.t, c.NextSpeech(rig.Lull))

		s.release(c, second)
		third, _ := s.connect(c, rig.GroupCall("bob"))
		require.Nil(s.t, s.Controller.Next(3*time.Second, func(m *rig.Message) bool { return m.Method() == "BYE" }))
		s.release(c, third)
		own.ExpectBye()
	})
}
