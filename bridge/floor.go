package bridge

import (
	"errors"
	"reflect"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// heldMessages bounds the floor messages that wait in either direction.
const heldMessages = 16

// usualBurst is the default of the floor server's T2 (TS 24.380 §11.1.3).
const usualBurst = 30 * time.Second

// floorRelay is a call's floor control. The participating function does not
// arbitrate (TS 24.380 §6.4): it forwards, holds the client to the user's rights,
// and follows who has the floor.
type floorRelay struct {
	enabled  bool
	priority uint8 // The highest that was negotiated.
	queueing bool
	implicit bool // The call request was accepted as a floor request.
	// grantedInAnswer is mc_granted, after which the server sends no Floor Granted (TS 24.380 §14.3.4).
	grantedInAnswer bool

	holding   bool
	requested time.Time // When a request that has had no answer was made.
	queued    bool
	ssrc      uint32 // The client's.
	burst     burst

	early    []mcpc.Packet // From the network, before the client is in the call.
	draining bool
	behind   [][]byte // From the client, waiting for the end of its speech.
}

// propose sets what we ask for, from the client's wishes and the user's rights.
func (r *floorRelay) propose(c *call, client sdp.Floor) {
	r.priority, r.queueing = c.user.highestPriority(), client.Queueing
	if client.Priority != nil {
		r.priority = min(r.priority, *client.Priority)
	}
}

// negotiate answers the controlling function's offer.
func (r *floorRelay) negotiate(c *call, client sdp.Floor, offer sdp.Description) {
	r.propose(c, client)
	r.narrow(offer)
}

// settle takes the controlling function's answer.
func (r *floorRelay) settle(c *call) {
	if r.narrow(c.network.Remote()); !r.enabled {
		return
	}
	agreed := c.network.FirstFloor()
	if r.implicit = agreed.ImplicitRequest || agreed.Granted; r.implicit {
		r.requested = c.started
	}
	if agreed.AudioSSRC != nil {
		c.network.Speech.SetSSRC(*agreed.AudioSSRC)
	}
	r.grantedInAnswer = agreed.Granted
	c.network.SetFloor(c.floorParameters())
}

func (r *floorRelay) narrow(remote sdp.Description) {
	if r.enabled = remote.HasFloorControl(); !r.enabled {
		return
	}
	theirs := remote.Control.Floor
	r.queueing = r.queueing && theirs.Queueing
	if theirs.Priority != nil {
		r.priority = min(r.priority, *theirs.Priority)
	}
}

// floorParameters are the most that the user's radio may have, in any call.
func (u *user) floorParameters() sdp.Floor {
	if u.Rights.ReceiveOnly {
		return sdp.Floor{Queueing: true}
	}
	return sdp.Floor{Queueing: true, ImplicitRequest: true, Priority: new(u.highestPriority())}
}

// floorParameters are ours in the SDP towards the controlling function.
func (c *call) floorParameters() sdp.Floor {
	ours := sdp.Floor{Queueing: c.floor.queueing, NoFloorControl: !c.outgoing && !c.floor.enabled}
	if c.floor.priority > 0 && !c.user.Rights.ReceiveOnly {
		ours.Priority = new(c.floor.priority)
	}
	return ours
}

func (c *call) fromNetwork(datagram []byte) {
	for packet := range c.f.packets(datagram) {
		switch {
		case c.lingers:
		case packet.Name != mcpc.NameFloorControl || !c.open && len(c.floor.early) == heldMessages:
			c.f.metrics.Drop("floor_unexpected")
		case c.open:
			c.floorFromNetwork(packet)
		default:
			c.floor.early = append(c.floor.early, packet)
		}
	}
}

func (c *call) releaseEarlyFloorMessages() {
	if c.floor.grantedInAnswer {
		c.passOnGrant()
	}
	for _, packet := range c.floor.early {
		c.floorFromNetwork(packet)
	}
	c.floor.early = nil
}

// passOnGrant makes the Floor Granted that mc_granted stands for, since Connect has no field
// for it. A radio needs a duration, and gets the default. A console would show it as a fact.
func (c *call) passOnGrant() {
	ssrc := c.network.Speech.SSRC()
	grant := floor.Message{Type: floor.Granted, Priority: new(c.floor.priority), AudioSSRC: &ssrc}
	if radioOf(c.leg) != nil {
		grant.Duration = new(uint16(usualBurst / time.Second))
	}
	c.follow(grant)
	c.tellClient(grant)
}

// floorFromNetwork opens the microphone before the client hears of a grant, or
// the first word would be cut. A subtype that we do not know passes untouched.
func (c *call) floorFromNetwork(packet mcpc.Packet) {
	m, err := floor.Unmarshal(packet.Raw)
	switch {
	case err == nil:
		if c.follow(m); c.multicast.conversation.carries(c, m) {
			return
		}
	case !errors.Is(err, mcpc.ErrUnknownMessage):
		c.f.dropPacket(err)
		return
	}
	c.floorToClient(packet.Raw)
}

func (c *call) follow(m floor.Message) {
	switch m.Type {
	case floor.Granted:
		if m.AudioSSRC != nil {
			c.network.Speech.SetSSRC(*m.AudioSSRC)
		}
		c.floorAnswered("granted")
		c.beginBurst(c.user.ID, m)
		c.setHolding(true)
	case floor.Taken:
		if m.AudioSSRC != nil {
			c.leg.talkerChanged(*m.AudioSSRC)
		}
		shared := m.Indicator&(floor.DualFloor|floor.MultiTalker) != 0 || identity.Equal(m.GrantedParty, c.user.ID)
		if !shared || !c.floor.holding {
			c.beginBurst(m.GrantedParty, m)
			c.setHolding(false)
		}
	case floor.Idle:
		c.endBurst("released")
		c.setHolding(false)
	case floor.Revoke:
		if c.floor.holding {
			c.endBurst("revoked")
		}
		c.setHolding(false)
	case floor.Deny:
		c.floorAnswered("denied")
	case floor.QueuePositionInfo:
		c.floorAnswered("queued")
	default:
	}
}

func (c *call) floorAnswered(outcome string) {
	if !c.floor.requested.IsZero() {
		c.f.metrics.floorAccess.WithLabelValues(outcome).Observe(time.Since(c.floor.requested).Seconds())
	}
	c.floor.requested, c.floor.queued = time.Time{}, outcome == "queued"
}

func (c *call) setHolding(holding bool) {
	if c.floor.holding != holding {
		c.floor.holding = holding
		c.leg.routeMicrophone()
	}
}

// floorFromClient takes a packet from a leg, whose call may be nil.
func (f *function) floorFromClient(c *call, packet mcpc.Packet) {
	if c == nil || !c.open || !c.floor.enabled || packet.Name != mcpc.NameFloorControl {
		f.metrics.Drop("floor_unexpected")
		return
	}
	m, err := floor.Unmarshal(packet.Raw)
	switch {
	case errors.Is(err, mcpc.ErrUnknownMessage) && !isDisguised(packet):
		c.sendFloor(packet.Raw)
	case err != nil:
		f.dropPacket(err)
	case m.Type == floor.Request && c.user.Rights.ReceiveOnly:
		c.tellClient(floor.Message{Type: floor.Deny, DenyCause: floor.DenyReceiveOnly})
	case !c.user.maySend(m):
		f.metrics.Drop("floor_forbidden")
	default:
		c.forwardFloor(m, packet.Raw)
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

// maySend excludes what only a floor server sends, and what acts on other users
// unless this one may pre-empt.
func (u *user) maySend(m floor.Message) bool {
	switch m.Type {
	case floor.Request, floor.Release, floor.QueuePositionRequest, floor.Ack, floor.MediaFlowControl:
		return true
	case floor.RevokeRequest, floor.QueuedRequests:
		return u.Rights.Preempt
	default:
		return false
	}
}

func (c *call) forwardFloor(m floor.Message, raw []byte) {
	allowed := c.withinRights(m)
	packet, err := allowed.Marshal()
	if err != nil {
		c.f.dropPacket(err)
		return
	}
	// The same length means that no repeated or malformed field slipped past the check.
	if len(packet) == len(raw) && reflect.DeepEqual(allowed, m) {
		packet = raw
	}
	c.floor.ssrc = m.SSRC
	switch {
	case m.Type == floor.Request && c.floor.requested.IsZero():
		c.floor.requested = time.Now()
	case m.Type == floor.Release:
		c.floor.requested, c.floor.queued = time.Time{}, false
		c.finishSpeech()
	}
	c.sendFloor(packet)
}

// withinRights makes a message say no more of the user than the gateway knows.
func (c *call) withinRights(m floor.Message) floor.Message {
	if highest := min(c.floor.priority, c.user.highestPriority()); m.Priority != nil && *m.Priority > highest {
		m.Priority = &highest
	}
	if m.UserID != "" {
		m.UserID = c.user.ID
	}
	if m.Type == floor.Request || m.FunctionalAlias != "" {
		m.FunctionalAlias = c.user.Alias
	}
	m.TrackInfo = nil // It speaks for participants behind a non-controlling function.
	claimed := m.Indicator
	if c.urgency != protocol.UrgencyEmergency || !c.user.Rights.Emergency {
		m.Indicator &^= floor.EmergencyCall
	}
	if !c.urgent() || !c.user.Rights.Emergency {
		m.Indicator &^= floor.ImminentPerilCall
	}
	if m.Indicator != claimed {
		m.Indicator |= floor.NormalCall
	}
	return m
}

// finishSpeech holds the client's floor messages back until its last word has left.
func (c *call) finishSpeech() {
	if !c.floor.holding || c.floor.draining {
		return
	}
	c.floor.draining = true
	c.leg.microphone().Drain(func() {
		c.f.loop.Post(func() { c.guard(c.speechFinished) })
	})
}

func (c *call) speechFinished() {
	if c.ended {
		return
	}
	c.setHolding(false)
	for _, packet := range c.floor.behind {
		c.network.SendControl(packet)
	}
	c.floor.draining, c.floor.behind = false, nil
}

func (c *call) sendFloor(packet []byte) {
	switch {
	case !c.floor.draining:
		c.network.SendControl(packet)
	case len(c.floor.behind) < heldMessages:
		c.floor.behind = append(c.floor.behind, packet)
	default:
		c.f.metrics.Drop("floor_unexpected")
	}
}

// giveUpFloor releases the floor, or withdraws the request, for a client that cannot or may not.
func (c *call) giveUpFloor() {
	if c.floor.holding {
		c.tellClient(floor.Message{Type: floor.Revoke, RevokeCause: floor.RevokeOther})
	} else if !c.floor.claimed() {
		return
	}
	c.forwardFloor(floor.Message{Type: floor.Release, SSRC: c.floor.ssrc}, nil)
}

// releaseFloorAtOnce is for a call that ends with no BYE to free the floor.
func (c *call) releaseFloorAtOnce() {
	if packet, err := (floor.Message{Type: floor.Release, SSRC: c.floor.ssrc}).Marshal(); err == nil && c.floor.claimed() {
		c.network.SendControl(packet)
	}
}

// claimed reports whether the user has the floor, or has asked for it.
func (r *floorRelay) claimed() bool { return r.holding || r.queued || !r.requested.IsZero() }

func (c *call) tellClient(m floor.Message) {
	if packet, err := m.Marshal(); err == nil {
		c.floorToClient(packet)
	}
}
