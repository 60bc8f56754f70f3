package controlling

import (
	"cmp"
	"crypto/rand"
	"log/slog"
	mathrand "math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/floorserver"
)

// How a call ended, for the metrics and the records.
const (
	outcomeCompleted = "completed"
	outcomeInactive  = "inactive"
	outcomeCancelled = "cancelled"
	outcomeNoAnswer  = "no_answer"
	outcomeRefused   = "refused"
	outcomeLost      = "lost"
	outcomeShutdown  = "shutdown"
	outcomeFault     = "fault"
)

// call is one hosted call. All its code runs under guard.
type call struct {
	f   *controllingFunction
	id  string
	log *slog.Logger

	kind   mcptt.Kind
	group  *group // Nil in a private call.
	callee string // Empty in a group call.
	caller *party
	format codec.Format
	// protection is the caller's speech in a private call that is encrypted end to end, and else nil.
	protection *sdp.Speech
	broadcast  bool
	urgency    mcptt.Urgency
	// inviter is whom an invitation names: the caller, or whoever made the call urgent.
	inviter *party

	legs     []*leg
	roles    map[string]*role // By identity.Key.
	lastLeg  floorserver.ID
	waiting  *leg // The caller's, until somebody is there to hear it.
	floor    floorControl
	reserved bool   // The caller has met its preconditions.
	begun    bool   // A group call has begun, for the caller or for whoever joined first.
	ssrc     uint32 // Of the floor control server.

	watchers    map[string]*rosterWatchers // Of the conference event, by identity.Key.
	rosterTimer *loop.Timer
	missing     map[string]bool // Users whom a fault took away and who may come back, by identity.Key.
	rejoinTimer *loop.Timer     // Ends the wait for them.

	started, answered time.Time
	ended             bool
}

func (f *controllingFunction) newCall(caller *party, format codec.Format) *call {
	id := strings.ToLower(rand.Text()[:16])
	c := &call{
		f: f, id: id, log: f.Log.With("call", id), caller: caller, inviter: caller, format: format,
		ssrc: mathrand.Uint32(), started: time.Now(),
		roles: map[string]*role{}, watchers: map[string]*rosterWatchers{}, missing: map[string]bool{},
	}
	f.calls[id] = c
	return c
}

// guard runs the call's code, so that a panic in it ends this call and no other.
func (c *call) guard(task func()) {
	if c.ended || loop.Guard(c.log, task) {
		return
	}
	c.f.countRefusal(internalError)
	c.end(outcomeFault, unavailable)
}

func (c *call) after(delay time.Duration, task func()) *loop.Timer {
	return c.f.Loop.After(delay, func() { c.guard(task) })
}

// contact is the call's session identity.
func (c *call) contact() sipua.Contact { return signalling.Focus(c.id) }

// start sets the call up for the INVITE that made it.
func (c *call) start(r signalling.Request) {
	c.urgency = mcptt.UrgencyOf(r.Info)
	c.f.meters.calls.WithLabelValues(string(c.kind)).Inc()
	c.f.Records.Write(records.CallStart{Call: c.record()})
	c.log.Info("call started", "type", c.kind, "caller", c.caller.user, "target", c.target(), "codec", c.format.Name)

	l, refused := c.receiveLeg(r)
	if refused != nil {
		c.f.refuse(r.Incoming, refused)
		c.end(outcomeRefused, nil)
		return
	}
	c.waiting = l
	r.OnCancel(func() { c.guard(func() { c.dropCaller(outcomeCancelled, nil) }) })
	if c.urgency.Urgent() {
		c.noteUrgency(l, c.caller, c.urgency)
	}
	if c.group != nil {
		c.startFloor()
	}
	l.reserve(c.urgency.Urgent(), func() {
		if c.reserved = true; c.group == nil {
			c.inviteCallee(r)
			return
		}
		if c.kind == mcptt.Chat || c.count((*leg).connected) > 0 {
			c.answerCaller()
		}
		c.begin()
	})
}

// begin runs once in a group call, when its first participant can be heard, and invites the members.
func (c *call) begin() {
	if c.group == nil || c.begun {
		return
	}
	if c.begun = true; c.invitesMembers() {
		c.inviteAbsent(c.group.recipients()...)
	}
	c.endIfDeserted()
}

