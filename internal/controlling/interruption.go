package controlling

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

// A fault that ends an urgent call does not end the danger. So the group stays urgent, as it does
// in TS 24.379 until somebody cancels, and its next call takes the urgency over.

// saveInterval is how often the store is told that an urgent call still runs.
const saveInterval = time.Minute

// interruption is the urgency of a call that a fault has ended.
type interruption struct {
	urgency mcptt.Urgency
	by      *party
	at      time.Time
	lapse   *loop.Timer
}

// interrupt keeps a group urgent for as long as its call would have lasted in silence.
func (f *controllingFunction) interrupt(g *group, i *interruption) {
	g.interrupted = i
	f.store.put(urgencyKey(g), i.urgency.String(), g, i.by, i.at)
	lapse := func() {
		f.Log.Warn("nobody resumed an interrupted urgent call, and its group is normal again", "group", g.ID, "urgency", i.urgency.String(), "by", i.by.user)
		f.forgetUrgency(g)
	}
	left := f.urgentSilence - max(time.Since(i.at), 0) // The clock may have been set back.
	if left <= 0 {
		lapse()
		return
	}
	f.Log.Warn("an urgent call was interrupted, and the group's next call will be urgent too", "group", g.ID, "urgency", i.urgency.String(), "by", i.by.user)
	i.lapse = f.Loop.After(left, lapse)
}

func (f *controllingFunction) forgetUrgency(g *group) {
	g.takeInterruption()
	f.store.journal.Delete(urgencyKey(g))
}

func (g *group) takeInterruption() *interruption {
	i := g.interrupted
	if g.interrupted = nil; i != nil {
		i.lapse.Stop()
	}
	return i
}

// urgency is the least that the group's next call will have. It is normal for a nil group.
func (g *group) urgency() mcptt.Urgency {
	if g == nil || g.interrupted == nil {
		return mcptt.Normal
	}
	return g.interrupted.urgency
}

// resume gives a new call the urgency of its group, unless the caller asks for as much.
func (c *call) resume() {
	if c.resumed = c.group.takeInterruption(); c.resumed == nil || c.resumed.urgency <= c.urgency {
		return
	}
	c.urgency, c.inviter, c.broadcast = c.resumed.urgency, c.resumed.by, false
	c.log.Warn("a call takes over the urgency of one that was interrupted", "group", c.group.ID, "urgency", c.urgency.String(), "by", c.inviter.user)
}

// saveUrgency stores how a group's call stands, in case the plugin is killed.
func (c *call) saveUrgency() {
	c.saveTimer.Stop()
	switch {
	case c.group == nil:
	case c.urgency.Urgent():
		c.f.store.put(urgencyKey(c.group), c.urgency.String(), c.group, c.inviter, time.Now())
		c.saveTimer = c.after(saveInterval, c.saveUrgency)
	default:
		c.resumed = nil
		c.f.forgetUrgency(c.group)
	}
}

// leaveUrgency decides what remains of the urgency of a call that has ended.
func (c *call) leaveUrgency(outcome string) {
	c.saveTimer.Stop()
	switch {
	case c.group == nil || !c.urgency.Urgent():
	case len(c.group.members) == 0: // The group has been removed.
		c.f.forgetUrgency(c.group)
	case outcome == outcomeLost, outcome == outcomeShutdown, outcome == outcomeFault:
		c.f.interrupt(c.group, &interruption{urgency: c.urgency, by: c.inviter, at: time.Now()})
	case c.resumed != nil && !c.heard:
		c.f.interrupt(c.group, c.resumed)
	default:
		c.f.forgetUrgency(c.group)
	}
}
