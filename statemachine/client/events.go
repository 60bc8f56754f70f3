package client

import "github.com/mcptt-bridge/mcptt-bridge/mcpc"

// Event is an input of the machine.
type Event interface{ isEvent() }

// ConnectReceived is a Connect, with the answer that the client gives if it starts a call.
type ConnectReceived struct {
	Connect mcpc.Connect
	// Code and Cause refuse the call unless Code is [mcpc.Accepted], the zero value. A call
	// that the client has itself made or answered cannot be refused (§9.2.2.4.2).
	Code  mcpc.ReasonCode
	Cause *mcpc.ReasonCause
}

// DisconnectReceived is a Disconnect.
type DisconnectReceived struct{ Disconnect mcpc.Disconnect }

// Originated is the 2xx to the client's call REFER.
type Originated struct{}

// Answered is the client's 200 to the re-INVITE of a call with manual answer.
type Answered struct {
	FromControllingFunction bool // From the re-INVITE's mcptt-info.
}

// Left is the 2xx to the client's REFER that leaves the call.
type Left struct{}

// SessionReleased is the end of the pre-established session.
type SessionReleased struct{}

func (ConnectReceived) isEvent()    {}
func (DisconnectReceived) isEvent() {}
func (Originated) isEvent()         {}
func (Answered) isEvent()           {}
func (Left) isEvent()               {}
func (SessionReleased) isEvent()    {}

// Send sends an Acknowledge to the participating function.
type Send struct{ Message mcpc.Acknowledge }

// Connected says, once per call, that the call is up. The owner uses only the streams that
// the Connect names, and starts a floor participant if a control channel is among them.
type Connected struct {
	Connect mcpc.Connect
	// SendUserID is the stored Call From Controlling Function Ind (§6.2.1): the floor
	// participant puts the User ID in its messages.
	SendUserID bool
}

// Ended says that the call is over, or could not be made. The owner ends the floor participant.
type Ended struct {
	Reason Reason
	Cause  *mcpc.ReasonCause // Of the Disconnect.
}

// Reason says why a call ended.
type Reason string

// The reasons for [Ended].
const (
	ReasonDisconnected    Reason = "disconnected"
	ReasonLeft            Reason = "left"
	ReasonReplaced        Reason = "replaced" // By a Connect for another session.
	ReasonSessionReleased Reason = "session_released"
)

// IsEffect implements statemachine.Effect.
func (Send) IsEffect() {}

// IsEffect implements statemachine.Effect.
func (Connected) IsEffect() {}

// IsEffect implements statemachine.Effect.
func (Ended) IsEffect() {}
