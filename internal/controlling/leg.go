package controlling

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/floorserver"
)

// role is how a user has chosen to take part in a call. It outlasts a leg, and goes to the
// one with which they rejoin or are invited back.
type role struct {
	hidden    bool
	emergency bool // The user has raised the call's emergency.
}

// leg is one participant's dialog and media.
type leg struct {
	call  *call
	id    floorserver.ID
	index int // In the call's legSet.

	user, alias string
	*role
	originator bool
	told       mcptt.Urgency // What the user was last told of the call.
	untold     bool          // It is in line to be told.

	// One of these three is set until the leg is closed.
	incoming   *sipua.Incoming
	invitation *sipua.Invitation
	dialog     *sipua.Dialog
	entered    bool
	// Whether the invitation has rung, and whether the user has signed in anew since it was sent.
	ringing, reaffiliated bool
	// Until a member's invitation has a response.
	wait        wait
	placeTimer  *loop.Timer
	leaveWindow func()
	// While a probe is open: the leg is unresponsive once the answer is overdue.
	probing, unresponsive bool

	stream    *stream.Stream
	offer     *sdp.Description // Of the INVITE that made the leg, if that came to us.
	audioSSRC uint32

	speechTimer *loop.Timer
	lostFloor   time.Time
}

func (l *leg) connected() bool { return l.entered }

// newLeg opens a leg's ports, in the address family of its peer.
func (c *call) newLeg(user string, peer netip.Addr, withFloorControl bool) (*leg, *mcptt.Refusal) {
	c.lastLeg++
	l := &leg{
		call: c, id: c.lastLeg, user: user, role: cmp.Or(c.roles[identity.Key(user)], &role{}),
		originator: identity.Same(user, c.caller.user), audioSSRC: rand.Uint32(),
	}
	if err := l.openStream(peer, withFloorControl); err != nil {
		return nil, noPorts
	}
	c.legs.add(l)
	c.f.meters.legs.Inc()
	return l, nil
}

// receiveLeg makes the leg for an INVITE, and leaves it unanswered.
func (c *call) receiveLeg(r signalling.Request) (*leg, *mcptt.Refusal) {
	offer, from := *r.SDP, partyOf(r)
	if _, refused := c.formatFor(&offer); refused != nil {
		return nil, refused
	}
	if refused := badMedia(c.f.hopOf(from.user).CheckSpeech(offer, c.protection != nil)); refused != nil {
		return nil, refused
	}
	l, refused := c.newLeg(from.user, cmp.Or(offer.Speech.Address.Addr(), r.Source.Addr()), offer.HasFloorControl())
	if refused != nil {
		return nil, refused
	}
	if !c.f.isRejoin(r) {
		l.role = &role{}
	}
	l.incoming, l.offer, l.alias, l.hidden = r.Incoming, &offer, from.alias, l.hidden || from.hidden
	l.stream.Signalling, l.stream.Sibling = r.Source.Addr(), r.Sibling
	l.describe(nil)
	return l, nil
}

// answer accepts the leg's INVITE.
func (l *leg) answer(warning string, headers ...sipua.Header) {
	c := l.call
	info := c.withState(mcpttinfo.Info{SessionType: string(c.kind), CallingGroupID: c.groupID(), CalledPartyID: c.callee})
	response := sipua.Response{
		Warning: warning, Contact: c.contact(), PeerRefreshes: true,
		Headers: append(headers, signalling.AssertedIdentity(c.f.config.URI)),
	}
	response.ContentType, response.Body = body(l.stream.SDP(), info, nil).Marshal()
	l.told = c.urgency
	l.dialog, l.incoming = l.incoming.Accept(response, l.dialogHandler()), nil
	l.watchAck()
	if l.stream.Agreed() { // Otherwise the ACK brings the answer.
		l.stream.SetFloor(c.f.floorParameters().Within(l.stream.RemoteFloor())) // A later offer accepts no floor request.
		l.enter(l.hasFloorControl() && l.offer.Control.Floor.ImplicitRequest)
	}
}

