package host_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func TestIncomingCall(t *testing.T) {
	r := newRig(t)
	verbatim := []string{
		`Contact: "Al; ice" <sip:alice@10.0.0.1;gr=urn:uuid:1>;+g.3gpp.mcptt;note="a b"`,
		"Record-Route: <sip:p1.example.org;lr>;did=7, <sip:p2.example.org;lr>",
	}
	body := strings.Repeat("0123456789", 4000)
	invite := NewRequest("INVITE", service, verbatim...).WithBody(body)
	event := r.deliver(r.peer, invite)
	stamped := invite.With("Via", invite.Header("Via")+";received=127.0.0.1").Replace(";rport", fmt.Sprint(";rport=", r.peer.Address().Port()))
	require.Equal(t, stamped, Text(event.Message))
	require.Equal(t, plugin.Origin{Source: r.peer.Address(), Listener: r.Listeners()[udp], Trusted: true}, event.Origin)

	trying, err := r.peer.Read()
	require.NoError(t, err)
	require.Equal(t, "SIP/2.0 100 Trying", trying.First(), "with rport it goes to the source port")

	ok := Text(event.Message).Reply("200 OK", event.ToTag, verbatim...).WithBody(body)
	r.puppet.RespondRaw(event.Tx, ok)
	require.Equal(t, ok, r.peer.Next())
	r.puppet.Resend(event.Tx)
	r.peer.ExpectAgain(ok)
	r.peer.Send(invite)
	r.peer.ExpectAgain(ok)

	ack := invite.Replace("INVITE", "ACK").With("To", ok.Header("To"))
	require.Zero(t, r.deliver(r.peer, ack).Tx, "with the INVITE's branch")
	require.Zero(t, r.deliver(r.peer, ack.Replace("z9hG4bK", "z9hG4bK2")).Tx, "with a branch of its own")
}

func TestRequestsKeepTheirOrder(t *testing.T) {
	r := newRig(t)
	for _, peer := range []*Peer{r.peer, r.dial(trustedIP)} {
		var sent []Text
		for range 100 {
			sent = append(sent, peer.Send(NewRequest("MESSAGE", service)))
		}
		for _, m := range sent {
			request(t, r.puppet, m)
		}
	}
}

func TestOnlyTheFirstFinalResponseCounts(t *testing.T) {
	r := newRig(t)
	invite := NewRequest("INVITE", service)
	event := r.deliver(r.peer, invite)
	r.puppet.Respond(event, "486 Busy Here")
	r.puppet.Respond(event, "200 OK")
	r.puppet.Respond(event, "180 Ringing")
	r.puppet.Resend(event.Tx)
	busy := r.peer.Expect("486")
	r.peer.ExpectAgain(busy)
	r.peer.ExpectAgain(busy)

	r.peer.Send(invite.Replace("INVITE", "ACK").With("To", busy.Header("To")))
	r.peer.Send(invite)
	r.settle()
}

func TestCancel(t *testing.T) {
	r := newRig(t)
	invite := NewRequest("INVITE", service)
	cancel := invite.Replace("INVITE", "CANCEL")
	event := r.deliver(r.peer, invite)
	r.puppet.Respond(event, "180 Ringing")
	to := r.peer.Expect("180").Header("To")

	stranger := r.newPeer(strangerIP)
	stranger.Send(cancel)
	stranger.Expect("481")

	r.peer.Send(cancel)
	cancelled := r.peer.Expect("200")
	require.Equal(t, "1 CANCEL", cancelled.Header("CSeq"))
	require.Equal(t, to, cancelled.Header("To"))
	terminated := r.peer.Expect("487")
	require.Equal(t, to, terminated.Header("To"))
	require.Equal(t, event.Tx, Expect[plugin.Cancelled](r.puppet).Tx)

	r.puppet.Respond(event, "200 Too Late")
	r.settle()
	r.peer.ExpectAgain(terminated)
}

func TestCancelAfterTheAnswerChangesNothing(t *testing.T) {
	r := newRig(t)
	invite := NewRequest("INVITE", service)
	r.puppet.Respond(r.deliver(r.peer, invite), "200 OK")
	r.peer.Expect("200")
	r.peer.Send(invite.Replace("INVITE", "CANCEL"))
	require.Equal(t, "1 CANCEL", r.peer.Expect("200").Header("CSeq"))
	r.settle()
}

func TestRetransmissionFromANewPort(t *testing.T) {
	r := newRig(t)
	invite := NewRequest("INVITE", service)
	event := r.deliver(r.peer, invite)
	r.puppet.Respond(event, "180 Ringing")
	r.peer.Expect("180")

	moved := r.newPeer(trustedIP)
	moved.Send(invite.Replace(":5999", ":6000"))
	moved.Expect("180")
	r.puppet.Respond(event, "200 OK")
	moved.Expect("200")
	r.settle()
}

