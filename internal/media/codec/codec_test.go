package codec_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec/tone"
)

var (
	efficient = codec.Format{Name: codec.AMRWB}
	aligned   = codec.Format{Name: codec.AMRWB, OctetAlign: true}
	opus      = codec.Format{Name: codec.Opus}
	pcmu      = codec.Format{Name: codec.PCMU}
	formats   = []codec.Format{efficient, aligned, opus, pcmu, {Name: codec.PCMA}}
)

func encode(t testing.TB, format codec.Format, samples []int16) [][]byte {
	t.Helper()
	tone.NeedCodecs(t, format.Name)
	payloads, err := tone.Encode(format, samples)
	require.NoError(t, err)
	return payloads
}

func decode(t testing.TB, format codec.Format, payloads ...[]byte) []int16 {
	t.Helper()
	tone.NeedCodecs(t, format.Name)
	samples, err := tone.Decode(format, payloads)
	require.NoError(t, err)
	return samples
}

func eachFormat(t *testing.T, test func(*testing.T, codec.Format)) {
	t.Helper()
	for _, format := range formats {
		t.Run(fmt.Sprint(format.Name, "/", format.OctetAlign), func(t *testing.T) {
			tone.NeedCodecs(t, format.Name)
			test(t, format)
		})
	}
}

func TestAToneSurvivesEveryCodec(t *testing.T) {
	eachFormat(t, func(t *testing.T, format codec.Format) {
		payloads := encode(t, format, tone.Sine(700, 25))
		require.Equal(t, codec.FrameDuration, format.Duration(payloads[0]))
		sound := decode(t, format, payloads...)[5*codec.FrameSamples:]
		require.InDelta(t, 1, tone.Level(sound, 700), 0.15)
		require.InDelta(t, tone.Level(sound, 700), tone.Loudness(sound), 0.02, "nothing but the tone")
	})
}

func TestConcealmentContinuesTheSoundAndThenFades(t *testing.T) {
	eachFormat(t, func(t *testing.T, format codec.Format) {
		decoder, err := codec.NewDecoder(format)
		require.NoError(t, err)
		defer decoder.Close()
		for _, payload := range encode(t, format, tone.Sine(400, 15)) {
			_, err := decoder.Decode(nil, payload)
			require.NoError(t, err)
		}
		first := decoder.Conceal(nil)
		require.Len(t, first, codec.FrameSamples)
		require.Greater(t, tone.Level(first, 400), 0.4)
		for range 10 {
			decoder.Conceal(nil)
		}
		require.Less(t, tone.Level(decoder.Conceal(nil), 400), tone.Level(first, 400)/2)
	})
}

func TestLookAheadCoversEveryCodecsDelay(t *testing.T) {
	eachFormat(t, func(t *testing.T, format codec.Format) {
		sound := append(tone.Sine(1000, 10), make([]int16, codec.FrameSamples)...)
		tail := decode(t, format, encode(t, format, sound)...)[10*codec.FrameSamples:]
		require.Greater(t, tone.Loudness(tail[:32]), 0.5, "the end of the tone was held back")
		require.Less(t, tone.Loudness(tail[codec.LookAhead:][:32]), 0.35)
	})
}

func TestG711NeitherAliasesNorImages(t *testing.T) {
	through := func(hertz float64) []int16 {
		return decode(t, pcmu, encode(t, pcmu, tone.Sine(hertz, 10))...)[codec.FrameSamples:]
	}
	require.Less(t, tone.Loudness(through(4500)), 0.001, "4.5 kHz must not fold down to 3.5")
	require.InDelta(t, 1, tone.Level(through(3200), 3200), 0.03)
	require.Less(t, tone.Level(through(3200), 4800), 0.001)
}

