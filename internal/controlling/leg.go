package controlling

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/service"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/floorserver"
)

// offeredPriority leaves it to the participating function to limit a user's floor priority.
// Some implementations take no higher value.
const offeredPriority = 99

// role is how a user has chosen to take part in a call. It outlasts a leg, and goes to the
// one with which they rejoin or are invited back.
type role struct {
	hidden    bool
	emergency bool // The user has raised the call's emergency.
}

// leg is one participant's dialog and media.
type leg struct {
	call *call
	id   floorserver.ID

	user, alias string
	*role
	originator bool
	told       urgency // What the user was last told of the call.

	// One of these three is set until the leg is closed.
	incoming   *sipua.Incoming
	invitation *sipua.Invitation
	dialog     *sipua.Dialog
	entered    bool
	// While the invitation is open: whether it rings, and whether its user has signed in anew since.
	ringing, overtaken bool
	// While a probe is open: it is doubted once the answer is overdue.
	probing, doubted bool

	origin        sdp.Origin
	local, remote sdp.Session
	signalling    netip.Addr // Where the leg's SIP comes from, if that is known.
	speech        *media.Speech
	control       *media.Control // Nil without floor control.
	audioSSRC     uint32

	listenTimer *loop.Timer
	lostFloor   time.Time
}

func (l *leg) connected() bool { return l.entered }

func (l *leg) hasFloorControl() bool { return l.local.Control != nil && l.remote.HasFloorControl() }

// newLeg opens a leg's ports, in the address family of its peer.
func (c *call) newLeg(user string, peer netip.Addr, withFloorControl bool) (*leg, *refusal) {
	c.lastLeg++
	l := &leg{
		call: c, id: c.lastLeg, user: user, role: cmp.Or(c.roles[identity.Key(user)], &role{}),
		originator: identity.Equal(user, c.caller.user), signalling: peer, audioSSRC: rand.Uint32(),
	}
	var err error
	if l.speech, err = c.f.media.OpenSpeech(peer, int(l.id)); err != nil {
		return nil, noPorts
	}
	l.local.Speech = &sdp.Speech{Address: l.speech.Local()}
	if withFloorControl {
		if l.control, err = c.f.media.OpenControl(peer, int(l.id), l.controlReceived); err != nil {
			l.speech.Close()
			return nil, noPorts
		}
		l.local.Control = &sdp.Control{Address: l.control.Local(), Floor: c.f.floorParameters()}
	}
	c.legs = append(c.legs, l)
	c.f.meters.legs.Inc()
	return l, nil
}

func (f *function) floorParameters() sdp.Floor {
	return sdp.Floor{
		Queueing: f.config.Floor.QueueSize > 0,
		Priority: new(uint8(max(offeredPriority, f.config.Floor.PreemptivePriority))),
	}
}

// receiveLeg makes the leg for an INVITE, and leaves it unanswered.
func (c *call) receiveLeg(r request) (*leg, *refusal) {
	offer, from := *r.content.SDP, partyOf(r)
	if _, offered := offer.Speech.Match(c.format); !offered {
		return nil, noCodec
	}
	l, refused := c.newLeg(from.user, cmp.Or(offer.Speech.Address.Addr(), r.Source.Addr()), offer.HasFloorControl())
	if refused != nil {
		return nil, refused
	}
	if !c.f.isRejoin(r) {
		l.role = &role{}
	}
	l.incoming, l.signalling, l.alias, l.hidden = r.Incoming, r.Source.Addr(), from.alias, l.hidden || from.hidden
	return l, l.setRemote(offer)
}

// setRemote takes the peer's offer or answer, which must have the call's codec.
func (l *leg) setRemote(remote sdp.Session) *refusal {
	if remote.Speech == nil {
		return noCodec
	}
	format, found := remote.Speech.Match(l.call.format)
	if !found {
		return noCodec
	}
	l.remote = remote
	l.local.Speech.Formats = append(l.local.Speech.Formats[:0:0], format)
	l.speech.SetPeer(media.Peer{Address: remote.Speech.Address, Signalling: l.signalling}, format)
	if l.hasFloorControl() {
		l.control.SetPeer(media.Peer{Address: remote.Control.Address, Signalling: l.signalling})
	}
	if l.entered {
		l.call.floorRightsChanged(l)
	}
	return nil
}

