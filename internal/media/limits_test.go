package media

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec/tone"
)

func limitedTo(format codec.Format, milliseconds int) codec.Format {
	format.MaxPacketTime = time.Duration(milliseconds) * time.Millisecond
	return format
}

func changing(period int, neighbor bool) codec.Format {
	format := amrAligned
	format.ModeSet, format.ModeChangePeriod, format.ModeChangeNeighbor = 0b10111, period, neighbor
	return format
}

// bundle joins octet-aligned packets of one frame, so many to a packet.
func bundle(singles [][]byte, frames int) (payloads [][]byte) {
	for group := range slices.Chunk(singles, frames) {
		contents, speech := []byte{0xf0}, []byte(nil)
		for _, single := range group {
			contents, speech = append(contents, single[1]|0x80), append(speech, single[2:]...)
		}
		contents[len(group)] &^= 0x80
		payloads = append(payloads, append(contents, speech...))
	}
	return payloads
}

func inModes(t *testing.T, modes ...int) (payloads [][]byte) {
	for i, mode := range modes {
		payloads = append(payloads, speak(t, codec.Format{Name: codec.AMRWB, OctetAlign: true, ModeSet: 1 << mode}, 710, i+1)[i])
	}
	return payloads
}

// modesOf takes octet-aligned packets of one frame.
func modesOf(payloads [][]byte) (modes []int) {
	for _, payload := range payloads {
		modes = append(modes, int(payload[1]>>3&15))
	}
	return modes
}

func TestLongPacketsAreSplitForTheListenerThatAsks(t *testing.T) {
	r := newRig(t)
	in, speaker := r.leg(amrAligned)
	single, singleHearer := r.leg(limitedTo(amr, 20))
	double, doubleHearer := r.leg(limitedTo(amrAligned, 50))
	whole, wholeHearer := r.leg(limitedTo(amrAligned, 240))
	in.Forward(single, double, whole)
	frames := speak(t, amrAligned, 710, 5)
	speaker.send(in, (&talker{format: amrAligned}).all(bundle(frames, 5))...)

	for hearer, payloads := range map[*remote][][]byte{
		singleHearer: speak(t, amr, 710, 5), doubleHearer: bundle(frames, 2), wholeHearer: bundle(frames, 5),
	} {
		for i, payload := range payloads {
			p := hearer.readRTP()
			require.Equal(t, []any{payload, i == 0}, []any{p.payload, p.marker})
		}
	}
}

func TestSplittingKeepsLossAndOrderVisible(t *testing.T) {
	timed(t, pcmu, limitedTo(pcmu, 20), func(t *testing.T, source *Source, heard *listener, dropped *drops) {
		k, frames := &talker{format: pcmu, seq: 65533}, speak(t, pcmu, 710, 12)
		p := k.all(slices.Concat(frames[:1], slices.Collect(slices.Chunk(slices.Concat(frames[1:11]...), 320)), frames[11:]))
		feed(source, p[0], p[1], p[3], p[2], p[2], p[5], p[6])
		order := []int{0, 1, 2, 5, 6, 3, 4, 9, 10, 11}
		require.Equal(t, order, heard.numbers())
		for i, n := range order {
			require.Equal(t, []any{frames[n], 20 * n}, []any{heard.payloads()[i], heard.times()[i]})
		}
		require.Equal(t, 2, dropped.of(DropLate))

		feed(source, (&talker{format: pcmu, ssrc: 2, seq: 900}).next(make([]byte, 200)))
		require.Equal(t, []int{12, 13}, heard.numbers()[10:])
		require.Len(t, heard.payloads()[11], 40)
	})
}

func TestALateLongPacketTakesNoOtherPacketsNumber(t *testing.T) {
	timed(t, pcmu, limitedTo(pcmu, 20), func(t *testing.T, source *Source, heard *listener, dropped *drops) {
		short, long := make([]byte, 160), make([]byte, 320)
		p := (&talker{format: pcmu}).all([][]byte{short, long, short, long})
		feed(source, p[0], p[2], p[1], p[3])
		require.Equal(t, []int{0, 2, 1, 3, 4}, heard.numbers())
		require.Equal(t, 1, dropped.of(DropLate))
	})
}

func TestTranscodedG711IsSplitToo(t *testing.T) {
	timed(t, opus, limitedTo(pcma, 1), func(t *testing.T, source *Source, heard *listener, _ *drops) {
		feed(source, (&talker{format: opus}).all(speak(t, opus, 710, 3))...)
		require.Equal(t, upTo(6, 10), heard.times())
		require.Equal(t, upTo(6, 1), heard.numbers())
	})
}

func TestOpusThatIsTooLongIsTranscoded(t *testing.T) {
	timed(t, opus, limitedTo(opus, 20), func(t *testing.T, source *Source, heard *listener, _ *drops) {
		k, frames := &talker{format: opus}, speak(t, opus, 710, 12)
		feed(source, k.all(frames[:2])...)
		require.Equal(t, frames[:2], heard.payloads())
		for pair := range slices.Chunk(frames[2:], 2) { // RFC 6716 §3.2.4
			feed(source, k.next(slices.Concat([]byte{pair[0][0] | 2, byte(len(pair[0]) - 1)}, pair[0][1:], pair[1][1:])))
		}
		require.Equal(t, upTo(12, 20), heard.times())
		require.Greater(t, tone.Level(heard.sound(t, 6, 12), 710), 0.6)
	})
}

