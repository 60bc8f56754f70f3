package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestDialogs(t *testing.T) {
	s := start(t)
	s.run("answer_is_repeated_and_bye_waits_for_the_ack", func(s *stage) {
		r := s.radio("bob")
		call := s.Controller.Call(rig.GroupCall("bob"))
		first := call.Invite.Peek(rig.Patience)
		r.close()
		require.Equal(s.t, first, call.Invite.Peek(rig.Patience))
		require.Nil(s.t, s.Controller.Next(0, func(m *rig.Message) bool { return m.Method() == "BYE" && m.Header("Call-ID") == call.CallID }))
		call.Invite.Complete(first, rig.None)
		call.ExpectBye()
	})
	s.run("repeated_answer_is_acknowledged_again", func(s *stage) {
		r := s.radio("bob")
		r.dial(callFire)
		s.Controller.ExpectCall().Accept().Accept()
		r.ExpectConnect()
		r.ExpectNoControl()
	})
	s.both("re_invite_and_update_are_no_new_call", playChangesInACall)
	s.run("collision_gets_491_and_is_retried", func(s *stage) {
		r := s.radio("carol")
		call := s.Controller.Call(rig.GroupCall("carol"))
		theirs := r.Session.Expect("INVITE")
		r.Offer().Expect(491)
		theirs.Reply(491)
		r.ringing().answer()
		s.accept(r, call)
	})
	s.run("target_refresh", func(s *stage) {
		r, moved := s.radio("bob"), rig.NewPeer(s.t, s.SIP, rig.ControllingURI)
		call, _ := s.connect(r, rig.GroupCall("bob"))
		call.Send("UPDATE", rig.None, "Contact: <"+moved.ContactURI("moved")+">").Expect(200)
		r.leave(call.Identity)
		bye := moved.Expect("BYE")
		require.Equal(s.t, moved.ContactURI("moved"), bye.URI())
		bye.Reply(200)
	})
	s.run("record_route", func(s *stage) {
		r, proxy := s.radio("bob"), rig.NewPeer(s.t, s.SIP, "sip:proxy.example.org")
		route := []string{"<sip:" + proxy.Address() + ";lr;ftag=a>;x=y", "<sip:far.invalid;lr>"}
		call := s.Controller.Call(rig.GroupCall("bob"), "Record-Route: "+strings.Join(route, ", "))
		require.Equal(s.t, strings.Join(route, ", "), strings.Join(call.Invite.Expect(200).Headers("Record-Route"), ", "))
		r.leave(call.Identity)
		bye := proxy.Expect("BYE")
		require.Equal(s.t, route, bye.Headers("Route"))
		require.Equal(s.t, call.Identity, bye.URI())
		bye.Reply(200)
	})
	s.run("strangers_get_481", func(s *stage) {
		r := s.radio("bob")
		call, _ := s.connect(r, rig.GroupCall("bob"))
		for _, method := range []string{"BYE", "UPDATE", "INFO", "INVITE"} {
			call.Send(method, rig.None, "From: <"+rig.ControllingURI+">;tag=another").Expect(481)
			call.Send(method, rig.None, "Call-ID: another").Expect(481)
		}
		never := s.Controller.To(rig.ParticipatingURI)
		require.Equal(s.t, 481, never.Follow(never.Draft("INVITE", rig.None)).Cancel().Status())
		s.release(r, call)
		call.Send("BYE", rig.None).Expect(481)
	})
	s.run("unknown_extensions_and_methods", func(s *stage) {
		require.Equal(s.t, "sec-agree", s.Controller.Call(rig.GroupCall("bob"), "Require: timer, sec-agree").Invite.Expect(420).Header("Unsupported"))
		require.Equal(s.t, "90", s.Controller.Call(rig.GroupCall("bob"), "Supported: timer", "Session-Expires: 20").Invite.Expect(422).Header("Min-SE"))
		require.Contains(s.t, s.Controller.To(rig.ParticipatingURI).Send("DANCE", rig.None).Expect(501).Header("Allow"), "INVITE")
	})
	s.run("interval_is_raised_after_422", func(s *stage) {
		r := s.radio("bob")
		r.dial(callFire)
		s.Controller.Expect("INVITE").Reply(422, "Min-SE: 3600")
		require.Equal(s.t, "3600", s.Controller.ExpectCall().Accept().Request.Header("Session-Expires"))
		r.ExpectConnect()
	})
	s.run("radio_behind_nat", func(s *stage) {
		r := s.newRadio("carol")
		r.Establish("Via: SIP/2.0/UDP 127.0.0.9:5060;rport;branch=z9hG4bKinside", "Contact: <sip:carol@127.0.0.9:5060>")
		call := s.Controller.Call(rig.GroupCall("carol"))
		invite := r.Session.Expect("INVITE")
		invite.Accept(r.Answer(invite.Message), "Contact: <sip:carol@127.0.0.9:5060>")
		s.accept(r, call)
	})
}

