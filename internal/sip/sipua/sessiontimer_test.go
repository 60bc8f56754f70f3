package sipua

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestTermsOfTheSessionTimer(t *testing.T) {
	for _, c := range []struct {
		lines         []string
		peerRefreshes bool
		want, require string
	}{
		{nil, true, "1800;refresher=uas", ""},
		{[]string{"x: 30"}, true, "90;refresher=uas", ""},
		{[]string{"k: timer", "x: 90"}, false, "90;refresher=uas", "timer"},
		{[]string{"Require: timer", "x: 90"}, true, "90;refresher=uac", "timer"},
		{[]string{"k: timer", "x: 600;refresher=uac"}, false, "600;refresher=uac", "timer"},
		{[]string{"k: timer", "x: 99999999999;refresher=UAS", "Min-SE: 3600"}, true, "3600;refresher=uas", "timer"},
	} {
		onBench(t, func(b *bench) {
			_, _, ok := b.accepted(Response{PeerRefreshes: c.peerRefreshes}, c.lines...)
			require.Equal(b, []string{c.want, c.require}, []string{ok.Header("Session-Expires"), ok.Header("Require")})
		})
	}
}

func TestWeRefreshInTime(t *testing.T) {
	onBench(t, func(b *bench) {
		b.called("Require: timer", "Session-Expires: 90", "Allow:", "Allow: INVITE", "Allow: UPDATE")
		for range 3 {
			b.sleep(45 * time.Second)
			update := b.expect("UPDATE")
			require.Equal(b, "90;refresher=uac", update.Header("Session-Expires"))
			b.reply(update, 200, "Session-Expires: 90;refresher=uac")
		}
		b.sleep(45 * time.Second)
		b.reply(b.expect("UPDATE"), 405)
		invite := b.expect("INVITE")
		require.Equal(b, ourSDP, string(invite.Body))
		b.reply(invite, 200, movedSDP)
		b.expect("ACK")
		b.expectFinals(200) // The changed answer.
		require.Empty(b, b.ends)
	})
}

func TestSessionExpiresWhenThePeerStopsRefreshing(t *testing.T) {
	onBench(t, func(b *bench) {
		_, peer := b.calling("Session-Expires: 90;refresher=uas")
		b.sleep(45 * time.Second)
		peer.send("UPDATE", "Supported: timer", "Session-Expires: 90")
		require.Equal(b, "90;refresher=uac", b.expect("200").Header("Session-Expires"))
		b.sleep(59 * time.Second)
		b.expect()
		b.sleep(time.Second)
		b.reply(b.expect("BYE"), 200)
		b.expectEnd(Expired)
		b.expectIdle()
	})
}

func TestRefusedRefreshEndsOnlyASessionThatAgreedToIt(t *testing.T) {
	for _, lines := range [][]string{nil, {"Session-Expires: 1800;refresher=uac"}} {
		onBench(t, func(b *bench) {
			b.calling(lines...)
			for range 200 {
				b.sleep(10 * time.Second)
				for _, o := range b.take() {
					if o.what != "cancel" {
						b.reply(o, 488)
					}
				}
			}
			require.Len(b, b.ends, len(lines))
		})
	}
}

func TestIntervalIsRaisedAfter422(t *testing.T) {
	onBench(t, func(b *bench) {
		b.do(func() { b.ua.SetSessionInterval(2 * time.Minute) })
		b.invite(Request{})
		first := b.expect("INVITE")
		require.Equal(b, "120", first.Header("Session-Expires"))
		b.reply(first, 422, "Min-SE: 3600")
		again := b.expect("INVITE")
		require.Equal(b, []Header{H("CSeq", "2 INVITE"), H("Session-Expires", "3600"), H("Min-SE", "3600")}, again.Copy("CSeq", "x", "Min-SE"))
		b.reply(again, 422, "Min-SE: 3600")
		b.expectFinals(422)
		b.expectIdle()
	})
}
