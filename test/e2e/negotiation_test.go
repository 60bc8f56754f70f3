package e2e

import (
	"testing"

	"github.com/pion/rtcp"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

var callToFire = rig.Info{SessionType: "prearranged", RequestURI: rig.Fire}.Body()

// answerInAck completes an INVITE that had no offer.
func answerInAck(s *stage, invite *rig.Transaction, answer func(offer *rig.Message) rig.Body) {
	s.t.Helper()
	offer := invite.Peek(rig.Patience)
	require.NotNil(s.t, offer)
	require.Equal(s.t, 200, offer.Status(), offer)
	invite.Complete(offer, answer(offer))
}

func (s *stage) callWithoutOffer(info rig.Info, lines ...string) *rig.Call {
	call := s.Controller.NewCall()
	return call.StartWith(call.Draft("INVITE", info.Body(), lines...))
}

func TestWhereTheAnswerStands(t *testing.T) {
	s := start(t)
	s.both("in_a_183_only", func(s *stage) {
		c := s.client("bob")
		c.dial(callFire)
		call := s.Controller.ExpectCall()
		call.Request.Answer(call.Request.Draft(183, call.Answer(call.Request.Message)))
		call.Request.Accept(rig.None)
		require.Nil(s.t, c.ExpectConnect().Streams)
		c.Acknowledge()
		s.expectTalk(c, call)
	})
	s.run("in_a_radios_183_only", func(s *stage) {
		r, media := s.radio("bob"), rig.NewMedia(s.t, rig.Loopback)
		call := s.Controller.Call(rig.PrivateCall("bob"), "Priv-Answer-Mode: Auto")
		invite := r.Expect("INVITE")
		invite.Answer(invite.Draft(183, media.Answer(invite.Message)))
		leg := onDemand{invite.Accept(rig.None), media}
		call.Invite.Expect(200)
		s.expectRelay(leg, call)
		call.Bye()
	})
	s.both("in_the_servers_ack", func(s *stage) {
		c := s.client("bob")
		call := s.callWithoutOffer(rig.GroupCall("bob"))
		answerInAck(s, call.Invite, func(offer *rig.Message) rig.Body {
			c.ExpectNoControl()
			return call.Answer(offer)
		})
		require.Equal(s.t, groupConnect(call), fields(c.ExpectConnect()))
		c.Acknowledge()
		s.expectTalk(c, call)
	})
	s.both("in_an_ack_that_declines_floor_control", func(s *stage) {
		c := s.client("bob")
		call := s.callWithoutOffer(rig.PrivateCall("bob"))
		call.Floor = ""
		answerInAck(s, call.Invite, call.Answer)
		require.Equal(s.t, &mcpc.MediaStreams{Audio: 1}, c.ExpectConnect().Streams)
		c.Acknowledge()
		if con, ok := c.(*console); ok {
			con.call = rig.Await(con.Console, func(call protocol.Call) bool { return call.Floor == nil }).Call
		}
		c.openMicrophone()
		s.expectHeard(900, c, speechOf(call))
	})
	s.both("nowhere", func(s *stage) {
		c := s.client("bob")
		call := s.callWithoutOffer(rig.GroupCall("bob"))
		call.Invite.Expect(200)
		require.Contains(s.t, call.ExpectBye().Header("Reason"), "488")
		s.expectUsable(c)
	})
	s.run("in_the_ack_of_a_session", func(s *stage) {
		r := s.newRadio("bob")
		answerInAck(s, r.Session.Send("INVITE", rig.None), r.Answer)
		r.Session.Sync()
		call, _ := s.connect(r, rig.GroupCall("bob"))
		s.expectTalk(r, call)
	})
	s.run("in_the_ack_of_a_call_on_demand", func(s *stage) {
		r := s.NewRadio("bob")
		leg := onDemand{r.To(rig.ParticipatingURI), r.Media}
		invite := leg.Send("INVITE", callToFire)
		call := s.Controller.ExpectCall().Accept()
		answerInAck(s, invite, r.Answer)
		s.expectRelay(leg, call)
		leg.Bye()
	})
}

func TestWhatOfferAndAnswerSettle(t *testing.T) {
	s := start(t)
	s.both("each_side_has_its_own_payload_number", func(s *stage) {
		c := s.client("bob")
		c.dial(callFire)
		call := s.Controller.ExpectCall()
		call.Request.Accept(call.Answer(call.Request.Message).Replace("AVP 96", "AVP 104", "rtpmap:96", "rtpmap:104"))
		c.ExpectConnect()
		c.Acknowledge()
		s.expectHeard(500, speechOf(call), c)
		takeFloor(c, call)
		c.Say(rig.Tone(s.t, c.format(), 900, 4)...)
		require.EqualValues(s.t, 104, call.NextSpeech(rig.Patience).PayloadType)
	})
	s.both("a_hold_is_not_offered_back", func(s *stage) {
		c := s.client("bob")
		call, _ := s.connect(c, rig.GroupCall("bob"))
		require.Contains(s.t, call.Send("INVITE", call.SDP().Replace("i=speech", "a=inactive")).Expect(200).Body, "a=inactive")
		answerInAck(s, call.Send("INVITE", rig.None), func(offer *rig.Message) rig.Body {
			require.Contains(s.t, offer.Body, "a=sendrecv")
			return call.SDP()
		})
		call.Sync()
		s.expectTalk(c, call)
	})
	s.run("reports_in_silence", func(s *stage) {
		r := s.newRadio("bob")
		r.Reports = rig.NewSocket(s.t, rig.Loopback)
		require.Contains(s.t, r.Establish().Body, "b=AS:41")
		report, err := rtcp.Unmarshal(r.Reports.Next(rig.Patience))
		require.NoError(s.t, err)
		require.NoError(s.t, rtcp.CompoundPacket(report).Validate())
	})
	s.both("a_grant", func(s *stage) {
		c, wish := s.client("bob"), callFire
		wish.ImplicitFloor = true
		c.dial(wish)
		call := s.Controller.ExpectCall()
		require.Contains(s.t, call.Request.Body, "mc_granted")
		call.Floor = "mc_priority=0;mc_granted"
		call.Accept()
		c.ExpectConnect()
		c.Acknowledge()
		_, isRadio := c.(*radio)
		require.Equal(s.t, isRadio, c.ExpectFloor(floor.Granted).Duration != nil)
		c.openMicrophone()
		s.expectHeard(900, c, speechOf(call))
		answerInAck(s, call.Send("INVITE", rig.None), func(offer *rig.Message) rig.Body {
			require.NotRegexp(s.t, "mc_granted|mc_implicit_request", offer.Body)
			return call.SDP()
		})
		c.ExpectNoControl()
	})
	s.both("no_grant_without_a_request", func(s *stage) {
		c := s.client("bob")
		c.dial(callFire)
		call := s.Controller.ExpectCall()
		call.Floor = "mc_granted"
		call.Accept()
		c.ExpectConnect()
		c.Acknowledge()
		c.ExpectNoControl()
	})
}

func secure(offer rig.Body) rig.Body { return offer.Replace("RTP/AVP", "RTP/SAVP") }

func TestNoClearSpeechUnderSRTP(t *testing.T) {
	s := start(t)
	inline := func(offer rig.Body) rig.Body {
		return secure(offer).Replace("i=speech", "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:a2V5")
	}
	s.run("an_inline_key_of_the_wrong_length_is_refused", func(s *stage) {
		r := s.radio("bob")
		s.expectRefusal(r.To(rig.PreEstablishedURI).Send("INVITE", inline(r.SDP())), 488, "a=crypto")
		s.expectRefusal(r.To(rig.ParticipatingURI).Send("INVITE", rig.Multipart(inline(r.SDP()), callToFire)), 488, "a=crypto")
		s.expectRefusal(r.Session.Send("INVITE", inline(r.SDP())), 488, "a=crypto")
		call := s.Controller.NewCall()
		call.StartWith(call.Draft("INVITE", rig.Multipart(inline(call.SDP()), rig.GroupCall("bob").Body())))
		s.expectRefusal(call.Invite, 488, "a=crypto")
	})
	s.run("a_clear_call_stays_clear", func(s *stage) {
		r := s.radio("bob")
		call, _ := s.connect(r, rig.GroupCall("bob"))
		s.expectRefusal(r.Session.Send("INVITE", secure(r.SDP())), 488, "protection")
		s.expectRefusal(call.Send("INVITE", secure(call.SDP())), 488, "protection")
		s.expectTalk(r, call)
	})
	s.run("a_session_under_srtp_gets_no_clear_call", func(s *stage) {
		r := s.newRadio("bob")
		r.Session.Send("INVITE", secure(r.SDP())).Expect(200)
		call := s.Controller.Call(rig.GroupCall("bob"))
		invite := r.Expect("INVITE")
		require.Contains(s.t, invite.Body, " RTP/AVP ")
		invite.Accept(secure(r.Answer(invite.Message))).ExpectBye()
		s.expectRefusal(call.Invite, 488, "profile")

		r.Call("prearranged", rig.Fire).Expect(200)
		outgoing := s.Controller.ExpectCall()
		require.Contains(s.t, outgoing.Request.Body, " RTP/SAVP ")
		require.Contains(s.t, outgoing.Accept().ExpectBye().Header("Reason"), "488", "the answer said RTP/AVP")
	})
	s.run("a_clear_session_gets_no_call_under_srtp_without_its_key", func(s *stage) {
		r, call := s.radio("bob"), s.Controller.NewCall()
		call.StartWith(call.Draft("INVITE", rig.Multipart(secure(call.SDP()), rig.GroupCall("bob").Body())))
		invite := r.Expect("INVITE")
		require.Contains(s.t, invite.Body, " RTP/SAVP ")
		invite.Reply(488)
		call.Invite.Expect(488)
	})
}
