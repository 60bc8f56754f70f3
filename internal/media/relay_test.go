package media

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// timed runs a test on a fake clock, with a source that forwards to one listener.
func timed(t *testing.T, from, to codec.Format, test func(*testing.T, *Source, *listener, *drops)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		dropped := &drops{}
		source, heard := NewSource(from, dropped.add), listen(to)
		source.Forward(heard)
		defer source.Forward()
		test(t, source, heard, dropped)
	})
}

func TestTalkersJoinIntoOneStream(t *testing.T) {
	for name, second := range map[string]talker{
		"another SSRC":        {ssrc: 2, seq: 7, timestamp: 99},
		"a jump above 32768":  {ssrc: 1, seq: 65534 + 40000 - 65536, timestamp: 2880},
		"a jump ahead":        {ssrc: 1, seq: 5000, timestamp: 2880},
		"numbering restarts":  {ssrc: 1, seq: 65534, timestamp: 9600},
		"a jump in timestamp": {ssrc: 1, seq: 1, timestamp: 1 << 30},
		"only the marker":     {ssrc: 1, seq: 1, timestamp: 2880, marker: true},
	} {
		t.Run(name, func(t *testing.T) {
			timed(t, opus, opus, func(t *testing.T, source *Source, heard *listener, _ *drops) {
				payloads := speak(t, opus, 710, 6)
				second.format = opus
				feed(source, (&talker{format: opus, ssrc: 1, seq: 65534}).all(payloads[:3])...)
				feed(source, second.all(payloads[3:])...)
				require.Equal(t, payloads, heard.payloads())
				require.Equal(t, upTo(6, 1), heard.numbers())
				require.Equal(t, upTo(6, 20), heard.times())
				require.Equal(t, []int{0, 3}, heard.markers())
			})
		})
	}
}

func TestTimestampsFollowTheClockThroughSilence(t *testing.T) {
	timed(t, amr, amr, func(t *testing.T, source *Source, heard *listener, _ *drops) {
		packets := (&talker{format: amr}).all(speak(t, amr, 710, 2))
		feed(source, packets[0])
		time.Sleep(15 * time.Minute)
		feed(source, packets[1])
		require.Equal(t, []int{0, 1}, heard.numbers())
		require.Equal(t, []int{0, 900_000}, heard.times())
		require.Equal(t, []int{0, 1}, heard.markers())
	})
}

func TestRelayShowsLossAndOrderAndNeverRepeatsANumber(t *testing.T) {
	timed(t, opus, opus, func(t *testing.T, source *Source, heard *listener, dropped *drops) {
		p := (&talker{format: opus}).all(speak(t, opus, 710, 7))
		feed(source, p[1], p[0], p[3], p[2], p[2], p[6])
		require.Equal(t, []int{0, 2, 1, 5}, heard.numbers())
		require.Equal(t, []int{0, 40, 20, 100}, heard.times())
		require.Equal(t, 2, dropped.of(DropLate))
	})
}

func TestTelephoneEventsLeaveNoGap(t *testing.T) {
	for _, to := range []codec.Format{amr, opus} {
		timed(t, amr, to, func(t *testing.T, source *Source, heard *listener, dropped *drops) {
			k, payloads := &talker{format: amr}, speak(t, amr, 710, 2)
			feed(source, k.next(payloads[0]))
			event := k.next([]byte{1, 10, 0, 160})
			event[1] = 101
			feed(source, event, k.next(payloads[1]))
			require.Equal(t, []int{0, 1}, heard.numbers())
			require.Equal(t, 1, dropped.of(DropPayloadType))
		})
	}
}

func TestAMRWBIsRepackedNotTranscoded(t *testing.T) {
	timed(t, amr, amrAligned, func(t *testing.T, source *Source, heard *listener, _ *drops) {
		feed(source, (&talker{format: amr}).all(speak(t, amr, 710, 5))...)
		require.Equal(t, speak(t, amrAligned, 710, 5), heard.payloads())
	})
}

func TestHeaderExtrasAreStripped(t *testing.T) {
	timed(t, pcmu, pcmu, func(t *testing.T, source *Source, heard *listener, dropped *drops) {
		csrc, extension, padding := []byte{9, 9, 9, 9}, []byte{0xbe, 0xde, 0, 1, 7, 7, 7, 7}, []byte{0, 2}
		p := (&talker{format: pcmu}).next(slices.Concat(csrc, extension, []byte("speech"), padding))
		p[0] |= 0x31
		feed(source, p, p[:18], append(p[:24:24], 200))
		require.Equal(t, [][]byte{[]byte("speech")}, heard.payloads())
		require.Equal(t, 2, dropped.of(DropMalformed))
	})
}

