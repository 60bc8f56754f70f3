package eccsi

import (
	"fmt"

	"filippo.io/bigmod"
)

// Master is a KMS's secret, the KSAK.
type Master struct {
	ksak   *bigmod.Nat
	public *PublicKey
}

// NewMaster makes a random secret.
func NewMaster() *Master { return newMaster(randomScalar()) }

// MasterOf takes the secret that [Master.Reveal] gave.
func MasterOf(ksak []byte) (*Master, error) {
	secret, err := parseScalar(ksak)
	if err != nil {
		return nil, fmt.Errorf("the KMS's secret authentication key (KSAK) %w", err)
	}
	return newMaster(secret), nil
}

func newMaster(ksak *bigmod.Nat) *Master {
	return &Master{ksak, &PublicKey{multiplyBase(ksak.Bytes(order))}}
}

// Reveal returns the secret.
func (m *Master) Reveal() []byte { return m.ksak.Bytes(order) }

// Public is what the KMS publishes.
func (m *Master) Public() *PublicKey { return m.public }

// Issue makes keys for an identity (§5.1.1). They differ each time.
func (m *Master) Issue(id []byte) *Signer {
	for {
		if signer, ok := m.issue(id, randomScalar()); ok {
			return signer
		}
	}
}

func (m *Master) issue(id []byte, v *bigmod.Nat) (signer *Signer, ok bool) {
	pvt := multiplyBase(v.Bytes(order))
	hs := m.public.hs(id, pvt)
	ssk := reduce(hs).Mul(v, order).Add(m.ksak, order)
	return &Signer{ssk, pvt.Bytes(), hs}, ssk.IsZero()|reduce(hs).IsZero() == 0
}
