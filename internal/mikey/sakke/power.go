package sakke

import (
	"crypto/subtle"
	"sync"
)

// value is re + im·i, where i² = −1, in the group PF_p of the pairing's values (§2.1). Factors modulo p do not
// count in that group, so a value is written as the one number im / re.
type value struct{ re, im element }

func (v value) number() element { return div(v.im, v.re) }

func (v value) squared() value {
	return value{mul(add(v.re, v.im), sub(v.re, v.im)), twice(mul(v.re, v.im))}
}

func (v value) times(w value) value {
	re, im := mul(v.re, w.re), mul(v.im, w.im)
	return value{sub(re, im), sub(mul(add(v.re, v.im), add(w.re, w.im)), add(re, im))}
}

// timesNumber multiplies by 1 + n·i.
func (v value) timesNumber(n element) value {
	return value{sub(v.re, mul(v.im, n)), add(v.im, mul(v.re, n))}
}

// An exponent is read by a comb (Lim and Lee), whose teeth are span bits apart.
const (
	teeth = 4
	span  = 8 * elementSize / teeth
)

// comb holds a power of g for each setting of the bits under the teeth. Its 2 KiB serve every key.
var comb = sync.OnceValue(func() *[1 << teeth]element {
	var table [1 << teeth]element
	power := value{one, g}
	for tooth := range teeth {
		for lower := range 1 << tooth {
			table[1<<tooth|lower] = power.timesNumber(table[lower]).number()
		}
		for range span {
			power = power.squared()
		}
	}
	return &table
})

// powerOfG raises g to an exponent of elementSize octets, in constant time.
func powerOfG(exponent []byte) value {
	table, v := comb(), value{one, zero}
	for i := span - 1; i >= 0; i-- {
		var index uint
		for tooth := range teeth {
			index |= bit(exponent, tooth*span+i) << tooth
		}
		var factor element
		for j := range table { // All are read, so that the cache does not show which was wanted.
			factor.assignIf(uint(subtle.ConstantTimeByteEq(byte(j), byte(index))), &table[j])
		}
		v = v.squared().timesNumber(factor)
	}
	return v
}
