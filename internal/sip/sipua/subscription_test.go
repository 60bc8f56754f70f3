package sipua

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestRefreshThatNoNotifyFollowsStartsTheSubscriptionOver(t *testing.T) {
	onBench(t, func(b *bench) {
		var s *Subscription
		var forgotten []bool
		b.do(func() {
			s = b.ua.Subscribe(softState(), "presence", Forever, SubscriptionHandler{
				OnStatus: func(status Status) { forgotten = append(forgotten, status.Forgotten) },
			})
		})
		first := b.expect("SUBSCRIBE")
		b.reply(first, 200)
		b.sideOf(first).send("NOTIFY", "o: presence", "Subscription-State: active")
		b.expect("200")
		b.do(s.Refresh)
		b.reply(b.expect("SUBSCRIBE"), 200)
		b.sleep(transactionTime)
		anew := b.expect("SUBSCRIBE")
		require.NotEqual(b, first.CallID(), anew.CallID())
		b.reply(anew, 200)
		require.Equal(b, []bool{false, false, true}, forgotten)
	})
}