// answer accepts the leg's INVITE.
func (l *leg) answer(warning string, headers ...sipua.Header) {
	c := l.call
	implicit := l.hasFloorControl() && l.remote.Control.Floor.ImplicitRequest
	l.local = l.remote.Answer(l.local)
	first := l.local
	if implicit {
		control := *first.Control
		control.Floor.ImplicitRequest, control.Floor.AudioSSRC = true, &l.audioSSRC
		first.Control = &control
	}
	info := c.withState(mcpttinfo.Info{SessionType: c.kind, CallingGroupID: c.groupID(), CalledPartyID: c.callee})
	response := sipua.Response{
		Warning: warning, Contact: c.contact(), PeerRefreshes: true,
		Headers: append(headers, service.AssertedIdentity(c.f.config.URI)),
	}
	response.ContentType, response.Body = append(l.sdpPart(first), describe(info, nil)...).Marshal()
	l.told = c.urgency
	l.dialog, l.incoming = l.incoming.Accept(response, l.dialogHandler()), nil
	l.enter(implicit)
}

// enter makes a leg that has its dialog a participant.
func (l *leg) enter(implicitRequest bool) {
	c := l.call
	l.entered, c.roles[identity.Key(l.user)] = true, l.role
	delete(c.missing, identity.Key(l.user))
	c.log.Debug("a participant joined", "user", l.user)
	c.joinFloor(l, implicitRequest)
	c.rosterChanged()
	if l.told != c.urgency { // It changed while the leg was ringing.
		l.tellUrgency()
	}
}

func (l *leg) sdpPart(session sdp.Session) sipbody.Parts {
	return sipbody.Parts{{Type: sdp.ContentType, Content: l.origin.Marshal(session)}}
}

// body returns the leg's SDP and a description of the call.
func (l *leg) body(info mcpttinfo.Info, location *sipbody.Location) sipbody.Parts {
	return append(l.sdpPart(l.local), describe(info, location)...)
}

func (l *leg) dialogHandler() sipua.DialogHandler {
	c := l.call
	return sipua.DialogHandler{
		OnRequest: func(in *sipua.Incoming) {
			c.guard(func() { l.modify(in) })
			c.f.refuse(in, internalError) // Only a panic leaves it unanswered.
		},
		OnAnswer: func(message *sipua.Message) { c.guard(func() { l.answerChanged(message) }) },
		OnEnd:    func(end sipua.End) { c.guard(func() { c.left(l, end) }) },
	}
}

// answerChanged takes the answer to a later offer of ours. A bad one changes nothing.
func (l *leg) answerChanged(message *sipua.Message) {
	if refused := l.takeAnswer(message); refused != nil {
		l.call.f.meters.Drop(refused.reason)
	}
}

// modify handles a re-INVITE or UPDATE: new media, a new urgency, or both.
func (l *leg) modify(in *sipua.Incoming) {
	c := l.call
	if in.Method != "INVITE" && in.Method != "UPDATE" {
		in.RejectMethod("INVITE", "ACK", "CANCEL", "BYE", "UPDATE", "OPTIONS")
		return
	}
	r, refused := c.f.read(in)
	var wanted urgency
	if refused == nil {
		c.f.noteAlert(c.group, l.party(r))
		wanted, refused = c.urgency.changedBy(r.content.Info)
	}
	if refused == nil && r.content.SDP != nil {
		refused = l.takeOffer(*r.content.SDP)
	}
	if refused != nil {
		c.f.refuse(in, refused)
		return
	}
	if by := l.party(r); wanted != c.urgency || urgencyOf(by.info) != normal {
		l.hidden = by.hidden // Or the floor would name whom the re-INVITE hides.
		c.changeUrgency(l, by, wanted)
	}

	var parts sipbody.Parts
	if in.Method == "INVITE" || r.content.SDP != nil {
		parts = l.sdpPart(l.local)
	}
	if r.content.HasInfo {
		parts = append(parts, describe(c.withState(mcpttinfo.Info{SessionType: c.kind}), nil)...)
	}
	var response sipua.Response
	response.ContentType, response.Body = parts.Marshal()
	in.Respond(response)
}

// party is the leg's user as a request of theirs describes them.
func (l *leg) party(r request) *party {
	p := partyOf(r)
	p.user, p.alias, p.hidden = l.user, cmp.Or(p.alias, l.alias), p.hidden || l.hidden
	return p
}

func (l *leg) takeOffer(offer sdp.Session) *refusal {
	if l.local.Control != nil {
		l.local.Control.Floor = l.call.f.floorParameters()
	}
	if refused := l.setRemote(offer); refused != nil {
		return refused
	}
	l.local.Speech.Direction = sdp.SendRecv
	l.local = offer.Answer(l.local)
	return nil
}

// close ends the leg's signalling, at whatever stage it is, and frees its ports.
func (l *leg) close(why *refusal) {
	l.entered = false
	l.call.f.meters.legs.Dec()
	l.listenTimer.Stop()
	l.speech.Close()
	if l.control != nil {
		l.control.Close()
	}
	l.invitation.Cancel()
	l.dialog.Bye(cmp.Or(why, &refusal{}).status)
	if l.incoming != nil {
		l.call.f.refuse(l.incoming, cmp.Or(why, noAnswer))
	}
}
