package media

import (
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec/tone"
)

func TestEveryPairOfCodecsCarriesTheWholeBurst(t *testing.T) {
	formats := []codec.Format{amr, amrAligned, opus, pcmu, pcma}
	for _, from := range formats {
		for _, to := range formats {
			if from.Name == to.Name {
				continue
			}
			t.Run(fmt.Sprint(from.PayloadType, " to ", to.PayloadType), func(t *testing.T) {
				timed(t, from, to, func(t *testing.T, source *Source, heard *listener, _ *drops) {
					for i, p := range (&talker{format: from}).all(speak(t, from, 710, 15)) {
						feed(source, p)
						require.Len(t, heard.packets(), i+1, "a packet in order is not delayed")
					}
					drain(source)
					require.Equal(t, upTo(16, 20), heard.times())
					require.Equal(t, []int{0}, heard.markers())
					require.InDelta(t, 1, tone.Level(heard.sound(t, 3, 15), 710), 0.2)
					require.Greater(t, tone.Loudness(heard.sound(t, 15, 16)[:32]), 0.5, "the tail holds the look-ahead")
				})
			})
		}
	}
}

func TestOddPacketLengthsAreReframed(t *testing.T) {
	timed(t, pcmu, opus, func(t *testing.T, source *Source, heard *listener, _ *drops) {
		k := &talker{format: pcmu}
		for payload := range slices.Chunk(slices.Concat(speak(t, pcmu, 710, 14)...)[:9*240], 240) {
			feed(source, k.next(payload))
		}
		require.Len(t, heard.packets(), 13)
		time.Sleep(time.Second)
		require.Equal(t, append(upTo(13, 20), 260+200), heard.times(), "silence flushes the tail too")
		require.InDelta(t, 1, tone.Level(heard.sound(t, 13, 14)[:160], 710), 0.2)
	})
}

func TestReorderingIsUndone(t *testing.T) {
	transcoded := func(order ...int) (payloads [][]byte) {
		timed(t, amr, opus, func(t *testing.T, source *Source, heard *listener, _ *drops) {
			p := (&talker{format: amr, seq: 65533}).all(speak(t, amr, 710, 6))
			for _, i := range order {
				feed(source, p[i])
				time.Sleep(10 * time.Millisecond)
			}
			payloads = heard.payloads()
		})
		return payloads
	}
	require.Equal(t, transcoded(0, 1, 2, 3, 4, 5), transcoded(0, 3, 2, 3, 1, 1, 5, 4))
}

func TestLossIsConcealed(t *testing.T) {
	for _, from := range []codec.Format{amr, pcmu} {
		timed(t, from, opus, func(t *testing.T, source *Source, heard *listener, _ *drops) {
			p := (&talker{format: from}).all(speak(t, from, 410, 40))
			feed(source, p[:10]...)
			feed(source, p[11])
			time.Sleep(reorderWait)
			synctest.Wait()
			require.Equal(t, upTo(12, 20), heard.times())
			require.Greater(t, tone.Level(heard.sound(t, 10, 11), 410), 0.4)

			feed(source, p[36:]...)
			require.Len(t, heard.packets(), 12+maxConcealed+4, "enough later packets end the wait")
			require.Equal(t, 39*20, slices.Max(heard.times()))
		})
	}
}

func TestDiscontinuousTransmissionKeepsTime(t *testing.T) {
	timed(t, amrAligned, opus, func(t *testing.T, source *Source, heard *listener, _ *drops) {
		k, comfortNoise := &talker{format: amrAligned}, []byte{0xf0, 9<<3 | 4, 1, 2, 3, 4, 0x12}
		feed(source, k.next(speak(t, amrAligned, 710, 1)[0]))
		for range 3 {
			feed(source, k.next(comfortNoise))
			k.timestamp += 7 * 320
			time.Sleep(160 * time.Millisecond)
		}
		require.Equal(t, []int{0, 20, 180, 340}, heard.times())
		require.Equal(t, upTo(4, 1), heard.numbers())
	})
}

