// Package mbms is the participating function's machine for one group's conversation on an
// MBMS bearer (TS 24.380 §10.2).
//
// The function gets a copy of each floor message for every listener in the call. The machine
// picks the one that goes on the bearer. Speech takes its own path; the owner only reports it.
package mbms

import (
	"cmp"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	mcmc "github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/internal/step"
)

// The timers (§11.1.4).
const (
	T15 statemachine.Timer = "T15" // Notices that the conversation has fallen silent.
	T16 statemachine.Timer = "T16" // Repeats Map Group To Bearer.
	T17 statemachine.Timer = "T17" // Repeats Unmap Group To Bearer.
)

// State is a state of §10.2.
type State string

// The states. The standard counts Unmapping as part of Active, and goes on sending Map there.
const (
	StartStop State = "start_stop"
	Active    State = "active"
	Unmapping State = "unmapping"
)

// Config holds a machine's settings. Zero timers and counters take their defaults.
type Config struct {
	T15 time.Duration // 30 s.
	T16 time.Duration // 500 ms.
	T17 time.Duration // 200 ms.
	C17 int           // Sends in all, the first included: 3.
}

// Machine runs one conversation at a time.
type Machine struct {
	config   Config
	out      step.Recorder
	state    State
	mapping  mcmc.Map
	unmaps   int     // C17.
	sequence *uint16 // Of the newest floor message on the bearer.
	last     floorState
}

// floorState is what a Floor Taken or Floor Idle says.
type floorState struct {
	kind   floor.Type
	talker string
}

// New returns a machine that waits for [Started].
func New(config Config) *Machine {
	m := &Machine{state: StartStop}
	m.Configure(config)
	return m
}

// Configure replaces the settings. A timer that runs is not affected.
func (m *Machine) Configure(config Config) {
	config.T15 = cmp.Or(config.T15, 30*time.Second)
	config.T16 = cmp.Or(config.T16, 500*time.Millisecond)
	config.T17 = cmp.Or(config.T17, 200*time.Millisecond)
	config.C17 = cmp.Or(config.C17, 3)
	m.config = config
}

// State returns the present state. The bearer carries the conversation only in [Active].
func (m *Machine) State() State { return m.state }

// Carries reports whether a floor message for a listener is one for the bearer (§6.4).
// Any other stays on unicast.
func Carries(kind floor.Type) bool { return kind == floor.Taken || kind == floor.Idle }

// Step handles one event.
func (m *Machine) Step(event Event) []statemachine.Effect {
	return m.out.Finish(m.handle(event))
}

func (m *Machine) handle(event Event) bool {
	switch event := event.(type) {
	case Started:
		return m.state != Active && m.start(event.Map)
	case FloorReceived:
		return m.state == Active && Carries(event.Message.Type) && m.floorReceived(event.Message)
	case MediaReceived: // §10.2.3.5
		if m.state == Active {
			m.out.Start(T15, m.config.T15)
		}
		return m.state == Active
	case Expired:
		return m.out.Expire(event.Timer) && m.expired(event)
	case Released: // §10.2.3.11
		if m.state != StartStop {
			m.sendUnmap()
			m.stop()
			return true
		}
	}
	return false
}

// start is §10.2.2.2.
func (m *Machine) start(mapping mcmc.Map) bool {
	m.state, m.mapping, m.sequence, m.last = Active, mapping, nil, floorState{}
	m.out.Stop(T17)
	m.out.Emit(SendMap{Map: mapping})
	m.out.Start(T15, m.config.T15)
	m.out.Start(T16, m.config.T16)
	return true
}

// floorReceived is §10.2.3.2 and §10.2.3.3.
func (m *Machine) floorReceived(message floor.Message) bool {
	if message.AckRequired {
		m.out.Emit(Acknowledge{Message: floor.Message{
			Type: floor.Ack, SSRC: m.mapping.SSRC, Source: new(floor.SourceParticipating), AckedType: &message.Type,
		}})
	}
	if m.isNew(message) {
		message.AckRequired = false
		m.out.Emit(SendFloor{Message: message})
	}
	m.out.Start(T15, m.config.T15)
	return true
}

// isNew compares sequence numbers, which wrap. Some servers send none; their message is new
// if it says something else than the last.
func (m *Machine) isNew(message floor.Message) bool {
	said := floorState{kind: message.Type, talker: message.GrantedParty}
	isNew := said != m.last
	if message.Sequence != nil {
		isNew = m.sequence == nil || int16(*message.Sequence-*m.sequence) > 0
	}
	if isNew {
		m.last, m.sequence = said, cmp.Or(message.Sequence, m.sequence)
	}
	return isNew
}

func (m *Machine) expired(event Expired) bool {
	switch {
	case event.Timer == T16: // §10.2.3.7
		m.out.Emit(SendMap{Map: m.mapping})
		m.out.Start(T16, m.config.T16)
	case event.Timer == T15 && !event.NoListeners: // §10.2.3.6
		m.state, m.unmaps = Unmapping, 0
		m.out.Stop(T16)
		m.repeatUnmap()
	case event.Timer == T17 && m.unmaps < m.config.C17: // §10.2.3.8
		m.repeatUnmap()
	default: // §10.2.3.6, §10.2.3.9
		m.stop()
	}
	return true
}

func (m *Machine) repeatUnmap() {
	m.sendUnmap()
	m.out.Start(T17, m.config.T17)
	m.unmaps++
}

func (m *Machine) sendUnmap() {
	m.out.Emit(SendUnmap{Unmap: mcmc.Unmap{SSRC: m.mapping.SSRC, Group: m.mapping.Group}})
}

func (m *Machine) stop() {
	m.state = StartStop
	m.out.StopAll()
	m.out.Emit(Stopped{})
}
