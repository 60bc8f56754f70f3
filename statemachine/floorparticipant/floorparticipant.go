// Package floorparticipant is a client's floor control machine for one call with a
// single talker (TS 24.380 §6.2.4).
//
// Beyond the standard's rules it handles the races and losses that would otherwise leave
// the microphone open, or the floor held by nobody:
//
//   - A grant that nobody waits for is given back.
//   - A talker who hears that the floor is idle, or another's, stops.
//   - A press while the last release is unanswered is a new request.
//   - With queueing, Floor Taken does not end a pending request: the server's answer does.
//   - Floor Idle does not end a queued request, since the grant may be just behind it. The
//     machine asks for its position instead.
package floorparticipant

import (
	"cmp"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/internal/step"
)

// The timers (§11.1.1).
const (
	T100 statemachine.Timer = "T100" // Repeats the Floor Release.
	T101 statemachine.Timer = "T101" // Repeats the Floor Request.
	T103 statemachine.Timer = "T103" // Notices that received speech has ended.
	T104 statemachine.Timer = "T104" // Repeats the Floor Queue Position Request.
	T132 statemachine.Timer = "T132" // Waits for the user to take a queued grant.
)

// State is a state of §6.2.4.
type State string

// The states. StartStop comes before [Started] and after [Ended].
const (
	StartStop      State = "start_stop"
	NoPermission   State = "no_permission"
	PendingRequest State = "pending_request"
	HasPermission  State = "has_permission"
	PendingRelease State = "pending_release"
	Queued         State = "queued"
)

// Config holds a machine's settings. Zero timers and counters take their defaults.
type Config struct {
	SSRC   uint32 // Put in the header of every message.
	UserID string // The user's MCPTT ID.
	// SendUserID puts UserID in requests and releases, as a call from a controlling
	// function in another system needs (§6.2.1).
	SendUserID bool

	// Priority is asked for by an ordinary press, and OverridePriority by one that is to
	// pre-empt. Neither exceeds MaxPriority, the negotiated mc_priority; without one,
	// requests name no priority.
	Priority, OverridePriority, MaxPriority uint8
	Queueing                                bool // mc_queueing was negotiated.

	T100, T101, T104 time.Duration // 1 s.
	T103             time.Duration // 4 s.
	T132             time.Duration // 2 s.
	C100, C101, C104 int           // Sends in all, the first included: 3.
}

// Machine is one floor participant.
type Machine struct {
	config Config
	out    step.Recorder
	state  State

	sends    int           // C100, C101 or C104, whichever timer runs.
	override bool          // The pending request is to pre-empt.
	offer    floor.Message // The Floor Granted that waits while T132 runs.
}

// New returns a machine that waits for [Started].
func New(config Config) *Machine {
	const sends = 3
	config.T100 = cmp.Or(config.T100, time.Second)
	config.T101 = cmp.Or(config.T101, time.Second)
	config.T103 = cmp.Or(config.T103, 4*time.Second)
	config.T104 = cmp.Or(config.T104, time.Second)
	config.T132 = cmp.Or(config.T132, 2*time.Second)
	config.C100 = cmp.Or(config.C100, sends)
	config.C101 = cmp.Or(config.C101, sends)
	config.C104 = cmp.Or(config.C104, sends)
	return &Machine{config: config, state: StartStop}
}

// State returns the present state.
func (m *Machine) State() State { return m.state }

// Step handles one event.
func (m *Machine) Step(event Event) []statemachine.Effect {
	return m.out.Finish(m.handle(event))
}

func (m *Machine) handle(event Event) bool {
	if m.state == StartStop {
		started, ok := event.(Started)
		if ok {
			m.start(started)
		}
		return ok
	}
	switch event := event.(type) {
	case Pressed:
		return m.pressed(event)
	case Released:
		return m.released()
	case PositionAsked:
		return m.askPosition()
	case Received:
		return m.received(event.Message)
	case MediaReceived: // §6.2.4.3.4, §6.2.4.4.7, §6.2.4.6.6, §6.2.4.9.2
		if m.state != HasPermission {
			m.out.Start(T103, m.config.T103)
		}
		return m.state != HasPermission
	case Expired:
		return m.out.Expire(event.Timer) && m.expired(event.Timer)
	case Ended:
		m.out.Stop(T103)
		m.enter(StartStop)
		return true
	}
	return false
}

