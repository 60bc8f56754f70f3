package codec

import (
	"math"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestG711Tables(t *testing.T) {
	for code, sample := range map[byte]int16{0xff: 0, 0xfe: 8, 0xef: 132, 0x80: 32124, 0x00: -32124} {
		require.Equal(t, sample, expandMuLaw(code))
	}
	for code, sample := range map[byte]int16{0xd5: 8, 0x55: -8, 0xc5: 264, 0xaa: 32256, 0x2a: -32256} {
		require.Equal(t, sample, expandALaw(code))
	}
	for sample := math.MinInt16; sample <= math.MaxInt16; sample++ {
		halfStep := math.Abs(float64(sample))/32 + 9
		require.InDelta(t, sample, expandMuLaw(compressMuLaw(int16(sample))), halfStep)
		require.InDelta(t, sample, expandALaw(compressALaw(int16(sample))), halfStep)
	}
}
