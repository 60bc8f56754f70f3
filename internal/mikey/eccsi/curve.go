package eccsi

import (
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

var (
	generator     = nistec.NewP256Point().SetGenerator().Bytes()
	order         = must(bigmod.NewModulus(must(hex.DecodeString("ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551"))))
	orderMinusTwo = bigmod.NewNat().ExpandFor(order).SubOne(order).SubOne(order).Bytes(order)
)

// must is for calls that fail only on a length that is fixed here.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// parsePoint takes the uncompressed form only, which cannot hold infinity. P-256 has no smaller subgroup.
func parsePoint(b []byte) (*nistec.P256Point, error) {
	if len(b) != PointSize {
		return nil, fmt.Errorf("has %d octets, not %d", len(b), PointSize)
	}
	point, err := nistec.NewP256Point().SetBytes(b)
	if err != nil {
		return nil, errors.New("is not a point on the curve")
	}
	return point, nil
}

// parseScalar takes 1 to the order less 1. Leading zero octets may be missing.
func parseScalar(b []byte) (*bigmod.Nat, error) {
	n, err := bigmod.NewNat().SetBytes(b, order)
	if err != nil || n.IsZero() == 1 {
		return nil, errors.New("is out of range")
	}
	return n, nil
}

func randomScalar() *bigmod.Nat {
	b := make([]byte, ScalarSize)
	for {
		_, _ = rand.Read(b) // It never fails.
		if n, err := parseScalar(b); err == nil {
			return n
		}
	}
}

// reduce takes a hash or a coordinate modulo the order.
func reduce(b []byte) *bigmod.Nat { return must(bigmod.NewNat().SetOverflowingBytes(b, order)) }

// invert uses Fermat's little theorem, since Euclid's algorithm does not take constant time.
func invert(n *bigmod.Nat) *bigmod.Nat { return bigmod.NewNat().Exp(n, orderMinusTwo, order) }

func sum(a, b *nistec.P256Point) *nistec.P256Point { return nistec.NewP256Point().Add(a, b) }

func multiply(point *nistec.P256Point, scalar []byte) *nistec.P256Point {
	return must(nistec.NewP256Point().ScalarMult(point, scalar))
}

func multiplyBase(scalar []byte) *nistec.P256Point {
	return must(nistec.NewP256Point().ScalarBaseMult(scalar))
}
