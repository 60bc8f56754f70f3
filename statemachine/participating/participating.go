// Package participating is the participating function's machine for one
// pre-established session (TS 24.380 §9.3.2).
//
// The standard can leave a client "in use" after the call has ended, and that client
// takes the next Connect for a repeat. The machine closes the gap with Disconnects,
// which a client acknowledges in any state:
//
//   - When T55 runs out it sends a Disconnect, repeated on T56. The session is free
//     for the next call meanwhile.
//   - While the client may still be in use, the next Connect follows a Disconnect, and
//     waits for its Acknowledge for 200 ms at most.
//
// A call REFER is also taken in "releasing": it shows that the Disconnect arrived.
package participating

import (
	"cmp"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/internal/step"
)

// The timers (§11.1.4).
const (
	T55 statemachine.Timer = "T55" // Repeats the Connect.
	T56 statemachine.Timer = "T56" // Repeats the Disconnect.
)

const (
	defaultInterval = 2 * time.Second
	defaultSends    = 3
	// resyncWait covers a radio's round trip and leaves most of the second in which a
	// call must be set up (TS 22.179 §6.15.3).
	resyncWait = 200 * time.Millisecond
)

// State is a state of §9.3.2.
type State string

// The states. StartStop is final here, since [New] is the creation of the session.
const (
	NotInUse  State = "not_in_use"
	InUse     State = "in_use"
	Releasing State = "releasing"
	StartStop State = "start_stop"
)

// Config holds a machine's settings. Zero timers and counters take their defaults.
type Config struct {
	SSRC     uint32 // Put in the header of every message.
	Dialect  mcpc.Dialect
	T55, T56 time.Duration // 2 s.
	C55, C56 int           // Sends in all, the first included: 3.
	// Lossless says that the link delivers everything in order, so that the client is
	// never out of step and no Disconnect need precede a Connect.
	Lossless bool
}

// phase is how far a call in the state InUse has come.
type phase int

const (
	awaitingAnswer phase = iota // Originating, before the controlling function's 200.
	resyncing                   // The Connect waits behind a Disconnect.
	connecting                  // T55 runs.
	connected
)

// Machine runs one pre-established session.
type Machine struct {
	config Config
	out    step.Recorder
	state  State
	phase  phase

	connect    mcpc.Connect
	disconnect mcpc.Disconnect
	session    mcpc.SessionIdentity // The call that the client last heard of.
	sends      int                  // C55 or C56, whichever timer runs.

	// unanswered counts Connects without an Acknowledge. While there is one, an
	// Acknowledge does not prove that a Disconnect arrived, since it names no message.
	unanswered int
	outOfStep  bool // The client may be in use although no call is up.
}

// New returns the machine of a session that has just been established (§9.3.2.2.2).
func New(config Config) *Machine {
	m := &Machine{state: NotInUse}
	m.Configure(config)
	return m
}

// Configure replaces the settings. A timer that runs is not affected.
func (m *Machine) Configure(config Config) {
	config.T55 = cmp.Or(config.T55, defaultInterval)
	config.T56 = cmp.Or(config.T56, defaultInterval)
	config.C55 = cmp.Or(config.C55, defaultSends)
	config.C56 = cmp.Or(config.C56, defaultSends)
	m.config = config
}

// State returns the present state.
func (m *Machine) State() State { return m.state }

// Available reports whether the session can take [Invited] now.
func (m *Machine) Available() bool { return m.state == NotInUse }

// CanOriginate reports whether the session can take [Originated] now.
func (m *Machine) CanOriginate() bool { return m.state == NotInUse || m.state == Releasing }

// Forwarding reports whether floor messages and RTP pass (§9.3.2.4.2, §9.3.2.4.3). They
// do from the first Connect on, even while T55 runs. What the controlling function sends
// before that is best held back, since a client outside a call discards it.
func (m *Machine) Forwarding() bool { return m.state == InUse && m.phase >= connecting }

// Step handles one event.
func (m *Machine) Step(event Event) []statemachine.Effect {
	return m.out.Finish(m.handle(event))
}

func (m *Machine) handle(event Event) bool {
	switch event := event.(type) {
	case Expired:
		return m.out.Expire(event.Timer) && m.expired(event.Timer)
	case SessionReleased:
		return m.sessionReleased()
	case Originated:
		return m.originated(event)
	}
	switch m.state {
	case NotInUse:
		return m.notInUse(event)
	case InUse:
		return m.inUse(event)
	case Releasing:
		return m.releasing(event)
	default:
		return false
	}
}

func (m *Machine) notInUse(event Event) bool {
	switch event := event.(type) {
	case Invited: // §9.3.2.3.3, §9.3.2.3.5
		m.out.Stop(T56)
		m.state, m.connect = InUse, event.Connect
		if m.outOfStep && !m.config.Lossless {
			m.resync()
		} else {
			m.startConnect()
		}
		return true
	case Acknowledged: // Of the Disconnect that followed T55.
		awaited := m.out.Running(T56)
		m.out.Stop(T56)
		return awaited
	}
	return false
}

