#include "textflag.h"

// LIMB adds x[i]·y and the high half of the product before it to z[i]. CF carries the sums of the halves, and OF
// the sums with z.
#define LIMB(i, before, high) \
	MULXQ (8*i)(SI), AX, high; \
	ADCXQ before, AX;          \
	ADOXQ (8*i)(DI), AX;       \
	MOVQ  AX, (8*i)(DI)

#define TWO_LIMBS(i) LIMB(i, BX, CX); LIMB((i+1), CX, BX)

// func addProduct(z, x *element, y uint) (carry uint)
TEXT ·addProduct(SB), NOSPLIT, $0-32
	MOVQ z+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ y+16(FP), DX
	XORL R8, R8
	XORL BX, BX // It clears both flags too.
	TWO_LIMBS(0)
	TWO_LIMBS(2)
	TWO_LIMBS(4)
	TWO_LIMBS(6)
	TWO_LIMBS(8)
	TWO_LIMBS(10)
	TWO_LIMBS(12)
	TWO_LIMBS(14)
	ADCXQ R8, BX
	ADOXQ R8, BX
	MOVQ  BX, carry+24(FP)
	RET