func TestTheEncoderChangesModeAsTheListenerAllows(t *testing.T) {
	tone.NeedCodecs(t, codec.AMRWB)
	for name, c := range map[string]struct {
		listener codec.Format
		frames   int // In each of the talker's packets.
		want     []int
	}{
		"at once":          {changing(0, false), 1, []int{4, 4, 4, 0, 0, 0, 4, 4, 4, 4, 4, 4}},
		"by period":        {changing(2, false), 1, []int{4, 4, 4, 0, 0, 0, 0, 4, 4, 4, 4, 4}},
		"by neighbor":      {changing(1, true), 1, []int{4, 4, 4, 2, 1, 0, 1, 2, 4, 4, 4, 4}},
		"by both":          {changing(2, true), 1, []int{4, 4, 4, 2, 2, 1, 1, 2, 2, 4, 4, 4}},
		"within the input": {changing(2, false), 3, []int{4, 4, 4, 0, 0, 0, 0, 4, 4, 4, 4, 4}},
	} {
		t.Run(name, func(t *testing.T) {
			timed(t, pcmu, c.listener, func(t *testing.T, source *Source, heard *listener, _ *drops) {
				k, requests := &talker{format: pcmu}, map[int]codec.Mode{3: 0, 6: codec.NoMode}
				for frame := 0; frame < 12; frame += c.frames {
					if mode, made := requests[frame]; made {
						heard.requestMode(mode)
					}
					feed(source, k.next(make([]byte, 160*c.frames)))
				}
				drain(source)
				require.Equal(t, append(c.want, 4), modesOf(heard.payloads()))
			})
		})
	}
}

func TestARequestLastsUntilAnotherValidOne(t *testing.T) {
	radio, peer := newRig(t).leg(changing(0, false))
	k, payload := &talker{format: amrAligned}, speak(t, amrAligned, 710, 1)[0]
	modeAfter := func(request byte) int {
		payload[0] = request << 4
		peer.send(radio, k.next(payload))
		settle(&radio.port)
		microphone := NewSource(pcmu, nil)
		microphone.Forward(radio)
		feed(microphone, (&talker{format: pcmu}).next(make([]byte, 160)))
		microphone.Forward()
		defer peer.readRTP() // The tail.
		return modesOf([][]byte{peer.readRTP().payload})[0]
	}
	require.Equal(t, 1, modeAfter(1))
	require.Equal(t, 1, modeAfter(3), "outside the set")
	radio.SetPeer(Peer{Address: peer.address}, limitedTo(changing(2, false), 40))
	require.Equal(t, 1, modeAfter(12), "reserved")
	require.Equal(t, 4, modeAfter(15))
}

func TestRelayedSpeechIsTranscodedOnlyOnceItBreaksTheRules(t *testing.T) {
	for name, c := range map[string]struct {
		listener   codec.Format
		sent, want []int
		relayed    int
		longest    int // The most frames in a packet that is tried.
	}{
		"within the rules": {changing(2, true), []int{0, 1, 1, 2, 2, 2, 2, 4}, []int{0, 1, 1, 2, 2, 2, 2, 4}, 8, 2},
		"out of step":      {changing(2, false), []int{0, 1, 1, 1, 2, 2, 2, 2}, []int{0, 1, 1, 1, 1, 4, 4, 4}, 4, 2},
		"a leap":           {changing(0, true), []int{0, 0, 4, 4, 4, 4, 4, 4}, []int{0, 0, 1, 2, 4, 4, 4, 4}, 2, 1},
		"outside the set":  {changing(2, true), []int{1, 0, 8, 8, 8, 8, 8, 8}, []int{1, 0, 0, 1, 1, 2, 2, 4}, 2, 2},
	} {
		for frames := 1; frames <= c.longest; frames++ {
			t.Run(name, func(t *testing.T) {
				timed(t, amrAligned, limitedTo(c.listener, 20), func(t *testing.T, source *Source, heard *listener, _ *drops) {
					sent, twin := inModes(t, c.sent...), listen(c.listener)
					source.Forward(heard, twin)
					for _, p := range (&talker{format: amrAligned, seq: 77, timestamp: 5000}).all(bundle(sent, frames)) {
						feed(source, p)
						time.Sleep(70 * time.Millisecond) // The takeover keeps to the talker's clock, not to ours.
					}
					require.Equal(t, c.want, modesOf(heard.payloads()))
					require.Equal(t, sent[:c.relayed], heard.payloads()[:c.relayed])
					require.Equal(t, upTo(8, 1), heard.numbers())
					require.Equal(t, upTo(8, 20), heard.times())
					require.Equal(t, []int{0}, heard.markers())
					require.Len(t, source.converters, min(8-c.relayed, 1))
				})
			})
		}
	}
}

func TestLossAndReorderingBreakNoRule(t *testing.T) {
	timed(t, amrAligned, changing(2, true), func(t *testing.T, source *Source, heard *listener, _ *drops) {
		p := (&talker{format: amrAligned}).all(inModes(t, 0, 0, 1, 1, 2, 2, 1, 1, 2, 2, 4, 4))
		feed(source, p[0], p[1], p[3], p[2], p[4], p[5], p[6], p[11])
		require.Len(t, heard.packets(), 8)
		require.Empty(t, source.converters)
	})
}

func TestLimitsThatChangeNothingCostNoSecondEncoder(t *testing.T) {
	sharing(t, func(t *testing.T, in *transcodeCache) {
		payloads, strict := speak(t, opus, 710, 5), limitedTo(changing(2, true), 20)
		first, second := newSharedLeg(in, opus, payloads), newSharedLeg(in, opus, payloads)
		ears := []*listener{listen(changing(0, false)), listen(strict), listen(strict)}
		first.Forward(ears[0], ears[1])
		second.Forward(ears[2])
		first.feed(0, 5)
		second.feed(0, 5)
		require.Len(t, first.converters, 1)
		require.Len(t, in.transcoders, 1)
		require.Equal(t, ears[0].payloads(), ears[2].payloads())
		first.Forward()
		second.Forward()
	})
}
