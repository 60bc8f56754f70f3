package sakke

import (
	"bytes"
	"crypto/rand"
	"errors"

	"filippo.io/bigmod"
)

var qMinusTwo = minusTwo(q)

// Master is a KMS's secret, z.
type Master struct {
	z      *bigmod.Nat
	public *PublicKey
}

// NewMaster makes a random secret.
func NewMaster() *Master {
	z := make([]byte, elementSize)
	for {
		_, _ = rand.Read(z) // It never fails.
		if m, err := MasterOf(z); err == nil {
			return m
		}
	}
}

// MasterOf takes the secret that [Master.Reveal] gave.
func MasterOf(z []byte) (*Master, error) {
	secret, err := bigmod.NewNat().SetBytes(z, q)
	if err != nil || secret.IsZero()|secret.IsOne() == 1 { // §6.1: from 2 to q − 1.
		return nil, errors.New("the KMS's secret encryption key (z) is out of range")
	}
	public, _ := base.times(secret.Bytes(q)) // No number in that range gives infinity.
	return &Master{secret, &PublicKey{public}}, nil
}

// Reveal returns the secret.
func (m *Master) Reveal() []byte { return m.z.Bytes(q) }

// Public is what the KMS publishes.
func (m *Master) Public() *PublicKey { return m.public }

// Issue makes an identity's key (§6.1.1). It is the same each time.
func (m *Master) Issue(id []byte) (*Receiver, error) {
	b, err := bigmod.NewNat().SetBytes(id, q)
	if err != nil || len(id) > maxIDSize || b.IsZero() == 1 {
		return nil, errIdentity
	}
	rsk, ok := base.times(bigmod.NewNat().Exp(b.Add(m.z, q), qMinusTwo, q).Bytes(q))
	if !ok {
		return nil, errIdentity
	}
	return &Receiver{m.public, bytes.Clone(id), &rsk}, nil
}
