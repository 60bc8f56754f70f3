package sakke

import (
	"math/bits"

	"golang.org/x/sys/cpu"
)

var hasADX = cpu.X86.HasADX && cpu.X86.HasBMI2

// mul is [mulInGo] done row by row, which suits the processor's two chains of carries.
func mul(x, y element) element {
	if !hasADX {
		return mulInGo(x, y)
	}
	var sum [2 * limbs]uint
	var carry uint
	for i := range limbs {
		row := (*element)(sum[i:])
		fromX := addProduct(row, &x, y[i])
		fromP := addProduct(row, &pLimbs, row[0]*pInverse)
		sum[limbs+i], carry = bits.Add(fromX, fromP, carry)
	}
	return reduced(element(sum[limbs:]), carry)
}

// addProduct adds x·y to z, and returns the limb that is carried out.
//
//go:noescape
func addProduct(z, x *element, y uint) (carry uint)
