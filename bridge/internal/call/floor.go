package call

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// heldMessages bounds the floor messages that wait in either direction.
const heldMessages = 16

// FloorRelay is a call's floor control. The participating function does not
// arbitrate (TS 24.380 §6.4): it forwards, holds the client to the user's rights,
// and follows who has the floor.
type FloorRelay struct {
	m     *Manager
	call  *Call
	state FloorState
	// grantedInAnswer is mc_granted, after which the server sends no Floor Granted (TS 24.380 §14.3.4).
	grantedInAnswer bool

	requested time.Time // When a request that has had no answer was made.
	queued    bool
	// orphaned means that the leg which last asked for the floor has gone, so that a grant would be for nobody.
	orphaned bool
	ssrc     uint32 // The client's.
	burst    burst

	taken    []byte        // The Floor Taken of the burst under way, for a leg that comes later.
	early    []mcpc.Packet // From the server, before the client is in the call.
	draining bool
	behind   [][]byte // From the client, waiting for the end of its speech.
}

// FloorState is what was negotiated, and who has the floor.
type FloorState struct {
	Enabled  bool
	Priority uint8 // The highest that was negotiated.
	Queueing bool
	Implicit bool // The call request was accepted as a floor request.

	Holding bool   // The user has the floor, on the leg that leads.
	Talker  string // Empty while nobody talks.
}

// State returns a copy of the present state.
func (r *FloorRelay) State() FloorState { return r.state }

// Parameters are ours in the SDP towards the controlling function.
func (r *FloorRelay) Parameters() sdp.Floor {
	ours := sdp.Floor{Queueing: r.state.Queueing, NoFloorControl: !r.call.info.Outgoing && !r.state.Enabled}
	if r.state.Priority > 0 && !r.call.user.Rights.ReceiveOnly {
		ours.Priority = new(r.state.Priority)
	}
	return ours
}

// propose sets what we ask for, from what the client asked for and the user's rights.
func (r *FloorRelay) propose(client sdp.Floor) {
	r.state.Priority, r.state.Queueing = r.call.user.highestPriority(), client.Queueing
	if client.Priority != nil {
		r.state.Priority = min(r.state.Priority, *client.Priority)
	}
}

// negotiate answers the controlling function's offer.
func (r *FloorRelay) negotiate(client sdp.Floor, offer sdp.Description) {
	r.propose(client)
	r.narrow(offer)
}

// settle takes the controlling function's answer.
func (r *FloorRelay) settle() {
	upstream := r.call.upstream
	if r.narrow(upstream.Remote()); !r.state.Enabled {
		return
	}
	agreed := upstream.FirstFloor()
	if r.state.Implicit = (agreed.ImplicitRequest || agreed.Granted) && !r.orphaned; r.state.Implicit {
		r.requested = r.call.info.Started
	}
	if agreed.AudioSSRC != nil {
		upstream.Speech.SetSSRC(*agreed.AudioSSRC)
	}
	r.grantedInAnswer = agreed.Granted
	upstream.SetFloor(r.Parameters())
}

func (r *FloorRelay) narrow(remote sdp.Description) {
	if r.state.Enabled = remote.HasFloorControl(); !r.state.Enabled {
		return
	}
	theirs := remote.Control.Floor
	r.state.Queueing = r.state.Queueing && theirs.Queueing
	if theirs.Priority != nil {
		r.state.Priority = min(r.state.Priority, *theirs.Priority)
	}
}

func (r *FloorRelay) setHolding(holding bool) {
	if r.state.Holding != holding {
		r.state.Holding = holding
		r.call.leg.RouteMicrophone()
	}
}

// claimed reports whether the user has the floor, or has asked for it.
func (r *FloorRelay) claimed() bool { return r.state.Holding || r.queued || !r.requested.IsZero() }