func TestNothingOfOneTalkerReachesTheNextBurst(t *testing.T) {
	second := func(afterAnother bool) (payloads [][]byte) {
		timed(t, amr, opus, func(t *testing.T, source *Source, heard *listener, _ *drops) {
			if afterAnother {
				feed(source, (&talker{format: amr, ssrc: 1}).all(speak(t, amr, 1510, 5))...)
			}
			feed(source, (&talker{format: amr, ssrc: 2}).all(speak(t, amr, 410, 5))...)
			payloads = heard.payloads()[slices.Max(heard.markers()):]
		})
		return payloads
	}
	require.Equal(t, second(false), second(true))
}

func TestAMicrophoneIsEncodedOncePerFormat(t *testing.T) {
	timed(t, opus, amr, func(t *testing.T, source *Source, first *listener, _ *drops) {
		second, narrow := listen(amrAligned), listen(pcmu)
		p := (&talker{format: opus}).all(speak(t, opus, 710, 10))
		feed(source, p[:5]...)
		source.Forward(first, second, narrow, listen(opus))
		feed(source, p[5:]...)
		require.Len(t, source.converters, 2)
		repacked, err := amr.Repack(nil, first.payloads()[9], true)
		require.NoError(t, err)
		require.Equal(t, repacked, second.payloads()[4])

		source.Forward(first)
		require.Len(t, source.converters, 1)
		require.Len(t, narrow.packets(), 6, "five frames and the tail")
		require.Equal(t, []int{0}, first.markers())
	})
}

func TestAModeOutsideTheListenersSetIsTranscoded(t *testing.T) {
	limited := codec.Format{Name: codec.AMRWB, PayloadType: 97, ModeSet: 0b111}
	timed(t, amr, limited, func(t *testing.T, source *Source, heard *listener, _ *drops) {
		allowed := speak(t, limited, 710, 2)
		feed(source, (&talker{format: amr, ssrc: 1}).all(allowed)...)
		require.Equal(t, allowed, heard.payloads())
		feed(source, (&talker{format: amr, ssrc: 2}).all(speak(t, amr, 710, 12))...)
		for _, payload := range heard.payloads() {
			require.Len(t, payload, 33)
		}
		require.Greater(t, tone.Level(heard.sound(t, 6, 14), 710), 0.6)
	})
}

func TestASinkThatReplacesAnotherContinuesItsFrames(t *testing.T) {
	timed(t, opus, amr, func(t *testing.T, source *Source, before *listener, _ *drops) {
		undisturbed, whole, after := NewSource(opus, nil), listen(amr), listen(amr)
		p := (&talker{format: opus}).all(speak(t, opus, 710, 6))
		undisturbed.Forward(whole)
		feed(undisturbed, p...)
		drain(undisturbed)

		feed(source, p[0], p[1], p[3])
		source.Forward(after)
		feed(source, p[2], p[4], p[5])
		drain(source)
		require.Equal(t, whole.payloads(), slices.Concat(before.payloads(), after.payloads()))
	})
}

// clocked is a Track that notes how far each packet's arrival is behind its timestamp.
type clocked struct {
	nowhere
	start    time.Time
	first    uint32
	lateness []time.Duration
}

func (c *clocked) WriteRTP(_ uint16, timestamp uint32, _ bool, _ []byte) {
	if c.lateness == nil {
		c.start, c.first = time.Now(), timestamp
	}
	c.lateness = append(c.lateness, time.Since(c.start)-time.Duration(timestamp-c.first)*time.Second/48000)
}

func TestArrivalAndTimestampStayTogetherOverManyBursts(t *testing.T) {
	for _, from := range []codec.Format{amr, opus} {
		synctest.Test(t, func(t *testing.T) {
			source, track, payloads := NewSource(from, nil), &clocked{}, speak(t, from, 710, 4)
			sink := NewOutlet(opus, track)
			for burst := range 30 {
				source.Forward(sink)
				for _, p := range (&talker{format: from, ssrc: uint32(burst)}).all(payloads) {
					feed(source, p)
					time.Sleep(23 * time.Millisecond) // A talker whose clock is slow.
				}
				time.Sleep(130 * time.Millisecond)
				[]func(){func() { time.Sleep(509 * time.Millisecond) }, func() { drain(source) }, func() { source.Forward() }, func() {}}[burst%4]()
			}
			source.Forward()
			require.Less(t, slices.Max(track.lateness), 45*time.Millisecond)
			require.Greater(t, slices.Min(track.lateness), -45*time.Millisecond)
		})
	}
}
