package call

import (
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
)

// Codecs are the configured codecs, the preferred first.
type Codecs []codec.Name

func codecsOf(config gatewayconfig.Media) (names Codecs) {
	for _, name := range config.Codecs {
		names = append(names, codec.Name(name))
	}
	return names
}

// NoCommonCodec is the refusal of an offer that has none of these codecs.
func NoCommonCodec(usable []codec.Name) *mcptt.Refusal {
	return mcptt.BadMedia(stream.NoCodecError{Usable: usable})
}

// Choose checks a first offer, and picks its format.
func (cs Codecs) Choose(offer *sdp.Description) (codec.Format, *mcptt.Refusal) {
	if err := stream.Check(*offer); err != nil {
		return codec.Format{}, mcptt.BadMedia(err)
	}
	if format, ok := offer.Speech.Choose(cs...); ok {
		return format, nil
	}
	return codec.Format{}, NoCommonCodec(cs)
}

// usableWith lists the codecs that can be delivered to a peer that speaks this one.
func (cs Codecs) usableWith(other codec.Name) []codec.Name {
	return slices.DeleteFunc(slices.Clone(cs), func(name codec.Name) bool { return !codec.CanBridge(name, other) })
}

// Formats lists what to offer one side, given the format of the other. For a native client
// that codec leads, and is then relayed. A console does not lead with Opus, which would push
// a call's radios into transcoding.
func (cs Codecs) Formats(native bool, other codec.Format) []codec.Format {
	names := cs.usableWith(other.Name)
	if native && slices.Contains(names, other.Name) {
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

// Reply is our part in an answer to either side.
func (cs Codecs) Reply(format codec.Format, floor sdp.Floor) stream.Reply {
	return stream.Reply{Format: format, Usable: cs.usableWith(format.Name), Floor: floor}
}

// ChooseFormat picks from the controlling function's offer. It prefers the
// formats given and then the client's codec, which needs no transcoding.
func (c *Call) ChooseFormat(offer *sdp.Speech, leg Capabilities, preferred ...codec.Format) (codec.Format, *mcptt.Refusal) {
	client := leg.Format
	usable, wanted := c.m.codecs.usableWith(client.Name), append(preferred, client)
	if c.opensSpeechFor(leg) { // No server can transcode it, so the others' codec counts.
		wanted = preferred
	} else if c.info.Opaque { // It is relayed as it is or not at all.
		usable = c.m.codecs
	}
	for _, want := range wanted {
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
	return codec.Format{}, NoCommonCodec(usable)
}

// Proposal is the first offer to one side of a call. Speech that is relayed
// unopened has only the format of the other side, and its key goes along.
func (c *Call) Proposal(native bool, other codec.Format, protection *sdp.Speech) stream.Proposal {
	p := stream.Proposal{Formats: c.m.codecs.Formats(native, other), Floor: c.floor.Parameters()}
	if !c.info.Opaque {
		return p
	}
	p.Protection, p.AnyProfile = c.protectionToOffer(protection), c.info.ProtectedGroup
	if !c.opensSpeechFor(Capabilities{Native: native}) {
		p.Formats = []codec.Format{other}
	}
	return p
}
