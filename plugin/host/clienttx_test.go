package host_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

const far = "sip:far@example.org;gr=urn:uuid:1"

func TestOutgoingCall(t *testing.T) {
	r := newRig(t)
	sent := NewRequest("INVITE", far, `Contact: <sip:me@h>;note="a b"`).WithBody(strings.Repeat("0123456789", 4000))
	tx := r.puppet.Send(sent, r.peer.Destination())
	invite := r.peer.Expect("INVITE")
	require.Regexp(t, `^SIP/2.0/UDP `+r.Listeners()[udp].Advertised+`;branch=z9hG4bK\w+;rport$`, invite.Header("Via"))
	require.Equal(t, sent.Without("Via"), invite.Without("Via"))
	r.peer.ExpectAgain(invite)

	for _, tag := range []string{"one", "one", "fork"} {
		ok := r.peer.Send(invite.Reply("200 OK", tag))
		event := r.response(tx, "200 OK")
		require.Equal(t, ok, Text(event.Message))
		require.Equal(t, r.peer.Address(), event.Source)
	}

	ack := NewRequest("ACK", far)
	r.puppet.Ack(ack, r.peer.Destination())
	first := r.peer.Expect("ACK")
	require.NotEqual(t, invite.Header("Via"), first.Header("Via"))
	r.puppet.Ack(ack, r.peer.Destination())
	r.peer.ExpectAgain(first)
}

func TestResponsesAndRequestsKeepTheirOrder(t *testing.T) {
	r := newRig(t)
	for range 100 {
		tx := r.puppet.Send(NewRequest("INVITE", far), r.peer.Destination())
		invite := r.peer.Expect("INVITE")
		r.peer.Send(invite.Reply("183 Session Progress", "t"))
		r.peer.Send(invite.Reply("200", "t"))
		bye := r.peer.Send(NewRequest("BYE", service))
		r.response(tx, "183 Session Progress")
		r.response(tx, "200 ")
		r.puppet.Respond(request(t, r.puppet, bye), "200 OK")
		r.peer.Expect("200")
	}
}

func TestFailureIsAcknowledgedEachTimeAndDeliveredOnce(t *testing.T) {
	r := newRig(t)
	tx := r.puppet.Send(NewRequest("INVITE", far, "Route: <sip:p;lr>;x=1"), r.peer.Destination())
	invite := r.peer.Expect("INVITE")
	busy := r.peer.Send(invite.Reply("486 Busy Here", "t").With("To", "<sip:b@h> ; tag = t"))
	ack := r.peer.Expect("ACK " + far)
	for _, name := range []string{"Via", "Route", "From", "Call-ID"} {
		require.Equal(t, invite.Header(name), ack.Header(name))
	}
	require.Equal(t, busy.Header("To"), ack.Header("To"))
	require.Equal(t, "1 ACK", ack.Header("CSeq"))

	r.peer.Send(busy)
	r.peer.ExpectAgain(ack)
	r.response(tx, "486 Busy Here")
	r.settle()
}

func TestCancelWaitsForAProvisionalResponse(t *testing.T) {
	r := newRig(t)
	tx := r.puppet.Send(NewRequest("INVITE", far), r.peer.Destination())
	r.puppet.Cancel(tx)
	invite := r.peer.Expect("INVITE")
	r.settle()

	r.peer.Send(invite.Reply("180 Ringing", "t"))
	cancel := r.peer.Expect("CANCEL " + far)
	require.Equal(t, invite.Header("Via"), cancel.Header("Via"))
	require.Equal(t, invite.Header("To"), cancel.Header("To"))
	r.peer.Send(cancel.Reply("200 OK", "t"))
	r.peer.Send(invite.Reply("487 Request Terminated", "t"))
	r.peer.Expect("ACK")
	r.response(tx, "180 Ringing")
	r.response(tx, "487 Request Terminated")
}

func TestEveryTransactionEndsThoughNobodyAnswers(t *testing.T) {
	r := newRig(t)
	ringing := r.puppet.Send(NewRequest("INVITE", far), r.peer.Destination())
	r.peer.Send(r.peer.Expect("INVITE").Reply("180 Ringing", "t"))
	r.response(ringing, "180 Ringing")
	r.puppet.Cancel(ringing)
	silent := r.newPeer(trustedIP).Destination()
	want := []plugin.ClientTx{ringing, r.puppet.Send(NewRequest("INVITE", far), silent), r.puppet.Send(NewRequest("BYE", far), silent)}
	r.puppet.Respond(r.deliver(r.newPeer(trustedIP), NewRequest("INVITE", service)), "486 Busy Here")

	var got []plugin.ClientTx
	for range want {
		failed := Expect[plugin.Failed](r.puppet)
		require.True(t, failed.Timeout)
		got = append(got, failed.Tx)
	}
	require.ElementsMatch(t, want, got)
	r.await("no transaction is left", func() bool { return r.Stats().Transactions == 0 })
}

func TestRequestThatThePluginIgnoresGets408(t *testing.T) {
	r := newRig(t)
	event := r.deliver(r.peer, NewRequest("MESSAGE", service))
	r.peer.Expect("408")
	require.Equal(t, event.Tx, Expect[plugin.Cancelled](r.puppet).Tx)
}

func TestRequestsThatCannotBeSent(t *testing.T) {
	r := newRig(t)
	closed := listen(t, "127.0.0.1:0")
	require.NoError(t, closed.Close())
	message := NewRequest("MESSAGE", far)
	for _, c := range []struct {
		reason  string
		request Text
		to      plugin.Destination
	}{
		{"connection refused", message, closed.destination(plugin.TCP)},
		{"is not supported", message, closed.destination("sctp\xff")},
		{"no listener can reach ::1", message, plugin.Destination{Host: "::1", Port: closed.port()}},
		{"too long", message.WithBody(strings.Repeat("x", 70000)), r.peer.Destination()},
		{"not a SIP message", "<html>", r.peer.Destination()},
	} {
		tx := r.puppet.Send(c.request, c.to)
		failed := Expect[plugin.Failed](r.puppet)
		require.Equal(t, tx, failed.Tx)
		require.False(t, failed.Timeout)
		require.Contains(t, failed.Reason, c.reason)
	}
}

func TestACancelledMessageIsNotRepeatedButStillGetsItsResponse(t *testing.T) {
	r := newRig(t)
	tx := r.puppet.Send(NewRequest("MESSAGE", far), r.peer.Destination())
	withdrawn := r.peer.Expect("MESSAGE")
	r.puppet.Cancel(tx)
	r.puppet.Send(NewRequest("INFO", far), r.peer.Destination())
	other := r.peer.Expect("INFO")
	r.peer.ExpectAgain(other)
	next, err := r.peer.Read() // The older request's repeat would be due first.
	require.NoError(t, err)
	require.Equal(t, other, next)
	r.peer.Send(withdrawn.Reply("200 OK", "t"))
	r.response(tx, "200 OK")
}
