// Package floorserver is the floor control server of one call with a single talker
// (TS 24.380 §6.3.4, §6.3.5).
//
// Requests have a rank: an emergency counts most, then a pre-emptive priority. A request
// pre-empts the talker only if it has a higher rank than the talker and than all who
// wait. The queue is ordered by rank, then priority, then arrival.
//
// When the call ends, the owner stops the timers and drops the machine.
package floorserver

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/internal/step"
)

// The timers (§11.1.3).
const (
	T1  statemachine.Timer = "T1"  // Notices that the talker's speech has stopped.
	T2  statemachine.Timer = "T2"  // Limits a burst, from its first speech.
	T3  statemachine.Timer = "T3"  // The grace after a Floor Revoke.
	T4  statemachine.Timer = "T4"  // Notices that nobody talks.
	T7  statemachine.Timer = "T7"  // Repeats Floor Idle.
	T8  statemachine.Timer = "T8"  // Repeats Floor Revoke.
	T20 statemachine.Timer = "T20" // Repeats Floor Granted for a queued request.
	// Drain is not in the standard; see [Config].
	Drain statemachine.Timer = "drain"
)

// c8 limits the Floor Revokes that one report of speech without permission causes.
const c8 = 3

// State is a state of §6.3.4.
type State string

// The states.
const (
	Idle          State = "idle"
	Taken         State = "taken"
	PendingRevoke State = "pending_revoke"
	Draining      State = "draining" // Not in the standard; see [Config].
)

// Config holds a machine's settings. Zero timers, counters and QueueSize take their defaults.
type Config struct {
	SSRC uint32 // Put in the header of every message.
	// Indicator holds the bits for broadcast, emergency and imminent peril. The machine
	// adds those for a normal call and for queueing.
	Indicator floor.Indicator
	// PreemptivePriority is the lowest priority that pre-empts. With zero, none does.
	PreemptivePriority uint8
	QueueSize          int // 16; at most 253.

	T1          time.Duration // 4 s.
	T2, T4      time.Duration // 30 s.
	T3          time.Duration // 3 s.
	T7, T8, T20 time.Duration // 1 s.
	C7          int           // Sends in all, the first included: 10.
	C20         int           // Likewise: 3.
	// Drain is how long the talker keeps the floor after a Floor Release, which travels on
	// another socket and can overtake the last speech. Requests wait meanwhile. Zero
	// frees the floor at once.
	Drain time.Duration
}

type member struct {
	Participant
	position     uint8 // The place in the queue that it was last told.
	barred       bool  // Its last Floor Taken said that it may not ask for the floor.
	strayRevokes int   // How many more Floor Revokes its speech without permission gets.
}

// Machine is one floor control server.
type Machine struct {
	config  Config
	out     step.Recorder
	state   State
	members []*member // In order of joining, which makes the order of effects repeatable.
	byID    map[ID]*member

	expecting bool
	asked     int // How many times a lone participant has sent the request that waits.

	holder   request // Valid unless the state is Idle.
	queue    []request
	deferred []request // Made while draining.
	revoke   floor.RevokeCause
	ending   Reason // Why the burst ends, from the first Floor Revoke or Floor Release on.
	sequence uint16
	sends    int // C7 or C20, whichever timer runs.
}

// New returns the machine of a call that has no participants yet.
func New(config Config) *Machine {
	m := &Machine{state: Idle}
	m.Configure(config)
	return m
}

// Configure replaces the settings, as after an upgrade to an emergency. A timer that runs
// is not affected.
func (m *Machine) Configure(config Config) {
	config.QueueSize = min(cmp.Or(config.QueueSize, 16), floor.NotQueued-1)
	config.T1 = cmp.Or(config.T1, 4*time.Second)
	config.T2 = cmp.Or(config.T2, 30*time.Second)
	config.T3 = cmp.Or(config.T3, 3*time.Second)
	config.T4 = cmp.Or(config.T4, 30*time.Second)
	config.T7 = cmp.Or(config.T7, time.Second)
	config.T8 = cmp.Or(config.T8, time.Second)
	config.T20 = cmp.Or(config.T20, time.Second)
	config.C7 = cmp.Or(config.C7, 10)
	config.C20 = cmp.Or(config.C20, 3)
	m.config = config
}

// State returns the present state.
func (m *Machine) State() State { return m.state }

// Step handles one event.
func (m *Machine) Step(event Event) []statemachine.Effect {
	handled := m.handle(event)
	m.reportPositions()
	return m.out.Finish(handled)
}

func (m *Machine) handle(event Event) bool {
	switch event := event.(type) {
	case Joined:
		return m.find(event.Participant.ID) == nil && m.join(event)
	case Changed:
		return m.with(event.Participant.ID, func(p *member) { m.change(p, event.Participant) })
	case Left:
		return m.with(event.ID, m.leave)
	case Expecting:
		m.expecting = event.Others
		m.stopIfAlone()
		return true
	case Received:
		p := m.find(event.From)
		return p != nil && m.received(p, event.Message)
	case MediaReceived:
		return m.with(event.From, m.media)
	case Expired:
		return m.out.Expire(event.Timer) && m.expired(event.Timer)
	}
	return false
}

