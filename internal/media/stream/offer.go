package stream

import (
	"errors"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
)

var (
	errNoAnswer      = errors.New("the answer has no SDP")
	errSpeechRefused = errors.New("the answer has no speech stream")
	errOtherProfile  = mismatch("the answer's profile, RTP/AVP or RTP/SAVP with or without a=crypto, is not the offer's")
	errOtherPacking  = mismatch("protected speech cannot be repacked; the answer must keep the offer's payload number and packing")
)

// Proposal is what a first offer asks for.
type Proposal struct {
	Formats []codec.Format
	Floor   sdp.Floor
	// RequestFloor makes this offer, and no later one, a floor request that the answer may grant (TS 24.380 §14.2).
	RequestFloor bool
	ICE          bool
	// Protection is nil unless the speech is opaque. Only its Secure and KeyMessage are offered, so it may be the stream
	// of another leg, or &sdp.Speech{Secure: true} with or without a key message of our own.
	Protection *sdp.Speech
	// AnyProfile lets the answers to an opaque offer say RTP/AVP, as some makers' do. The speech stays protected.
	AnyProfile bool
	// AnyNumber lets them choose the payload number of relayed speech, which the other side has yet to be told.
	AnyNumber bool
	// Preconditions lets the peer wait for its bearer. It suits an offer in an INVITE, not one in a 200.
	Preconditions bool
}

// firstOffer is what lasts of it.
type firstOffer struct {
	latest        bool // No other offer has followed it. It may get several answers, early and from forks.
	requestsFloor bool
	anyProfile    bool
	anyNumber     bool
	floor         sdp.Floor // As its answer settled it.
	unaskedGrant  bool
}

// OffersFirst reports whether our first offer is still the latest of either side.
func (s *Stream) OffersFirst() bool { return s.first.latest }

// FirstFloor is what the answer to our first offer agreed to, such as a grant. Later exchanges do not repeat that.
func (s *Stream) FirstFloor() sdp.Floor { return s.first.floor }

// GrantedUnasked reports whether that answer granted a floor that the offer did not ask for. FirstFloor leaves it out.
func (s *Stream) GrantedUnasked() bool { return s.first.unaskedGrant }

// Offer returns the dialog's first offer.
func (s *Stream) Offer(p Proposal) []byte {
	s.first = firstOffer{latest: true, requestsFloor: p.RequestFloor, anyProfile: p.AnyProfile && s.opaque, anyNumber: p.AnyNumber}
	if p.RequestFloor {
		p.Floor.ImplicitRequest, p.Floor.Granted = true, true
	}
	s.local, s.offered = s.describe(p.Floor, p.ICE, p.Formats...), p.Formats
	speech := s.local.Speech
	if speech.Line = 1; s.local.Control != nil {
		s.local.Control.Line = 2
	}
	if from := p.Protection; from != nil {
		speech.Secure, speech.KeyMessage, speech.RTCP.Declined = from.Secure, from.KeyMessage, s.controlKeys == nil
	} else if s.hop.demanded && !s.opaque {
		speech.Crypto = s.hop.offerAll()
	}
	if p.Preconditions {
		speech.Preconditions = sdp.Reserved()
	}
	return s.SDP()
}

// Reoffer returns a later offer of the same media. It says what we want, and so never repeats the peer's hold (RFC 6337
// §5.3), nor what only a first exchange may say of the floor.
func (s *Stream) Reoffer() []byte { return s.origin.Marshal(s.reoffer()) }

// ReofferWithKey is Reoffer with a MIKEY message that is for this offer alone.
func (s *Stream) ReofferWithKey(keyMessage []byte) []byte {
	offer := s.reoffer()
	speech := *offer.Speech
	speech.KeyMessage, offer.Speech = keyMessage, &speech
	return s.origin.Marshal(offer)
}

// ForgetKeyMessage leaves the first offer's MIKEY message out of all later descriptions.
func (s *Stream) ForgetKeyMessage() {
	speech := *s.local.Speech
	speech.KeyMessage, s.local.Speech = nil, &speech
}

func (s *Stream) reoffer() sdp.Description {
	speech := *s.local.Speech
	speech.Direction, s.local.Speech, s.offered = sdp.SendRecv, &speech, speech.Formats
	s.hop.offerAgain()
	s.SetFloor(s.laterFloor())
	s.first.latest = false
	return s.local
}

