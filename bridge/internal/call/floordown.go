package call

import (
	"errors"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// This file is floor control from the server to the client.

// usualBurst is the default of the floor server's T2 (TS 24.380 §11.1.3).
const usualBurst = 30 * time.Second

func (r *FloorRelay) fromServer(datagram []byte) {
	c := r.call
	for packet := range c.m.base.Packets(datagram) {
		switch {
		case c.lingers:
		case packet.Name != mcpc.NameFloorControl || !c.info.Open && len(r.early) == heldMessages:
			c.m.base.Drop("floor_unexpected")
		case c.info.Open:
			r.passDown(packet)
		default:
			r.early = append(r.early, packet)
		}
	}
}

// start passes on what came before the client was in the call.
func (r *FloorRelay) start() {
	if r.grantedInAnswer {
		r.passOnGrant()
	}
	for _, packet := range r.early {
		r.passDown(packet)
	}
	r.early = nil
}

// passOnGrant makes the Floor Granted that mc_granted stands for, since Connect has no field
// for it. A radio needs a duration, and gets the default. A console would show it as a fact.
func (r *FloorRelay) passOnGrant() {
	ssrc := r.call.upstream.Speech.SSRC()
	grant := floor.Message{Type: floor.Granted, Priority: new(r.state.Priority), AudioSSRC: &ssrc}
	if r.call.leg.Capabilities().Native {
		grant.Duration = new(uint16(usualBurst / time.Second))
	}
	r.follow(grant)
	r.TellClient(grant)
}

// passDown opens the microphone before the client hears of a grant, or the first
// word would be cut. A subtype that we do not know passes untouched.
func (r *FloorRelay) passDown(packet mcpc.Packet) {
	c := r.call
	m, err := floor.Unmarshal(packet.Raw)
	switch {
	case err == nil:
		if r.follow(m); c.multicast != nil && c.multicast.Carries(m) {
			return
		}
	case !errors.Is(err, mcpc.ErrUnknownMessage):
		c.m.base.DropPacket(err)
		return
	}
	r.toClient(packet.Raw)
}

func (r *FloorRelay) follow(m floor.Message) {
	c := r.call
	switch m.Type {
	case floor.Granted:
		if m.AudioSSRC != nil {
			c.upstream.Speech.SetSSRC(*m.AudioSSRC)
		}
		r.answered("granted")
		r.beginBurst(c.user.ID, m)
		r.setHolding(true)
	case floor.Taken:
		// A radio may play only the SSRC that is named. A browser needs one for the life of its track.
		if speech := c.leg.Speech(); speech != nil && m.AudioSSRC != nil {
			speech.SetSSRC(*m.AudioSSRC)
		}
		shared := m.Indicator&(floor.DualFloor|floor.MultiTalker) != 0 || identity.Equal(m.GrantedParty, c.user.ID)
		if !shared || !r.state.Holding {
			r.beginBurst(m.GrantedParty, m)
			r.setHolding(false)
		}
	case floor.Idle:
		r.endBurst("released")
		r.setHolding(false)
	case floor.Revoke:
		if r.state.Holding {
			r.endBurst("revoked")
		}
		r.setHolding(false)
	case floor.Deny:
		r.answered("denied")
	case floor.QueuePositionInfo:
		r.answered("queued")
	default:
	}
}

func (r *FloorRelay) answered(outcome string) {
	if !r.requested.IsZero() {
		r.m.metrics.floorAccess.WithLabelValues(outcome).Observe(time.Since(r.requested).Seconds())
	}
	r.requested, r.queued = time.Time{}, outcome == "queued"
}

// TellClient sends a floor message on the call's leg.
func (r *FloorRelay) TellClient(m floor.Message) {
	if packet, err := m.Marshal(); err == nil {
		r.toClient(packet)
	}
}

// toClient speaks the user's dialect to a radio. A console knows every field.
func (r *FloorRelay) toClient(packet []byte) {
	c := r.call
	if c.user.Dialect() == mcpc.Rel13 && c.leg.Capabilities().Native {
		packet = floor.ForRelease13(packet)
	}
	c.leg.SendControl(packet)
}
