package sakke

import (
	"math/bits"

	"filippo.io/bigmod"
)

const elementSize = 128 // Octets.

// element is a number modulo p, as bigmod's limbs. It is a value, so that formulas read as they are written and
// allocate nothing. Every function here takes constant time.
type element [elementSize * 8 / bits.UintSize]uint

var (
	zero      = element{}
	one       = element{1}
	pMinusTwo = minusTwo(p)
)

func minusTwo(m *bigmod.Modulus) []byte {
	return bigmod.NewNat().ExpandFor(m).SubOne(m).SubOne(m).Bytes(m)
}

func elementOf(n *bigmod.Nat) element { return element(n.Bits()) }

func parseElement(b []byte) (element, bool) {
	n, err := bigmod.NewNat().SetBytes(b, p)
	if err != nil {
		return zero, false
	}
	return elementOf(n), true
}

// into fills a number that the caller makes, which lets it stay on the caller's stack.
func (x *element) into(n *bigmod.Nat) *bigmod.Nat {
	copy(n.ExpandFor(p).Bits(), x[:])
	return n
}

func (x element) bytes() []byte { return x.into(bigmod.NewNat()).Bytes(p) }

func add(x, y element) element {
	return elementOf(x.into(bigmod.NewNat()).Add(y.into(bigmod.NewNat()), p))
}

func sub(x, y element) element {
	return elementOf(x.into(bigmod.NewNat()).Sub(y.into(bigmod.NewNat()), p))
}

func mul(x, y element) element {
	return elementOf(x.into(bigmod.NewNat()).Mul(y.into(bigmod.NewNat()), p))
}

func exp(x element, exponent []byte) element {
	return elementOf(bigmod.NewNat().Exp(x.into(bigmod.NewNat()), exponent, p))
}

func neg(x element) element    { return sub(zero, x) }
func twice(x element) element  { return add(x, x) }
func thrice(x element) element { return add(add(x, x), x) }
func square(x element) element { return mul(x, x) }

// div uses Fermat's little theorem, since Euclid's algorithm does not take constant time. x / 0 is 0.
func div(x, y element) element { return mul(x, exp(y, pMinusTwo)) }

// equal is 1 or 0.
func equal(x, y element) uint { return x.into(bigmod.NewNat()).Equal(y.into(bigmod.NewNat())) }

// assignIf sets x to y if the condition is 1, and leaves it if that is 0.
func (x *element) assignIf(condition uint, y *element) {
	for i := range x {
		x[i] ^= -condition & (x[i] ^ y[i])
	}
}

// bit is one bit of a big-endian number, counted from the lowest.
func bit(number []byte, i int) uint { return uint(number[len(number)-1-i/8]>>(i%8)) & 1 }
