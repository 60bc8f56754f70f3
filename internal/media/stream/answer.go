package stream

import (
	"errors"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
)

var (
	errNoSpeech   = errors.New("the offer has no speech stream")
	errNotRevised = errors.New("the codec cannot change before the call is answered")
	errReprotects = mismatch("the protection of speech cannot change before the call is answered")
	errNoControl  = errors.New("the control stream cannot be removed before the call is answered")
	errUnprotects = mismatch("protected speech cannot go on under RTP/AVP, or with a=crypto")
)

// Reply is the owner's part in an answer.
type Reply struct {
	// Format is one of the offer's.
	Format codec.Format
	// Usable are the codecs that are still heard if the peer sends another format of its offer. A server that passes
	// packets on unchanged does so.
	Usable []codec.Name
	Floor  sdp.Floor
	// NoControl refuses the control stream.
	NoControl bool
	// KeyMessage is passed on from the other end of opaque speech.
	KeyMessage []byte
}

// Check reports why no stream could answer an offer.
func Check(offer sdp.Description) error {
	switch {
	case offer.Speech == nil:
		return errNoSpeech
	case offer.Speech.BadCrypto != nil:
		return badCrypto(offer.Speech)
	}
	return nil
}

// Check reports why this stream cannot answer an offer.
func (s *Stream) Check(offer sdp.Description) error {
	if err := Check(offer); err != nil {
		return err
	}
	if s.opaque && s.Secure() && !offer.Speech.Secure {
		return errUnprotects
	}
	return s.hop.check(offer.Speech, s.opaque)
}

// Answer takes up an offer that has passed Check. The answer is then [Stream.SDP].
func (s *Stream) Answer(offer sdp.Description, r Reply) {
	local := s.describe(r.Floor, true, r.Format)
	// Reports about protected speech would need a key.
	local.Speech.KeyMessage, local.Speech.RTCP.Declined = r.KeyMessage, offer.Speech.Protected() && s.controlKeys == nil
	local.Speech.Crypto = s.hop.answer(offer.Speech)
	if r.NoControl {
		local.Control = nil
	}
	s.local, s.offered, s.first.latest = offer.Answer(local), local.Speech.Formats, false
	s.agree(offer, r.Format, append([]codec.Format{r.Format}, among(offer.Speech.Named(), r.Usable)...))
}

// Revise answers an offer that may move the peer or report on its bearer, but keeps its streams, codec and protection.
func (s *Stream) Revise(offer sdp.Description) error {
	if err := s.Check(offer); err != nil {
		return err
	}
	if offer.Speech.Secure != s.Secure() {
		return errReprotects
	}
	format, ok := offer.Speech.Match(s.format)
	if !ok || s.Relayed() && !SameOnTheWire(format, s.format) {
		return errNotRevised
	}
	if s.remote.Control != nil && offer.Control == nil {
		return errNoControl
	}
	s.Answer(offer, Reply{
		Format: format, Usable: NamesOf(s.receives), Floor: s.laterFloor(),
		NoControl: s.local.Control == nil, KeyMessage: s.local.Speech.KeyMessage,
	})
	return nil
}

// Reserved reports whether the preconditions are met (RFC 3312), as they are if there are none.
func (s *Stream) Reserved() bool {
	tables := s.local.Preconditions()
	return !slices.ContainsFunc(tables[:], func(p sdp.Preconditions) bool { return !p.Met() })
}

// Reserving reports whether the peer that made an offer, which may be nil, has yet to meet its preconditions.
func Reserving(offer *sdp.Description) bool {
	if offer == nil {
		return false
	}
	tables := offer.Preconditions()
	return slices.ContainsFunc(tables[:], func(p sdp.Preconditions) bool { return !p.Reply().Met() })
}