func TestInputAsOthersWriteIt(t *testing.T) {
	r := newRig(t)
	r.peer.Send("\r\nMESSAGE sip:service@example.org SIP/2.0\n" +
		"v: SIP/2.0/UDP 10.1.1.1 ; RPORT ; received=10.9.9.9; branch=z9hG4bK1 , SIP/2.0/TCP far;branch=z9hG4bK0\n" +
		"f:tel:+4412345 ; TAG = 1\nt: sip:bob@example.org\ni : 42\nCSeq:  7   MESSAGE\n" +
		"k: timer,\n\tnorefersub\nx: 90\nr: <cid:1>\no: presence\na: *;+g.3gpp.mcptt\nl:  002\n\nhi and padding")
	want := "MESSAGE sip:service@example.org SIP/2.0\r\n" +
		fmt.Sprintf("Via: SIP/2.0/UDP 10.1.1.1 ;rport=%d; branch=z9hG4bK1 ;received=127.0.0.1, SIP/2.0/TCP far;branch=z9hG4bK0\r\n", r.peer.Address().Port()) +
		"From: tel:+4412345 ; TAG = 1\r\nTo: sip:bob@example.org\r\nCall-ID: 42\r\nCSeq: 7   MESSAGE\r\n" +
		"Supported: timer, norefersub\r\nSession-Expires: 90\r\nRefer-To: <cid:1>\r\nEvent: presence\r\n" +
		"Accept-Contact: *;+g.3gpp.mcptt\r\nContent-Length: 2\r\n\r\nhi"
	require.Equal(t, want, string(Expect[plugin.Request](r.puppet).Message))
}

func TestMalformedRequestsGet400(t *testing.T) {
	r := newRig(t)
	faults := map[string]func(Text) Text{
		"missing Call-ID":        func(m Text) Text { return m.Without("Call-ID") },
		"missing From":           func(m Text) Text { return m.Without("From") },
		"malformed To":           func(m Text) Text { return m.With("To", "<sip:bob@example.org") },
		"more than one To":       func(m Text) Text { return m.Replace("CSeq:", "t: <sip:eve@example.org>\r\nCSeq:") },
		"malformed CSeq":         func(m Text) Text { return m.With("CSeq", "one INVITE") },
		"the method in CSeq":     func(m Text) Text { return m.With("CSeq", "1 BYE") },
		"malformed header line":  func(m Text) Text { return m.Replace("Via:", "no colon\r\nVia:") },
		"malformed Request-URI":  func(m Text) Text { return m.Replace(service, "service") },
		"malformed request line": func(m Text) Text { return m.Replace(" SIP/2.0\r", " SIP/3.0\r") },
		"or malformed Via":       func(m Text) Text { return m.With("Via", "nonsense") },
	}
	for _, peer := range []*Peer{r.peer, r.dial(trustedIP)} {
		for cause, spoil := range faults {
			peer.Send(spoil(NewRequest("INVITE", service, "Authorization: Bearer hunter2")))
			require.Contains(t, peer.Expect("400").Header("Warning"), cause)
		}
		peer.Send(NewRequest("INVITE", service).Without("Via"))
		peer.Send(NewRequest("ACK", service).Without("To"))
		peer.Send("\x16\x03\x01 hunter2\r\n\r\n")
		peer.Probe("200")
	}
	r.peer.Send(NewRequest("INVITE", service).With("Content-Length", "10"))
	require.Contains(t, r.peer.Expect("400").Header("Warning"), "shorter than Content-Length")
	r.settle()
	require.Contains(t, r.drops.String(), "sip_not_sip")
	require.Contains(t, r.log.String(), "malformed CSeq")
	require.NotContains(t, r.log.String(), "hunter2")
}

func TestMalformedResponseOfAPluginBecomes500(t *testing.T) {
	r := newRig(t)
	r.puppet.RespondRaw(r.deliver(r.peer, NewRequest("MESSAGE", service)).Tx, "nonsense")
	r.peer.Expect("500")
}

func TestRouting(t *testing.T) {
	r := prepare(t)
	stage := r.addPlugin("second", Script{Rest: true, Claims: []string{"tel:+4412345"}})
	first, second := r.start().puppet, stage.Accept()
	token := plugin.Setup{Token: first.Token}.ContactUser("session-1")
	for uri, want := range map[string]*Puppet{
		service: first,
		"sips:%73ervice@EXAMPLE.org:5061;user=phone": first,
		"sip:" + token + "@10.0.0.1;transport=tcp":   first,
		"sip:Service@example.org":                    second,
		"sip:service@example.com":                    second,
		"tel:+4412345;ext=1":                         second,
		"sip:" + second.Token + "-1@example.org":     second,
	} {
		// One Call-ID throughout, as when both ends of a dialog are ours.
		request(t, want, r.peer.Send(NewRequest("REFER", uri).With("Call-ID", "shared")))
	}
	request(t, first, r.peer.Send(NewRequest("OPTIONS", "sip:"+token+"@h").With("To", "<sip:b@h>;tag=1")))
}

func TestOwnResponsesReturnTheChargingVector(t *testing.T) {
	r := newRig(t)
	r.peer.Send(NewRequest("MESSAGE", "sip:nobody@example.org", `P-Charging-Vector: icid-value="a;b";icid-generated-at=h;orig-ioi=ims`))
	require.Equal(t, `icid-value="a;b";orig-ioi=ims`, r.peer.Expect("404").Header("P-Charging-Vector"))
	require.NotContains(t, r.peer.Probe("200"), "P-Charging-Vector")
}

func TestRequestsThatNobodyClaims(t *testing.T) {
	r := newRig(t)
	r.peer.Send(NewRequest("INVITE", "sip:nobody@example.org"))
	r.peer.Expect("404")
	r.peer.Send(NewRequest("BYE", "sip:nobody@example.org").With("To", "<sip:b@h> ; TAG = 1"))
	require.Equal(t, "<sip:b@h> ; TAG = 1", r.peer.Expect("481").Header("To"))
	require.Zero(t, r.Stats().Transactions, "a refusal keeps no state")
}