func TestForwardChangesOnlyTheSinksThatChange(t *testing.T) {
	timed(t, opus, opus, func(t *testing.T, source *Source, stays *listener, _ *drops) {
		visits, p := listen(opus), (&talker{format: opus}).all(speak(t, opus, 710, 5))
		for i := range 4 {
			if source.Forward(stays); i%2 == 1 {
				source.Forward(visits, stays, visits)
			}
			feed(source, p[i])
		}
		source.Forward()
		feed(source, p[4])
		require.Equal(t, upTo(4, 1), stays.numbers())
		require.Equal(t, []int{0}, stays.markers())
		require.Equal(t, []int{0, 1}, visits.numbers())
		require.Equal(t, []int{0, 1}, visits.markers())
	})
}

func TestHoldKeepsTheLatestSecondForTheNextSinks(t *testing.T) {
	timed(t, opus, opus, func(t *testing.T, source *Source, heard *listener, dropped *drops) {
		payloads := speak(t, opus, 710, 100)
		p := (&talker{format: opus}).all(payloads)
		source.Hold()
		feed(source, p[0])
		source.Forward()
		source.Hold()
		feed(source, p[1])
		time.Sleep(2 * time.Second)
		feed(source, p[2:5]...)
		source.Forward(heard)
		synctest.Wait()
		require.Equal(t, payloads[2:5], heard.payloads())

		source.Hold()
		feed(source, p[5:99]...)
		source.Forward(heard)
		feed(source, p[99])
		require.Equal(t, payloads[99-backlogSize:], heard.payloads()[3:])
		require.Equal(t, 1+94-backlogSize, dropped.of(DropBacklog))
	})
}

func TestActivityIsSeenWithoutSinksAndSignalledOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		source, calls := NewSource(opus, nil), make(chan bool, 9)
		require.Zero(t, source.LastHeard())
		source.Notify(func() { calls <- true })
		feed(source, (&talker{format: opus}).all(speak(t, opus, 710, 3))...)
		synctest.Wait()
		require.Len(t, calls, 1)
		require.Equal(t, time.Now(), source.LastHeard())
	})
}

type nowhere struct{}

func (nowhere) WriteRTP(uint16, uint32, bool, []byte) {}
func (nowhere) Flush()                                {}

func TestAPacketAllocatesNothing(t *testing.T) {
	r := newRig(t)
	same, _ := r.leg(amr)
	repacked, _ := r.leg(limitedTo(codec.Format{Name: codec.AMRWB, OctetAlign: true, ModeChangePeriod: 2}, 20))
	synctest.Test(t, func(t *testing.T) {
		source, p := NewSource(amr, nil), (&talker{format: amr}).all(speak(t, amr, 710, 51))
		source.setReporting(true)
		source.Forward(same, repacked, NewOutlet(opus, nowhere{}))
		defer source.Forward()
		require.Zero(t, testing.AllocsPerRun(50, func() { source.Receive(p[0]); p = p[1:] }))
	})
}

// FuzzSource feeds datagrams, each preceded by its length, to a relayed and a transcoded sink.
func FuzzSource(f *testing.F) {
	var seed []byte
	for _, p := range (&talker{format: amr}).all(speak(f, amr, 710, 3)) {
		seed = append(append(seed, byte(len(p))), p...)
	}
	f.Add(seed)
	f.Fuzz(func(t *testing.T, data []byte) {
		source, relayed, transcoded := NewSource(amr, nil), listen(amrAligned), listen(pcmu)
		source.setReporting(true)
		source.Forward(relayed, transcoded, listen(limitedTo(changing(2, true), 20)))
		for len(data) > 0 {
			end := min(1+int(data[0]), len(data))
			classifyRTCP(data[1:end])
			isCompound(data[1:end])
			source.Receive(data[1:end])
			data = data[end:]
		}
		source.Forward()
		numbers := relayed.numbers()
		slices.Sort(numbers)
		require.Len(t, slices.Compact(numbers), len(relayed.packets()))
		require.True(t, slices.Equal(upTo(len(transcoded.packets()), 1), transcoded.numbers()))
	})
}

func TestSilenceStillShowsAfterATalkerWhoseTimestampsRanAway(t *testing.T) {
	timed(t, opus, opus, func(t *testing.T, source *Source, heard *listener, _ *drops) {
		k := &talker{format: opus}
		for _, payload := range speak(t, opus, 710, 10) {
			feed(source, k.next(payload))
			k.timestamp += 48000
		}
		time.Sleep(time.Second)
		feed(source, k.next(speak(t, opus, 710, 1)[0]))
		require.Equal(t, 1000, heard.times()[10]-heard.times()[9])
	})
}
