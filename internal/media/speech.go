package media

import (
	"crypto/rand"
	"net/netip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// Speech is a UDP port for RTP and its RTCP. It is the Source of what its peer says, and a Sink for what its peer
// should hear.
type Speech struct {
	*Source
	port
	sender
	cname string // Random, so that it names nobody (RFC 7022 §4.2).
	rtcp  controlKeys
}

// OpenSpeech opens a speech port on an address of the same family as peer, which is any address of the peer's, or
// zero. Slots count through the suitable addresses: legs with different slots get different ones if there are enough.
//
// Its Source starts as after [Source.Hold], so that words which overtake the signalling are not lost.
func (e *Engine) OpenSpeech(peer netip.Addr, slot int) (*Speech, error) {
	return e.openSpeech(peer, slot, false)
}

// OpenUrgentSpeech is [Engine.OpenSpeech] that may draw on the reserve.
func (e *Engine) OpenUrgentSpeech(peer netip.Addr, slot int) (*Speech, error) {
	return e.openSpeech(peer, slot, true)
}

func (e *Engine) openSpeech(peer netip.Addr, slot int, urgent bool) (*Speech, error) {
	s := &Speech{Source: NewSource(codec.Format{}, e.drop), cname: rand.Text()[:16]}
	s.kind, s.protocol = speechPort, s
	s.holding = true
	s.after = func(run func()) { s.reader.post(&s.port, run) }
	s.start(codec.Format{}, s.send)
	s.track.drop = e.drop
	if err := e.bind(&s.port, peer, slot, urgent, s.Close); err != nil {
		return nil, err
	}
	return s, nil
}

// Terms is what an offer and answer settled for a speech port.
type Terms struct {
	// Send has the peer's payload number and limits.
	Send codec.Format
	// Receive is every format that may come. The first with a payload number wins.
	Receive []codec.Format
	// Reports is where the peer takes RTCP: Peer.Address under rtcp-mux, and zero if RTCP is declined.
	Reports netip.AddrPort
}

// Agree says whom the port talks to, and how. It is called once for each offer and answer, in mid-burst too. Packets
// that came just before the first call are judged then.
func (s *Speech) Agree(peer Peer, terms Terms) {
	s.setFormats(terms.Receive)
	s.out.setFormat(terms.Send)
	s.setReporting(terms.Reports.IsValid())
	s.setPeer(peer, terms.Reports)
	s.engine.setReporting(s, terms.Reports.IsValid())
}

// SetPeer is Agree for one format in both directions, with no reports.
func (s *Speech) SetPeer(peer Peer, format codec.Format) {
	s.Agree(peer, Terms{Send: format, Receive: []codec.Format{format}})
}

// Share names the call that the port's speech belongs to; "" names none. Ports with the same key transcode the frames
// that they have in common only once.
func (s *Speech) Share(key string) {
	s.engine.leaveCache(s.setCache(s.engine.joinCache(key)))
}

// CatchUp forwards all that has reached the port before it returns. Signalling takes another path than speech, so the
// end of a call can overtake its last words.
func (s *Speech) CatchUp() {
	s.engine.empty(&s.port)
	s.sendHeld()
}

// Close catches up, stops the forwarding and frees the port. It may be called twice. As a Sink the port then discards
// speech.
func (s *Speech) Close() {
	s.CatchUp()
	s.engine.unbind(&s.port)
	s.engine.setReporting(s, false)
	s.Forward()
	s.Share("")
	s.rtcp.close()
}

func (*Speech) classify(datagram []byte) class {
	if isRTCP(datagram) {
		return report
	}
	if _, ok := parseRTP(datagram); !ok {
		return malformed
	}
	return wellFormed
}

func (s *Speech) deliver(datagram []byte, from arrival) {
	if mode, requested := s.receive(datagram, from, s.readContext.now, &s.readContext.written); requested {
		s.out.requestMode(mode)
	}
}
