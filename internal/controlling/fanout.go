package controlling

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// placeHold is how long an invitation that gets no response keeps a place from the next member.
const placeHold = 2 * time.Second

// fanOut is what a group call has still to send: re-INVITEs, and invitations as places allow.
type fanOut struct {
	pacer
	untold []*leg // Participants who are still to hear of a change of urgency.
	// The members to invite. The affiliated are known to be there, and so go first.
	affiliated, others memberQueue
	queued             map[*member]*memberQueue

	// Of the open invitations, those that may yet prove their member absent, and those that hold no place.
	unanswered, overdue int
}

type memberQueue struct {
	members []*member
	noted   int // How many at the front are known to be left out.
}

// wait is how an open invitation stands.
type wait uint8

const (
	notWaiting wait = iota
	unanswered
	overdue
)

func (c *call) startFanOut() {
	c.out.pacer = pacer{loop: c.f.Loop, guard: c.guard, next: c.sendNext, afterTurn: c.afterTurn}
}

// inviteAll invites the members who are not in the call (TS 24.379 §10.1.1.4.1.1).
func (c *call) inviteAll() {
	for _, m := range c.group.recipients() {
		c.enqueue(m)
	}
	c.out.run()
	c.out.wake()
}

// inviteAgain invites a user who is absent, if the call is one that would.
func (c *call) inviteAgain(user string) {
	if m := c.group.member(user); m != nil && c.begun && c.group.reaches(m) && c.invitesMembers() {
		c.enqueue(m)
		c.out.wake()
	}
}

func (c *call) enqueue(m *member) {
	o, q := &c.out, &c.out.others
	if m.affiliated() {
		q = &o.affiliated
	}
	if c.hasLive(m.id) || o.queued[m] == q || o.queued[m] == &o.affiliated {
		return
	}
	if o.queued == nil {
		o.queued = map[*member]*memberQueue{}
	}
	o.queued[m], q.members = q, append(q.members, m)
}

// nextInLine returns the queue whose first member is to be invited next, or nil.
func (c *call) nextInLine() *memberQueue {
	for _, q := range []*memberQueue{&c.out.affiliated, &c.out.others} {
		for len(q.members) > 0 {
			if c.waitsIn(q, q.members[0]) {
				return q
			}
			c.out.dequeue(q)
		}
	}
	return nil
}

// waitsIn reports whether an entry of a queue still holds.
func (c *call) waitsIn(q *memberQueue, m *member) bool {
	return c.out.queued[m] == q && c.invitesMembers() && c.group.member(m.id) == m && c.group.reaches(m) && !c.hasLive(m.id)
}

func (o *fanOut) dequeue(q *memberQueue) {
	if m := shift(&q.members); o.queued[m] == q {
		delete(o.queued, m)
	}
	q.noted = max(q.noted-1, 0)
}

func (c *call) sendNext() bool {
	o := &c.out
	if len(o.untold) > 0 {
		l := shift(&o.untold)
		if l.untold = false; l.connected() {
			l.tellUrgency(o.sent())
		}
		return true
	}
	q := c.nextInLine()
	if q == nil || c.full(c.places()) {
		return false
	}
	m := q.members[0]
	l, refused := c.newLeg(m.id, c.f.peers.serverOf(m.id).address, true)
	if refused != nil && o.unanswered > 0 {
		return false // An absent member may be about to give its ports back.
	}
	if o.dequeue(q); refused != nil {
		c.f.countRefusal(refused)
		c.missed(m.id, causePorts)
		return true
	}
	c.inviteMember(l)
	return true
}

func (c *call) afterTurn() {
	c.noteUnplaced()
	c.endIfDeserted()
}

// places counts the legs that count towards limits.participants.
func (c *call) places() int { return len(c.legs.all) - c.out.overdue }

// full reports whether the call takes nobody beyond this many.
func (c *call) full(participants int) bool {
	return c.urgency == mcptt.Normal && participants >= c.f.config.Limits.Participants
}

// inviting reports whether a member is about to get an invitation, or has one.
func (c *call) inviting() bool { return c.legs.invited > 0 || c.nextInLine() != nil }

// noteUnplaced notes who is left out of a full call, once no invitation can free a place by proving its member absent.
func (c *call) noteUnplaced() {
	if c.out.unanswered == 0 && c.full(c.places()) {
		c.noteQueued()
	}
}

func (c *call) noteQueued() {
	for _, q := range []*memberQueue{&c.out.affiliated, &c.out.others} {
		for _, m := range q.members[q.noted:] {
			if c.waitsIn(q, m) {
				c.leaveOut(m.id, causeParticipants)
			}
		}
		q.noted = len(q.members)
	}
}

// tooMany reports whether the call has no place for all who are likely to be there. If the
// caller is affiliated then affiliation is in use, and a member who has none is likely to be absent.
func (c *call) tooMany() bool {
	waiting := len(c.out.affiliated.members)
	if m := c.group.member(c.caller.user); m != nil && !m.affiliated() {
		waiting = len(c.out.queued)
	}
	return waiting > 0 && c.full(c.places()+waiting-1)
}

// awaitResponse counts a leg's invitation as unanswered.
func (l *leg) awaitResponse() {
	c := l.call
	l.leaveWindow = c.out.sent()
	l.setWait(unanswered)
	l.placeTimer = c.after(placeHold, func() { l.setWait(overdue) })
}

// responded ends the wait for a response to the leg's invitation, if there is one.
func (l *leg) responded() {
	if l.wait != notWaiting {
		l.placeTimer.Stop()
		l.leaveWindow()
		l.setWait(notWaiting)
	}
}

func (l *leg) setWait(to wait) {
	o := &l.call.out
	count := func(change int) {
		switch l.wait {
		case unanswered:
			o.unanswered += change
		case overdue:
			o.overdue += change
		case notWaiting:
		}
	}
	count(-1)
	l.wait = to
	count(1)
	o.wake()
}

// lateEntry invites a member who has just affiliated.
func (c *call) lateEntry(m *member) {
	c.probeLegsOf(m.id)
	c.inviteAgain(m.id)
}

// signedIn takes the news that a member has affiliated, or has a new device. It invites one
// whom the call missed or lost, but not one who chose to stay away.
func (c *call) signedIn(m *member) {
	for _, l := range c.legs.of(m.id) {
		l.reaffiliated = true
	}
	if c.absences[identity.Key(m.id)].wanted() {
		c.inviteAgain(m.id)
	}
}