// enter makes a leg that has its dialog a participant.
func (l *leg) enter(implicitRequest bool) {
	c := l.call
	l.entered, c.roles[identity.Key(l.user)] = true, l.role
	if i := c.resumed; i != nil && c.urgency == mcptt.Emergency && i.urgency == c.urgency && identity.Same(i.by.user, l.user) {
		l.emergency, l.hidden = true, l.hidden || i.by.hidden
	}
	c.legs.connected++
	c.heard = c.heard || c.legs.connected > 1
	delete(c.missing, identity.Key(l.user))
	c.leaveOut(l.user, causeNone)
	c.log.Debug("a participant joined", "user", l.user)
	c.joinFloor(l, implicitRequest)
	c.rosterChanged()
	if l.told != c.urgency { // It changed while the leg was ringing.
		l.tellUrgency(func() {})
	}
}

// body returns a leg's SDP and a description of the call.
func body(session []byte, info mcpttinfo.Info, location *mcptt.Location) multipart.Parts {
	return append(multipart.Parts{signalling.SDPPart(session)}, describe(info, location)...)
}

func (l *leg) dialogHandler() sipua.DialogHandler {
	c := l.call
	return sipua.DialogHandler{
		OnRequest: func(in *sipua.Incoming) {
			c.guard(func() { l.modify(in) })
			c.f.refuse(in, internalError) // Only a panic leaves it unanswered.
		},
		OnAnswer: func(*sipua.Message) { c.guard(l.answerChanged) },
		Offer:    l.stream.Reoffer,
		OnEnd:    func(end sipua.End) { c.guard(func() { c.left(l, end) }) },
	}
}

// modify handles a re-INVITE or UPDATE: new media, a new urgency, or both.
func (l *leg) modify(in *sipua.Incoming) {
	c := l.call
	if in.Method != "INVITE" && in.Method != "UPDATE" {
		in.RejectMethod("INVITE", "ACK", "CANCEL", "BYE", "PRACK", "UPDATE", "OPTIONS")
		return
	}
	r, refused := c.f.read(in)
	var wanted mcptt.Urgency
	if refused == nil {
		c.f.noteAlert(c.group, l.party(r))
		wanted, refused = urgencyAfter(c.urgency, r.Info)
	}
	var parts multipart.Parts
	if refused == nil {
		parts, refused = l.change(in, r.SDP)
	}
	if refused != nil {
		c.f.refuse(in, refused)
		return
	}
	if by := l.party(r); wanted != c.urgency || mcptt.UrgencyOf(by.info).Urgent() {
		l.hidden = by.hidden // Or the floor would name whom the re-INVITE hides.
		c.changeUrgency(l, by, wanted)
	}
	if r.HasInfo {
		parts = append(parts, describe(c.withState(mcpttinfo.Info{SessionType: string(c.kind)}), nil)...)
	}
	var response sipua.Response
	response.ContentType, response.Body = parts.Marshal()
	in.Respond(response)
}

// party is the leg's user as a request of theirs describes them.
func (l *leg) party(r signalling.Request) *party {
	p := partyOf(r)
	p.user, p.alias, p.hidden = l.user, cmp.Or(p.alias, l.alias), p.hidden || l.hidden
	return p
}

// close ends the leg's signalling, at whatever stage it is, and frees its ports.
func (l *leg) close(why *mcptt.Refusal) {
	l.entered = false
	l.call.f.meters.legs.Dec()
	l.responded()
	l.speechTimer.Stop()
	l.stream.Close()
	l.invitation.Cancel()
	signalling.Bye(l.dialog, why)
	if why == nil || why.Status < 400 { // A BYE's cause need not be a failure.
		why = noAnswer
	}
	if l.incoming != nil {
		l.incoming.OfCall = l.call.ended && l == l.call.waiting
		l.call.f.refuse(l.incoming, why)
	}
}
