package e2e

import (
	"fmt"
	"net"
	"regexp"
	"strings"
	"testing"

	"github.com/icholy/digest"
	"github.com/pion/stun/v4"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestRadioSession(t *testing.T) {
	s := start(t)
	s.run("establish_and_release", func(s *stage) {
		r := s.newRadio("bob")
		ok := r.Establish("Supported: timer", "Session-Expires: 1800")
		require.Equal(s.t, []string{"1800;refresher=uac", "timer", "<" + rig.PreEstablishedURI + ">"},
			[]string{ok.Header("Session-Expires"), ok.Header("Require"), ok.Header("P-Asserted-Identity")})
		require.Contains(s.t, ok.Header("Contact"), rig.Tags)
		require.Contains(s.t, ok.Header("Supported"), "norefersub")
		require.NotContains(s.t, ok.Body, "a=ice")
		r.close()
		r.refer(callFire).Expect(481)
		s.Controller.Call(rig.GroupCall("bob")).Invite.Expect(480)
	})
	for _, method := range []string{"UPDATE", "INVITE"} {
		s.run("modify_by_"+strings.ToLower(method), func(s *stage) {
			r := s.radio("bob")
			r.Media = rig.NewMedia(s.t, rig.Loopback)
			r.Learn(r.Session.Send(method, r.SDP()).Expect(200))
			unusable := rig.NewMedia(s.t, rig.Loopback).SDP().Replace("AMR-WB", "EVS")
			r.Session.Send(method, unusable).Expect(488)
			call, _ := s.connect(r, rig.GroupCall("bob"))
			s.expectTalk(r, call)
		})
	}
	s.run("speech_is_relayed_byte_for_byte", func(s *stage) {
		r := s.radio("bob")
		call, _ := s.connect(r, rig.GroupCall("bob"))
		down, up := rig.Frames(5), rig.Frames(5)
		call.Say(down...)
		require.Equal(s.t, down, r.Hear(5))
		takeFloor(r, call)
		r.Say(up...)
		require.Equal(s.t, up, call.Hear(5))
	})
	s.run("media_streams_in_a_larger_session", func(s *stage) {
		r := s.newRadio("bob")
		r.Learn(r.Session.Send("INVITE", r.SDP().Replace("m=audio", "m=video 9 RTP/AVP 31\r\nm=audio")).Expect(200))
		_, connect := s.connect(r, rig.GroupCall("bob"))
		require.Equal(s.t, &mcpc.MediaStreams{Audio: 2, Control: 3}, connect.Streams)
	})
	s.run("several_sessions_latest_first", func(s *stage) {
		first, second := s.radio("bob"), s.radio("bob")
		group, _ := s.connect(second, rig.GroupCall("bob"))
		private, _ := s.connect(first, rig.PrivateCall("bob"))
		group.Bye()
		second.ExpectDisconnect()
		s.expectTalk(first, private)
	})
	s.run("implicit_request_of_the_session", func(s *stage) {
		r := s.newRadio("bob")
		r.Floor += ";mc_implicit_request"
		r.Establish()
		r.dial(callFire)
		require.Contains(s.t, s.Controller.ExpectCall().Accept().Request.Body, "mc_implicit_request")
	})
	s.run("ice_lite", playICE)
}

// playICE offers addresses that lead nowhere, so only the checks can show the way.
func playICE(s *stage) {
	r, unused := s.newRadio("bob"), rig.NewMedia(s.t, rig.Loopback)
	offer := unused.SDP().Replace("t=0 0\r\n", "t=0 0\r\na=ice-ufrag:radio\r\na=ice-pwd:0123456789abcdefghijklmn\r\n",
		"i=speech\r\n", fmt.Sprintf("i=speech\r\na=candidate:1 1 UDP 2130706431 127.0.0.1 %d typ host\r\n", unused.Speech.Port()))
	answer := r.Session.Send("INVITE", offer).Expect(200)
	require.Contains(s.t, answer.Body, "a=ice-lite")
	require.Contains(s.t, answer.Body, fmt.Sprintf("127.0.0.1 %d typ host", answer.Port("audio")))
	r.Learn(answer)
	attribute := func(name string) string {
		return regexp.MustCompile(name + `:(\S+)`).FindStringSubmatch(answer.Body)[1]
	}
	integrity := stun.NewShortTermIntegrity(attribute("ice-pwd"))
	for _, socket := range []*rig.Socket{r.Speech, r.Control} {
		socket.Send(stun.MustBuild(stun.BindingRequest, stun.TransactionID, stun.NewUsername(attribute("ice-ufrag")+":radio"),
			stun.RawAttribute{Type: stun.AttrUseCandidate}, integrity, stun.Fingerprint).Raw)
		response, mapped := &stun.Message{Raw: socket.Next(rig.Patience)}, stun.XORMappedAddress{}
		require.NoError(s.t, response.Decode())
		require.NoError(s.t, integrity.Check(response))
		require.NoError(s.t, mapped.GetFrom(response))
		require.Equal(s.t, net.JoinHostPort(rig.Loopback, fmt.Sprint(socket.Port())), mapped.String())
	}
	call, _ := s.connect(r, rig.GroupCall("bob"))
	s.expectTalk(r, call)
}

func TestRadioRefusals(t *testing.T) {
	s := start(t, rig.Set("dave.rights.private_calls", false), rig.Set("dave.groups", nil), rig.Set("bob.sip_password", "radio secret"))
	s.run("session", func(s *stage) {
		s.expectRefusal(s.NewRadio("nobody").Offer(), 403, "100 function not allowed")
		lost := s.NewRadio("bob")
		lost.Session.Target = "sip:elsewhere@pf.example.org"
		lost.Offer().Expect(404)
		mute := s.NewRadio("bob")
		mute.Encoding = "EVS/16000"
		mute.Offer().Expect(488)
	})
	s.run("call", func(s *stage) {
		r, other := s.radio("dave"), s.radio("bob")
		s.expectRefusal(r.refer(callUser(bob)), 403, "107 user not authorised to make private calls")
		s.expectRefusal(r.refer(joinOps), 403, "108 user not authorised to make chat group calls")
		s.expectRefusal(r.refer(callFire), 403, "109 user not authorised to make prearranged group calls")
		forced := callUser(carol)
		forced.Answer = protocol.AnswerForced
		s.expectRefusal(other.refer(forced), 403, "143 not authorised to force auto answer")
		s.expectRefusal(other.ReferList(rig.None), 403, "145 unable to determine called party")
		s.expectRefusal(other.Leave("sip:over@cf.example.org"), 404, "137 ")
		s.expectRefusal(other.Refer(rig.None, "P-Asserted-Identity: <sip:nobody@example.org>"), 404, "141 user unknown")
		other.ReferList(rig.CallList(rig.Fire, rig.Info{SessionType: "prearranged"}.Body()), "P-Asserted-Identity: <"+rig.PublicID("alice")+">").Expect(403)
		s.Controller.ExpectNo("INVITE")
	})
	s.run("caller_is_named_by_the_gateway", func(s *stage) {
		s.radio("bob").ReferList(rig.CallList(rig.Fire, rig.Info{SessionType: "prearranged", CallingUser: alice}.Body())).Expect(200)
		require.Equal(s.t, bob, s.Controller.ExpectCall().Accept().Request.Element("mcptt-calling-user-id"))
	})
	s.run("digest", func(s *stage) {
		r := s.newRadio("alice", rig.At("127.0.0.2"))
		challenge, err := digest.ParseChallenge(r.Offer().Expect(401).Header("WWW-Authenticate"))
		require.NoError(s.t, err)
		proof := func(password string) string {
			credentials, err := digest.Digest(challenge, digest.Options{Method: "INVITE", URI: rig.PreEstablishedURI, Username: "bob", Password: password})
			require.NoError(s.t, err)
			return "Authorization: " + credentials.String()
		}
		r.Offer(proof("a guess")).Expect(403)
		right := proof("radio secret")
		r.Establish(right)
		s.NewRadio("bob", rig.At("127.0.0.2")).Offer(right).Expect(401)
		s.expectUsable(r) // It is Bob's, whatever its headers claim.
	})
}

// onDemand is a radio's end of a call that has a dialog of its own.
type onDemand struct {
	*rig.Dialog
	*rig.Media
}

func (s *stage) takeOnDemand(invite *rig.Request) onDemand {
	media := rig.NewMedia(s.t, rig.Loopback)
	return onDemand{invite.Accept(media.Answer(invite.Message)), media}
}

func (s *stage) expectRelay(leg onDemand, call *rig.Call) {
	s.t.Helper()
	call.SendControl(floor.Message{Type: floor.Idle})
	leg.ExpectFloor(floor.Idle)
	leg.SendControl(floor.Message{Type: floor.Request})
	call.ExpectFloor(floor.Request)
	s.expectHeard(500, speechOf(call), network{leg.Media, rig.AMRWB})
	s.expectHeard(900, network{leg.Media, rig.AMRWB}, speechOf(call))
}

func TestOnDemand(t *testing.T) {
	s := start(t)
	s.run("when_no_session_is_idle", func(s *stage) {
		r := s.radio("bob")
		first, _ := s.connect(r, rig.GroupCall("bob"))
		call := s.Controller.Call(rig.PrivateCall("bob"))
		invite := r.Expect("INVITE")
		require.Equal(s.t, []string{"Auto", "", alice}, []string{invite.Header("Answer-Mode"), invite.Header("Replaces"), invite.Element("mcptt-calling-user-id")})
		require.Equal(s.t, "Unconfirmed", call.Invite.Provisional().Header("P-Answer-State"))
		leg := s.takeOnDemand(invite)
		require.Equal(s.t, "Confirmed", call.Invite.Expect(200).Header("P-Answer-State"))
		s.expectRelay(leg, call)
		call.Bye()
		leg.ExpectBye()
		s.release(r, first)
	})
	s.run("forced_answer_replaces_the_session", func(s *stage) {
		r := s.radio("carol")
		call := s.Controller.Call(rig.PrivateCall("carol"), "Priv-Answer-Mode: Auto")
		invite := r.Expect("INVITE")
		tag := func(address string) string { return address[strings.LastIndex(address, "=")+1:] }
		require.Equal(s.t, fmt.Sprintf("%s;to-tag=%s;from-tag=%s", r.Session.CallID, tag(r.Session.Local), tag(r.Session.Remote)), invite.Header("Replaces"))
		require.Equal(s.t, "Auto", invite.Header("Priv-Answer-Mode"))
		leg := s.takeOnDemand(invite)
		call.Invite.Expect(200)
		r.close()
		s.expectRelay(leg, call)
		leg.Bye()
		call.ExpectBye()
	})
	s.run("cancelled", func(s *stage) {
		r := s.radio("bob")
		call := s.Controller.Call(rig.PrivateCall("bob"), "Priv-Answer-Mode: Manual")
		invite := r.Expect("INVITE")
		invite.Reply(180)
		require.Equal(s.t, 180, call.Invite.Provisional().Status())
		call.Invite.Cancel()
		call.Invite.Expect(487)
		invite.ExpectCancel()
		s.expectUsable(r)
	})
	s.run("to_a_registered_radio_with_its_published_answer_mode", func(s *stage) {
		r := s.NewRadio("dave")
		register(r, "Expires: 600").Expect(200)
		publishSettings(r, "manual", forever).Expect(200)
		call := s.Controller.Call(rig.PrivateCall("dave"))
		invite := r.Expect("INVITE")
		require.Equal(s.t, "Manual", invite.Header("Answer-Mode"))
		invite.Reply(480, `Warning: 399 radio "110 user declined the call invitation"`)
		s.expectRefusal(call.Invite, 480, "110 ")
	})
	s.run("from_the_radio", func(s *stage) {
		r := s.NewRadio("bob")
		leg := onDemand{r.To(rig.ParticipatingURI), r.Media}
		invite := leg.Send("INVITE", rig.Multipart(r.SDP(), rig.Info{SessionType: "prearranged", RequestURI: rig.Fire}.Body()))
		call := s.Controller.ExpectCall().Accept()
		require.Equal(s.t, bob, call.Request.Element("mcptt-calling-user-id"))
		r.Learn(invite.Expect(200))
		s.expectRelay(leg, call)
		leg.Bye()
		call.ExpectBye()
	})
}
