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
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/conference"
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
	choice codecChoice
	// protection has the profile, and a private call's key, of speech that is encrypted end to end. It is nil for other speech.
	protection *sdp.Speech
	broadcast  bool
	urgency    mcptt.Urgency
	// inviter is whom an invitation names: the caller, or whoever made the call urgent.
	inviter *party
	// changedBy last raised or cancelled an urgency in the running call, and is nil if nobody has.
	changedBy *party

	legs     legSet
	roles    map[string]*role // By identity.Key.
	lastLeg  floorserver.ID
	waiting  *leg // The caller's, until somebody is there to hear it.
	floor    floorControl
	reserved bool   // The caller has met its preconditions.
	begun    bool   // A group call has begun, for the caller or for whoever joined first.
	ssrc     uint32 // Of the floor control server.

	out       fanOut
	absences  map[string]*absence // By identity.Key.
	omissions omissions

	resumed   *interruption // The urgency that the group had when the call started, or nil.
	heard     bool          // Two participants have been in the call together.
	saveTimer *loop.Timer

	watchers    map[string]*rosterWatchers // Of the conference event, by identity.Key.
	rosterTimer *loop.Timer
	lastRoster  conference.Roster // Nil if it has to be made anew.
	missing     map[string]bool   // Users who may come back, by identity.Key. True if a fault took them away.
	rejoinTimer *loop.Timer       // Ends the wait for them.

	started, answered time.Time
	ended             bool

	sipCallID string // Of the caller's INVITE.
	fault     string // Why the call is about to end, if its outcome and refusal do not say.
}

func (f *controllingFunction) newCall(caller *party, format codec.Format) *call {
	id := strings.ToLower(rand.Text()[:16])
	c := &call{
		f: f, id: id, log: f.Log.With("call", id), caller: caller, inviter: caller, format: format,
		ssrc: mathrand.Uint32(), started: time.Now(),
		roles: map[string]*role{}, watchers: map[string]*rosterWatchers{}, missing: map[string]bool{},
		absences: map[string]*absence{},
	}
	c.startFanOut()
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
	c.sipCallID = r.CallID()
	asked := mcptt.UrgencyOf(r.Info)
	if c.urgency = asked; c.group != nil {
		c.resume()
	}
	c.f.meters.calls.WithLabelValues(string(c.kind)).Inc()
	c.f.Records.Write(records.CallStart{Call: c.record()})
	c.log.Info("call started", "type", c.kind, "caller", c.caller.user, "target", c.target(), "codec", c.format.Name)

	l, refused := c.receiveLeg(r)
	if refused != nil {
		r.OfCall = true
		c.f.refuse(r.Incoming, refused)
		c.end(outcomeRefused, refused)
		return
	}
	c.waiting = l
	r.OnCancel(func() { c.guard(func() { c.dropCaller(outcomeCancelled, nil) }) })
	if asked.Urgent() {
		c.noteUrgency(l, c.caller, asked)
	}
	c.saveUrgency()
	if c.group != nil {
		c.startFloor()
	}
	l.reserve(c.urgency.Urgent(), func() {
		if c.reserved = true; c.group == nil {
			c.inviteCallee(r)
			return
		}
		if c.kind == mcptt.Chat || c.legs.connected > 0 {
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
		c.inviteAll()
	}
	c.endIfDeserted()
}

func (c *call) invitesMembers() bool { return c.kind.InvitesMembers() || c.urgency.Urgent() }

func (c *call) answerCaller(headers ...sipua.Header) {
	if l := c.waiting; l != nil && c.reserved {
		c.waiting, c.answered = nil, cmp.Or(c.answered, time.Now())
		c.f.meters.setup.WithLabelValues(string(c.kind)).Observe(time.Since(c.started).Seconds())
		warning := ""
		if c.tooMany() { // TS 24.379 §10.1.1.4.2
			warning = callFull.Warning
		}
		l.answer(warning, headers...)
	}
}

// reconfigure applies a new configuration to the running call.
func (c *call) reconfigure() {
	c.configureFloor()
	if c.group == nil {
		return
	}
	if c.endIfOutdated(); c.ended {
		return
	}
	if c.waiting != nil && c.group.member(c.waiting.user) == nil {
		if c.dropCaller(outcomeRefused, notMember); c.ended {
			return
		}
	}
	for _, l := range slices.Clone(c.legs.all) {
		if c.group.member(l.user) == nil {
			c.remove(l, notMember)
		}
	}
	c.out.wake() // The limit may have risen.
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
	loop.Guard(c.log, c.closeAbsences)
	loop.Guard(c.log, func() { c.leaveUrgency(outcome) })
	for _, l := range c.legs.all {
		loop.Guard(c.log, func() { l.close(why) })
	}
	c.legs = legSet{}
	c.rejoinTimer.Stop()
	c.rosterTimer.Stop()
	c.stopFloor()
	for _, w := range c.watchers {
		w.Terminate("noresource")
	}
	c.f.meters.calls.WithLabelValues(string(c.kind)).Dec()
	c.f.meters.outcomes.WithLabelValues(string(c.kind), outcome).Inc()
	c.f.Records.Write(records.CallEnd{Call: c.record(), Started: c.started, Answered: c.answered, Outcome: outcome})
	if !c.reportFailure(outcome, why) {
		leftOut, _ := summarise(c.leftOut())
		c.log.Info("call ended", "outcome", outcome, "left_out", leftOut)
	}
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
