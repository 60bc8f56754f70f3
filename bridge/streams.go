package bridge

import (
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/invitation"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// streams is the speech port and the control port of one SIP dialog, with what
// offer and answer have settled about them.
type streams struct {
	f       *function
	speech  *media.Speech
	control *media.Control // Nil in a dialog without one.
	ice     media.ICE

	origin        sdp.Origin
	local, remote sdp.Session
	format        codec.Format
	signalling    netip.Addr
}

// openStreams opens ports in the address family of near. Without a receiver
// there is no control port. The receiver runs on the loop.
func (f *function) openStreams(near netip.Addr, slot int, receive func(datagram []byte)) (*streams, *refusal) {
	s := &streams{f: f, ice: media.NewICE()}
	var err error
	if s.speech, err = f.media.OpenSpeech(near, slot); err != nil {
		return nil, noResources(err)
	}
	if receive == nil {
		return s, nil
	}
	s.control, err = f.media.OpenControl(near, slot, func(datagram []byte) {
		f.offer(func() {
			if s.remote.Control != nil {
				f.host.Trace(s.remote.Control.Address, s.control.Local(), datagram)
				receive(datagram)
			}
		})
	})
	if err != nil {
		s.speech.Close()
		return nil, noResources(err)
	}
	return s, nil
}

func (s *streams) close() {
	s.speech.Close()
	if s.control != nil {
		s.control.Close()
	}
	s.remote.Control = nil
}

// describe says what this side can do.
func (s *streams) describe(floor sdp.Floor, withICE bool, formats ...codec.Format) sdp.Session {
	var ice sdp.ICE
	if withICE {
		ice = sdp.ICE{Ufrag: s.ice.Ufrag, Password: s.ice.Password}
	}
	local := sdp.Session{Speech: &sdp.Speech{Address: s.speech.Local(), Formats: formats, ICE: ice}, ICELite: withICE}
	if s.control != nil {
		local.Control = &sdp.Control{Address: s.control.Local(), Floor: floor, ICE: ice}
	}
	return local
}

// answer takes up an offer. The answer is then localSDP.
func (s *streams) answer(offer sdp.Session, format codec.Format, floor sdp.Floor, signalling netip.Addr) {
	s.local = offer.Answer(s.describe(floor, true, format))
	s.adopt(offer, format, signalling)
}

// offerProtected narrows our offer to the one format of speech that another leg protects, and passes its key on.
func (s *streams) offerProtected(from *sdp.Speech, format codec.Format) {
	speech := s.local.Speech
	speech.Formats, speech.Secure, speech.KeyMessage = []codec.Format{format}, from.Secure, from.KeyMessage
}

func (s *streams) localSDP() []byte { return s.origin.Marshal(s.local) }

// takeAnswer takes up the answer to our offer.
func (s *streams) takeAnswer(answer *sdp.Session, signalling netip.Addr) *refusal {
	offered := namesOf(s.local.Speech.Formats)
	if answer == nil {
		return notAcceptable("the answer has no SDP")
	}
	format, ok := answer.Speech.Choose(offered...)
	if !ok {
		return noCommonCodec(offered)
	}
	s.local.Speech.Formats = []codec.Format{format}
	s.adopt(*answer, format, signalling)
	return nil
}

// takeLaterAnswer takes up the answer, if there is one, to an offer that only repeated our media.
func (s *streams) takeLaterAnswer(m *sipua.Message) *refusal {
	content, err := invitation.ReadContent(m, s.f.settings.bodyLimits)
	if err != nil {
		return badBody(err)
	}
	if content.SDP == nil {
		return nil
	}
	return s.takeAnswer(content.SDP, s.signalling)
}

// accept answers a re-INVITE or UPDATE, whose offer may be nil.
func (s *streams) accept(in *sipua.Incoming, offer *sdp.Session, format codec.Format, floor sdp.Floor) {
	if !in.Pending() {
		return
	}
	if offer != nil {
		s.answer(*offer, format, floor, s.signalling)
	} else if in.Method != "INVITE" {
		in.Respond(sipua.Response{})
		return
	}
	in.Respond(sipua.Response{ContentType: sdp.ContentType, Body: s.localSDP()})
}

func (s *streams) adopt(remote sdp.Session, format codec.Format, signalling netip.Addr) {
	s.remote, s.format, s.signalling = remote, format, signalling
	peer := func(address netip.AddrPort, ours, theirs sdp.ICE) media.Peer {
		p := media.Peer{Address: address, Signalling: signalling}
		if ours.Enabled() && theirs.Enabled() {
			p.ICE = s.ice
		}
		return p
	}
	s.speech.SetPeer(peer(remote.Speech.Address, s.local.Speech.ICE, remote.Speech.ICE), format)
	if s.local.Control == nil {
		s.remote.Control = nil
	} else if remote.Control != nil {
		s.control.SetPeer(peer(remote.Control.Address, s.local.Control.ICE, remote.Control.ICE))
	}
}

// sink is nil while the peer does not want speech, as when it holds the call.
func (s *streams) sink() media.Sink {
	if !s.remote.Speech.Direction.Receives() {
		return nil
	}
	return s.speech
}

// sendControl sends one packet, with the SSRC that the peer asked for in mc_floor_ssrc.
func (s *streams) sendControl(packet []byte) {
	control := s.remote.Control
	if control == nil {
		return
	}
	if ssrc := control.Floor.FloorSSRC; ssrc != nil {
		packet = mcpc.Packet{Raw: packet}.WithSSRC(*ssrc)
	}
	s.f.host.Trace(s.control.Local(), control.Address, packet)
	s.control.Send(packet)
}

// remoteFloor is the zero value without a control stream.
func (s *streams) remoteFloor() sdp.Floor {
	if s.remote.Control == nil {
		return sdp.Floor{}
	}
	return s.remote.Control.Floor
}

// packets steps through the well-formed packets of a datagram, and counts the rest.
func (f *function) packets(datagram []byte) iter.Seq[mcpc.Packet] {
	return func(yield func(mcpc.Packet) bool) {
		for packet, err := range mcpc.Packets(datagram) {
			if err != nil {
				f.dropPacket(err)
			} else if !yield(packet) {
				return
			}
		}
	}
}

func namesOf(formats []codec.Format) (names []codec.Name) {
	for _, format := range formats {
		if !slices.Contains(names, format.Name) {
			names = append(names, format.Name)
		}
	}
	return names
}

// noCommonCodec names what would do, and any library that is in the way.
func noCommonCodec(usable []codec.Name) *refusal {
	var text strings.Builder
	fmt.Fprintf(&text, "no usable speech codec; this leg takes %v", usable)
	for _, library := range codec.Missing() {
		fmt.Fprintf(&text, "; %s needs the package %s", library.Codec, library.Package)
	}
	return notAcceptable(text.String())
}