func (m *Machine) find(id ID) *member { return m.byID[id] }

func (m *Machine) with(id ID, action func(*member)) bool {
	p := m.find(id)
	if p != nil {
		action(p)
	}
	return p != nil
}

func (m *Machine) holds(p *member) bool { return m.state != Idle && m.holder.member == p }

func (m *Machine) mayTalk(p *member) bool {
	return !p.ReceiveOnly && (p.Originator || m.config.Indicator&floor.BroadcastCall == 0)
}

// join is §6.3.4.2.2 and §6.3.5.2.2.
func (m *Machine) join(event Joined) bool {
	p := &member{Participant: event.Participant}
	if m.byID == nil {
		m.byID = map[ID]*member{}
	}
	m.members, m.byID[p.ID] = append(m.members, p), p
	switch {
	case m.state == Idle && len(m.queue) > 0: // That request has waited for a listener.
		m.grantQueued()
	case m.state == Idle && event.Implicit && m.mayTalk(p):
		m.grant(m.newRequest(p, floor.Message{}))
		return true
	default:
		m.announce(p)
	}
	if m.state == Idle {
		m.out.Start(T4, m.config.T4)
	}
	if event.Implicit {
		m.request(m.newRequest(p, floor.Message{}))
	}
	return true
}

func (m *Machine) change(p *member, to Participant) {
	reranked := p.Emergency != to.Emergency
	p.Participant = to
	switch {
	case m.mayTalk(p):
		if p.barred {
			m.announce(p)
		}
		if reranked {
			m.rerank(p)
		}
	case m.holds(p) && m.state == Taken:
		m.startRevoke(floor.RevokeOther, ReasonForbidden)
	case m.withdraw(p):
		m.deny(request{member: p}, floor.DenyReceiveOnly)
	}
}

func (m *Machine) leave(p *member) {
	i := slices.Index(m.members, p)
	m.members = slices.Delete(m.members, i, i+1)
	delete(m.byID, p.ID)
	m.withdraw(p)
	m.stopIfAlone()
	if m.holds(p) {
		m.free(ReasonLeft)
	}
}

func (m *Machine) received(p *member, message floor.Message) bool {
	switch message.Type {
	case floor.Request:
		m.request(m.newRequest(p, message))
	case floor.Release:
		m.release(p, message)
	case floor.QueuePositionRequest:
		m.sendPosition(p)
	case floor.Ack: // Nothing that this server sends asks for one.
	default:
		return false
	}
	return true
}

// release is §6.3.4.4.6, §6.3.4.5.4 and §6.3.5.
func (m *Machine) release(p *member, message floor.Message) {
	if message.AckRequired {
		m.send(p, floor.Message{
			Type: floor.Ack, Source: new(floor.SourceControlling), AckedType: &message.Type, TrackInfo: message.TrackInfo,
		})
	}
	p.strayRevokes = 0
	m.withdraw(p)
	switch {
	case !m.holds(p):
		m.announce(p)
	case m.config.Drain == 0:
		m.free(ReasonReleased)
	case m.state != Draining:
		m.state, m.ending = Draining, cmp.Or(m.ending, ReasonReleased)
		m.out.Stop(T1, T2, T3, T20)
		m.out.Start(Drain, m.config.Drain)
	}
}

// media is §6.3.4.4.5 and §6.3.4.5.3, and speech without permission (§6.3.5).
func (m *Machine) media(p *member) {
	switch {
	case !m.holds(p):
		if p.strayRevokes == 0 {
			m.sendRevoke(p, floor.RevokeNoPermission)
		}
		p.strayRevokes = c8 - 1
	case m.state == Taken:
		m.out.Stop(T20)
		m.out.Start(T1, m.config.T1)
		if !m.out.Running(T2) {
			m.out.Start(T2, m.config.T2)
		}
	case m.state == PendingRevoke:
		m.out.Start(T1, m.config.T1)
	}
}

func (m *Machine) expired(timer statemachine.Timer) bool {
	switch timer {
	case T1, T3, Drain: // §6.3.4.4.3, §6.3.4.5.5, §6.3.4.5.6
		m.free(ReasonSilent)
	case T2: // §6.3.4.4.4
		m.startRevoke(floor.RevokeTooLong, ReasonTooLong)
	case T4: // §6.3.4.3.5
		m.out.Start(T4, m.config.T4)
		m.out.Emit(Inactive{})
	case T7: // §6.3.4.3.4
		if m.sends < m.config.C7 {
			m.sendIdle()
		}
	case T8:
		m.repeatRevokes()
	case T20: // §6.3.4.4.9, §6.3.4.4.10
		if m.sends < m.config.C20 {
			m.sendGranted()
			m.out.Start(T20, m.config.T20)
			m.sends++
		}
	}
	return true
}
