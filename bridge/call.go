package bridge

import (
	"log/slog"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// leg is the user's side of a call: a console's line, a radio's pre-established
// session, or a radio's on-demand dialog.
type leg interface {
	// name identifies the leg in logs and records.
	name() string
	// speechFormat is what the client speaks.
	speechFormat() codec.Format
	// floorWishes is what the client asked for in floor control.
	floorWishes() sdp.Floor

	// present offers an incoming call to the client.
	present(c *call)
	// progress and connect follow an outgoing call.
	progress(c *call, provisional *sipua.Message)
	connect(c *call, answer signalling.Acceptance)
	// update tells the client that the call's urgency has changed.
	update(c *call, change urgencyChange)
	// floorDeclined tells the client that the call has no floor control after all.
	floorDeclined(c *call)
	// release frees the leg of a call that has ended.
	release(c *call, why ending)

	sendControl(packet []byte)
	// speaker is where the client hears the call, or nil.
	speaker() media.Sink
	microphone() *media.Source
	// routeMicrophone sends the client's speech where it may go now.
	routeMicrophone()
	// talkerChanged gives the SSRC that a Floor Taken names.
	talkerChanged(ssrc uint32)

	// abort ends the leg after a panic.
	abort()
}

// call is one user's part in one call: a leg, and a dialog with the controlling function.
type call struct {
	f    *function
	user *user
	leg  leg // Nil for a call that is refused before it has one.
	id   string
	log  *slog.Logger

	outgoing  bool
	kind      mcpc.SessionType
	group     string
	peer      string // The caller, or whom an outgoing private call is for.
	alias     string
	session   string // The MCPTT session identity.
	urgency   protocol.Urgency
	broadcast bool
	protected bool // Speech is encrypted end to end.
	location  *mcptt.Location
	// resourcePriority is what was last stated for this urgency, by either side.
	resourcePriority string
	// hiddenCaller is the true ID of a caller who asked for privacy.
	hiddenCaller string
	// raisedBy is who last made a running group call urgent.
	raisedBy party

	// The INVITE, one way or the other, is let go once it is answered.
	incoming  *incomingCall
	dialing   *sipua.Invitation
	dialog    *sipua.Dialog
	network   *stream.Stream
	floor     floorRelay
	roster    roster
	multicast listener

	started, answered time.Time
	open              bool // Speech and floor messages pass.
	ended             bool
	ringTimer         *loop.Timer
	// onAgreed waits for the answer to an offer in our 200.
	onAgreed func()
	// lingers means that the dialog and the ports outlast the call.
	lingers bool
	// replaces is the call that an incoming one stands in for, until it has made way.
	replaces *call
	// supersedes is the leg that an older call has left for this one, if any.
	supersedes leg
	// infoFollows is set by warning 149: the urgency is settled only by an INFO.
	infoFollows bool
}

// party is a user, and the functional alias that they act under.
type party struct{ id, alias string }

func (u *user) newCall() *call {
	id := newID()
	return &call{f: u.f, user: u, id: id, log: u.f.log.With("call", id, "user", u.ID), started: time.Now()}
}

// begin gives an admitted call its leg.
func (c *call) begin(l leg) {
	c.leg, c.log = l, c.log.With("session", l.name())
	c.user.calls = append(c.user.calls, c)
	c.f.calls++
	c.f.records.Write(records.CallStart{Call: c.record()})
	c.log.Info("call begins", "direction", c.direction(), "type", c.kind.String(), "group", c.group, "peer", c.peer)
	if c.urgent() {
		c.recordUrgency(c.urgency, "raised", c.caller())
	}
}

// admit applies the limits, which an emergency passes.
func (c *call) admit() *refusal {
	switch {
	case c.urgent():
		return nil
	case c.f.draining:
		return shuttingDown
	case c.f.calls >= c.f.settings.Limits.Calls:
		return pastLimit("calls")
	case !c.f.callRate.Allow():
		return pastLimit("call_rate")
	}
	return nil
}

// openNetwork opens the ports towards the controlling function. Some servers do
// not relay between two legs at one address, so each leg of a group takes its own.
func (c *call) openNetwork(floorControl bool) (r *refusal) {
	near := c.f.settings.controllerOf(c.group).near
	if c.incoming != nil {
		near = c.incoming.SDP.Speech.Address.Addr()
	}
	var receive func([]byte)
	if floorControl {
		receive = guarded(c, c.fromNetwork)
	}
	if c.network, r = c.f.openStream(near, c.f.slots.take(c), receive); r == nil {
		c.network.SetOpaque(c.protected)
	}
	return r
}

// start lets speech and floor messages pass, those that came early first.
func (c *call) start() {
	if c.open || c.ended {
		return
	}
	c.open = true
	c.user.remember(c)
	c.network.Speech.Share(c.session)
	c.chooseBearer()
	c.routeSpeaker()
	c.leg.routeMicrophone()
	c.releaseEarlyFloorMessages()
	c.f.metrics.setUp.WithLabelValues(c.direction()).Observe(time.Since(c.started).Seconds())
}

func (c *call) routeSpeaker() {
	switch {
	case !c.open:
	case c.multicast.conversation.onAir():
		c.network.Speech.Forward(c.multicast.conversation.subchannel.speech)
	default:
		c.network.Speech.Forward(sinks(c.leg.speaker())...)
	}
}

// uplink is where the client's speech may go, or nil.
func (c *call) uplink() media.Sink {
	if c == nil || !c.open || c.user.Rights.ReceiveOnly {
		return nil
	}
	return c.network.Sink()
}

func sinks(sink media.Sink) []media.Sink {
	if sink == nil {
		return nil
	}
	return []media.Sink{sink}
}

// end ends the call on both sides. The first reason given counts.
func (c *call) end(why ending) {
	if c.ended {
		return
	}
	if c.open {
		c.passLastWords()
	}
	c.ended, c.open = true, false
	c.ringTimer.Stop()
	c.dialing.Cancel()
	why.closeDialog(c.incoming.invite(), c.dialog)
	c.roster.close()
	c.chooseBearer()
	c.endBurst("call_ended")
	if c.lingers {
		c.network.Speech.Forward()
	} else {
		c.network.Close()
	}
	c.f.slots.free(c)
	c.user.learnFromEnd(c, why.refusal)
	c.user.reviewLingering()
	c.recordEnd(why)
	if c.leg != nil {
		c.user.calls = without(c.user.calls, c)
		c.f.calls--
		c.leg.release(c, why)
	}
}

// passLastWords forwards the speech that the end of the call has overtaken, either way.
func (c *call) passLastWords() {
	c.network.Speech.CatchUp()
	if r := radioOf(c.leg); r != nil {
		r.Speech.CatchUp()
		r.Speech.Forward() // It sends what a transcoder holds.
	}
}

// guard keeps a panic from reaching further than this call's session.
func (c *call) guard(task func()) {
	if !loop.Guard(c.log, task) {
		c.f.metrics.panics.Inc()
		if c.leg != nil {
			defer c.leg.abort()
		}
		c.end(fault)
	}
}

// guarded wraps a callback in its owner's guard.
func guarded[T any](owner interface{ guard(task func()) }, callback func(T)) func(T) {
	return func(value T) { owner.guard(func() { callback(value) }) }
}

func (c *call) dialogHandler() sipua.DialogHandler {
	return sipua.DialogHandler{
		OnRequest: guarded(c, c.serveNetwork),
		OnAnswer:  guarded(c, c.takeLaterAnswer),
		Offer:     c.network.Reoffer,
		OnEnd: guarded(c, func(end sipua.End) {
			why := endOf(end, released)
			if why == fault {
				c.user.presence.refresh() // The server may have lost more than this call.
			}
			c.end(why)
		}),
	}
}

func (c *call) takeLaterAnswer(*sipua.Message) {
	first := !c.network.Agreed()
	if r := badMedia(offeranswer.TakeAnswer(c.network, c.dialog)); r != nil {
		c.end(rejected(r))
		return
	}
	if first {
		c.tookFirstAnswer()
	}
	c.leg.routeMicrophone() // The answer may have changed the direction.
}

// serveNetwork takes the controlling function's requests in the call's dialog.
func (c *call) serveNetwork(in *sipua.Incoming) {
	if in.Method != "INVITE" && in.Method != "UPDATE" && in.Method != "INFO" {
		in.RejectMethod("INVITE", "ACK", "CANCEL", "BYE", "PRACK", "UPDATE", "INFO", "OPTIONS")
		return
	}
	content, err := signalling.ReadContent(in.Message, c.f.settings.bodyLimits)
	if err != nil {
		badBody(err).send(in)
		return
	}
	if c.f.respell(&content.Info); in.Method == "INFO" {
		in.Respond(sipua.Response{})
	} else if r := c.renegotiate(in, content.SDP); r != nil {
		r.send(in)
		return
	}
	c.urgencyFromNetwork(in.Message, content)
}

func (c *call) renegotiate(in *sipua.Incoming, offer *sdp.Description) *refusal {
	format := c.network.Format()
	if offer != nil {
		r := badMedia(c.network.Check(*offer))
		if r != nil {
			return r
		}
		if format, r = c.chooseFormat(offer.Speech, c.leg.speechFormat(), format); r != nil {
			return r
		}
		if offer.Speech.Protected() && !c.protected || c.protected && !stream.SameOnTheWire(format, c.network.Format()) {
			return protectionFixed
		}
	}
	offeranswer.Accept(c.network, in, offer, c.f.settings.reply(format, c.floorParameters()))
	c.leg.routeMicrophone()
	return nil
}

func (c *call) direction() string {
	if c.outgoing {
		return "outgoing"
	}
	return "incoming"
}

func (c *call) caller() string {
	if c.outgoing {
		return c.user.ID
	}
	return c.peer
}
