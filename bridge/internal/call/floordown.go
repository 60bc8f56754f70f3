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

// catchUp tells a leg that opens in mid-burst who talks.
func (r *FloorRelay) catchUp(s *seat) {
	if m, err := floor.Unmarshal(r.taken); err == nil {
		nameTalker(s, m)
		r.toClient(s, r.taken)
	}
}

// nameTalker is for a radio, which may play only the SSRC that is named. A browser needs one for the life of its track.
func nameTalker(l Leg, taken floor.Message) {
	if speech := l.Speech(); speech != nil && taken.AudioSSRC != nil {
		speech.SetSSRC(*taken.AudioSSRC)
	}
}

// passOnGrant makes the Floor Granted that mc_granted stands for, since Connect has no field
// for it. A radio needs a duration, and gets the default. A console would show it as a fact.
func (r *FloorRelay) passOnGrant() {
	if r.grantedInAnswer = false; r.orphaned {
		r.sendRelease()
		return
	}
	if r.refuseGrant() {
		return
	}
	ssrc := r.call.upstream.Speech.SSRC()
	grant := floor.Message{Type: floor.Granted, Priority: new(r.state.Priority), AudioSSRC: &ssrc}
	if r.call.leg.Capabilities().Native {
		grant.Duration = new(uint16(usualBurst / time.Second))
	}
	r.follow(grant)
	r.Tell(r.call.leg, grant)
}

// passDown opens the microphone before the client hears of a grant, or the first
// word would be cut. A subtype that we do not know passes untouched.
func (r *FloorRelay) passDown(packet mcpc.Packet) {
	c := r.call
	m, err := floor.Unmarshal(packet.Raw)
	if err != nil && !errors.Is(err, mcpc.ErrUnknownMessage) {
		c.m.base.DropPacket(err)
		return
	}
	known := err == nil
	if known && r.orphaned && (m.Type == floor.Granted || m.Type == floor.QueuePositionInfo) {
		r.sendRelease()
		return
	}
	if known && m.Type == floor.Granted && r.refuseGrant() {
		return
	}
	forAll := known && (m.Type == floor.Taken || m.Type == floor.Idle)
	if known {
		r.follow(m)
	}
	if forAll && m.Type == floor.Taken {
		r.taken = packet.Raw
	}
	for _, s := range c.seats {
		switch {
		case !s.open || !forAll && s.Leg != c.leg:
		case known && c.multicast != nil && s.native() && c.multicast.Carries(m):
		default:
			r.toClient(s, packet.Raw)
		}
	}
}

// announceOwnBurst tells the user's other legs of a grant. The server sends a talker no Floor Taken.
func (r *FloorRelay) announceOwnBurst(grant floor.Message) {
	c := r.call
	taken := floor.Message{Type: floor.Taken, SSRC: grant.SSRC, GrantedParty: c.user.ID, Indicator: grant.Indicator, AudioSSRC: grant.AudioSSRC}
	r.taken, _ = taken.Marshal() // Without it the other legs only lack the talker's name.
	for _, s := range c.seats {
		if s.open && s.Leg != c.leg {
			r.catchUp(s)
		}
	}
}

func (r *FloorRelay) follow(m floor.Message) {
	c := r.call
	switch m.Type {
	case floor.Granted:
		if m.AudioSSRC != nil {
			c.upstream.Speech.SetSSRC(*m.AudioSSRC)
		}
		r.answered("granted")
		if r.beginBurst(c.user.ID, m); !r.state.Holding {
			r.announceOwnBurst(m)
		}
		r.setHolding(true)
	case floor.Taken:
		for _, s := range c.seats {
			if s.open {
				nameTalker(s, m)
			}
		}
		shared := m.Indicator&(floor.DualFloor|floor.MultiTalker) != 0 || identity.Equal(m.GrantedParty, c.user.ID)
		if !shared || !r.state.Holding {
			r.beginBurst(m.GrantedParty, m)
			r.setHolding(false)
		}
	case floor.Idle:
		r.taken = nil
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

// Tell sends a floor message on a leg.
func (r *FloorRelay) Tell(l Leg, m floor.Message) {
	if packet, err := m.Marshal(); err == nil {
		r.toClient(l, packet)
	}
}

// toClient speaks the user's dialect to a radio. A console knows every field.
func (r *FloorRelay) toClient(l Leg, packet []byte) {
	if r.call.user.Dialect() == mcpc.Rel13 && l.Capabilities().Native {
		packet = floor.ForRelease13(packet)
	}
	l.SendControl(packet)
}
