package e2e

import (
	"compress/gzip"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// enterEarlyDialog waits for a provisional response, and aims the call's requests at its sender.
func enterEarlyDialog(call *rig.Call) *rig.Message {
	response := call.Invite.Provisional()
	call.Remote, call.Target = response.Header("To"), response.Contact()
	return response
}

func gzipped(t *testing.T, body rig.Body) rig.Body {
	var packed strings.Builder
	w := gzip.NewWriter(&packed)
	_, err := w.Write([]byte(body.Text))
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return rig.Body{Type: body.Type, Text: packed.String()}
}

func TestEarlyDialogs(t *testing.T) {
	s := start(t)
	s.both("ringing_is_reliable", func(s *stage) {
		c := s.client("carol")
		call := s.Controller.Call(rig.PrivateCall("carol"), "Require: 100rel")
		ring := c.ringing()
		first := enterEarlyDialog(call)
		require.Equal(s.t, "100rel", first.Header("Require"))
		require.Equal(s.t, first, call.Invite.Provisional(), "it is repeated until the PRACK")
		call.Send("PRACK", rig.None, "RAck: "+first.Header("RSeq")+" 1 INVITE").Expect(200)
		call.Send("UPDATE", rig.None).Expect(200)
		ring.answer()
		s.accept(c, call)
		s.release(c, call)
	})
	s.both("caller_gives_up_by_bye", func(s *stage) {
		c := s.client("carol")
		call := s.Controller.Call(rig.PrivateCall("carol"))
		ring := c.ringing()
		enterEarlyDialog(call)
		call.Bye()
		call.Invite.Expect(487)
		ring.expectGivenUp()
	})
	s.both("our_call_gets_reliable_responses", func(s *stage) {
		c := s.client("bob")
		c.dial(callFire)
		call := s.Controller.ExpectCall()
		for rseq := 5; rseq <= 6; rseq++ {
			call.Request.Reply(183, "Require: 100rel", fmt.Sprint("RSeq: ", rseq))
			prack := call.Expect("PRACK")
			require.Equal(s.t, fmt.Sprint(rseq, " 1 INVITE"), prack.Header("RAck"))
			prack.Reply(200)
		}
		call.Send("UPDATE", rig.None).Expect(200)
		call.Accept()
		joined(c)
		c.leave(call.Identity)
		require.Equal(s.t, "4 BYE", call.ExpectBye().Header("CSeq"))
	})
}

func TestFormsOfAnIMSCore(t *testing.T) {
	s := start(t)
	s.both("redirection_stays_with_the_next_hop", func(s *stage) {
		c, named := s.client("bob"), rig.NewPeer(s.t, s.SIP, "sip:partner@example.org")
		c.dial(callFire)
		first := s.Controller.Expect("INVITE")
		first.Reply(302, "Contact: <"+named.ContactURI("partner")+">")
		call := s.Controller.ExpectCall().Accept()
		require.Equal(s.t, named.ContactURI("partner"), call.Request.URI())
		joined(c)
		named.ExpectNo("INVITE")
		s.release(c, call)
	})
	s.run("compressed_offer_and_answer", func(s *stage) {
		r, call := s.radio("bob"), s.Controller.NewCall()
		offer := gzipped(s.t, rig.Multipart(call.SDP(), rig.GroupCall("bob").Body()))
		s.accept(r, call.StartWith(call.Draft("INVITE", offer, "Content-Encoding: gzip")))
		s.release(r, call)

		r.dial(callFire)
		call = s.Controller.ExpectCall()
		call.Request.Accept(gzipped(s.t, call.Answer(call.Request.Message)), "Content-Encoding: gzip")
		joined(r)
		s.expectHeard(500, speechOf(call), r)
		s.release(r, call)
	})
	s.run("charging_identifier", func(s *stage) {
		const vector = "icid-value=c0ffee;orig-ioi=ims.example.org"
		r := s.radio("bob")
		call := s.Controller.Call(rig.GroupCall("bob"), "P-Charging-Vector: "+vector)
		require.Equal(s.t, vector, call.Invite.Expect(200).Header("P-Charging-Vector"))
		joined(r)
		r.leave(call.Identity)
		require.Equal(s.t, "icid-value=c0ffee", call.ExpectBye().Header("P-Charging-Vector"))
	})
	s.run("sent_from_a_passing_port", func(s *stage) {
		r, call := s.radio("bob"), s.Controller.NewCall()
		invite := call.Draft("INVITE", rig.Multipart(call.SDP(), rig.GroupCall("bob").Body()), "Contact: <sip:call@"+rig.Loopback+">;isfocus")
		invite.Set("Via", strings.Replace(invite.Header("Via"), ";rport", "", 1))
		rig.NewPeer(s.t, s.SIP, rig.ControllingURI).SendRaw(invite.String())
		call.Follow(invite).Expect(200)
		r.leave(joined(r).Session.URI)
		call.ExpectBye()
	})
}
