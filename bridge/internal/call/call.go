package call

import (
	"log/slog"
	"net/netip"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// Call is one user's part in one call: their legs, and a dialog with the controlling function.
type Call struct {
	m       *Manager
	user    *User
	log     *slog.Logger
	info    Info
	privacy privacy
	keys    callKeys
	// resourcePriority is what was last stated for this urgency, by either side.
	resourcePriority string

	seats []*seat
	leg   Leg // The one that leads. It is nil for a call that is refused before it has one.
	// passed are the clients that have left the call or failed it.
	passed []Client
	// radioLeft means that a radio has been in the call, and radioLost that it went without asking to.
	radioLeft, radioLost bool
	// deviceLost means that the call ends because its last device has failed.
	deviceLost   bool
	moves        int
	confirmTimer *loop.Timer
	// reached means that some client has responded, started that one has been in the call,
	// and taken that one has the call to itself.
	reached, started, taken bool
	fromControllingFunction bool

	// For the report of a failure: see [Call.Blame], and [Request.SIPCallID].
	fault, askedIn string

	// The INVITE, one way or the other, is let go once it is answered.
	invite    *Invite
	dialing   *sipua.Invitation
	ringTimer *loop.Timer
	answered  time.Time

	dialog   *sipua.Dialog
	probing  bool
	ackTimer *loop.Timer
	upstream *stream.Stream
	// onAgreed wait for the answer to an offer in our 200.
	onAgreed []func()
	// lingers means that the dialog and the ports outlast the call.
	lingers bool

	floor     FloorRelay
	roster    Roster
	multicast Multicast // Nil on unicast.
}

// Info is what a call is, and how it stands.
type Info struct {
	ID       string
	Outgoing bool
	Kind     mcptt.Kind
	Group    string
	// Peer is the caller, or whom an outgoing private call is for.
	Peer Party
	// SessionURI is the MCPTT session identity. An outgoing call has none until it is answered.
	SessionURI string
	Broadcast  bool
	// Opaque means that speech is encrypted end to end. A radio gets it as it is.
	Opaque bool
	// ProtectedGroup means that the configuration demands that, whatever profile an SDP names.
	ProtectedGroup bool
	// Decrypted means that the gateway opens and seals the speech for consoles. The other two say what it lacks a key for.
	Decrypted, CannotHear, CannotTalk bool

	Urgency mcptt.Urgency
	// RaisedBy is who last made a running group call urgent.
	RaisedBy Party
	Location *mcptt.Location
	// InfoFollows is set by warning 149: the urgency is settled only by an INFO.
	InfoFollows bool

	Started time.Time
	Open    bool // Speech and floor messages pass on some leg.
	Ended   bool
}

// Party is a user, and the functional alias that they act under.
type Party struct{ ID, Alias string }

// InGroup reports whether the call names a group.
func (i Info) InGroup() bool { return i.Group != "" }

// Sealed reports whether the speech is encrypted under a key that the gateway does not use.
func (i Info) Sealed() bool { return i.Opaque && !i.Decrypted }

// Direction is "incoming" or "outgoing".
func (i Info) Direction() string {
	if i.Outgoing {
		return "outgoing"
	}
	return "incoming"
}

func (u *User) newCall() *Call {
	id := function.NewID()
	c := &Call{m: u.m, user: u, log: u.m.base.Log.With("call", id, "user", u.ID), info: Info{ID: id, Started: time.Now()}}
	c.floor, c.roster = FloorRelay{m: u.m, call: c}, Roster{m: u.m, call: c}
	return c
}

// Info returns a copy of the call's present state.
func (c *Call) Info() Info { return c.info }

// User is whose call it is.
func (c *Call) User() *User { return c.user }

// Upstream is the ports towards the controlling function.
func (c *Call) Upstream() *stream.Stream { return c.upstream }

// Floor is the call's floor control.
func (c *Call) Floor() *FloorRelay { return &c.floor }

// Roster is who is in the call.
func (c *Call) Roster() *Roster { return &c.roster }

// SetMulticast gives the call a way to its radio beside the leg, before that is open.
func (c *Call) SetMulticast(m Multicast) { c.multicast = m }

// RingLimit is for an INVITE of ours in the call. The limit of whoever rings should run out first, and say why.
func (c *Call) RingLimit() time.Duration { return c.m.config.RingTimeout + 2*time.Second }

// Guard keeps a panic from reaching further than this call's legs.
func (c *Call) Guard(task func()) {
	if !c.m.Guard(c.log, task) {
		for _, s := range c.seats {
			defer s.Abort()
		}
		c.Blame(Panicked)
		c.End(mcptt.Fault)
	}
}

// openUpstream opens the ports towards the controlling function. Some servers do
// not relay between two legs at one address, so each leg of a group takes its own.
func (c *Call) openUpstream(near netip.Addr, floorControl bool, inPlaceOf *Call) *mcptt.Refusal {
	var receive func([]byte)
	if floorControl {
		receive = Guarded(c.Guard, c.floor.fromServer)
	}
	opened, err := c.m.base.OpenStream(near, c.m.slots.take(c, inPlaceOf), c.info.Urgency, receive)
	if err != nil {
		return mcptt.Unavailable(err.Error())
	}
	c.upstream = opened
	c.user.account.Hop().Apply(opened)
	c.keyUpstream()
	return nil
}

// begin counts an admitted call, which is about to be given its first leg.
func (c *Call) begin(l Leg) {
	c.leg, c.log = l, c.log.With("session", l.Name())
	c.user.calls = append(c.user.calls, c)
	c.m.calls[c] = struct{}{}
	c.noteIfOutdated()
	c.withdrawAway()
	recordStart(c)
}

// End ends the call on both sides. The first cause given counts.
func (c *Call) End(why mcptt.EndCause) {
	if c.info.Ended {
		return
	}
	if c.info.Open {
		c.flushSpeech()
	}
	c.info.Ended, c.info.Open = true, false
	seats := c.seats
	c.seats, c.passed = nil, nil
	c.ringTimer.Stop()
	c.confirmTimer.Stop()
	c.ackTimer.Stop()
	c.dialing.Cancel()
	serverDialog{c}.hangUp(why)
	c.roster.close()
	if c.multicast != nil {
		c.multicast.Update()
	}
	c.floor.endBurst("call_ended")
	if c.lingers {
		c.upstream.Speech.Forward()
	} else {
		c.upstream.Close()
	}
	c.returnPCK()
	c.endReprieve()
	c.m.slots.free(c)
	c.user.lingering.review()
	recordEnd(c, why)
	if c.leg != nil {
		c.user.calls = without(c.user.calls, c)
		delete(c.m.calls, c)
	}
	for _, s := range seats {
		if !s.native() { // A console's last words go to the user's radio while that is still in the call.
			s.RouteMicrophone()
		}
	}
	for _, s := range seats {
		s.Release(c, why)
	}
}

// flushSpeech forwards the speech that the end of the call has overtaken, either way.
func (c *Call) flushSpeech() {
	c.upstream.Speech.CatchUp()
	if speech := c.leg.Speech(); speech != nil {
		speech.CatchUp()
		speech.Forward() // It sends what a transcoder holds.
	}
}

func (c *Call) caller() string {
	if c.info.Outgoing {
		return c.user.ID
	}
	return c.info.Peer.ID
}
