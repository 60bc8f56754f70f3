package sakke

import (
	"errors"
	"fmt"
	"slices"
	"sync"
)

const uncompressed = 0x04

// point is a point on the curve other than infinity.
type point struct{ x, y element }

var errSubgroup = errors.New("is not in the curve's group of prime order")

// parsePoint checks that a point is on the curve, but not its order.
func parsePoint(b []byte) (point, error) {
	if len(b) != PointSize {
		return point{}, fmt.Errorf("has %d octets, not %d", len(b), PointSize)
	}
	x, xFits := parseElement(b[1 : 1+elementSize])
	y, yFits := parseElement(b[1+elementSize:])
	if b[0] != uncompressed || !xFits || !yFits || equal(square(y), mul(x, sub(square(x), three))) == 0 {
		return point{}, errors.New("is not a point on the curve")
	}
	return point{x, y}, nil
}

func (a point) bytes() []byte { return slices.Concat([]byte{uncompressed}, a.x.bytes(), a.y.bytes()) }

func (a point) negated() point { return point{a.x, neg(a.y)} }

// plus adds two public points. It fails if the sum is infinity.
func (a point) plus(b point) (sum point, ok bool) {
	var slope element
	switch b {
	case a.negated():
		return point{}, false
	case a:
		slope = div(thrice(sub(square(a.x), one)), twice(a.y))
	default:
		slope = div(sub(b.y, a.y), sub(b.x, a.x))
	}
	x := sub(sub(square(slope), a.x), b.x)
	return point{x, sub(mul(slope, sub(a.x, x)), a.y)}, true
}

// hasOrderQ tells the group that SAKKE uses from the other three quarters of the curve. The ladder cannot take
// the point (0, 0), whose order is 2.
func (a point) hasOrderQ() bool {
	product, _ := a.ladder(q.Nat().Bytes(q))
	return equal(a.x, zero) == 0 && equal(product.z, zero) == 1
}

// times multiplies a point of order q by a big-endian number, in a time that depends only on the number's length.
// It fails if the product is infinity.
func (a point) times(k []byte) (product point, ok bool) {
	this, next := a.ladder(k)
	x := div(this.x, this.z)
	// Okeya and Sakurai: y follows from a, and the x of [k]a and of [k+1]a.
	y := div(
		sub(mul(mul(sub(mul(a.x, x), three), add(a.x, x)), next.z), mul(next.x, square(sub(a.x, x)))),
		mul(twice(a.y), next.z))
	minusY := neg(a.y)
	y.assignIf(equal(next.z, zero), &minusY)
	return point{x, y}, equal(this.z, zero) == 0
}

// fraction is a point's first coordinate, as x / z. Infinity has z = 0.
type fraction struct{ x, z element }

// rootOfMinusThree is (−3)^q, since q = (p + 1) / 4. Dividing x by it puts the curve in Montgomery's form, with A = 0.
var rootOfMinusThree = sync.OnceValue(func() element { return exp(neg(three), q.Nat().Bytes(q)) })

// ladder finds [k]a and [k+1]a by Montgomery's ladder (as in RFC 7748 §5), which has no special cases.
func (a point) ladder(k []byte) (this, next fraction) {
	root := rootOfMinusThree()
	u := div(a.x, root)
	this, next = fraction{one, zero}, fraction{u, one}
	for i := 8*len(k) - 1; i >= 0; i-- {
		swapIf(bit(k, i), &this, &next)
		sum, difference := add(this.x, this.z), sub(this.x, this.z)
		da, cb := mul(sub(next.x, next.z), sum), mul(add(next.x, next.z), difference)
		aa, bb := square(sum), square(difference)
		this = fraction{twice(mul(aa, bb)), mul(sub(aa, bb), add(aa, bb))}
		next = fraction{square(add(da, cb)), mul(u, square(sub(da, cb)))}
		swapIf(bit(k, i), &this, &next)
	}
	return fraction{mul(this.x, root), this.z}, fraction{mul(next.x, root), next.z}
}

func swapIf(condition uint, a, b *fraction) {
	was := *a
	a.x.assignIf(condition, &b.x)
	a.z.assignIf(condition, &b.z)
	b.x.assignIf(condition, &was.x)
	b.z.assignIf(condition, &was.z)
}
