package media

import (
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec/tone"
)

// sharedLeg has its own numbering, as each leg from a controlling function does.
type sharedLeg struct {
	*Source
	heard   *listener
	packets [][]byte
}

func newSharedLeg(in *transcodeCache, format codec.Format, payloads [][]byte) *sharedLeg {
	l := &sharedLeg{Source: NewSource(format, nil), heard: listen(opus)}
	l.packets = (&talker{format: format, ssrc: rand.Uint32(), seq: uint16(rand.Uint32()), timestamp: rand.Uint32()}).all(payloads)
	l.setCache(in)
	l.Forward(l.heard)
	return l
}

func (l *sharedLeg) feed(from, to int) { feed(l.Source, l.packets[from:to]...) }

func sharing(t *testing.T, test func(*testing.T, *transcodeCache)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, &transcodeCache{depth: cacheDepth}) })
}

func TestLegsThatLagJoinLateOrLeaveShareOneTranscoding(t *testing.T) {
	sharing(t, func(t *testing.T, in *transcodeCache) {
		payloads := speak(t, amr, 710, 20)
		first, late, leaves := newSharedLeg(in, amr, payloads), newSharedLeg(in, amr, payloads), newSharedLeg(in, amr, payloads)
		lags := newSharedLeg(in, amrAligned, speak(t, amrAligned, 710, 20))
		leaves.feed(0, 10)
		first.feed(0, 10)
		lags.feed(0, 1)
		leaves.Forward()
		late.feed(8, 20)
		first.feed(10, 20)
		drain(first.Source)
		lags.feed(1, 20)
		require.Len(t, in.transcoders, 1)
		require.Equal(t, 21, in.transcoders[0].length)
		drain(lags.Source)
		drain(late.Source)

		all := first.heard.payloads()
		require.Len(t, all, 21)
		require.Equal(t, all, lags.heard.payloads())
		require.Equal(t, all[8:], late.heard.payloads())
		require.Equal(t, all[:10], leaves.heard.payloads())
		require.Empty(t, in.transcoders)
	})
}

func TestALegNeverGetsAFrameThatOnlyOthersReceived(t *testing.T) {
	sharing(t, func(t *testing.T, in *transcodeCache) {
		payloads := speak(t, amr, 710, 12)
		whole, lossy := newSharedLeg(in, amr, payloads), newSharedLeg(in, amr, payloads)
		whole.feed(0, 12)
		lossy.feed(0, 3)
		lossy.feed(5, 10)
		require.Len(t, in.transcoders, 1)
		drain(whole.Source)
		drain(lossy.Source)
		all := whole.heard.payloads()
		require.Equal(t, slices.Concat(all[:3], all[5:10]), lossy.heard.payloads())
		require.Equal(t, []int{0, 1, 2, 5, 6, 7, 8, 9}, lossy.heard.numbers())
		require.Equal(t, []int{0, 20, 40, 100, 120, 140, 160, 180}, lossy.heard.times())
	})
}

func TestLegsThatDivergeHearTheirOwnTalker(t *testing.T) {
	sharing(t, func(t *testing.T, in *transcodeCache) {
		low := speak(t, amr, 410, 30)
		other := slices.Concat(low[:10], speak(t, amr, 1510, 20))
		a, b, c := newSharedLeg(in, amr, low), newSharedLeg(in, amr, other), newSharedLeg(in, amr, other)
		for i := range 30 {
			a.feed(i, i+1)
			b.feed(i, i+1)
			c.feed(i, i+1)
		}
		require.Len(t, in.transcoders, 2)
		require.Equal(t, b.heard.payloads(), c.heard.payloads())
		require.Less(t, tone.Level(a.heard.sound(t, 10, 30), 1510), 0.05)
		require.Less(t, tone.Level(b.heard.sound(t, 15, 30), 410), 0.05)
		require.Greater(t, tone.Level(b.heard.sound(t, 15, 30), 1510), 0.6)
		for _, l := range []*sharedLeg{a, b, c} {
			l.Forward()
		}
	})
}

func TestALegLeftBehindGoesOnAloneWithoutABreak(t *testing.T) {
	sharing(t, func(t *testing.T, in *transcodeCache) {
		payloads := speak(t, amr, 710, 20)
		stops, goesOn := newSharedLeg(in, amr, payloads), newSharedLeg(in, amr, payloads)
		goesOn.feed(0, 10)
		stops.feed(0, 10)
		drain(stops.Source)
		goesOn.feed(10, 20)
		drain(goesOn.Source)
		require.Equal(t, upTo(21, 20), goesOn.heard.times())
		require.Greater(t, tone.Level(goesOn.heard.sound(t, 10, 11), 710), 0.3)
	})
}

func TestRandomLossAndLagKeepEveryLegInTime(t *testing.T) {
	payloads := speak(t, amr, 710, 60)
	for seed := range uint64(8) {
		sharing(t, func(t *testing.T, in *transcodeCache) {
			random := rand.New(rand.NewPCG(seed, 0))
			legs, next := make([]*sharedLeg, 4), make([]int, 4)
			for i := range legs {
				legs[i] = newSharedLeg(in, amr, payloads)
			}
			for slices.Min(next) < 60 {
				i := random.IntN(len(legs))
				for end := min(next[i]+random.IntN(1+int(seed*seed)+1), 60); next[i] < end; next[i]++ {
					if n := next[i]; n == 0 || n == 59 || random.IntN(10) > 0 {
						legs[i].feed(n, n+1)
					}
				}
			}
			for _, l := range legs {
				drain(l.Source)
				require.IsIncreasing(t, l.heard.times())
				require.Equal(t, 60*20, slices.Max(l.heard.times()))
				require.Equal(t, 60, slices.Max(l.heard.numbers()))
			}
			require.Empty(t, in.transcoders)
		})
	}
}
