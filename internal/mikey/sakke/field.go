package sakke

import (
	"math/bits"

	"filippo.io/bigmod"
)

const (
	elementSize = 128 // Octets.
	limbs       = elementSize * 8 / bits.UintSize
)

// element is a number x modulo p in Montgomery's form, x·2¹⁰²⁴ mod p, with the lowest limb first.
//
// Addition and multiplication are written here because bigmod does not export that form: it converts for each
// product, which doubles the cost of a pairing. Like bigmod, they use only constant-time instructions, and no branch
// or index depends on a value.
type element [limbs]uint

var (
	pLimbs    = element(p.Nat().Bits())
	pInverse  = negativeInverse(pLimbs[0])
	pMinusTwo = minusTwo(p)
	// radixSquared is 2²⁰⁴⁸ mod p, by which a number is put into Montgomery's form.
	radixSquared = element(bigmod.NewNat().Exp(bigmod.NewNat().SetUint(2).ExpandFor(p), []byte{2048 >> 8, 0}, p).Bits())

	zero  = element{}
	one   = mul(element{1}, radixSquared)
	three = thrice(one)
)

// negativeInverse is −1/n modulo a limb's range, for an odd n. Each of Newton's steps doubles the bits that are right.
func negativeInverse(n uint) uint {
	inverse := n
	for range 5 {
		inverse *= 2 - n*inverse
	}
	return -inverse
}

func minusTwo(m *bigmod.Modulus) []byte {
	return bigmod.NewNat().ExpandFor(m).SubOne(m).SubOne(m).Bytes(m)
}

func elementOf(n *bigmod.Nat) element { return mul(element(n.Bits()), radixSquared) }

func parseElement(b []byte) (element, bool) {
	n, err := bigmod.NewNat().SetBytes(b, p)
	if err != nil {
		return zero, false
	}
	return elementOf(n), true
}

func (x element) nat() *bigmod.Nat {
	n, plain := bigmod.NewNat().ExpandFor(p), mul(x, element{1})
	copy(n.Bits(), plain[:])
	return n
}

func (x element) bytes() []byte { return x.nat().Bytes(p) }

func add(x, y element) element {
	var carry uint
	for i := range limbs {
		x[i], carry = bits.Add(x[i], y[i], carry)
	}
	return reduced(x, carry)
}

func sub(x, y element) element {
	var borrow, carry uint
	for i := range limbs {
		x[i], borrow = bits.Sub(x[i], y[i], borrow)
	}
	for i := range limbs {
		x[i], carry = bits.Add(x[i], pLimbs[i]&-borrow, carry)
	}
	return x
}

// reduced takes a number below 2p, whose highest bit is the carry, to one below p.
func reduced(x element, carry uint) element {
	var less element
	var borrow uint
	for i := range limbs {
		less[i], borrow = bits.Sub(x[i], pLimbs[i], borrow)
	}
	keep := -(borrow &^ carry)
	for i := range limbs {
		less[i] ^= keep & (less[i] ^ x[i])
	}
	return less
}

// mulInGo is Montgomery's product. It sums x·y + m·p column by column, choosing each limb of m so that the lower
// half comes to 0, and returns the upper half.
func mulInGo(x, y element) element {
	var m, upper element
	var sum column
	modulus := pLimbs // The race detector does not watch a local copy.
	for i := range uint(limbs) {
		for j := range i {
			k := (i - j) % limbs // The remainder only spares a bounds check.
			sum = sum.plus(x[j], y[k]).plus(m[j], modulus[k])
		}
		sum = sum.plus(x[i], y[0])
		m[i] = sum.low * pInverse
		sum = sum.plus(m[i], modulus[0]).carried()
	}
	for i := range uint(limbs) {
		for j := i + 1; j < limbs; j++ {
			k := (limbs + i - j) % limbs
			sum = sum.plus(x[j], y[k]).plus(m[j], modulus[k])
		}
		upper[i], sum = sum.low, sum.carried()
	}
	return reduced(upper, sum.low)
}

// column is a sum of products of limbs.
type column struct{ low, middle, high uint }

func (c column) plus(a, b uint) column {
	high, low := bits.Mul(a, b)
	low, carry := bits.Add(c.low, low, 0)
	middle, carry := bits.Add(c.middle, high, carry)
	high, _ = bits.Add(c.high, 0, carry)
	return column{low, middle, high}
}

// carried is what a column adds to the next.
func (c column) carried() column { return column{c.middle, c.high, 0} }

func neg(x element) element    { return sub(zero, x) }
func twice(x element) element  { return add(x, x) }
func thrice(x element) element { return add(add(x, x), x) }
func square(x element) element { return mul(x, x) }

func exp(x element, exponent []byte) element {
	return elementOf(bigmod.NewNat().Exp(x.nat(), exponent, p))
}

// div uses Fermat's little theorem, since Euclid's algorithm does not take constant time. x / 0 is 0.
func div(x, y element) element { return mul(x, exp(y, pMinusTwo)) }

// equal is 1 or 0.
func equal(x, y element) uint { return x.nat().Equal(y.nat()) }

// assignIf sets x to y if the condition is 1, and leaves it if that is 0.
func (x *element) assignIf(condition uint, y *element) {
	for i := range x {
		x[i] ^= -condition & (x[i] ^ y[i])
	}
}

// bit is one bit of a big-endian number, counted from the lowest.
func bit(number []byte, i int) uint { return uint(number[len(number)-1-i/8]>>(i%8)) & 1 }
