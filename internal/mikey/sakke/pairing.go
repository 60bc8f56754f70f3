package sakke

import (
	"math/big"
	"slices"
	"sync"
)

// steps are the digits of q − 1 after the first, in the non-adjacent form: each is −1, 0 or 1, and two in three are 0.
var steps = sync.OnceValue(func() []int8 {
	n := new(big.Int).SetBytes(unhex(qHex))
	n.Sub(n, big.NewInt(1))
	triple := new(big.Int).Mul(n, big.NewInt(3))
	var digits []int8
	for i := 1; i < triple.BitLen()-1; i++ {
		digits = append(digits, int8(triple.Bit(i))-int8(n.Bit(i)))
	}
	slices.Reverse(digits)
	return digits
})

// pair is the Tate-Lichtenbaum pairing (§3.2), by Miller's algorithm. It takes the same steps for all points.
//
// It fails unless r has order q, which costs nothing to learn, since the loop ends at [q−1]r. The order of s does
// not matter: a part of order 2 or 4 leaves the result as it is.
func pair(r point, s *point) (w element, ok bool) {
	c, minusR := multiple{r.x, r.y, one}, r.negated()
	v := value{one, zero}
	for _, digit := range steps() {
		v = v.squared().times(c.double(s))
		switch digit {
		case 1:
			v = v.times(c.add(&r, s))
		case -1:
			v = v.times(c.add(&minusR, s))
		}
	}
	if !c.is(minusR) {
		return zero, false
	}
	return v.squared().squared().number(), true
}

// multiple is the point (x/z, y/z²), a form in which this curve doubles cheaply and with no division (Costello,
// Lange and Naehrig, 2010). A step that meets infinity, or adds a point to itself, leaves y and z at 0 for good.
// No point of order q causes that.
type multiple struct{ x, y, z element }

func (c *multiple) is(a point) bool {
	return equal(c.z, zero) == 0 && equal(c.x, mul(a.x, c.z))&equal(c.y, mul(a.y, square(c.z))) == 1
}

// double doubles c, and returns its tangent at the image of s, which is (−s.x, s.y·i).
func (c *multiple) double(s *point) (line value) {
	xx, zz := square(c.x), square(c.z)
	zz3, y2 := thrice(zz), twice(c.y)
	sum, difference := add(xx, zz3), sub(xx, zz3)
	line = value{add(mul(mul(thrice(sub(xx, zz)), c.z), s.x), mul(c.x, sum)), mul(mul(y2, c.z), s.y)}
	c.x = square(sum)
	c.y = mul(sub(twice(square(difference)), c.x), mul(y2, sum))
	c.z = square(y2)
	return line
}

// add adds a to c, and returns the line through both at the image of s.
func (c *multiple) add(a, s *point) (line value) {
	xz := mul(a.x, c.z)
	gap := sub(xz, c.x)
	rise, run := sub(mul(a.y, square(c.z)), c.y), mul(c.z, gap)
	yRun := mul(a.y, run)
	line = value{sub(mul(rise, add(s.x, a.x)), yRun), mul(run, s.y)}
	c.x = sub(square(rise), mul(mul(add(xz, c.x), gap), run))
	c.z = square(run)
	c.y = mul(run, sub(mul(rise, sub(mul(a.x, c.z), c.x)), mul(yRun, c.z)))
	return line
}
