package floorserver

import (
	"math"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

func (m *Machine) send(p *member, message floor.Message) {
	message.SSRC = m.config.SSRC
	if message.Type != floor.Ack {
		message.Indicator = m.config.Indicator
		if message.Indicator == 0 {
			message.Indicator = floor.NormalCall
		}
		if p.Queueing {
			message.Indicator |= floor.QueueingSupported
		}
	}
	m.out.Emit(Send{To: p.ID, Message: message})
}

// announce sends Floor Idle or Floor Taken, with one new sequence number, to those of the
// participants who do not hold the floor.
func (m *Machine) announce(to ...*member) {
	m.sequence++
	for _, p := range to {
		p.barred = false
		switch {
		case m.state == Idle:
			m.send(p, floor.Message{Type: floor.Idle, Sequence: new(m.sequence)})
		case !m.holds(p):
			m.sendTaken(p)
		}
	}
}

func (m *Machine) sendTaken(p *member) {
	talker := m.holder.member
	p.barred = !m.mayTalk(p)
	taken := floor.Message{
		Type: floor.Taken, Sequence: new(m.sequence), MayRequest: new(!p.barred), AudioSSRC: new(talker.AudioSSRC),
	}
	if !talker.Anonymous {
		taken.GrantedParty, taken.FunctionalAlias = talker.User, m.holder.alias
	}
	m.send(p, taken)
}

func (m *Machine) sendIdle() {
	m.announce(m.members...)
	m.out.Start(T7, m.config.T7)
	m.sends++
}

func (m *Machine) sendGranted() {
	m.send(m.holder.member, floor.Message{
		Type:      floor.Granted,
		Duration:  new(uint16(min(math.Ceil(m.config.T2.Seconds()), math.MaxUint16))),
		Priority:  new(m.holder.priority),
		AudioSSRC: new(m.holder.member.AudioSSRC),
		TrackInfo: m.holder.trackInfo,
	})
}

func (m *Machine) deny(r request, cause floor.DenyCause) {
	m.send(r.member, floor.Message{Type: floor.Deny, DenyCause: cause, TrackInfo: r.trackInfo})
}

func (m *Machine) sendRevoke(p *member, cause floor.RevokeCause) {
	m.send(p, floor.Message{Type: floor.Revoke, RevokeCause: cause})
	if !m.out.Running(T8) {
		m.out.Start(T8, m.config.T8)
	}
}

// repeatRevokes serves every participant from one T8, which lapses when none needs it.
func (m *Machine) repeatRevokes() {
	for _, p := range m.members {
		switch {
		case m.holds(p) && m.state == PendingRevoke:
			m.sendRevoke(p, m.revoke)
		case p.strayRevokes > 0:
			p.strayRevokes--
			m.sendRevoke(p, floor.RevokeNoPermission)
		}
	}
}

// reportPositions tells those who wait of a new place in the queue.
func (m *Machine) reportPositions() {
	for i, r := range m.queue {
		if r.member.Queueing && r.member.position != place(i) {
			m.sendPosition(r.member)
		}
	}
}

func (m *Machine) sendPosition(p *member) {
	message := floor.Message{Type: floor.QueuePositionInfo, Queue: &floor.QueueInfo{Position: floor.NotQueued}}
	if i := slices.IndexFunc(m.queue, of(p)); i >= 0 {
		p.position = place(i)
		message.Queue = &floor.QueueInfo{Position: p.position, Priority: m.queue[i].priority}
		message.TrackInfo = m.queue[i].trackInfo
	}
	m.send(p, message)
}

// place codes an index. Pre-empting requests can make the queue longer than the field counts.
func place(index int) uint8 {
	if index+1 >= floor.NotQueued {
		return floor.PositionUndisclosed
	}
	return uint8(index + 1)
}