func playChangesInACall(s *stage) {
	c := s.client("bob")
	call := s.Controller.Call(rig.GroupCall("bob"))
	first := call.Invite.Expect(200)
	c.ExpectConnect()
	c.Acknowledge()
	call.Send("UPDATE", rig.None).Expect(200)
	for _, body := range []rig.Body{call.SDP(), rig.Multipart(call.SDP(), rig.GroupCall("bob").Body())} {
		require.Equal(s.t, first.Body, call.Send("INVITE", body).Expect(200).Body)
	}

	call.Media = rig.NewMedia(s.t, rig.Loopback)
	call.Learn(call.Send("UPDATE", call.SDP()).Expect(200))
	s.expectHeard(300, speechOf(call), c)

	offerless := call.Send("INVITE", rig.None)
	offer := offerless.Peek(rig.Patience)
	call.Media = rig.NewMedia(s.t, rig.Loopback)
	offerless.Complete(offer, call.Answer(offer))
	call.Sync()
	s.expectTalk(c, call)
	s.release(c, call)
}

// The shortest session interval is 90 s, and this test waits for the refresh at
// half of it. It is idle meanwhile, and the others run beside it.
func TestSessionTimers(t *testing.T) {
	s := start(t)
	r, began := s.newRadio("bob"), time.Now()
	r.Establish("Require: timer", "Session-Expires: 90;refresher=uas")
	r.dial(callFire)
	call := s.Controller.ExpectCall().Accept("Require: timer", "Session-Expires: 90;refresher=uac", "Allow: INVITE, ACK, BYE, UPDATE")
	r.ExpectConnect()
	r.Acknowledge()

	time.Sleep(time.Until(began.Add(44 * time.Second)))
	invite, update := r.Session.Expect("INVITE"), call.Expect("UPDATE")
	for _, refresh := range []*rig.Request{invite, update} {
		require.Equal(t, "90;refresher=uac", refresh.Header("Session-Expires"))
	}
	invite.Accept(r.Answer(invite.Message), "Session-Expires: 90;refresher=uac")
	update.Reply(200, "Session-Expires: 90;refresher=uac")
	s.expectTalk(r, call) // Neither the refresh nor the long silence has changed the call.
}

func TestTCP(t *testing.T) {
	s := start(t, rig.ControllerWith(rig.TCP()))
	s.run("calls_both_ways", func(s *stage) {
		r := s.radio("carol", rig.TCP())
		require.Contains(s.t, r.Session.Target, "transport=tcp")
		call := s.Controller.Call(rig.GroupCall("carol"))
		r.ringing().answer()
		s.accept(r, call)
		s.release(r, call)

		r.dial(callFire)
		call = s.Controller.ExpectCall().Accept()
		r.ExpectConnect()
		r.Acknowledge()
		s.expectTalk(r, call)
	})
	s.run("contact_is_dialled_when_the_connection_has_gone", func(s *stage) {
		r := s.radio("bob")
		call, _ := s.connect(r, rig.GroupCall("bob"))
		call.Sync()
		s.Controller.Disconnect()
		s.expectTalk(r, call)
		r.leave(call.Identity)
		call.ExpectBye()
	})
}

func TestIPv6(t *testing.T) {
	t.Parallel()
	g := rig.Prepare(t, rig.Set("sip.trusted", []string{"::1"}), rig.Set("participating.media.address", "::1"))
	g.SIP = strings.Replace(g.SIP, rig.Loopback, "[::1]", 1)
	g.Controller = rig.NewController(t, g.SIP, rig.At("::1"))
	g.Configure(rig.Set("sip.listen", "udp://"+g.SIP), rig.Set("participating.upstream.next_hop", g.Controller.NextHop()))
	g.Launch()
	s := &stage{Gateway: g, t: t}

	r := s.radio("bob", rig.At("::1"))
	s.expectUsable(r)
	r.dial(callFire)
	call := s.Controller.ExpectCall().Accept()
	require.Contains(t, call.Request.Body, "c=IN IP6 ::1")
	require.Contains(t, call.Request.Contact(), "@"+g.SIP)
	r.ExpectConnect()
	r.Acknowledge()
	s.expectTalk(r, call)
	r.leave(call.Identity)
	call.ExpectBye()
}
