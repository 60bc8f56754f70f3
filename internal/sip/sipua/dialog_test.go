package sipua

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func TestRouteSetInBothRoles(t *testing.T) {
	const near, far = "<sip:192.0.2.9:1;lr>;x=1", "<sip:192.0.2.8;lr>"
	onBench(t, func(b *bench) {
		callee, peer, ok := b.accepted(withSDP(), "Record-Route: "+near+", "+far)
		require.Equal(b, []string{near, far}, ok.Headers("Record-Route"))
		peer.send("ACK")
		caller, _ := b.calling("Record-Route: "+far, "Record-Route: "+near)
		for _, d := range []*Dialog{callee, caller} {
			b.do(func() { d.Bye(0) })
			bye := b.expect("BYE")
			require.Equal(b, []string{near, far}, bye.Headers("Route"))
			require.Equal(b, "sip:peer@"+peerAddress, bye.RequestURI)
			require.EqualValues(b, 1, bye.to.Port)
		}
	})
}

func TestStrictRouter(t *testing.T) {
	onBench(t, func(b *bench) {
		d, _ := b.called("Record-Route: <sip:192.0.2.9:1>, <sip:192.0.2.8;lr>")
		b.do(func() { d.Bye(0) })
		bye := b.expect("BYE")
		require.Equal(b, "sip:192.0.2.9:1", bye.RequestURI)
		require.Equal(b, []string{"<sip:192.0.2.8;lr>", "<sip:peer@192.0.2.9:5070>"}, bye.Headers("Route"))
	})
}

func TestRefreshesNeedNoApplication(t *testing.T) {
	onBench(t, func(b *bench) {
		d, peer := b.called()
		b.do(func() { d.SetHandler(DialogHandler{}) })
		peer.send("INVITE", "Contact: <sip:moved@192.0.2.9:7>", strings.Replace(peerSDP, "1 1", "1 2", 1))
		require.Equal(b, ourSDP, string(b.expect("200").Body))
		peer.send("UPDATE", peerSDP) // The ACK is lost.
		require.Equal(b, ourSDP, string(b.expect("200").Body))
		peer.send("UPDATE")
		require.Empty(b, b.expect("200").Body)
		peer.send("OPTIONS")
		b.expect("200")
		peer.send("UPDATE", movedSDP)
		b.expect("488")

		b.do(func() { d.Bye(0) })
		bye := b.expect("BYE")
		require.Equal(b, "sip:moved@192.0.2.9:7", bye.RequestURI)
		require.EqualValues(b, 7, bye.to.Port)
	})
}

func TestIncomingReInviteRingsOverlapsAndIsCancelled(t *testing.T) {
	onBench(t, func(b *bench) {
		d, peer := b.called()
		tx := peer.send("INVITE", "Contact: <sip:refused@192.0.2.9:7>", movedSDP)
		in, cancels := b.lastRequest(), 0
		b.do(func() {
			in.OnCancel(func() { cancels++ })
			in.Respond(Response{Status: 180})
			d.ReInvite(offer(), ReInviteHandler{})
		})
		b.expect("180")
		peer.send("INVITE", movedSDP)
		require.NotEmpty(b, b.expect("500").Header("Retry-After"))
		b.event(plugin.Cancelled{Tx: tx})
		require.Equal(b, 1, cancels)
		require.Equal(b, "sip:peer@"+peerAddress, b.expect("INVITE").RequestURI)
	})
}

func TestOvertakenRequestGets500(t *testing.T) {
	onBench(t, func(b *bench) {
		_, peer := b.called()
		peer.cseq = 9
		peer.send("UPDATE")
		peer.cseq = 5
		peer.send("BYE")
		b.expect("200", "500")
		require.Empty(b, b.ends)
	})
}

func TestCollisionIsRetriedAfterEachSidesDelay(t *testing.T) {
	for _, caller := range []bool{true, false} {
		onBench(t, func(b *bench) {
			establish := b.called
			if caller {
				establish = b.calling
			}
			d, peer := establish()
			b.do(func() {
				d.ReInvite(offer(), ReInviteHandler{OnFinal: b.onFinal})
				d.Request(Request{Method: "UPDATE"}, b.onFinal)
			})
			first := b.expect("INVITE")
			peer.send("INVITE", movedSDP)
			b.expect("491")
			b.reply(first, 491)
			b.sleep(4 * time.Second)
			second := b.expect("INVITE")
			require.Equal(b, caller, second.at.Sub(first.at) > 2*time.Second)
			require.Equal(b, first.cseq+1, second.cseq)
			b.reply(second, 200, peerSDP)
			b.reply(b.expect("ACK", "UPDATE"), 200)
			b.expectFinals(200, 200)
		})
	}
}

func TestCancelledReInviteStillReports(t *testing.T) {
	onBench(t, func(b *bench) {
		d, _ := b.called()
		var sent, queued *Change
		b.do(func() {
			sent = d.ReInvite(offer(), ReInviteHandler{OnFinal: b.onFinal})
			queued = d.ReInvite(offer(), ReInviteHandler{OnFinal: b.onFinal})
		})
		invite := b.expect("INVITE")
		b.do(queued.Cancel)
		b.do(sent.Cancel)
		b.expect("cancel")
		b.reply(invite, 200, peerSDP)
		b.do(sent.Cancel)
		b.expect("ACK")
		b.expectFinals(487, 200)
		require.Empty(b, b.ends)
	})
}

func TestByeSettlesAllThatIsOpen(t *testing.T) {
	onBench(t, func(b *bench) {
		d, peer := b.called()
		b.do(func() { d.ReInvite(offer(), ReInviteHandler{OnFinal: b.onFinal}) })
		invite := b.expect("INVITE")
		peer.send("INFO")
		peer.send("BYE")
		b.expect("200", "487", "cancel")
		b.expectEnd(RemoteBye)
		b.reply(invite, 200)
		b.expect("ACK")
		b.do(func() {
			d.Request(Request{Method: "INFO"}, b.onFinal)
			d.Bye(0)
		})
		b.expectFinals(481, 481)
		b.expectIdle()
	})
}

func TestDialogIsLostOn481And408(t *testing.T) {
	for _, status := range []int{481, 408} {
		onBench(t, func(b *bench) {
			d, _ := b.called()
			b.do(func() { d.Request(Request{Method: "INFO"}, b.onFinal) })
			if b.reply(b.expect("INFO"), status); status == 408 {
				b.reply(b.expect("BYE"), 200)
			}
			b.expectEnd(Lost)
			b.expectFinals(status)
			b.expectIdle()
		})
	}
}

func TestClosedConnectionFallsBackOnTheContact(t *testing.T) {
	onBench(t, func(b *bench) {
		b.origin.Listener = listeners[1]
		d, peer := b.called("Contact: <sip:peer@192.0.2.9:7;transport=tcp>")
		b.do(func() { d.ReInvite(offer(), ReInviteHandler{}) })
		b.event(plugin.Failed{Tx: b.expect("INVITE").tx})
		again := b.expect("INVITE")
		b.reply(again, 200, peerSDP)
		want := plugin.Destination{Transport: plugin.TCP, Host: "192.0.2.9", Port: 7}
		require.Equal(b, []plugin.Destination{want, want}, []plugin.Destination{again.to, b.expect("ACK").to})
		peer.send("BYE")
		b.expect("200")
		b.expectIdle()
	})
}