func (s *Stream) laterFloor() (floor sdp.Floor) {
	if s.local.Control != nil {
		floor = s.local.Control.Floor
	}
	floor.ImplicitRequest, floor.Granted, floor.AudioSSRC = floor.ImplicitRequest && !s.first.requestsFloor, false, nil
	return floor
}

// SetFloor changes the floor parameters of our later offers.
func (s *Stream) SetFloor(floor sdp.Floor) {
	if s.local.Control != nil {
		control := *s.local.Control
		control.Floor, s.local.Control = floor, &control
	}
}

// TakeAnswer takes up the answer to our offer, which may be nil. After an error the stream is as it was.
func (s *Stream) TakeAnswer(answer *sdp.Description) error {
	switch {
	case answer == nil:
		return errNoAnswer
	case answer.Speech == nil:
		return errSpeechRefused
	case answer.Speech.Secure != s.local.Speech.Secure && !s.first.anyProfile, answer.Speech.KeyedByHop() != s.local.Speech.KeyedByHop():
		return errOtherProfile
	}
	keys, err := s.hop.match(answer.Speech)
	if err != nil {
		return err
	}
	remote, usable := *answer, NamesOf(s.offered)
	remote.Speech = answer.Speech.AnswerTo(s.offered)
	format, ok := remote.Speech.Choose(usable...)
	if !ok {
		return NoCodecError{usable}
	}
	if s.Relayed() {
		suits := SameOnTheWire
		if s.first.latest && s.first.anyNumber {
			suits = samePacking
		}
		remote.Speech.Formats = slices.DeleteFunc(remote.Speech.Formats, func(theirs codec.Format) bool {
			return !slices.ContainsFunc(s.offered, func(ours codec.Format) bool { return suits(ours, theirs) })
		})
		if format, ok = remote.Speech.Choose(usable...); !ok {
			return errOtherPacking
		}
	}
	// The peer is to send with our numbers (RFC 3264 §5.1). Some send with their own.
	receives := slices.DeleteFunc(slices.Clone(s.offered), func(ours codec.Format) bool {
		return !slices.ContainsFunc(remote.Speech.Formats, func(theirs codec.Format) bool { return samePacking(ours, theirs) })
	})
	receives = append(append(receives, format), among(remote.Speech.Named(), usable)...)

	speech, ours := *s.local.Speech, format
	if !s.Relayed() {
		ours.PayloadType = receives[slices.IndexFunc(receives, func(f codec.Format) bool { return samePacking(f, format) })].PayloadType
	}
	speech.Formats, speech.Preconditions = []codec.Format{ours}, remote.Speech.Preconditions.Reply()
	speech.RTCP.Declined = speech.RTCP.Declined || remote.Speech.RTCP.Declined
	speech.Crypto, s.local.Speech = s.hop.take(keys), &speech
	s.agree(remote, format, receives)
	if s.first.latest && s.remote.Control != nil {
		offered, answered := s.local.Control.Floor, s.RemoteFloor()
		offered.Granted = offered.ImplicitRequest // A request may be granted, whether or not it said mc_granted.
		s.first.floor, s.first.unaskedGrant = answered.Within(offered), answered.Granted && !offered.Granted
	}
	return nil
}

// SDP returns our latest description.
func (s *Stream) SDP() []byte { return s.origin.Marshal(s.local) }

// describe says what this side can do. RTCP shares the speech's port, so that a dialog needs only two.
func (s *Stream) describe(floor sdp.Floor, withICE bool, formats ...codec.Format) sdp.Description {
	var ice sdp.ICE
	if withICE {
		ice = sdp.ICE{Ufrag: s.ice.Ufrag, Password: s.ice.Password}
	}
	address := s.Speech.Local()
	local := sdp.Description{Speech: &sdp.Speech{Address: address, Formats: formats, ICE: ice, RTCP: sdp.RTCP{Address: address, Mux: true}}, ICELite: withICE}
	if s.control != nil {
		local.Control = &sdp.Control{Address: s.control.Local(), Floor: floor, ICE: ice}
	}
	return local
}
