package sipua

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// arrive gives the UA a request from its loop, which is so kept from handling it.
func (b *bench) arrive(method, callID string, urgent bool) plugin.ServerTx {
	tx := plugin.ServerTx(b.newTx())
	b.ua.Receive(plugin.Request{Tx: tx, ToTag: "ours", Urgent: urgent, Origin: b.origin, Message: text(
		method+" sip:us@example.org SIP/2.0", "From: <sip:peer@example.org>;tag=peer", "To: <sip:us@example.org>",
		"Via: SIP/2.0/UDP "+peerAddress, "Call-ID: "+callID, "CSeq: 1 "+method,
	)})
	return tx
}

func TestUrgentRequestPassesAFullBacklog(t *testing.T) {
	onBench(t, func(b *bench) {
		var cancelledAfter int
		b.ua.onRequest = func(in *Incoming) {
			b.onRequest(in)
			in.OnCancel(func() { cancelledAfter = len(b.requests) })
		}
		b.do(func() {
			b.arrive("PUBLISH", "storm", false)
			b.arrive("MESSAGE", "call", false)
			for len(b.drops) == 0 {
				b.arrive("PUBLISH", newID(), false)
			}
			b.ua.Receive(plugin.Cancelled{Tx: b.arrive("INVITE", "call", true)})
		})
		require.Equal(b, []string{dropOverload}, b.drops)
		require.Equal(b, []string{"MESSAGE", "INVITE", "PUBLISH"}, []string{b.requests[0].Method, b.requests[1].Method, b.requests[2].Method})
		require.Equal(b, 2, cancelledAfter)
	})
}