func (m *Machine) inUse(event Event) bool {
	switch event := event.(type) {
	case Answered: // §9.3.2.4.10
		if m.phase != awaitingAnswer {
			return false
		}
		m.connect = event.Connect
		m.startConnect()
	case Acknowledged:
		return m.acknowledged(event.Acknowledge)
	case Released: // §9.3.2.4.5, §9.3.2.4.11
		m.state = Releasing
		m.startDisconnect(event.Cause)
	case Left: // §9.3.2.4.4
		m.out.StopAll()
		m.becomeFree()
		m.out.Emit(Release{Reason: ReasonLeft})
	default:
		return false
	}
	return true
}

// releasing is §9.3.2.5.2.
func (m *Machine) releasing(event Event) bool {
	if _, ok := event.(Acknowledged); !ok {
		return false
	}
	m.out.StopAll()
	m.becomeFree()
	return true
}

// originated is §9.3.2.3.2.
func (m *Machine) originated(event Originated) bool {
	if !m.CanOriginate() {
		return false
	}
	m.out.Stop(T56)
	m.state, m.phase, m.unanswered = InUse, awaitingAnswer, 0
	m.session = mcpc.SessionIdentity{Type: mcpc.SessionNone, URI: event.SessionURI}
	return true
}

// acknowledged is §9.3.2.4.7.
func (m *Machine) acknowledged(ack mcpc.Acknowledge) bool {
	switch m.phase {
	case awaitingAnswer:
		return false
	case resyncing:
		m.out.Stop(T56)
		m.startConnect()
		return true
	default:
	}
	m.unanswered = max(m.unanswered-1, 0)
	switch {
	case ack.Code != mcpc.Accepted:
		m.state = Releasing
		m.startDisconnect(m.config.Dialect.DisconnectCause(ack))
		m.out.Emit(Release{Reason: ReasonRefused, Refusal: ack})
	case m.phase == connecting:
		m.phase = connected
		m.out.Stop(T55)
		m.out.Emit(Accepted{})
	}
	return true
}

func (m *Machine) expired(timer statemachine.Timer) bool {
	switch {
	case timer == T55 && m.sends < m.config.C55: // §9.3.2.4.8
		m.sendConnect()
	case timer == T55: // §9.3.2.4.9
		m.becomeFree()
		m.startDisconnect(nil)
		m.out.Emit(Release{Reason: ReasonUnacknowledged})
	case m.state == InUse: // The resync got no answer, and the call can wait no longer.
		m.startConnect()
	case m.sends < m.config.C56: // §9.3.2.5.3
		m.sendDisconnect(m.config.T56)
	default: // §9.3.2.5.4
		m.state, m.outOfStep = NotInUse, true
	}
	return true
}

// sessionReleased is §9.3.2.3.4 and §9.3.2.4.6, and the same in "releasing".
func (m *Machine) sessionReleased() bool {
	was := m.state
	m.state = StartStop
	m.out.StopAll()
	if was == InUse {
		m.out.Emit(Release{Reason: ReasonSessionReleased})
	}
	return was != StartStop
}

func (m *Machine) becomeFree() {
	m.state, m.outOfStep = NotInUse, m.unanswered > 0
}

func (m *Machine) resync() {
	m.phase, m.sends = resyncing, 0
	m.disconnect = mcpc.Disconnect{SSRC: m.config.SSRC, AckRequired: true, Session: m.session}
	m.sendDisconnect(min(m.config.T56, resyncWait))
}

func (m *Machine) startConnect() {
	m.connect.SSRC, m.connect.AckRequired = m.config.SSRC, true
	m.phase, m.session, m.sends, m.unanswered = connecting, m.connect.Session, 0, 0
	m.sendConnect()
}

func (m *Machine) sendConnect() {
	m.out.Emit(Send{Message: m.connect, Repeat: m.sends > 0})
	m.out.Start(T55, m.config.T55)
	m.sends++
	m.unanswered++
}

func (m *Machine) startDisconnect(cause *mcpc.ReasonCause) {
	if m.config.Dialect == mcpc.Rel13 {
		cause = nil
	}
	m.out.Stop(T55)
	m.sends = 0
	m.disconnect = mcpc.Disconnect{SSRC: m.config.SSRC, AckRequired: true, Session: m.session, Cause: cause}
	m.sendDisconnect(m.config.T56)
}

func (m *Machine) sendDisconnect(wait time.Duration) {
	m.out.Emit(Send{Message: m.disconnect, Repeat: m.sends > 0})
	m.out.Start(T56, wait)
	m.sends++
}
