package floorserver

import (
	"cmp"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

const (
	rankPreemptive = 1 << iota
	rankEmergency
)

type request struct {
	member    *member
	priority  uint8 // The lower of the requested and the negotiated one.
	rank      int
	alias     string
	trackInfo []byte
}

func (m *Machine) newRequest(p *member, message floor.Message) request {
	r := request{member: p, alias: cmp.Or(message.FunctionalAlias, p.Alias), trackInfo: message.TrackInfo}
	if message.Priority != nil {
		r.priority = min(*message.Priority, p.MaxPriority)
	}
	r.rank = m.rank(p, r.priority)
	return r
}

func (m *Machine) rank(p *member, priority uint8) (rank int) {
	if m.config.PreemptivePriority > 0 && priority >= m.config.PreemptivePriority {
		rank |= rankPreemptive
	}
	if p.Emergency {
		rank |= rankEmergency
	}
	return rank
}

func (r request) compare(other request) int {
	return cmp.Or(cmp.Compare(r.rank, other.rank), cmp.Compare(r.priority, other.priority))
}

func of(p *member) func(request) bool { return func(r request) bool { return r.member == p } }

// request is §6.3.4.3.3 and §6.3.5.4.4.
func (m *Machine) request(r request) {
	switch {
	case m.state == Draining:
		m.deferred = append(slices.DeleteFunc(m.deferred, of(r.member)), r)
	case m.holds(r.member) && m.state == Taken: // Its Floor Granted was lost.
		m.sendGranted()
	case m.holds(r.member):
		m.sendRevoke(r.member, m.revoke)
	case !m.mayTalk(r.member):
		m.deny(r, floor.DenyReceiveOnly)
	case m.state != Idle:
		m.contend(r)
	case len(m.members) == 1:
		m.requestAlone(r)
	default:
		m.grant(r)
	}
}

// rerank applies the start or end of a participant's emergency to what it has already asked for.
func (m *Machine) rerank(p *member) {
	if m.holds(p) {
		m.holder.rank = m.rank(p, m.holder.priority)
	} else if i := slices.IndexFunc(m.queue, of(p)); i >= 0 {
		r := m.queue[i]
		if r.rank = m.rank(p, r.priority); m.state == Idle {
			m.queue[i] = r
		} else {
			m.contend(r)
		}
	}
}

// contend handles a request while another holds the floor.
func (m *Machine) contend(r request) {
	p := r.member
	if i := slices.IndexFunc(m.queue, of(p)); i >= 0 && m.queue[i].compare(r) == 0 {
		p.position = 0 // Tell it again.
		return
	}
	m.withdraw(p)
	switch {
	case r.rank > m.holder.rank && (len(m.queue) == 0 || r.rank > m.queue[0].rank): // §6.3.4.4.7
		// Without queueing a request waits only for the talker whom it pre-empts. Its sender
		// would have given up long before a second burst was over.
		if len(m.queue) > 0 && !m.queue[0].member.Queueing {
			m.deny(m.queue[0], floor.DenyAnotherHasFloor)
			m.withdraw(m.queue[0].member)
		}
		m.queue = slices.Insert(m.queue, 0, r)
		if m.state == Taken {
			m.startRevoke(floor.RevokePreempted, ReasonPreempted)
		}
	case !p.Queueing:
		m.deny(r, floor.DenyAnotherHasFloor)
	case len(m.queue) >= m.config.QueueSize:
		m.deny(r, floor.DenyQueueFull)
	default:
		behind := len(m.queue)
		for behind > 0 && m.queue[behind-1].compare(r) < 0 {
			behind--
		}
		m.queue = slices.Insert(m.queue, behind, r)
	}
}

// withdraw forgets a participant's waiting request, and reports whether it had one.
func (m *Machine) withdraw(p *member) bool {
	before := len(m.queue) + len(m.deferred)
	m.queue = slices.DeleteFunc(m.queue, of(p))
	m.deferred = slices.DeleteFunc(m.deferred, of(p))
	p.position = 0
	return len(m.queue)+len(m.deferred) < before
}

// grant is §6.3.4.4.2.
func (m *Machine) grant(r request) {
	m.state, m.holder, m.ending = Taken, r, ""
	r.member.position, r.member.strayRevokes = 0, 0
	m.out.Stop(T4, T7)
	// Forward before granting, or the first word could be dropped.
	m.out.Emit(StartForwarding{Talker: r.member.ID, Priority: r.priority})
	m.sendGranted()
	m.announce(m.members...)
	m.out.Start(T1, m.config.T1)
}

func (m *Machine) grantQueued() {
	next := m.queue[0]
	m.queue = slices.Delete(m.queue, 0, 1)
	m.grant(next)
	m.out.Start(T20, m.config.T20)
	m.sends = 1
}

// free is §6.3.4.3.2. The reason counts unless the burst was already ending for another.
func (m *Machine) free(reason Reason) {
	m.out.Stop(T1, T2, T3, T20, Drain)
	m.out.Emit(StopForwarding{Talker: m.holder.member.ID, Reason: cmp.Or(m.ending, reason)})
	m.state, m.holder, m.sends = Idle, request{}, 0
	if len(m.queue) > 0 {
		m.grantQueued()
	} else {
		m.sendIdle()
		m.out.Start(T4, m.config.T4)
	}
	deferred := m.deferred
	m.deferred = nil
	for _, r := range deferred {
		m.request(r)
	}
}

// startRevoke is §6.3.4.5.2.
func (m *Machine) startRevoke(cause floor.RevokeCause, reason Reason) {
	m.state, m.revoke, m.ending = PendingRevoke, cause, reason
	m.out.Stop(T1, T2, T20)
	m.sendRevoke(m.holder.member, cause)
	m.out.Start(T3, m.config.T3)
}