// join adds a member who asks to enter the running call.
func (c *call) join(r signalling.Request, warning string, replaced *leg) {
	asked := mcptt.UrgencyOf(r.Info)
	if asked == mcptt.Normal && replaced == nil && c.count((*leg).connected) >= c.f.config.Limits.Participants {
		c.f.refuse(r.Incoming, callFull)
		return
	}
	l, refused := c.receiveLeg(r)
	if refused != nil {
		c.f.refuse(r.Incoming, refused)
		return
	}
	r.OnCancel(func() { c.guard(func() { c.drop(l, nil) }) })
	l.reserve(asked.Urgent(), func() {
		if replaced != nil {
			c.replaceLeg(l, replaced)
		}
		c.admitLeg(l, r, warning)
	})
}

// replaceLeg gives a leg the place of the one that it replaces.
func (c *call) replaceLeg(l, old *leg) {
	old.hidden = old.hidden || l.hidden
	l.role = old.role
	if slices.Contains(c.legs, old) {
		c.remove(old, nil)
	}
	if i := slices.IndexFunc(c.legs, (*leg).connected); i >= 0 && c.group == nil {
		l.describe(c.legs[i])
	}
}

func (c *call) admitLeg(l *leg, r signalling.Request, warning string) {
	asked := mcptt.UrgencyOf(r.Info)
	for _, other := range slices.Clone(c.legs) {
		if other.invitation != nil && identity.Same(other.user, l.user) { // The two INVITEs crossed.
			c.remove(other, nil)
		}
	}
	c.probeLegsOf(l.user)
	c.answerCaller()
	if asked.Urgent() && asked >= c.urgency {
		c.changeUrgency(l, l.party(r), asked)
	}
	if !c.begun && c.waiting == nil && c.urgency == mcptt.Normal { // The caller gave up before the call began.
		c.inviter = l.party(r)
	}
	c.answered = cmp.Or(c.answered, time.Now())
	l.answer(warning)
	c.begin()
}

func (c *call) invitesMembers() bool { return c.kind.InvitesMembers() || c.urgency.Urgent() }

func (c *call) answerCaller(headers ...sipua.Header) {
	if l := c.waiting; l != nil && c.reserved {
		c.waiting, c.answered = nil, cmp.Or(c.answered, time.Now())
		c.f.meters.setup.WithLabelValues(string(c.kind)).Observe(time.Since(c.started).Seconds())
		l.answer("", headers...)
	}
}

func (c *call) count(matches func(*leg) bool) (n int) {
	for _, l := range c.legs {
		if matches(l) {
			n++
		}
	}
	return n
}

// has reports whether a user is in the call, or on the way in.
func (c *call) has(user string) bool {
	return slices.ContainsFunc(c.legs, func(l *leg) bool { return identity.Same(l.user, user) })
}

func (c *call) hasEntered(user string) bool {
	return slices.ContainsFunc(c.legs, func(l *leg) bool { return l.connected() && identity.Same(l.user, user) })
}

// remove takes a leg out of the call, and ends its signalling if that is still up.
func (c *call) remove(l *leg, why *mcptt.Refusal) {
	c.legs = slices.DeleteFunc(c.legs, func(other *leg) bool { return other == l })
	wasConnected := l.connected()
	l.close(why)
	if wasConnected {
		c.leaveFloor(l)
		c.rosterChanged()
	}
}

// drop removes a leg that could not be set up, and ends a call that cannot do without it.
func (c *call) drop(l *leg, why *mcptt.Refusal) {
	switch {
	case !slices.Contains(c.legs, l):
	case l == c.waiting:
		c.dropCaller(outcomeRefused, why)
	case c.group == nil && !c.hasEntered(l.user):
		c.end(outcomeRefused, why)
	default:
		c.remove(l, why)
		c.endIfDeserted()
	}
}

// dropCaller gives up the caller's unanswered leg. A group call goes on if others are in it, or have asked to be.
func (c *call) dropCaller(outcome string, why *mcptt.Refusal) {
	caller := c.waiting
	if c.group == nil || c.count(func(l *leg) bool { return l != caller && l.invitation == nil }) == 0 {
		c.end(outcome, why)
		return
	}
	c.waiting, c.broadcast = nil, c.broadcast && c.begun // Nobody has been told of a broadcast yet.
	c.configureFloor()
	c.remove(caller, why)
	c.endIfDeserted()
}

