package bridge

import (
	"iter"
	"net/netip"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// openStream opens a dialog's ports; see [stream.Opener.Open].
func (f *function) openStream(near netip.Addr, slot int, receive func(datagram []byte)) (*stream.Stream, *refusal) {
	opener := stream.Opener{Engine: f.media, Post: func(task func()) { f.offer(task) }, Trace: f.host.Trace}
	s, err := opener.Open(near, slot, receive)
	if err != nil {
		return nil, noResources(err)
	}
	return s, nil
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

// badMedia is the refusal of an offer or answer, or nil for no error.
func badMedia(err error) *refusal {
	if err == nil {
		return nil
	}
	return notAcceptable(err.Error())
}

func noCommonCodec(usable []codec.Name) *refusal {
	return badMedia(stream.NoCodecError{Usable: usable})
}

// chooseFormat picks from the controlling function's offer. It prefers the
// formats given and then the client's codec, which needs no transcoding.
func (c *call) chooseFormat(offer *sdp.Speech, client codec.Format, preferred ...codec.Format) (codec.Format, *refusal) {
	usable := c.f.settings.codecsFor(client.Name)
	if c.protected { // It is relayed as it is or not at all.
		usable = c.f.settings.codecs
	}
	for _, want := range append(preferred, client) {
		if format, ok := offer.Match(want); ok && slices.Contains(usable, format.Name) {
			if format.Name == client.Name && format.ModeSet == 0 {
				format.ModeSet = client.ModeSet
			}
			return format, nil
		}
	}
	if format, ok := offer.Choose(usable...); ok {
		return format, nil
	}
	return codec.Format{}, noCommonCodec(usable)
}

// formatsFor lists what to offer one side, given the format of the other. With a radio that
// codec leads, and is then relayed. A console does not lead with Opus, which would push a
// call's radios into transcoding.
func (s *settings) formatsFor(l leg, other codec.Format) []codec.Format {
	names := s.codecsFor(other.Name)
	if radioOf(l) != nil && slices.Contains(names, other.Name) {
		names = append([]codec.Name{other.Name}, without(names, other.Name)...)
	}
	formats := sdp.Formats(names...)
	for i := range formats {
		if formats[i].Name == other.Name {
			formats[i].ModeSet = other.ModeSet
		}
	}
	return formats
}

// proposal is the first offer to one side of a call. Protected speech has only the
// format of the other side, and its key goes along.
func (c *call) proposal(l leg, other codec.Format, protection *sdp.Speech) stream.Proposal {
	if c.protected {
		return stream.Proposal{Formats: []codec.Format{other}, Floor: c.floorParameters(), Protection: protection}
	}
	return stream.Proposal{Formats: c.f.settings.formatsFor(l, other), Floor: c.floorParameters()}
}

// reply is our part in an answer to either side.
func (s *settings) reply(format codec.Format, floor sdp.Floor) stream.Reply {
	return stream.Reply{Format: format, Usable: s.codecsFor(format.Name), Floor: floor}
}
