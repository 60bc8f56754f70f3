// Package sakke seals a secret for an identity, and opens it, by RFC 6508 with parameter set 1 of RFC 6509.
// Arithmetic on secrets takes constant time. Clause numbers and the names of values are those of RFC 6508.
package sakke

import (
	"bytes"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"

	"filippo.io/bigmod"
)

// Lengths in octets.
const (
	SecretSize = 16
	PointSize  = 1 + 2*elementSize
	SealedSize = PointSize + SecretSize // R and the hint H.
	maxIDSize  = elementSize - 1        // As a number, an identity is then less than q.
)

var (
	// ErrNotOpened says that data of the right form was sealed for another identity or KMS, or was altered.
	ErrNotOpened = errors.New("the key was not sealed for this recipient")
	// ErrWrongKey says that a key of the right form was not issued to that identity by that KMS.
	ErrWrongKey = errors.New("the decryption key (RSK) does not fit the identity and the KMS's public key")

	errIdentity = errors.New("no key can exist for this identity")
)

// PublicKey is a KMS's Z, known to have order q.
type PublicKey struct{ z point }

// NewPublicKey checks a Z, which costs nearly as much as to seal.
func NewPublicKey(z []byte) (*PublicKey, error) {
	a, err := parsePoint(z)
	if err == nil && !a.hasOrderQ() {
		err = errSubgroup
	}
	if err != nil {
		return nil, badPublicKey(err)
	}
	return &PublicKey{a}, nil
}

func badPublicKey(err error) error { return fmt.Errorf("the KMS's public encryption key (Z) %w", err) }

// Bytes is Z.
func (k *PublicKey) Bytes() []byte { return k.z.bytes() }

// Seal seals a secret for an identity (§6.2.1). The same input always gives the same output.
//
// For about one pair of secret and identity in 150, leadingZero is true: the pairing value begins with a zero
// octet. It is hashed as the RFC says, and a receiver that drops that octet cannot open the result.
func (k *PublicKey) Seal(id []byte, secret [SecretSize]byte) (sealed []byte, leadingZero bool, err error) {
	recipient, err := identityPoint(k.z, id)
	if err != nil {
		return nil, false, err
	}
	r := exponent(secret, id)
	bigR, ok := recipient.times(r)
	if !ok {
		return nil, false, errors.New("this key cannot be sealed for this identity")
	}
	w := powerOfG(r).number().bytes()
	hint := mask(secret, w)
	return slices.Concat(bigR.bytes(), hint[:]), w[0] == 0, nil
}

// identityPoint is [b]P + Z.
func identityPoint(z point, id []byte) (point, error) {
	if len(id) > maxIDSize {
		return point{}, errIdentity
	}
	a, ok := base.times(id)
	if ok {
		a, ok = a.plus(z)
	}
	if !ok {
		return point{}, errIdentity
	}
	return a, nil
}

// Receiver holds one identity's checked key. Nothing is precomputed for it.
type Receiver struct {
	kms *PublicKey
	id  []byte
	rsk *point // A pointer, which fmt does not follow.
}

// NewReceiver checks Z, and that its KMS issued the key to id (§6.1.2). It costs one pairing.
func NewReceiver(z, id, rsk []byte) (*Receiver, error) {
	public, err := parsePoint(z)
	if err != nil {
		return nil, badPublicKey(err)
	}
	secret, err := parsePoint(rsk)
	if err != nil {
		return nil, fmt.Errorf("the decryption key (RSK) %w", err)
	}
	own, err := identityPoint(public, id)
	if err != nil {
		return nil, err
	}
	w, ok := pair(own, &secret)
	if !ok { // [b]P has order q, so the fault is Z's.
		return nil, badPublicKey(errSubgroup)
	}
	if equal(w, g) == 0 {
		return nil, ErrWrongKey
	}
	return &Receiver{&PublicKey{public}, bytes.Clone(id), &secret}, nil
}

// KMS is the public key of the KMS that issued the key.
func (r *Receiver) KMS() *PublicKey { return r.kms }

// Reveal returns the secret RSK.
func (r *Receiver) Reveal() []byte { return r.rsk.bytes() }

// Open recovers a secret (§6.2.2). It costs one pairing.
func (r *Receiver) Open(sealed []byte) (secret [SecretSize]byte, err error) {
	if len(sealed) != SealedSize {
		return secret, fmt.Errorf("the sealed key has %d octets, not %d", len(sealed), SealedSize)
	}
	bigR, err := parsePoint(sealed[:PointSize])
	if err != nil {
		return secret, fmt.Errorf("the sealed key's R %w", err)
	}
	w, ok := pair(bigR, r.rsk)
	if !ok {
		return secret, fmt.Errorf("the sealed key's R %w", errSubgroup)
	}
	// Some senders hash w without its leading zeros. A refusal has always tried both forms, even if they are the
	// same, so that its time does not tell whether w has any.
	whole := w.bytes()
	for _, hashed := range [][]byte{whole, whole[leadingZeros(whole):]} {
		candidate := mask([SecretSize]byte(sealed[PointSize:]), hashed)
		// Step 5 demands R = [r]([b]P + Z). Pairing with the RSK maps the points of order q one to one onto the
		// powers of g, and [b]P + Z to g itself. So this is the same test, at a tenth of the cost.
		if v := powerOfG(exponent(candidate, r.id)); equal(v.im, mul(w, v.re)) == 1 {
			return candidate, nil
		}
	}
	return secret, ErrNotOpened
}

func leadingZeros(b []byte) (count int) {
	stillZero := 1
	for _, octet := range b {
		stillZero &= subtle.ConstantTimeByteEq(octet, 0)
		count += stillZero
	}
	return count
}

// wide holds any elementSize octets.
var wide = must(bigmod.NewModulus(append([]byte{1}, make([]byte, elementSize)...)))

// exponent is r.
func exponent(secret [SecretSize]byte, id []byte) []byte {
	hashed := hashToRange(slices.Concat(secret[:], id), elementSize)
	return bigmod.NewNat().Mod(must(bigmod.NewNat().SetBytes(hashed, wide)), q).Bytes(q)
}

// mask turns a secret into its hint, and back.
func mask(in [SecretSize]byte, w []byte) (out [SecretSize]byte) {
	subtle.XORBytes(out[:], in[:], hashToRange(w, SecretSize))
	return out
}

// hashToRange is HashToIntegerRange (§5.1) for a range of size octets.
func hashToRange(s []byte, size int) []byte {
	a := sha256.Sum256(s)
	var h [sha256.Size]byte
	var out []byte
	for len(out) < size {
		h = sha256.Sum256(h[:])
		v := sha256.Sum256(slices.Concat(h[:], a[:]))
		out = append(out, v[:]...)
	}
	return out[len(out)-size:]
}
