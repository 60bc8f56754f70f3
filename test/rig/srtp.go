package rig

import (
	"encoding/binary"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/pion/srtp/v3"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// Cipher is a scripted peer's SRTP or SRTCP. It is made of pion/srtp alone, and shares no code with the product's.
type Cipher struct {
	t       testing.TB
	control bool
	// sealer and opener make a context. The opener's is for the MKI that mkiOf finds in a packet.
	sealer func() *srtp.Context
	opener func(mki []byte) *srtp.Context
	mkiOf  func(packet []byte) []byte

	mu      sync.Mutex
	sending *srtp.Context
	opening map[string]*srtp.Context
}

func (c *Cipher) context(key mikey.Key, session mikey.Session, bundle mikey.KeyID, mki []byte) *srtp.Context {
	master, salt := key.Master(session, bundle)
	options := []srtp.ContextOption{srtp.MasterKeyIndicator(mki), srtp.SRTPReplayProtection(64), srtp.SRTCPReplayProtection(64)}
	if session == mikey.GroupSpeech {
		options = append(options, srtp.RolloverCounterCarryingTransform(srtp.RCCMode3, 1))
	}
	context, err := srtp.CreateContext(master, salt, srtp.ProtectionProfileAeadAes128Gcm, options...)
	require.NoError(c.t, err)
	return context
}

// GroupCipher talks as a member under the first GMK, and hears any member under any of them.
func GroupCipher(t testing.TB, user string, gmks ...mikey.Key) *Cipher {
	c := &Cipher{t: t, mkiOf: func(packet []byte) []byte { return packet[len(packet)-12:][:8] }}
	c.sealer = func() *srtp.Context { return c.opener(GroupMKI(gmks[0], user)) }
	c.opener = func(mki []byte) *srtp.Context {
		key, ok := mikey.Fixed(gmks).Receiving(mikey.KeyID(binary.BigEndian.Uint32(mki)))
		if !ok {
			return nil
		}
		return c.context(key, mikey.GroupSpeech, mikey.KeyID(binary.BigEndian.Uint32(mki[4:])), mki)
	}
	return c
}

// GroupMKI is what a member's packets carry before their last four octets.
func GroupMKI(gmk mikey.Key, user string) []byte {
	return slices.Concat(gmk.ID.Bytes(), gmk.GUKID(user).Bytes())
}

// PrivateCipher is one end of a private call.
func PrivateCipher(t testing.TB, pck mikey.Key, caller bool) *Cipher {
	if caller {
		return pairCipher(t, mikey.FromCaller, mikey.FromCallee, pck)
	}
	return pairCipher(t, mikey.FromCallee, mikey.FromCaller, pck)
}

// ControlCipher seals floor control, MCPC and RTCP under the first CSK or SPK, and opens them under any.
func ControlCipher(t testing.TB, keys ...mikey.Key) *Cipher {
	c := pairCipher(t, mikey.Signalling, mikey.Signalling, keys...)
	c.control = true
	return c
}

func pairCipher(t testing.TB, sends, receives mikey.Session, keys ...mikey.Key) *Cipher {
	c := &Cipher{t: t, mkiOf: func(packet []byte) []byte { return packet[len(packet)-4:] }}
	c.sealer = func() *srtp.Context { return c.context(keys[0], sends, keys[0].ID, keys[0].ID.Bytes()) }
	c.opener = func(mki []byte) *srtp.Context {
		key, ok := mikey.Fixed(keys).Receiving(mikey.KeyID(binary.BigEndian.Uint32(mki)))
		if !ok {
			return nil
		}
		return c.context(key, receives, key.ID, mki)
	}
	return c
}

// Seal protects a packet. Control packets are counted from a random index, so that two peers with one key and SSRC do
// not send the same octets, which the gateway would take for a replay.
func (c *Cipher) Seal(packet []byte) []byte {
	c.t.Helper()
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.sending == nil {
		c.sending = c.sealer()
	}
	if !c.isRTCP(packet) {
		sealed, err := c.sending.EncryptRTP(nil, packet, nil)
		require.NoError(c.t, err)
		return sealed
	}
	ssrc := binary.BigEndian.Uint32(packet[4:])
	if _, started := c.sending.Index(ssrc); !started {
		c.sending.SetIndex(ssrc, rand.N[uint32](1<<27))
	}
	sealed, err := c.sending.EncryptRTCP(nil, packet, nil)
	require.NoError(c.t, err)
	return sealed
}

func (c *Cipher) isRTCP(packet []byte) bool { return c.control || packet[1] >= 192 && packet[1] <= 223 }

// Open fails for a packet that is clear, forged, repeated or under another key.
func (c *Cipher) Open(packet []byte) ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(packet) < 16 {
		return nil, errors.New("the packet is too short to be protected")
	}
	mki := c.mkiOf(packet)
	context := c.opening[string(mki)]
	if context == nil {
		if context = c.opener(mki); context == nil {
			return nil, srtp.ErrMKINotFound
		}
		if c.opening == nil {
			c.opening = map[string]*srtp.Context{}
		}
		c.opening[string(mki)] = context
	}
	if c.isRTCP(packet) {
		return context.DecryptRTCP(nil, packet, nil)
	}
	return context.DecryptRTP(nil, packet, nil)
}

// MustOpen fails the test if a packet does not open. It passes nil on.
func (c *Cipher) MustOpen(packet []byte) []byte {
	c.t.Helper()
	if packet == nil {
		return nil
	}
	opened, err := c.Open(packet)
	require.NoError(c.t, err, "opening %x", packet)
	return opened
}

// ProtectSpeech has Say seal, and Hear and NextSpeech open or fail the test. With nil they are clear again. The socket
// Speech still gives and takes the octets of the wire.
func (m *Media) ProtectSpeech(c *Cipher) { m.cipher = c }

// ProtectControl does the same for the Channel, whose socket is Control. SendControlRaw seals too.
func (m *Media) ProtectControl(c *Cipher) {
	m.send = func(data []byte) { m.Control.Send(c.sealIfAny(data)) }
	m.next = func(wait time.Duration) []byte { return c.openIfAny(m.Control.Next(wait)) }
}

func (c *Cipher) sealIfAny(packet []byte) []byte {
	if c == nil {
		return packet
	}
	return c.Seal(packet)
}

func (c *Cipher) openIfAny(packet []byte) []byte {
	if c == nil {
		return packet
	}
	return c.MustOpen(packet)
}
