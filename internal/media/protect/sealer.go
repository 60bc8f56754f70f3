package protect

import (
	"encoding/binary"

	"github.com/pion/rtp"
	"github.com/pion/srtp/v3"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// Sealer seals the speech that one port sends. It is not safe for concurrent use.
type Sealer struct {
	speech    *Speech
	ssrc      uint32
	numbering numbering
	// In a group, each round of sequence numbers has a rollover counter that no other sealer of the process gets.
	round, rollover uint32

	key     mikey.Key
	bundle  mikey.KeyID
	context *srtp.Context // For key and ssrc.
	header  rtp.Header    // Kept to save an allocation.
}

// NewSealer returns a sealer that has sealed nothing.
func (s *Speech) NewSealer() *Sealer { return &Sealer{speech: s, ssrc: s.node.random()} }

// Seal turns an RTP packet into SRTP, in place if there is room. It may change the sequence number.
//
// In a private call it also puts in an SSRC of its own, whatever a server has named. The rollover counter must start at
// 0 there, so nothing else would keep two calls apart if a PCK were presented twice.
func (s *Sealer) Seal(packet []byte) ([]byte, error) {
	key, ok := s.speech.keys.Sending()
	if !ok {
		return nil, ErrNoKey
	}
	rollover, err := s.number(packet)
	if err != nil {
		return nil, err
	}
	if err := s.use(key); err != nil {
		return nil, err
	}
	s.context.SetROC(s.ssrc, rollover)
	if packet, err = s.context.EncryptRTP(packet, packet, &s.header); err != nil {
		return nil, err
	}
	packet = binary.BigEndian.AppendUint32(packet, uint32(key.ID))
	if s.speech.InGroup() {
		packet = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(packet, uint32(s.bundle)), rollover)
	}
	return packet, nil
}

func (s *Sealer) number(packet []byte) (rollover uint32, err error) {
	if !s.speech.InGroup() {
		binary.BigEndian.PutUint32(packet[8:], s.ssrc)
		return s.numbering.place(packet)
	}
	if ssrc := ssrcOfRTP(packet); ssrc != s.ssrc {
		s.ssrc, s.numbering, s.rollover, s.context = ssrc, numbering{}, 0, nil
	}
	round, err := s.numbering.place(packet)
	switch {
	case err != nil:
		return 0, err
	case s.rollover == 0 || round > s.round:
		var ok bool
		if s.rollover, ok = s.speech.node.rollovers.take(s.ssrc, s.speech.node.random); !ok {
			return 0, ErrExhausted
		}
		s.round = round
	case round < s.round:
		return 0, ErrReplayed
	}
	return s.rollover, nil
}

func (s *Sealer) use(key mikey.Key) (err error) {
	if s.context != nil && s.key.Equal(key) {
		return nil
	}
	if s.key, s.bundle = key, key.ID; s.speech.InGroup() {
		s.bundle = key.GUKID(s.speech.user)
	}
	s.context, err = derive(key, s.speech.sends, s.bundle)
	return err
}