// left handles a dialog that the other side, or a fault, has ended.
func (c *call) left(l *leg, end sipua.End) {
	cause := 0
	if end.Cause == sipua.RemoteBye {
		cause = end.Message.ReasonCause()
	} else if end.Cause != sipua.Cancelled {
		cause = unavailable.Status
	}
	lost := cause == unavailable.Status
	c.log.Debug("a participant left", "user", l.user, "how", end.Cause, "cause", cause)
	c.remove(l, nil)
	if l.probing && end.Cause == sipua.Lost {
		c.f.probeNode(l.node())
	}
	switch {
	case c.group == nil && lost:
		c.end(outcomeLost, unavailable)
	case c.group == nil:
		c.end(outcomeCompleted, &mcptt.Refusal{Status: cause}) // A refusal after an early 200 travels this way.
	case lost && !c.f.Draining() && !c.hasEntered(l.user):
		c.awaitRejoin(l.user)
		if end.Cause == sipua.Lost && !l.unresponsive { // Its node has forgotten the call, and will not rejoin.
			c.inviteAgain(l.user)
		}
	default:
		c.endIfDeserted()
	}
}

func (c *call) awaitRejoin(user string) {
	c.missing[identity.Key(user)] = true
	c.rejoinTimer.Stop()
	c.rejoinTimer = c.after(c.f.config.RejoinWindow, func() {
		clear(c.missing)
		if c.deserted() {
			c.end(outcomeLost, nil)
		}
	})
}

func (c *call) deserted() bool {
	present := c.count(func(l *leg) bool { return l.invitation == nil })
	talkerGone := c.broadcast && c.count(func(l *leg) bool { return l.invitation == nil && l.originator }) == 0
	return present == 0 || talkerGone || c.kind != mcptt.Chat && len(c.legs) < 2
}

func (c *call) endIfDeserted() {
	switch {
	case len(c.missing) > 0 || c.group != nil && !c.begun && len(c.legs) > 0 || !c.deserted():
	case c.answered.IsZero() || c.waiting != nil:
		c.end(outcomeNoAnswer, noAnswer)
	default:
		c.end(outcomeCompleted, nil)
	}
}

// reconfigure applies a new configuration to the running call.
func (c *call) reconfigure() {
	c.configureFloor()
	if c.group == nil {
		return
	}
	if c.waiting != nil && c.group.member(c.waiting.user) == nil {
		if c.dropCaller(outcomeRefused, notMember); c.ended {
			return
		}
	}
	for _, l := range slices.Clone(c.legs) {
		if c.group.member(l.user) == nil {
			c.remove(l, notMember)
		}
	}
	c.endIfDeserted()
}

// end releases all that the call holds. The reason, if any, goes to every participant. It
// also runs after a panic, so it relies on little and guards each leg on its own.
func (c *call) end(outcome string, why *mcptt.Refusal) {
	if c.ended {
		return
	}
	c.ended = true
	delete(c.f.calls, c.id)
	if c.group != nil {
		c.group.call = nil
	}
	for _, l := range c.legs {
		loop.Guard(c.log, func() { l.close(why) })
	}
	c.legs = nil
	c.rejoinTimer.Stop()
	c.rosterTimer.Stop()
	c.stopFloor()
	for _, w := range c.watchers {
		w.Terminate("noresource")
	}
	c.f.meters.calls.WithLabelValues(string(c.kind)).Dec()
	c.f.meters.outcomes.WithLabelValues(string(c.kind), outcome).Inc()
	c.f.Records.Write(records.CallEnd{Call: c.record(), Started: c.started, Answered: c.answered, Outcome: outcome})
	c.log.Info("call ended", "outcome", outcome)
}

func (c *call) groupID() string {
	if c.group == nil {
		return ""
	}
	return c.group.ID
}

func (c *call) target() string { return c.groupID() + c.callee }

func (c *call) record() records.Call {
	return records.Call{
		ID: c.id, Type: string(c.kind), Caller: c.caller.user, Callee: c.callee, Group: c.groupID(),
		Priority: c.urgency.String(), Broadcast: c.broadcast,
	}
}
