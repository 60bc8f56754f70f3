package protect

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// maxHopSSRCs is how many SSRCs one key of ours may serve. None may be forgotten, so later talkers share the last.
const maxHopSSRCs = 1024

func hopContext(c sdes.Crypto) (*srtp.Context, error) {
	key, salt := c.Master(0)
	context, err := newContext(key, salt, c.Suite.Profile, srtp.MasterKeyIndicator(c.Keys[0].MKI))
	for n := 1; err == nil && n < len(c.Keys); n++ {
		key, salt = c.Master(n)
		err = context.AddCipherForMKI(c.Keys[n].MKI, key, salt)
	}
	return context, err
}

// HopSealer is a key of ours for a=crypto, with all that it has sealed. The key is made with it, so no second sealer
// can count from the start under that key. It is not safe for concurrent use.
type HopSealer struct {
	crypto     sdes.Crypto
	numberings map[uint32]*numbering
	talker     uint32 // The SSRC of the latest speech.
	reports    uint32

	ssrc    uint32
	context *srtp.Context // For ssrc.
	header  rtp.Header    // Kept to save an allocation.
}

// NewHopSealer makes a random key.
func NewHopSealer(suite sdes.Suite) *HopSealer {
	return &HopSealer{crypto: sdes.New(0, suite), numberings: map[uint32]*numbering{}}
}

// Crypto is the line that tells the peer the key. It may be called at any time.
func (s *HopSealer) Crypto(tag uint32) sdes.Crypto {
	c := s.crypto
	c.Tag = tag
	return c
}

// Seal turns an RTP packet into SRTP, in place if there is room. Each SSRC's sequence numbers go on from its own last,
// since that is how the peer finds the rollover counter.
func (s *HopSealer) Seal(packet []byte) ([]byte, error) {
	ssrc := ssrcOfRTP(packet)
	switch n := s.numberings[ssrc]; {
	case n == nil && len(s.numberings) == maxHopSSRCs:
		ssrc = s.talker
		binary.BigEndian.PutUint32(packet[8:], ssrc)
	case n == nil:
		s.numberings[ssrc] = &numbering{}
	case ssrc != s.talker:
		n.resume(seqOf(packet))
	}
	s.talker = ssrc
	rollover, err := s.numberings[ssrc].place(packet)
	if err != nil {
		return nil, err
	}
	if err := s.use(ssrc); err != nil {
		return nil, err
	}
	s.context.SetROC(ssrc, rollover)
	return s.context.EncryptRTP(packet, packet, &s.header)
}

// SealReport returns RTCP as SRTCP. All SSRCs share one index.
func (s *HopSealer) SealReport(datagram []byte) ([]byte, error) {
	if s.reports == counterLimit {
		return nil, ErrExhausted
	}
	if err := s.use(ssrcOfRTCP(datagram)); err != nil {
		return nil, err
	}
	s.context.SetIndex(s.ssrc, s.reports)
	s.reports++
	return s.context.EncryptRTCP(nil, datagram, nil)
}

func (s *HopSealer) use(ssrc uint32) (err error) {
	if s.context == nil || ssrc != s.ssrc {
		s.ssrc = ssrc
		s.context, err = hopContext(s.crypto)
	}
	return err
}

// HopOpener opens what a peer sends under the keys of its a=crypto. It is not safe for concurrent use.
type HopOpener struct {
	crypto          sdes.Crypto
	speech, reports flows
	left            uint64 // Of the keys' lifetimes together, in packets of speech.
}

// NewHopOpener returns an opener that has seen no packet.
func NewHopOpener(c sdes.Crypto) *HopOpener {
	o := &HopOpener{crypto: c}
	for _, key := range c.Keys {
		if o.left += key.Lifetime; key.Lifetime == 0 {
			o.left = math.MaxUint64
			break
		}
	}
	return o
}

// Crypto is the peer's line. It may be called at any time.
func (o *HopOpener) Crypto() sdes.Crypto { return o.crypto }

// Open returns an SRTP packet as RTP, in dst if that has room. It leaves the packet as it is.
func (o *HopOpener) Open(dst, packet []byte, now time.Time) ([]byte, error) {
	if len(packet) < rtpHeaderSize+o.crypto.Suite.TagSize {
		return nil, ErrUnprotected
	}
	if o.left == 0 {
		return nil, ErrNoKey
	}
	f, err := o.speech.find(flowID{ssrc: ssrcOfRTP(packet)}, mikey.Key{}, now, o.newContext)
	if err != nil {
		return nil, err
	}
	opened, err := o.speech.guessAndOpenRTP(f, dst, packet)
	if err == nil {
		o.left--
	}
	return opened, err
}

// OpenReport returns SRTCP as RTCP, in a new slice.
func (o *HopOpener) OpenReport(datagram []byte, now time.Time) ([]byte, error) {
	tag, _ := o.crypto.Suite.Profile.AuthTagRTCPLen() // It is zero under GCM, whose tag stands before the index.
	end := len(datagram) - tag - len(o.crypto.Keys[0].MKI)
	if end < rtcpHeaderSize+wordSize {
		return nil, ErrUnprotected
	}
	f, err := o.reports.find(flowID{ssrc: ssrcOfRTCP(datagram)}, mikey.Key{}, now, o.newContext)
	if err != nil {
		return nil, err
	}
	return o.reports.openRTCP(f, datagram, wordFromEnd(datagram[:end], 1)&^encryptedBit)
}

func (o *HopOpener) newContext() (*srtp.Context, error) { return hopContext(o.crypto) }
