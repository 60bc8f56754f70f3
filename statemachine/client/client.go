// Package client is the client's machine for one pre-established session
// (TS 24.380 §9.2.2).
//
// It acknowledges every Connect and Disconnect, whether or not the ack bit is set. It
// also compares session identities, which the standard does not, so that it recovers
// from a lost Disconnect and survives a late one:
//
//   - In a call, a Connect for another session ends that call and starts the new one.
//   - In a call, a message for the call before it is acknowledged and changes nothing.
package client

import (
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/internal/step"
)

// State is a state of §9.2.2.
type State string

// The states. StartStop is final here, since [New] is the creation of the session.
const (
	NotInUse  State = "not_in_use"
	InUse     State = "in_use"
	StartStop State = "start_stop"
)

// Machine runs one pre-established session.
type Machine struct {
	ssrc  uint32
	out   step.Recorder
	state State

	current  string // The session identity of the call; empty until its Connect.
	previous string // That of the call before.
	// indication is the Call From Controlling Function Ind of the call's SIP message.
	indication bool
}

// New returns the machine of a session that has just been established (§9.2.2.2.2).
// The SSRC goes in the header of its messages.
func New(ssrc uint32) *Machine { return &Machine{ssrc: ssrc, state: NotInUse} }

// State returns the present state. Floor messages and RTP belong to the floor
// participant in [InUse] (§9.2.2.4.3, §9.2.2.4.4), and are discarded otherwise.
func (m *Machine) State() State { return m.state }

// Step handles one event.
func (m *Machine) Step(event Event) []statemachine.Effect {
	return m.out.Finish(m.state != StartStop && m.handle(event))
}

func (m *Machine) handle(event Event) bool {
	switch event := event.(type) {
	case ConnectReceived:
		m.connect(event)
	case DisconnectReceived:
		m.disconnect(event.Disconnect)
	case Originated: // §9.2.2.3.5
		return m.begin(false)
	case Answered: // §9.2.2.3.6
		return m.begin(event.FromControllingFunction)
	case Left: // §9.2.2.4.6
		return m.end(Ended{Reason: ReasonLeft})
	case SessionReleased: // §9.2.2.3.3, and the same in "in use".
		m.end(Ended{Reason: ReasonSessionReleased})
		m.state = StartStop
	default:
		return false
	}
	return true
}

func (m *Machine) connect(event ConnectReceived) {
	session := event.Connect.Session.URI
	if m.current != "" {
		if session == m.current || session == m.previous { // §9.2.2.4.2
			m.acknowledge(mcpc.Accepted, nil)
			return
		}
		m.end(Ended{Reason: ReasonReplaced})
	}
	if m.state == NotInUse && event.Code != mcpc.Accepted { // §9.2.2.3.2
		m.acknowledge(event.Code, event.Cause)
		return
	}
	m.begin(false)
	m.current = session
	m.acknowledge(mcpc.Accepted, nil)
	m.out.Emit(Connected{
		Connect:    event.Connect,
		SendUserID: m.indication || event.Connect.FromControllingFunction,
	})
}

// disconnect is §9.2.2.3.4 and §9.2.2.4.5.
func (m *Machine) disconnect(message mcpc.Disconnect) {
	m.acknowledge(mcpc.Accepted, nil)
	session := message.Session.URI
	if late := m.current != "" && session != m.current && session == m.previous; !late {
		m.end(Ended{Reason: ReasonDisconnected, Cause: message.Cause})
	}
}

func (m *Machine) begin(indication bool) bool {
	if m.state != NotInUse {
		return false
	}
	m.state, m.indication = InUse, indication
	return true
}

func (m *Machine) end(ended Ended) bool {
	if m.state != InUse {
		return false
	}
	if m.current != "" {
		m.previous = m.current
	}
	m.state, m.current = NotInUse, ""
	m.out.Emit(ended)
	return true
}

func (m *Machine) acknowledge(code mcpc.ReasonCode, cause *mcpc.ReasonCause) {
	m.out.Emit(Send{Message: mcpc.Acknowledge{SSRC: m.ssrc, Code: code, Cause: cause}})
}
