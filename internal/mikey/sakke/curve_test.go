package sakke

import (
	"flag"
	"math/big"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// Every run checks the same cases, unless -rapid.seed asks for others.
func init() { _ = flag.Set("rapid.seed", "6508") }

var orderTwo = point{}

// orderFour doubles to (0, 0), so its x² is −3.
func orderFour() point {
	for _, x := range []element{rootOfMinusThree(), neg(rootOfMinusThree())} {
		y := exp(mul(x, neg(element{6})), unhex(qHex))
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

func TestTheFieldAgreesWithMathBig(t *testing.T) {
	t.Parallel()
	modulus := new(big.Int).SetBytes(unhex(pHex))
	octets := func(n *big.Int) []byte { return n.Mod(n, modulus).FillBytes(make([]byte, elementSize)) }
	numbers := rapid.Custom(func(t *rapid.T) *big.Int {
		n := new(big.Int).SetBytes(rapid.SliceOfN(rapid.Byte(), 0, elementSize).Draw(t, "octets"))
		if rapid.Bool().Draw(t, "negative") {
			n.Neg(n)
		}
		return n
	})
	rapid.Check(t, func(t *rapid.T) {
		a, b := numbers.Draw(t, "a"), numbers.Draw(t, "b")
		x, _ := parseElement(octets(a))
		y, _ := parseElement(octets(b))
		require.Equal(t, octets(new(big.Int).Add(a, b)), add(x, y).bytes())
		require.Equal(t, octets(new(big.Int).Sub(a, b)), sub(x, y).bytes())
		require.Equal(t, octets(new(big.Int).Mul(a, b)), mul(x, y).bytes())
	})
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
	require.Equal(t, powerOfG(element{77}.bytes()).number(), w)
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
