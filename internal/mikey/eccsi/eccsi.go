// Package eccsi makes and verifies the identity-based signatures of RFC 6507, on P-256 with SHA-256. Arithmetic on
// secrets takes constant time. Clause numbers and the names of values are the RFC's.
package eccsi

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"filippo.io/bigmod"
	"filippo.io/nistec"
)

// Lengths in octets.
const (
	ScalarSize    = 32
	PointSize     = 1 + 2*ScalarSize
	SignatureSize = 2*ScalarSize + PointSize // r, s and the signer's PVT.
)

var (
	// ErrSignature says that a signature of the right form is not that identity's, or not for that message.
	ErrSignature = errors.New("the signature does not match")
	// ErrWrongKey says that keys of the right form were not issued to that identity by that KMS.
	ErrWrongKey = errors.New("the signing key (SSK and PVT) does not fit the identity and the KMS's public key")
)

// PublicKey is a KMS's KPAK.
type PublicKey struct{ kpak *nistec.P256Point }

// NewPublicKey checks a KPAK.
func NewPublicKey(kpak []byte) (*PublicKey, error) {
	point, err := parsePoint(kpak)
	if err != nil {
		return nil, fmt.Errorf("the KMS's public authentication key (KPAK) %w", err)
	}
	return &PublicKey{point}, nil
}

// Bytes is the KPAK.
func (k *PublicKey) Bytes() []byte { return k.kpak.Bytes() }

// Verify checks that id signed the message (§5.2.2). Whoever holds one signature can make a second for the same
// message, by negating s, so a signature cannot tell a new message from a replay.
func (k *PublicKey) Verify(id, message, signature []byte) error {
	if len(signature) != SignatureSize {
		return fmt.Errorf("the signature has %d octets, not %d", len(signature), SignatureSize)
	}
	r, s := signature[:ScalarSize], signature[ScalarSize:2*ScalarSize]
	if reduce(r).IsZero() == 1 {
		return errors.New("the signature's r is out of range")
	}
	if _, err := parseScalar(s); err != nil {
		return fmt.Errorf("the signature's s %w", err)
	}
	pvt, err := parsePoint(signature[2*ScalarSize:])
	if err != nil {
		return fmt.Errorf("the signature's token (PVT) %w", err)
	}
	hs := k.hs(id, pvt)
	j := multiply(sum(multiplyBase(hash(hs, r, message)), multiply(k.y(hs, pvt), r)), s)
	if x, err := j.BytesX(); err != nil || !bytes.Equal(x, r) {
		return ErrSignature
	}
	return nil
}

func (k *PublicKey) hs(id []byte, pvt *nistec.P256Point) []byte {
	return hash(generator, k.kpak.Bytes(), id, pvt.Bytes())
}

// y is the public key that belongs to a signer's SSK.
func (k *PublicKey) y(hs []byte, pvt *nistec.P256Point) *nistec.P256Point {
	return sum(multiply(pvt, hs), k.kpak)
}

// Signer holds one identity's checked keys.
type Signer struct {
	ssk     *bigmod.Nat // A pointer, which fmt does not follow.
	pvt, hs []byte
}

// NewSigner checks that the KMS issued the keys to id (§5.1.2).
func NewSigner(kms *PublicKey, id, ssk, pvt []byte) (*Signer, error) {
	secret, err := parseScalar(ssk)
	if err != nil {
		return nil, fmt.Errorf("the signing key (SSK) %w", err)
	}
	token, err := parsePoint(pvt)
	if err != nil {
		return nil, fmt.Errorf("the public token (PVT) %w", err)
	}
	hs := kms.hs(id, token)
	if multiplyBase(secret.Bytes(order)).Equal(kms.y(hs, token)) != 1 {
		return nil, ErrWrongKey
	}
	return &Signer{secret, token.Bytes(), hs}, nil
}

// Reveal returns the secret SSK, and the PVT.
func (s *Signer) Reveal() (ssk, pvt []byte) { return s.ssk.Bytes(order), bytes.Clone(s.pvt) }

// Sign signs a message (§5.2.1).
func (s *Signer) Sign(message []byte) []byte {
	for {
		if signature, ok := s.sign(message, randomScalar()); ok {
			return signature
		}
	}
}

func (s *Signer) sign(message []byte, j *bigmod.Nat) (signature []byte, ok bool) {
	r := multiplyBase(j.Bytes(order)).Bytes()[1 : 1+ScalarSize]
	divisor := reduce(r).Mul(s.ssk, order).Add(reduce(hash(s.hs, r, message)), order)
	return slices.Concat(r, invert(divisor).Mul(j, order).Bytes(order), s.pvt), divisor.IsZero()|reduce(r).IsZero() == 0
}

func hash(parts ...[]byte) []byte {
	h := sha256.New()
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)
}
