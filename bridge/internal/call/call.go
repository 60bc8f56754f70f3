package call

import (
	"log/slog"
	"net/netip"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// Call is one user's part in one call: a leg, and a dialog with the controlling function.
type Call struct {
	m       *Manager
	user    *User
	leg     Leg // Nil for a call that is refused before it has one.
	log     *slog.Logger
	info    Info
	privacy privacy
	// resourcePriority is what was last stated for this urgency, by either side.
	resourcePriority string

	// The INVITE, one way or the other, is let go once it is answered.
	invite    *Invite
	dialing   *sipua.Invitation
	ringTimer *loop.Timer
	answered  time.Time

	dialog   *sipua.Dialog
	upstream *stream.Stream
	// onAgreed waits for the answer to an offer in our 200.
	onAgreed func()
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
	// Opaque means that speech is encrypted end to end, and is relayed without a key.
	Opaque bool

	Urgency mcptt.Urgency
	// RaisedBy is who last made a running group call urgent.
	RaisedBy Party
	Location *mcptt.Location
	// InfoFollows is set by warning 149: the urgency is settled only by an INFO.
	InfoFollows bool

	Started time.Time
	Open    bool // Speech and floor messages pass.
	Ended   bool
}

// Party is a user, and the functional alias that they act under.
type Party struct{ ID, Alias string }

// InGroup reports whether the call names a group.
func (i Info) InGroup() bool { return i.Group != "" }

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

// Leg is the user's side.
func (c *Call) Leg() Leg { return c.leg }

// Upstream is the ports towards the controlling function.
func (c *Call) Upstream() *stream.Stream { return c.upstream }

// Floor is the call's floor control.
func (c *Call) Floor() *FloorRelay { return &c.floor }

// Roster is who is in the call.
func (c *Call) Roster() *Roster { return &c.roster }

// SetMulticast gives a call that is not open yet a way to its client beside the leg.
func (c *Call) SetMulticast(m Multicast) { c.multicast = m }

// Guard keeps a panic from reaching further than this call's leg.
func (c *Call) Guard(task func()) {
	if !c.m.Guard(c.log, task) {
		if c.leg != nil {
			defer c.leg.Abort()
		}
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
	c.upstream.SetOpaque(c.info.Opaque)
	return nil
}

// begin gives an admitted call its leg.
func (c *Call) begin(l Leg) {
	c.leg, c.log = l, c.log.With("session", l.Name())
	c.user.calls = append(c.user.calls, c)
	c.m.calls++
	recordStart(c)
}

// Start lets speech and floor messages pass, those that came early first.
func (c *Call) Start() {
	if c.info.Open || c.info.Ended {
		return
	}
	c.info.Open = true
	c.user.remember(c)
	c.upstream.Speech.Share(c.info.SessionURI)
	if c.multicast != nil {
		c.multicast.Update()
	}
	c.RouteSpeaker()
	c.leg.RouteMicrophone()
	c.floor.start()
	c.m.metrics.setUp.WithLabelValues(c.info.Direction()).Observe(time.Since(c.info.Started).Seconds())
}

// RouteSpeaker sends the server's speech to where the client hears it now.
func (c *Call) RouteSpeaker() {
	if !c.info.Open {
		return
	}
	var sink media.Sink
	if c.multicast != nil {
		sink = c.multicast.Sink()
	}
	if sink == nil {
		sink = c.leg.Speaker()
	}
	c.upstream.Speech.Forward(sinks(sink)...)
}

// Uplink is where the client's speech may go: one sink, or none. The call may be nil.
func (c *Call) Uplink() []media.Sink {
	if c == nil || !c.info.Open || c.user.Rights.ReceiveOnly {
		return nil
	}
	return sinks(c.upstream.Sink())
}

func sinks(sink media.Sink) []media.Sink {
	if sink == nil {
		return nil
	}
	return []media.Sink{sink}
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
	c.ringTimer.Stop()
	c.dialing.Cancel()
	signalling.HangUp(c.invite.transaction(), c.dialog, why)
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
	c.m.slots.free(c)
	c.user.lingering.review()
	recordEnd(c, why)
	if c.leg != nil {
		c.user.calls = without(c.user.calls, c)
		c.m.calls--
		c.leg.Release(c, why)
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
