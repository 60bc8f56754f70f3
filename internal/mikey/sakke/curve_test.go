package sakke

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

var orderTwo = point{}

// orderFour doubles to (0, 0), so its x² is −3.
func orderFour() point {
	for _, x := range []element{rootOfMinusThree(), neg(rootOfMinusThree())} {
		y := exp(mul(x, neg(twice(three))), unhex(qHex))
		if a, err := parsePoint(point{x, y}.bytes()); err == nil {
			return a
		}
	}
	panic("the curve has no point of order 4")
}

func sum(a, b point) point {
	s, _ := a.plus(b)
	return s
}

func TestTheLadderAgreesWithAddition(t *testing.T) {
	t.Parallel()
	want := base
	for k := byte(1); k <= 4; k++ {
		got, ok := base.times([]byte{0, k})
		require.True(t, ok)
		require.Equal(t, want, got, "%d times", k)
		want = sum(want, base)
	}
	_, ok := base.times([]byte{0})
	require.False(t, ok)
}

func TestThePairingIsBilinearAndIgnoresTheCofactorOfItsSecondPoint(t *testing.T) {
	t.Parallel()
	r, _ := base.times([]byte{7})
	s, _ := base.times([]byte{11})
	w, ok := pair(r, new(sum(s, orderFour())))
	require.True(t, ok)
	require.Equal(t, powerOfG(append(make([]byte, elementSize-1), 77)).number(), w)
}

func TestAPointHasOneEncoding(t *testing.T) {
	// (p, 0) would be on the curve if it were reduced.
	for _, b := range [][]byte{nil, {0}, rfcZ[1:], flipped(rfcZ, 0), slices.Concat([]byte{uncompressed}, unhex(pHex), zero.bytes())} {
		_, err := parsePoint(b)
		require.Error(t, err)
	}
}

func FuzzParsePoint(f *testing.F) {
	f.Add(rfcZ)
	f.Add(orderTwo.bytes())
	f.Fuzz(func(t *testing.T, b []byte) {
		if a, err := parsePoint(b); err == nil {
			require.Equal(t, b, a.bytes())
		}
	})
}
