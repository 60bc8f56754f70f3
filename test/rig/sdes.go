package rig

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"testing"

	"github.com/pion/srtp/v3"
	"github.com/stretchr/testify/require"
)

var sdesProfiles = map[string]srtp.ProtectionProfile{
	"AES_CM_128_HMAC_SHA1_80": srtp.ProtectionProfileAes128CmHmacSha1_80,
	"AES_CM_128_HMAC_SHA1_32": srtp.ProtectionProfileAes128CmHmacSha1_32,
	"AEAD_AES_128_GCM":        srtp.ProtectionProfileAeadAes128Gcm,
	"AEAD_AES_256_GCM":        srtp.ProtectionProfileAeadAes256Gcm,
}

// InlineKey is a scripted peer's key for a=crypto (RFC 4568).
type InlineKey struct {
	t     testing.TB
	suite string
	// Text is the key and its salt in base64.
	Text string
}

// NewInlineKey makes a random key.
func NewInlineKey(t testing.TB, suite string) InlineKey {
	keySize, err := sdesProfiles[suite].KeyLen()
	require.NoError(t, err)
	saltSize, _ := sdesProfiles[suite].SaltLen()
	material := make([]byte, keySize+saltSize)
	rand.Read(material)
	return InlineKey{t, suite, base64.StdEncoding.EncodeToString(material)}
}

// Line is the attribute.
func (k InlineKey) Line(tag int) string {
	return fmt.Sprintf("a=crypto:%d %s inline:%s", tag, k.suite, k.Text)
}

// In puts an offer or an answer under RTP/SAVP with the key.
func (k InlineKey) In(sdp Body, tag int) Body {
	return sdp.Replace("RTP/AVP", "RTP/SAVP", "i=speech", "i=speech\r\n"+k.Line(tag))
}

// Theirs finds the line of the same suite in the other side's SDP.
func (k InlineKey) Theirs(sdp string) (key InlineKey, tag int) {
	k.t.Helper()
	k.Text = find(`a=crypto:\d+ `+k.suite+` inline:(\S+)`, sdp)
	require.NotEmpty(k.t, k.Text, "no %s in\n%s", k.suite, sdp)
	return k, number(`a=crypto:(\d+) `+k.suite, sdp)
}

// Cipher seals with the key, and opens with the one in the other side's SDP.
func (k InlineKey) Cipher(sdp string) *Cipher {
	k.t.Helper()
	theirs, _ := k.Theirs(sdp)
	return &Cipher{
		t: k.t, sealer: k.context,
		opener: func([]byte) *srtp.Context { return theirs.context() }, mkiOf: func([]byte) []byte { return nil },
	}
}

func (k InlineKey) context() *srtp.Context {
	material, err := base64.StdEncoding.DecodeString(k.Text)
	require.NoError(k.t, err)
	size, _ := sdesProfiles[k.suite].KeyLen()
	context, err := srtp.CreateContext(material[:size], material[size:], sdesProfiles[k.suite], srtp.SRTPReplayProtection(64), srtp.SRTCPReplayProtection(64))
	require.NoError(k.t, err)
	return context
}