// start is §6.2.4.2.2 and §6.2.4.2.3.
func (m *Machine) start(event Started) {
	switch {
	case !event.Implicit || event.Rejoin:
		m.enter(NoPermission)
	case event.Granted:
		m.talk(floor.Message{})
	default:
		m.enter(PendingRequest)
		m.override, m.sends = false, 1
		m.out.Start(T101, m.config.T101)
	}
}

func (m *Machine) pressed(event Pressed) bool {
	switch {
	case m.out.Running(T132): // §6.2.4.9.12
		m.talk(m.offer)
	case m.state == NoPermission, m.state == PendingRelease, // §6.2.4.3.5
		m.state == Queued && event.Override:
		m.enter(PendingRequest)
		m.override = event.Override
		m.sendRequest()
	default:
		return false
	}
	return true
}

// released is §6.2.4.4.8, §6.2.4.5.3 and §6.2.4.9.6.
func (m *Machine) released() bool {
	if m.state == NoPermission || m.state == PendingRelease {
		return false
	}
	m.release()
	return true
}

// askPosition is §6.2.4.9.9.
func (m *Machine) askPosition() bool {
	if m.state != Queued || m.out.Running(T104) || m.out.Running(T132) {
		return false
	}
	m.sends = 0
	m.sendPositionRequest()
	return true
}

func (m *Machine) expired(timer statemachine.Timer) bool {
	switch {
	case timer == T103: // §6.2.4.3.6
		m.out.Emit(Idle{})
	case timer == T100 && m.sends < m.config.C100: // §6.2.4.6.2
		m.sendRelease()
	case timer == T100: // §6.2.4.6.3
		m.enter(NoPermission)
	case timer == T101 && m.sends < m.config.C101: // §6.2.4.4.5
		m.sendRequest()
	case timer == T101: // §6.2.4.4.6
		m.enter(NoPermission)
		m.out.Emit(TimedOut{Timer: timer})
	case timer == T104 && m.sends < m.config.C104: // §6.2.4.9.10
		m.sendPositionRequest()
	case timer == T104: // §6.2.4.9.11
		m.release()
		m.out.Emit(TimedOut{Timer: timer})
	default: // §6.2.4.9.13
		m.enter(NoPermission)
		m.out.Emit(Send{Message: m.message(floor.Release)}, TimedOut{Timer: timer})
	}
	return true
}

// enter changes state, and ends all that belonged to the old one.
func (m *Machine) enter(state State) {
	if m.state == HasPermission {
		m.out.Emit(StopTalking{})
	}
	m.out.Stop(T100, T101, T104, T132)
	m.state, m.sends = state, 0
}

func (m *Machine) talk(granted floor.Message) {
	m.enter(HasPermission)
	m.out.Stop(T103)
	talking := StartTalking{SSRC: granted.AudioSSRC}
	if granted.Duration != nil {
		talking.Limit = time.Duration(*granted.Duration) * time.Second
	}
	m.out.Emit(talking)
}

func (m *Machine) release() {
	m.enter(PendingRelease)
	m.sendRelease()
}

func (m *Machine) sendRequest() {
	request := m.message(floor.Request)
	request.Location = []byte{0} // Not provided.
	if m.config.MaxPriority > 0 {
		priority := m.config.Priority
		if m.override {
			priority = max(priority, m.config.OverridePriority)
		}
		request.Priority = new(min(priority, m.config.MaxPriority))
	}
	m.send(request, T101, m.config.T101)
}

func (m *Machine) sendRelease() { m.send(m.message(floor.Release), T100, m.config.T100) }

func (m *Machine) sendPositionRequest() {
	m.send(m.message(floor.QueuePositionRequest), T104, m.config.T104)
}

func (m *Machine) send(message floor.Message, timer statemachine.Timer, wait time.Duration) {
	m.out.Emit(Send{Message: message})
	m.out.Start(timer, wait)
	m.sends++
}

func (m *Machine) message(kind floor.Type) floor.Message {
	message := floor.Message{Type: kind, SSRC: m.config.SSRC}
	if m.config.SendUserID {
		message.UserID = m.config.UserID
	}
	return message
}
