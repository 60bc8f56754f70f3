package floorserver

import "github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"

// c101 is how many times a participant sends a request before it gives up (§11.2.1).
const c101 = 3

// requestAlone handles the request of the only participant (§6.3.4.3.3). While others are expected
// it waits in the queue. Its sender is told so only if it asks again, since most waits are brief.
func (m *Machine) requestAlone(r request) {
	p := r.member
	if !m.withdraw(p) {
		m.asked = 0
	}
	if m.asked++; !m.expecting || !p.Queueing && m.asked >= c101 {
		m.deny(r, floor.DenyOnlyOneParticipant)
		return
	}
	m.queue = append(m.queue, r)
	if m.asked == 1 {
		p.position = place(0)
	}
}

// stopIfAlone tells a participant who talks, or waits to, that nobody would hear it.
func (m *Machine) stopIfAlone() {
	if len(m.members) != 1 || m.expecting {
		return
	}
	p := m.members[0]
	if m.withdraw(p) {
		m.deny(request{member: p}, floor.DenyOnlyOneParticipant)
	}
	if m.holds(p) && m.state == Taken {
		m.startRevoke(floor.RevokeOnlyOneClient, ReasonAlone)
	}
}
