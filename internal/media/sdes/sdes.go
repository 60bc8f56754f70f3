// Package sdes reads, writes and makes the keys that SDP carries in a=crypto (RFC 4568). They are for one hop.
package sdes

import (
	"bytes"
	"crypto/rand"
	"crypto/subtle"
	"slices"

	"github.com/pion/srtp/v3"
)

// Suite is a cipher with its authentication.
type Suite struct {
	Name    string
	Profile srtp.ProtectionProfile
	// The sizes are in octets. The tag is that of speech.
	KeySize, SaltSize, TagSize int
}

// suites are from RFC 7714, RFC 6188 and RFC 4568.
var suites = []Suite{
	{"AEAD_AES_256_GCM", srtp.ProtectionProfileAeadAes256Gcm, 32, 12, 16},
	{"AEAD_AES_128_GCM", srtp.ProtectionProfileAeadAes128Gcm, 16, 12, 16},
	{"AES_256_CM_HMAC_SHA1_80", srtp.ProtectionProfileAes256CmHmacSha1_80, 32, 14, 10},
	{"AES_CM_128_HMAC_SHA1_80", srtp.ProtectionProfileAes128CmHmacSha1_80, 16, 14, 10},
	{"AES_256_CM_HMAC_SHA1_32", srtp.ProtectionProfileAes256CmHmacSha1_32, 32, 14, 4},
	{"AES_CM_128_HMAC_SHA1_32", srtp.ProtectionProfileAes128CmHmacSha1_32, 16, 14, 4},
}

// Suites lists what is supported, in the order in which we offer it.
func Suites() []Suite { return slices.Clone(suites) }

// WeakerThan reports whether the key or the tag is shorter.
func (s Suite) WeakerThan(other Suite) bool {
	return s.KeySize < other.KeySize || s.TagSize < other.TagSize
}

// Crypto is one a=crypto: the keys with which its writer sends. No key shows when it is printed or logged.
type Crypto struct {
	Tag   uint32
	Suite Suite
	Keys  []Key
}

// Key is a master key and its salt.
type Key struct {
	// Lifetime is how many packets it may protect. Zero is the suite's limit.
	Lifetime uint64
	MKI      []byte
	// A function, because no verb of fmt can look into one.
	material func() []byte
}

func keyOf(material []byte) Key { return Key{material: func() []byte { return material }} }

// New makes a random key.
func New(tag uint32, suite Suite) Crypto {
	material := make([]byte, suite.KeySize+suite.SaltSize)
	_, _ = rand.Read(material) // It never fails.
	return Crypto{tag, suite, []Key{keyOf(material)}}
}

// Master returns one of the keys, and its salt.
func (c Crypto) Master(n int) (key, salt []byte) {
	material := bytes.Clone(c.Keys[n].material())
	return material[:c.Suite.KeySize], material[c.Suite.KeySize:]
}

// SameKeys reports whether two lines protect alike, whatever their tags.
func (c Crypto) SameKeys(other Crypto) bool {
	return c.Suite == other.Suite && slices.EqualFunc(c.Keys, other.Keys, func(a, b Key) bool {
		return a.is(b) && a.Lifetime == b.Lifetime && bytes.Equal(a.MKI, b.MKI)
	})
}

// SharesKey reports whether any key is in both lines.
func (c Crypto) SharesKey(other Crypto) bool {
	return slices.ContainsFunc(c.Keys, func(k Key) bool { return slices.ContainsFunc(other.Keys, k.is) })
}

func (k Key) is(other Key) bool {
	return subtle.ConstantTimeCompare(k.material(), other.material()) == 1
}
