// Package protect seals and opens the SRTP and SRTCP of the SIP side: speech under a GMK or a PCK, control under a CSK
// or an SPK (TS 33.180 §7.4, §7.5), and a hop under the keys of a=crypto. It does no I/O and reads no clock.
//
// A nonce is only an SSRC and an index, and most master keys outlive a call. So the sealers choose the index
// themselves, and the SSRC where they must: no caller and no peer can make them use a nonce twice.
package protect

import (
	"encoding/binary"
	"errors"

	"github.com/pion/srtp/v3"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// Why a packet was not opened or sealed.
var (
	ErrUnprotected = errors.New("the packet is not protected")
	ErrNoKey       = errors.New("the key is not held, or has expired")
	ErrForged      = errors.New("the packet fails its integrity check")
	ErrReplayed    = errors.New("the packet is a repeat, or one of our own")
	ErrExhausted   = errors.New("the key has protected all the packets that it may")
)

// Sizes, in octets.
const (
	rtpHeaderSize  = 12
	rtcpHeaderSize = 8
	tagSize        = 16
	wordSize       = 4 // A key's ID, a rollover counter, or an SRTCP index.
)

// replayWindow is how many packets late one may come.
const replayWindow = 128

// newContext makes a context that is to serve one SSRC, since pion keeps the state of every SSRC for ever.
func newContext(key, salt []byte, profile srtp.ProtectionProfile, options ...srtp.ContextOption) (*srtp.Context, error) {
	options = append(options, srtp.SRTPReplayProtection(replayWindow), srtp.SRTCPReplayProtection(replayWindow))
	return srtp.CreateContext(key, salt, profile, options...)
}

// derive makes a context of TS 33.180's profile. It knows of no MKI and no rollover counter in the packet: they follow
// the tag and are not authenticated, so we add and remove them ourselves, in whichever form the peer has.
func derive(key mikey.Key, session mikey.Session, bundle mikey.KeyID) (*srtp.Context, error) {
	master, salt := key.Master(session, bundle)
	return newContext(master, salt, srtp.ProtectionProfileAeadAes128Gcm)
}

func seqOf(rtp []byte) uint16       { return binary.BigEndian.Uint16(rtp[2:]) }
func ssrcOfRTP(rtp []byte) uint32   { return binary.BigEndian.Uint32(rtp[8:]) }
func ssrcOfRTCP(rtcp []byte) uint32 { return binary.BigEndian.Uint32(rtcp[4:]) }

// wordFromEnd returns the last word of a packet for n = 1, the one before it for n = 2, and so on.
func wordFromEnd(packet []byte, n int) uint32 {
	return binary.BigEndian.Uint32(packet[len(packet)-n*wordSize:])
}

func keyFromEnd(packet []byte, n int) mikey.KeyID { return mikey.KeyID(wordFromEnd(packet, n)) }

func cutWords(packet []byte, n int) []byte { return packet[:len(packet)-n*wordSize] }
