package controlling

import (
	"net/netip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// offeredPriority leaves it to the participating function to limit a user's floor priority.
// Some implementations take no higher value.
const offeredPriority = 99

func (f *controllingFunction) floorParameters() sdp.Floor {
	return sdp.Floor{
		Queueing: f.config.Floor.QueueSize > 0,
		Priority: new(uint8(max(offeredPriority, f.config.Floor.PreemptivePriority))),
	}
}

func (l *leg) hasFloorControl() bool { return l.stream.Remote().HasFloorControl() }

func (l *leg) openStream(peer netip.Addr, withFloorControl bool) (err error) {
	c := l.call
	var receive func([]byte)
	if withFloorControl {
		receive = l.readControl
	}
	if l.stream, err = c.f.OpenGuardedStream(peer, int(l.id), c.urgency, c.guard, receive); err != nil {
		return err
	}
	l.stream.Signalling = peer
	c.f.hopOf(l.user).Apply(l.stream)
	l.stream.SetOpaque(c.protection != nil)
	return nil
}

// proposal is the first offer on a leg. Protected speech cannot be repacked, so it has one format.
func (c *call) proposal() stream.Proposal {
	if c.protection != nil {
		return stream.Proposal{Formats: []codec.Format{c.format}, Floor: c.f.floorParameters(), Protection: c.protection}
	}
	return stream.Proposal{Formats: sdp.Formats(c.format.Name), Floor: c.f.floorParameters()}
}

// describe settles the SDP for the 200 to the leg's INVITE. In a private call it follows
// the other user's leg, once that has been answered.
func (l *leg) describe(other *leg) {
	noFloorControl := other != nil && !other.hasFloorControl()
	if offeranswer.IsPresumed(l.offer) {
		proposal := l.call.proposal()
		proposal.Floor.NoFloorControl = noFloorControl
		l.stream.Offer(proposal)
		return
	}
	offer := *l.offer
	if l.stream.Agreed() { // An UPDATE may have changed it.
		offer = l.stream.Remote()
	}
	reply, _ := l.reply(offer) // The codec has been checked.
	if reply.NoControl = noFloorControl; other != nil {
		reply.KeyMessage = other.stream.Remote().Speech.KeyMessage
	}
	if l.offer.HasFloorControl() && l.offer.Control.Floor.ImplicitRequest {
		reply.Floor.ImplicitRequest, reply.Floor.AudioSSRC = true, &l.audioSSRC
	}
	l.stream.Answer(offer, reply)
}

// reply is our part in the answer to an offer, which must have the call's codec.
func (l *leg) reply(offer sdp.Description) (stream.Reply, *mcptt.Refusal) {
	c := l.call
	if err := l.stream.Check(offer); err != nil {
		return stream.Reply{}, badMedia(err)
	}
	format, refused := c.formatFor(&offer)
	if refused != nil {
		return stream.Reply{}, refused
	}
	return stream.Reply{Format: format, Usable: []codec.Name{format.Name}, Floor: c.f.floorParameters()}, nil
}

// change takes the offer of a re-INVITE or UPDATE, which may be nil, and returns the SDP for the 200.
func (l *leg) change(in *sipua.Incoming, offer *sdp.Description) (parts multipart.Parts, refused *mcptt.Refusal) {
	var reply stream.Reply
	if offer != nil {
		if reply, refused = l.reply(*offer); refused != nil {
			return nil, refused
		}
		reply.NoControl, reply.KeyMessage = l.stream.Local().Control == nil, l.stream.Local().Speech.KeyMessage
	}
	if session := offeranswer.Change(l.stream, in, offer, reply); session != nil {
		parts = multipart.Parts{signalling.SDPPart(session)}
	}
	if l.entered {
		l.call.floorRightsChanged(l)
	}
	return parts, nil
}

// answerChanged takes the answer to an offer of ours in the dialog. A bad one changes nothing,
// unless it was to be the first.
func (l *leg) answerChanged() {
	c, refused := l.call, badMedia(offeranswer.TakeAnswer(l.stream, l.dialog))
	if refused != nil {
		c.f.countRefusal(refused)
	}
	switch {
	case l.entered:
		c.floorRightsChanged(l)
	case refused == nil:
		l.enter(false)
	default:
		c.leaveOut(l.user, causeCodec)
		c.drop(l, refused)
	}
}

func (l *leg) setup() offeranswer.Setup {
	return l.call.f.Negotiation(l.stream, l.call.guard)
}

// reserve runs proceed once the caller on this leg has met its preconditions, which is at once in most calls.
func (l *leg) reserve(urgent bool, proceed func()) {
	l.setup().Reserve(offeranswer.Reservation{
		Invite: l.incoming, Contact: l.call.contact(), Urgent: urgent,
		OnReserved: proceed, OnFailure: func() { l.call.drop(l, notReserved) },
	})
}
