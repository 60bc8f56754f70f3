package call

import (
	"errors"
	"reflect"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// This file is floor control from the client to the server.

// FromClient takes a floor control packet from one of the call's legs.
func (r *FloorRelay) FromClient(l Leg, packet mcpc.Packet) {
	base, user := r.m.base, r.call.user
	if !r.call.IsOpenTo(l) || !r.state.Enabled || packet.Name != mcpc.NameFloorControl {
		base.Drop("floor_unexpected")
		return
	}
	m, err := floor.Unmarshal(packet.Raw)
	switch {
	case errors.Is(err, mcpc.ErrUnknownMessage) && !isDisguised(packet):
		if l == r.call.leg {
			r.toServer(packet.Raw)
		}
	case err != nil:
		base.DropPacket(err)
	case m.Type == floor.Request && user.Rights.ReceiveOnly:
		r.Tell(l, floor.Message{Type: floor.Deny, DenyCause: floor.DenyReceiveOnly})
	case m.Type == floor.Request && r.call.lacksKeyToTalk(l):
		r.Tell(l, denyForKey)
	case !user.maySend(m):
		base.Drop("floor_forbidden")
	case m.Type == floor.Request && (l == r.call.leg || !r.claimed() && !r.draining):
		r.orphaned = false
		r.call.Take(l)
		r.passUp(m, packet.Raw)
	case l == r.call.leg:
		r.passUp(m, packet.Raw)
	default:
		r.answerBeside(l, m)
	}
}

// answerBeside stands in for the server towards a leg that does not lead.
func (r *FloorRelay) answerBeside(l Leg, m floor.Message) {
	switch {
	case m.Type == floor.Request:
		r.Tell(l, floor.Message{Type: floor.Deny, DenyCause: floor.DenyAnotherHasFloor})
	case m.Type != floor.Release:
	case r.taken != nil:
		r.toClient(l, r.taken)
	default:
		r.Tell(l, floor.Message{Type: floor.Idle})
	}
}

// isDisguised reports whether a message of unknown subtype is a known one but for
// the ack bit. A server that masks the bit would act on it, unchecked by us.
func isDisguised(packet mcpc.Packet) bool {
	const ackBit = 0x10
	plain := slices.Clone(packet.Raw)
	plain[0] &^= ackBit
	_, err := floor.Unmarshal(plain)
	return !errors.Is(err, mcpc.ErrUnknownMessage)
}

func (r *FloorRelay) passUp(m floor.Message, raw []byte) {
	c := r.call
	allowed := c.user.withinRights(m, r.state.Priority, c.info.Urgency)
	packet, err := allowed.Marshal()
	if err != nil {
		c.m.base.DropPacket(err)
		return
	}
	// The same length means that no repeated or malformed field slipped past the check.
	if len(packet) == len(raw) && reflect.DeepEqual(allowed, m) {
		packet = raw
	}
	r.ssrc = m.SSRC
	switch {
	case m.Type == floor.Request && r.requested.IsZero():
		r.requested = time.Now()
	case m.Type == floor.Release:
		r.requested, r.queued = time.Time{}, false
		r.awaitSpeech()
	}
	r.toServer(packet)
}

// awaitSpeech holds the client's floor messages back until its last word has left.
func (r *FloorRelay) awaitSpeech() {
	if !r.state.Holding || r.draining {
		return
	}
	r.draining = true
	c := r.call
	c.leg.Microphone().Drain(func() {
		c.m.base.Loop.Post(func() { c.Guard(r.speechFinished) })
	})
}

func (r *FloorRelay) speechFinished() {
	if r.call.info.Ended {
		return
	}
	r.setHolding(false)
	for _, packet := range r.behind {
		r.call.upstream.SendControl(packet)
	}
	r.draining, r.behind = false, nil
}

func (r *FloorRelay) toServer(packet []byte) {
	switch {
	case !r.draining:
		r.call.upstream.SendControl(packet)
	case len(r.behind) < heldMessages:
		r.behind = append(r.behind, packet)
	default:
		r.m.base.Drop("floor_unexpected")
	}
}

// GiveUp releases the floor, or withdraws the request, for a client that cannot or may not.
func (r *FloorRelay) GiveUp() { r.giveUp("") }

func (r *FloorRelay) giveUp(phrase string) {
	if r.state.Holding {
		r.Tell(r.call.leg, floor.Message{Type: floor.Revoke, RevokeCause: floor.RevokeOther, CauseText: phrase})
	} else if !r.claimed() {
		return
	}
	r.passUp(floor.Message{Type: floor.Release, SSRC: r.ssrc}, nil)
}

// abandon frees the floor of a leg that leaves a call which goes on.
func (r *FloorRelay) abandon() {
	if !r.draining {
		r.releaseAtOnce()
	}
	r.requested, r.queued, r.orphaned = time.Time{}, false, true
	r.state.Holding, r.state.Implicit = false, false
}

// releaseAtOnce is for a call that ends with no BYE to free the floor.
func (r *FloorRelay) releaseAtOnce() {
	if r.claimed() {
		r.sendRelease()
	}
}

func (r *FloorRelay) sendRelease() {
	if packet, err := (floor.Message{Type: floor.Release, SSRC: r.ssrc}).Marshal(); err == nil {
		r.call.upstream.SendControl(packet)
	}
}
