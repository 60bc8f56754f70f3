package sipua

import (
	"slices"
	"testing"
	"time"
)

func TestLongRingingIsRefreshedButNotForEver(t *testing.T) {
	onBench(t, func(b *bench) {
		ring := func() *Incoming {
			b.stranger().send("INVITE", peerContact, peerSDP)
			in := b.lastRequest()
			b.do(func() { in.Respond(Response{Status: 180}) })
			b.expect("180")
			return in
		}
		in := ring()
		b.sleep(3 * time.Minute)
		b.expect("180", "180")
		b.do(func() { in.Reject(480, "") })
		b.expect("480")
		b.expectIdle()

		ring()
		b.sleep(time.Hour)
		b.expect(slices.Repeat([]string{"180"}, maxRefreshes)...)
	})
}
