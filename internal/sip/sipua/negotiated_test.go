package sipua

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestAnswerInAProvisionalResponse(t *testing.T) {
	for final, want := range map[string]string{"Subject: no SDP": peerSDP, movedSDP: movedSDP} {
		onBench(t, func(b *bench) {
			c := b.invite(Request{})
			invite := b.expect("INVITE")
			b.reply(invite, 183, peerSDP)
			b.reply(invite, 180)
			for i := range 2 * maxForks {
				b.replyAs(fmt.Sprint("fork", i), invite, 183, ourSDP)
			}
			require.Len(b, b.ua.sent[invite.tx].branches, maxForks)
			b.reply(invite, 200, peerContact, final)
			b.expect("ACK")
			require.Equal(b, want, string(c.dialog.RemoteSDP()))
		})
	}
}

func TestAnswerToAReInviteCountsOnceItIsAccepted(t *testing.T) {
	for status, want := range map[int]string{200: movedSDP, 488: peerSDP} {
		onBench(t, func(b *bench) {
			d, _ := b.called()
			b.do(func() { d.ReInvite(offer(), ReInviteHandler{}) })
			invite := b.expect("INVITE")
			b.reply(invite, 183, movedSDP)
			b.reply(invite, status)
			require.Equal(b, want, string(d.RemoteSDP()))
		})
	}
}

func TestEveryAckOfOurOfferIsReported(t *testing.T) {
	onBench(t, func(b *bench) {
		var d *Dialog
		peer := b.stranger()
		peer.send("INVITE", peerContact)
		in := b.lastRequest()
		b.do(func() { d = in.Accept(withSDP(), b.handler()) })
		peer.to = b.expect("200").Header("To")
		peer.send("ACK", peerSDP)
		for _, answer := range []string{peerSDP, movedSDP, "Subject: no SDP"} {
			peer.send("INVITE")
			b.do(func() { b.lastRequest().Respond(withSDP()) })
			b.expect("200")
			peer.send("ACK", answer)
			peer.send("ACK", answer)
		}
		require.Len(b, b.finals, 4)
		require.Equal(b, movedSDP, string(d.RemoteSDP()))
	})
}

func TestRefreshReachesTheApplicationAndKeepsItsRefresher(t *testing.T) {
	onBench(t, func(b *bench) {
		_, peer, _ := b.accepted(Response{ContentType: sdpType, Body: []byte(ourSDP), PeerRefreshes: true}, "Supported: timer")
		peer.send("ACK")
		for _, c := range [][2]string{{"INVITE", peerSDP}, {"UPDATE", peerSDP}, {"INVITE", peerContact}} {
			peer.send(c[0], "Supported: timer", c[1])
			b.expect()
			in := b.lastRequest()
			b.do(func() { in.Respond(withSDP()) })
			require.Equal(b, "uac", refresher(b.expect("200").Message))
			peer.send("ACK")
		}
	})
}

func TestOurRefreshCarriesTheApplicationsOffer(t *testing.T) {
	onBench(t, func(b *bench) {
		d, _ := b.called("Require: timer", "Session-Expires: 90")
		handler := b.handler()
		handler.Offer = func() []byte { return []byte(movedSDP) }
		b.do(func() { d.SetHandler(handler) })
		b.sleep(45 * time.Second)
		invite := b.expect("INVITE")
		require.Equal(b, movedSDP, string(invite.Body))
		b.reply(invite, 200, peerSDP)
		b.expectFinals(200)
	})
}
