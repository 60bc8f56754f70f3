package participating

import (
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
)

// Event is an input of the machine.
type Event interface{ isEvent() }

// Invited starts a terminating call: the controlling function's INVITE with automatic
// answer (§9.3.2.3.3), or the client's 200 to the re-INVITE with manual answer (§9.3.2.3.5).
type Invited struct{ Connect mcpc.Connect }

// Originated is the client's call REFER (§9.3.2.3.2).
type Originated struct {
	// SessionURI names the pre-established session. A Disconnect needs an identity
	// even if the call never gets one.
	SessionURI string
}

// Answered is the controlling function's 200 to the originating INVITE (§9.3.2.4.10).
type Answered struct{ Connect mcpc.Connect }

// Acknowledged is an Acknowledge from the client (§9.3.2.4.7, §9.3.2.5.2).
type Acknowledged struct{ Acknowledge mcpc.Acknowledge }

// Released ends the call from the network's side: the controlling function released it
// (§9.3.2.4.5) or rejected the originating INVITE (§9.3.2.4.11), or the owner wants it
// over. The owner sees to that side, so no [Release] follows.
type Released struct {
	Cause *mcpc.ReasonCause // Optional; never sent in [mcpc.Rel13].
}

// Left is the client's REFER that leaves the call (§9.3.2.4.4).
type Left struct{}

// SessionReleased is the end of the pre-established session (§9.3.2.3.4, §9.3.2.4.6).
type SessionReleased struct{}

// Expired is a timer that ran out.
type Expired struct{ Timer statemachine.Timer }

func (Invited) isEvent()         {}
func (Originated) isEvent()      {}
func (Answered) isEvent()        {}
func (Acknowledged) isEvent()    {}
func (Released) isEvent()        {}
func (Left) isEvent()            {}
func (SessionReleased) isEvent() {}
func (Expired) isEvent()         {}

// Send sends a Connect or a Disconnect to the client.
type Send struct {
	Message mcpc.Message
	Repeat  bool // A retransmission.
}

// Accepted says, once per call, that the client has accepted the Connect. The owner
// answers the controlling function's INVITE if it has not yet done so.
type Accepted struct{}

// Release ends the call towards the controlling function.
type Release struct {
	Reason  Reason
	Refusal mcpc.Acknowledge // With [ReasonRefused].
}

// Reason says why the machine releases a call.
type Reason string

// The reasons for a [Release].
const (
	ReasonRefused         Reason = "refused"
	ReasonUnacknowledged  Reason = "unacknowledged"
	ReasonLeft            Reason = "left"
	ReasonSessionReleased Reason = "session_released"
)

// IsEffect implements [statemachine.Effect].
func (Send) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (Accepted) IsEffect() {}

// IsEffect implements [statemachine.Effect].
func (Release) IsEffect() {}
