package bridge

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
)

// A caller may have preconditions to meet (RFC 3312). Its offer is then answered
// early, and nobody is called until it has its bearer.

var notReserved = &refusal{offeranswer.Status, offeranswer.Warning, protocol.CodeUnavailable}

func (f *function) setupOf(s *stream.Stream, owner interface{ guard(task func()) }) offeranswer.Setup {
	return offeranswer.Setup{Stream: s, Loop: f.loop, Limits: f.settings.bodyLimits, Guard: owner.guard}
}

// reserveIncoming answers before it is known where the user will take the call,
// so that the leg must then make do with the format.
func (c *call) reserveIncoming(proceed func()) {
	in := c.incoming
	if !offeranswer.MustReserve(in.Incoming, in.SDP) {
		proceed()
		return
	}
	format, _ := in.SDP.Speech.Choose(c.f.settings.codecs...) // There is one, as has been checked.
	c.floor.negotiate(c, sdp.Floor{Queueing: true}, *in.SDP)
	c.network.Answer(*in.SDP, c.f.settings.reply(format, c.floorParameters()))
	c.f.setupOf(c.network, c).Reserve(offeranswer.Reservation{
		Invite: in.Incoming, Contact: contact(c.id), Urgent: c.urgent(),
		OnFailure: func() { c.end(rejected(notReserved)) },
		OnReserved: func() {
			offer, speech := c.network.Remote(), *c.network.Remote().Speech
			speech.Formats, offer.Speech = []codec.Format{c.network.Format()}, &speech
			in.SDP = &offer
			proceed()
		},
	})
}

// reserve answers before the controlling function has, and so offers the floor
// parameters that the user may have.
func (l *onDemand) reserve(proceed func()) {
	if offeranswer.MustReserve(l.invite, l.offer) {
		l.Answer(*l.offer, l.f.settings.reply(l.first, l.call.user.floorParameters()))
	}
	l.f.setupOf(l.Stream, l).Reserve(offeranswer.Reservation{
		Invite: l.invite, Contact: l.focus(), Urgent: l.call.urgent(),
		OnReserved: proceed, OnFailure: func() { l.close(rejected(notReserved)) },
	})
}

func (s *radioSession) reserve(proceed func()) {
	s.f.setupOf(s.Stream, s).Reserve(offeranswer.Reservation{
		Invite: s.invite, Contact: contact(s.id),
		OnReserved: proceed, OnFailure: func() { s.close(rejected(notReserved)) },
	})
}
