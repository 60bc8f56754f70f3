package protect

import (
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/srtp/v3"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const (
	// controlTrailer is the tag, the E bit with the index, and the MKI.
	controlTrailer = tagSize + 2*wordSize
	encryptedBit   = 1 << 31
	// spareTries is how many SSRCs of its own a channel tries, though the first all but always serves.
	spareTries = 4
)

// Channel seals and opens the RTCP of one port under a [Control]. The zero value has none, and passes nothing. It is
// safe for concurrent use.
type Channel struct {
	mu      sync.Mutex
	control *Control
	number  uint64 // Among the Control's channels.
	flows   flows

	spare   uint32 // Our SSRC when a packet's own may not be used.
	key     mikey.Key
	ssrc    uint32
	context *srtp.Context // For sending, under key and ssrc.
}

// Use changes the keys. The indexes and the replay windows go on. A channel that is no longer needed is given nil.
func (c *Channel) Use(control *Control) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if control == c.control {
		return
	}
	if c.control != nil {
		c.control.leave()
	}
	if c.control = control; control != nil {
		c.number, c.spare = control.join(), control.node.random()
	}
}

// Seal returns a datagram of RTCP as SRTCP, and leaves it as it is. The first packet keeps its SSRC, unless the peer
// sends under that too: the two directions have one master key.
func (c *Channel) Seal(datagram []byte) ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(datagram) < rtcpHeaderSize {
		return nil, ErrUnprotected
	}
	if c.control == nil {
		return nil, ErrNoKey
	}
	key, ok := c.control.keys.Sending()
	if !ok {
		return nil, ErrNoKey
	}
	ssrc, index, err := c.nonce(ssrcOfRTCP(datagram))
	if err != nil {
		return nil, err
	}
	if c.context == nil || ssrc != c.ssrc || !key.Equal(c.key) {
		c.key, c.ssrc = key, ssrc
		if c.context, err = derive(key, mikey.Signalling, key.ID); err != nil {
			return nil, err
		}
	}
	sealed := append(make([]byte, 0, len(datagram)+controlTrailer), datagram...)
	binary.BigEndian.PutUint32(sealed[4:], ssrc)
	c.context.SetIndex(ssrc, index-1) // pion counts before it seals.
	if sealed, err = c.context.EncryptRTCP(sealed, sealed, nil); err != nil {
		return nil, err
	}
	return slices.Clip(binary.BigEndian.AppendUint32(sealed, uint32(key.ID))), nil
}

func (c *Channel) nonce(wanted uint32) (ssrc, index uint32, err error) {
	if index, ok := c.control.nextIndex(wanted); ok {
		return wanted, index, nil
	}
	for range spareTries {
		if index, ok := c.control.nextIndex(c.spare); ok {
			return c.spare, index, nil
		}
		c.spare = c.control.node.random()
	}
	return 0, 0, ErrExhausted
}

// Open returns a datagram of SRTCP as RTCP, in a new slice.
func (c *Channel) Open(datagram []byte, now time.Time) ([]byte, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(datagram) < rtcpHeaderSize+controlTrailer || wordFromEnd(datagram, 2)&encryptedBit == 0 {
		return nil, ErrUnprotected
	}
	if c.control == nil {
		return nil, ErrNoKey
	}
	key, ok := c.control.keys.Receiving(keyFromEnd(datagram, 1))
	if !ok {
		return nil, ErrNoKey
	}
	ssrc, index := ssrcOfRTCP(datagram), wordFromEnd(datagram, 2)&^encryptedBit
	tag := binary.BigEndian.Uint64(datagram[len(datagram)-controlTrailer:])
	if c.control.isStale(ssrc, index, tag, c.number, now) {
		return nil, ErrReplayed
	}
	f, err := c.flows.find(flowID{key: key.ID, ssrc: ssrc}, key, now, func() (*srtp.Context, error) {
		return derive(key, mikey.Signalling, key.ID)
	})
	if err != nil {
		return nil, err
	}
	opened, err := c.flows.openRTCP(f, cutWords(datagram, 1), index)
	if err == nil {
		c.control.noteOpened(ssrc, tag, hasMessage(opened), now)
	}
	return opened, err
}

// hasMessage tells floor control and MCPC from reports, which are many and which nobody gains by repeating.
func hasMessage(datagram []byte) bool {
	for len(datagram) >= wordSize {
		if rtcp.PacketType(datagram[1]) == rtcp.TypeApplicationDefined {
			return true
		}
		datagram = datagram[min(wordSize*(1+int(binary.BigEndian.Uint16(datagram[2:]))), len(datagram)):]
	}
	return false
}