func TestAMRWBKeepsToTheModeSet(t *testing.T) {
	sizes := map[bool][]int{false: {18, 24, 33, 37, 41, 47, 51, 59, 61}, true: {19, 25, 34, 38, 42, 48, 52, 60, 62}}
	for octetAlign, sizes := range sizes {
		for mode, size := range sizes {
			format := codec.Format{Name: codec.AMRWB, OctetAlign: octetAlign, ModeSet: 1<<mode | 1}
			payload := encode(t, format, tone.Sine(500, 1))[0]
			require.Len(t, payload, size)
			require.True(t, format.Obeys(payload, format))
			require.Equal(t, mode <= 2, format.Obeys(payload, codec.Format{ModeSet: 0b111}))
		}
	}
	limited := codec.Format{Name: codec.AMRWB, ModeSet: 0b101}
	require.Equal(t, codec.Mode(0), limited.Mode(0))
	require.Equal(t, codec.Mode(2), limited.Mode(1), "a request outside the set is ignored")
	require.Equal(t, codec.Mode(2), limited.Mode(codec.NoMode))
}

func TestAMRWBPacketOfSeveralFramesSoundsLikeSeveralPackets(t *testing.T) {
	singles := encode(t, aligned, tone.Sine(500, 12))
	packet, speech := []byte{0xf0}, []byte(nil)
	for _, single := range singles {
		packet, speech = append(packet, single[1]|0x80), append(speech, single[2:]...)
	}
	packet[len(packet)-1] &^= 0x80
	packet, err := aligned.Repack(nil, append(packet, speech...), false)
	require.NoError(t, err)
	require.Equal(t, 240*time.Millisecond, efficient.Duration(packet))
	require.Equal(t, decode(t, aligned, singles...), decode(t, efficient, packet))
}

func TestAMRWBFramesWithoutSpeech(t *testing.T) {
	speech := encode(t, aligned, tone.Sine(500, 6))
	after := func(payload ...byte) []int16 { return decode(t, aligned, append(speech[:5:5], payload)...) }
	damaged := append([]byte{0xf0, speech[5][1] &^ 4}, speech[5][2:]...)
	require.Equal(t, after(0xf0, 14<<3|4), after(damaged...), "a damaged frame is a lost one")
	require.NotEqual(t, after(speech[5]...), after(damaged...))
	require.Len(t, after(0xf0, 9<<3|4, 1, 2, 3, 4, 0x12), 6*codec.FrameSamples, "comfort noise")
	require.Len(t, after(0xf0, 15<<3|4), 6*codec.FrameSamples, "no data")
}

func TestOpusOfAnyFrameLength(t *testing.T) {
	for _, c := range []struct {
		packet []byte
		micros int
	}{
		{[]byte{0 << 3}, 10000}, {[]byte{11 << 3}, 60000}, {[]byte{14<<3 | 4}, 10000}, {[]byte{16 << 3}, 2500},
		{[]byte{31<<3 | 1}, 40000}, {[]byte{31<<3 | 3, 6}, 120000},
	} {
		require.Equal(t, time.Duration(c.micros)*time.Microsecond, opus.Duration(c.packet))
		require.Len(t, decode(t, opus, c.packet), c.micros*16/1000)
	}
	require.Zero(t, opus.Duration([]byte{31<<3 | 3, 7}), "longer than 120 ms")
	require.Zero(t, opus.Duration([]byte{3}))
}

func TestCodingAllocatesNothing(t *testing.T) {
	eachFormat(t, func(t *testing.T, format codec.Format) {
		encoder, err := codec.NewEncoder(format)
		require.NoError(t, err)
		defer encoder.Close()
		decoder, err := codec.NewDecoder(format)
		require.NoError(t, err)
		defer decoder.Close()
		samples, payload := tone.Sine(500, 1), []byte(nil)
		require.Zero(t, testing.AllocsPerRun(50, func() {
			payload = encoder.Encode(payload[:0], samples)
			samples, err = decoder.Decode(samples[:0], payload)
		}))
		require.NoError(t, err)
	})
}

func FuzzDecode(f *testing.F) {
	for i, format := range formats {
		f.Add(uint8(i), encode(f, format, tone.Sine(500, 1))[0])
	}
	f.Fuzz(func(t *testing.T, which uint8, payload []byte) {
		format := formats[int(which)%len(formats)]
		samples, err := tone.Decode(format, [][]byte{payload})
		if err != nil {
			require.ErrorIs(t, err, codec.ErrPayload)
			return
		}
		require.Equal(t, time.Duration(len(samples))*time.Second/codec.SampleRate, format.Duration(payload))
	})
}
