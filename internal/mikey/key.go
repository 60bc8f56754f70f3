// Package mikey holds the keys of TS 33.180, what is derived from them, and the MIKEY-SAKKE I_MESSAGE that carries
// them (RFC 6509). It does no I/O and reads no clock. Bare clause numbers are those of TS 33.180.
package mikey

import (
	"bytes"
	"crypto/rand"
	"crypto/subtle"
	"encoding/binary"
	"fmt"
	"log/slog"
)

// KeySize is the length of every key, and of the RAND of those that we make.
const KeySize = 16

// Purpose says what a key protects. It is the top four bits of the key's ID.
type Purpose uint8

// The purposes.
const (
	GMK   Purpose = iota // A group's speech.
	PCK                  // A private call's speech.
	CSK                  // Signalling between a client and its server.
	SPK                  // Signalling between two servers.
	MKFC                 // Floor control by multicast, before Release 14.
	MSCCK                // Control of MBMS subchannels.
	MuSiK                // Signalling by multicast.
)

func (p Purpose) String() string {
	if names := [...]string{"GMK", "PCK", "CSK", "SPK", "MKFC", "MSCCK", "MuSiK"}; int(p) < len(names) {
		return names[p]
	}
	return fmt.Sprintf("key of purpose %d", uint8(p))
}

// KeyID names a key. It is no secret.
type KeyID uint32

const (
	purposeShift = 28
	randomBits   = 1<<purposeShift - 1
)

// Purpose is the ID's tag.
func (id KeyID) Purpose() Purpose { return Purpose(id >> purposeShift) }

// Bytes is the ID as it stands in an MKI or a KeyName.
func (id KeyID) Bytes() []byte { return binary.BigEndian.AppendUint32(nil, uint32(id)) }

func (id KeyID) String() string { return fmt.Sprintf("%08x", uint32(id)) }

// Key is a key with its ID and RAND. However it is printed or logged, only its purpose and ID show.
type Key struct {
	ID       KeyID
	material *material
}

// The secret lies behind two pointers. In another struct's unexported field, fmt prints a Key without asking its
// type, and follows the first pointer if the verb does not suit one, as %s does not. It never follows the second.
type material struct {
	secret *[KeySize]byte
	rand   []byte
}

// NewKey makes a random key.
func NewKey(purpose Purpose) Key {
	random := make([]byte, 4+2*KeySize)
	_, _ = rand.Read(random) // It never fails.
	id := KeyID(purpose)<<purposeShift | KeyID(binary.BigEndian.Uint32(random))&randomBits
	return Key{id, &material{(*[KeySize]byte)(random[4:]), random[4+KeySize:]}}
}

// KeyOf makes a key of its parts, which it copies.
func KeyOf(id KeyID, secret, rand []byte) (Key, error) {
	switch {
	case len(secret) != KeySize:
		return Key{}, fmt.Errorf("a key has %d octets, not %d", KeySize, len(secret))
	case len(rand) < KeySize || len(rand) > 255:
		return Key{}, fmt.Errorf("a RAND has %d to 255 octets, not %d", KeySize, len(rand))
	}
	return Key{id, &material{(*[KeySize]byte)(bytes.Clone(secret)), bytes.Clone(rand)}}, nil
}

// IsZero reports whether there is no key.
func (k Key) IsZero() bool { return k.material == nil }

// Secret is the key itself.
func (k Key) Secret() []byte { return bytes.Clone(k.material.secret[:]) }

// Rand is the random value that came with the key.
func (k Key) Rand() []byte { return bytes.Clone(k.material.rand) }

// Equal reports whether two keys have the same ID, secret and RAND.
func (k Key) Equal(other Key) bool {
	if k.IsZero() || other.IsZero() {
		return k.IsZero() == other.IsZero()
	}
	return k.ID == other.ID && bytes.Equal(k.material.rand, other.material.rand) &&
		subtle.ConstantTimeCompare(k.material.secret[:], other.material.secret[:]) == 1
}

func (k Key) String() string {
	if k.IsZero() {
		return "no key"
	}
	return k.ID.Purpose().String() + " " + k.ID.String()
}

// Format keeps every verb from showing the secret.
func (k Key) Format(f fmt.State, _ rune) { _, _ = f.Write([]byte(k.String())) }

// LogValue keeps a log from showing the secret.
func (k Key) LogValue() slog.Value { return slog.StringValue(k.String()) }

// Keys are the keys that stand for one group, call or hop at this moment. Its methods may be called from any
// goroutine, for every packet, and do not block.
type Keys interface {
	// Sending is the key to protect with.
	Sending() (Key, bool)
	// Receiving finds a key that a peer may protect with.
	Receiving(KeyID) (Key, bool)
}

// Fixed are keys that never change. The first is for sending.
type Fixed []Key

// Sending implements [Keys].
func (f Fixed) Sending() (Key, bool) {
	if len(f) == 0 {
		return Key{}, false
	}
	return f[0], true
}

// Receiving implements [Keys].
func (f Fixed) Receiving(id KeyID) (Key, bool) {
	for _, k := range f {
		if k.ID == id {
			return k, true
		}
	}
	return Key{}, false
}
