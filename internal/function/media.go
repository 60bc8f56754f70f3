package function

import (
	"errors"
	"iter"
	"log/slog"
	"net/netip"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// MediaConfig returns the engine's settings for a plugin's media section.
func MediaConfig(section gatewayconfig.Media, log *slog.Logger, drop func(reason string)) media.Config {
	c := media.Config{FirstPort: uint16(section.Ports.First), LastPort: uint16(section.Ports.Last), Log: log, Drop: drop}
	c.Reserve = reserveOf(section)
	for i, bind := range section.Address {
		address := media.Address{Bind: bind}
		if i < len(section.Advertise) {
			address.Advertise = section.Advertise[i]
		}
		c.Addresses = append(c.Addresses, address)
	}
	return c
}

// SetReserve applies the reserve of a reloaded media section.
func (b *Base) SetReserve(section gatewayconfig.Media) { b.Media.SetReserve(reserveOf(section)) }

func reserveOf(section gatewayconfig.Media) int {
	if section.Reserve == nil {
		return 0
	}
	return *section.Reserve
}

// OpenStream opens a dialog's ports, whose control packets are traced; see [stream.Opener.Open].
// Only an urgent call may draw on the reserve.
func (b *Base) OpenStream(near netip.Addr, slot int, urgency mcptt.Urgency, receive func(datagram []byte)) (*stream.Stream, error) {
	return b.OpenGuardedStream(near, slot, urgency, func(task func()) { task() }, receive)
}

// OpenGuardedStream is [Base.OpenStream] for an owner whose guard runs all the work for a control datagram.
func (b *Base) OpenGuardedStream(near netip.Addr, slot int, urgency mcptt.Urgency, guard func(task func()), receive func(datagram []byte)) (*stream.Stream, error) {
	post := func(task func()) { b.Offer(func() { guard(task) }) }
	return stream.Opener{Engine: b.Media, Post: post, Trace: b.Host.Trace, Urgent: urgency.Urgent()}.Open(near, slot, receive)
}

// Negotiation carries a stream's offer and answer through the INVITE of its dialog.
func (b *Base) Negotiation(s *stream.Stream, guard func(task func())) offeranswer.Setup {
	return offeranswer.Setup{Stream: s, Loop: b.Loop, Limits: b.BodyLimits, Guard: guard}
}

// Packets steps through the well-formed packets of a control datagram, and counts the rest.
func (b *Base) Packets(datagram []byte) iter.Seq[mcpc.Packet] {
	return func(yield func(mcpc.Packet) bool) {
		for packet, err := range mcpc.Packets(datagram) {
			if err != nil {
				b.DropPacket(err)
			} else if !yield(packet) {
				return
			}
		}
	}
}

// DropPacket counts a control packet that could not be read.
func (b *Base) DropPacket(err error) {
	if errors.Is(err, mcpc.ErrUnknownMessage) {
		b.Drop("control_unknown")
	} else {
		b.Drop("control_malformed")
	}
}
