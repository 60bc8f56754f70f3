package sakke

import (
	"bytes"
	"flag"
	"math/big"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// Every run checks the same cases, unless -rapid.seed asks for others.
func init() { _ = flag.Set("rapid.seed", "6508") }

var (
	bigP         = new(big.Int).SetBytes(unhex(pHex))
	radixInverse = new(big.Int).ModInverse(new(big.Int).Lsh(big.NewInt(1), 1024), bigP)
)

// limbsOf is n mod p, not put into Montgomery's form, so that a test chooses the very limbs that are multiplied.
func limbsOf(n *big.Int) (x element) {
	for i, limb := range new(big.Int).Mod(n, bigP).Bits() {
		x[i] = uint(limb)
	}
	return x
}

func agreesWithMathBig(t require.TestingT, a, b *big.Int) {
	x, y, product := limbsOf(a), limbsOf(b), new(big.Int).Mul(a, b)
	require.Equal(t, limbsOf(new(big.Int).Add(a, b)), add(x, y))
	require.Equal(t, limbsOf(new(big.Int).Sub(a, b)), sub(x, y))
	require.Equal(t, limbsOf(product.Mul(product, radixInverse)), mul(x, y))
	require.Equal(t, mul(x, y), mulInGo(x, y))
}

func TestTheFieldAgreesWithMathBigAtItsEdges(t *testing.T) {
	t.Parallel()
	var edges []*big.Int
	for _, centre := range []*big.Int{bigP, new(big.Int).Rsh(bigP, 1), new(big.Int).Lsh(big.NewInt(1), 1023), new(big.Int).Lsh(big.NewInt(1), 64)} {
		for _, step := range []int64{-1, 0, 1} {
			edges = append(edges, new(big.Int).Add(centre, big.NewInt(step)))
		}
	}
	for _, a := range edges {
		for _, b := range edges {
			agreesWithMathBig(t, a, b)
		}
	}
}

// Limbs that are all zeros or all ones make the long carries that random numbers never do.
func TestTheFieldAgreesWithMathBig(t *testing.T) {
	t.Parallel()
	limb := rapid.OneOf(rapid.Just(make([]byte, 8)), rapid.Just(bytes.Repeat([]byte{0xff}, 8)), rapid.SliceOfN(rapid.Byte(), 8, 8))
	number := rapid.Map(rapid.SliceOfN(limb, 16, 16), func(l [][]byte) *big.Int { return new(big.Int).SetBytes(bytes.Join(l, nil)) })
	rapid.Check(t, func(t *rapid.T) { agreesWithMathBig(t, number.Draw(t, "a"), number.Draw(t, "b")) })
}

func FuzzField(f *testing.F) {
	f.Add(unhex(gHex), unhex(qHex))
	f.Fuzz(func(t *testing.T, a, b []byte) {
		agreesWithMathBig(t, new(big.Int).SetBytes(a), new(big.Int).SetBytes(b))
	})
}
