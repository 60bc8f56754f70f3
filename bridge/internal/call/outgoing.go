package call

import (
	"cmp"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/participating"
)

// This file is an outgoing call (TS 24.379 §10.1.1.3.1.2, §11.1.1.3.1.2), in the order of its steps.

// Request is a user's request to call, as a REFER, an INVITE or a console states it.
type Request struct {
	Info   mcpttinfo.Info // As the client wrote it.
	Target string         // The group, or the called user.
	Rejoin string         // The session identity of a running call.

	Answer           mcptt.AnswerMode
	ImplicitFloor    bool
	FullDuplex       bool
	Privacy          bool
	ResourcePriority string
	Location         *mcptt.Location
	Protection       *sdp.Speech // The client's offer, if its speech is protected.
	KeyedByHop       bool        // The client has offered a=crypto, and nothing else, for this call.
	AnyNumber        bool        // The client has not been answered, so the server may choose the payload number of protected speech.
	Keyless          bool        // The client has no keys, so the gateway protects its speech.
	InPlaceOf        *Call       // The call that the client will end for this one, if any.
	SIPCallID        string      // Of a radio's request.
}

// Outgoing is a call that may be made, and has its ports and its leg.
type Outgoing struct {
	*Call
	request Request
	redial  *redial
	// ownKind is that of a call in the user's own group, which its patch need not share.
	ownKind mcptt.Kind
}

// Prepare checks a request, and finds it ports and a leg. findLeg comes last,
// since it may end another call. It returns nil if there is none.
func (u *User) Prepare(request Request, findLeg func() Leg) (Outgoing, *mcptt.Refusal) {
	c := u.newOutgoing(request)
	r := c.authorise()
	if r == nil {
		c.avoidKeylessPatch()
		r = c.chooseProtection()
	}
	if r == noGroupKey && c.awaitGMK() {
		r = nil
	}
	if r == nil && request.InPlaceOf == nil {
		r = c.m.admit(c.info.Urgency)
	}
	if r == nil {
		r = c.openPorts()
	}
	if r == nil {
		r = c.takeLeg(findLeg())
	}
	if r != nil {
		c.End(mcptt.Rejected(r))
	}
	return c, r
}

func (u *User) newOutgoing(request Request) Outgoing {
	c := u.newCall()
	info := &c.info
	info.Outgoing, info.Kind = true, mcptt.ParseKind(request.Info.SessionType)
	info.Urgency, info.Broadcast = mcptt.UrgencyOf(request.Info), isTrue(request.Info.Broadcast)
	info.Opaque, info.Location = request.Protection != nil, request.Location
	c.privacy.userHidden, c.askedIn = request.hidesUser(), request.SIPCallID
	known := u.GroupOfCall(request.Rejoin)
	request.Target = cmp.Or(known, request.Target)
	if g := u.m.directory.Group(request.Target); g != nil && request.Info.SessionType == "" {
		info.Kind = mcptt.ParseKind(g.Type)
	}
	request.FullDuplex = request.FullDuplex && !info.Kind.NeedsFloor()
	out := Outgoing{Call: c, request: request, redial: &redial{user: u, urgent: info.Urgency.Urgent()}}
	if info.Kind.IsPrivate() {
		info.Peer.ID, out.request.Rejoin = request.Target, ""
	} else {
		out.chooseGroup(known != "")
	}
	return out
}

// chooseGroup settles which group a call is made in: a patched group is called by its
// temporary ID. It leaves in the request's calling group which of their own the user calls by.
func (c *Outgoing) chooseGroup(rejoinsKnownCall bool) {
	u, request := c.user, &c.request
	at, own := u.addressOf(request.Target, request.Info.CallingGroupID)
	if rejoinsKnownCall {
		at = request.Target
	}
	c.ownKind, request.Info.CallingGroupID = c.info.Kind, own
	if own != "" && !u.Owns(request.Target) {
		c.ownKind = mcptt.ParseKind(c.m.directory.Group(own).Type)
	}
	c.redial.own, c.redial.rejoins = own, request.Rejoin != ""
	c.setGroup(at)
}

// setGroup gives the call a group, and the kind that calls have there.
func (c Outgoing) setGroup(at string) {
	u, own := c.user, c.request.Info.CallingGroupID
	c.info.Group = at
	switch p := c.m.patchAt(own); {
	case u.IsAdHoc(at):
		c.info.Kind = ""
	case p != nil && identity.Equal(p.id, at) && p.kind.IsGroup():
		c.info.Kind = p.kind
	case own != "" && c.m.sameGroup(own, at):
		c.info.Kind = c.ownKind
	case c.request.Info.SessionType == "" && !c.info.Kind.IsGroup() && u.mayUse(at):
		c.info.Kind = mcptt.Prearranged
	}
}

func (c Outgoing) authorise() *mcptt.Refusal {
	u, kind, request := c.user, c.info.Kind, c.request
	switch allowed, adHoc := u.mayBeIn(c.Call), u.IsAdHoc(c.info.Group); {
	case request.Target == "" && request.Rejoin != "", adHoc && request.Rejoin == "":
		return mcptt.NoSuchCall
	case request.Target == "", c.m.directory.IsGroup(c.info.Peer.ID): // Some servers go by the target, not the type.
		return mcptt.NoCalledParty
	case kind == "" && allowed && !adHoc:
		return mcptt.Forbidden(mcptt.AgainstPolicy.Warning + ": session-type must be prearranged, chat or private")
	case !allowed && kind.IsPrivate():
		return mcptt.NoPrivateCalls
	case !allowed && kind == mcptt.Chat:
		return mcptt.NoChatCalls
	case !allowed:
		return mcptt.NoPrearrangedCalls
	case request.Answer == mcptt.AnswerForced && !u.Rights.ForcedAnswer:
		return mcptt.NoForcedAnswer
	case c.info.Broadcast && u.Rights.ReceiveOnly:
		return mcptt.NotAuthorised
	}
	return u.mayIndicate(request.Info)
}

func (c Outgoing) takeLeg(l Leg) *mcptt.Refusal {
	switch {
	case l == nil:
		return UserBusy
	case len(c.m.codecs.usableWith(l.Capabilities().Format.Name)) == 0:
		return NoCommonCodec(nil)
	}
	c.begin(l)
	c.addSeat(l)
	return nil
}

// Originate puts the session in use for a call that was asked for on it, and dials (TS 24.380 §9.3.2.3.2).
// A Disconnect names the call by the session's own address until the server has given it a session identity.
func (s *Session) Originate(c Outgoing, address string) {
	s.Await(c.Call, address)
	c.Dial()
}

// Await puts the session in use for an outgoing call that has not been answered.
func (s *Session) Await(c *Call, address string) {
	s.call = c
	s.step(participating.Originated{SessionURI: address})
}

// Dial invites the controlling function (TS 24.379 §6.3.2.1.4).
func (c Outgoing) Dial() {
	switch {
	case c.keys.awaited:
	case c.keys.makesPCK:
		c.sealPCK()
	default:
		c.dial(nil)
	}
}

// dial takes the refusal of the attempt before, if there was one.
func (c Outgoing) dial(earlier *mcptt.Refusal) {
	parts := []multipart.Part{signalling.SDPPart(c.offer()), c.infoPart(c.request.Info)}
	if c.info.Kind.IsPrivate() {
		callee := xmlbody.ResourceList{{URI: c.info.Peer.ID}}.Marshal()
		parts = append(parts, multipart.Part{Type: xmlbody.ResourceListsType, Disposition: "recipient-list", Content: callee})
	}
	invite := c.user.account.NewRequest(c.m.controllerOf(c.info.Group), signalling.WithLocation(c.info.Location, parts...)...)
	invite.URI, invite.Contact = cmp.Or(c.request.Rejoin, invite.URI), signalling.Contact(c.info.ID)
	invite.Headers = append(invite.Headers, c.headers()...)
	invite.RingLimit = c.RingLimit()
	c.dialing = c.m.base.Negotiation(c.upstream, c.Guard).Invite(c.m.base.UA, invite, offeranswer.Caller{
		OnProvisional: func(m *sipua.Message) {
			for _, s := range c.seats {
				s.Progress(m)
			}
		},
		OnFailure: func(m *sipua.Message) { c.takeRefusal(m, earlier) },
		OnDialog: func(dialog *sipua.Dialog) {
			c.dialog, c.dialing = dialog, nil
			dialog.SetHandler(serverDialog{c.Call}.handler())
		},
		OnAnswer: c.takeAcceptance,
	})
}

// takeRefusal ends the call, unless it is worth another attempt. Of that the client sees nothing.
func (c Outgoing) takeRefusal(m *sipua.Message, earlier *mcptt.Refusal) {
	why := signalling.RefusalIn(m)
	if earlier != nil && why.Number() == mcptt.WarnRegrouped {
		why = earlier // The patch stands, so its reason is the true one.
	}
	again := func(at string) { c.Guard(func() { c.dialAgain(at, why) }) }
	if c.info.Ended || !c.redial.after(m, c.info.Group, again) {
		if why != earlier {
			c.Blame(c.explainRefusal(m))
		}
		c.End(mcptt.Rejected(why))
	}
}

func (c Outgoing) dialAgain(at string, why *mcptt.Refusal) {
	if c.info.Ended {
		return
	}
	if !c.info.Urgency.Urgent() && at != c.info.Group && c.user.hasCallIn(at) { // The network has called the user there meanwhile.
		c.End(mcptt.Rejected(AlreadyInCall))
		return
	}
	c.log.Info("call is made again", "group", at, "status", why.Status, "warning", why.Warning)
	c.m.slots.free(c.Call)
	if c.info.InGroup() {
		c.setGroup(at)
		if r := c.protectAgain(); r != nil {
			c.End(mcptt.Rejected(r))
			return
		}
	}
	// The address depends on the group, and an early answer may have aimed the ports. Failing new ones, the old must do.
	if old := c.upstream; c.openPorts() == nil {
		old.Close()
	}
	c.user.notify(PatchesChanged{}) // A console shows which patch a call is in.
	c.dial(why)
}

func (c Outgoing) openPorts() *mcptt.Refusal {
	return c.openUpstream(c.m.controllerOf(c.info.Group).Near, !c.request.FullDuplex, nil)
}

func (c Outgoing) offer() []byte {
	client := c.leg.Capabilities()
	c.floor.propose(client.Floor)
	proposal := c.Proposal(client.Native, client.Format, c.request.Protection)
	proposal.RequestFloor = c.request.ImplicitFloor && c.request.Rejoin == "" && !c.user.Rights.ReceiveOnly
	proposal.Preconditions, proposal.AnyNumber = true, c.request.AnyNumber
	offer := c.upstream.Offer(proposal)
	if c.keys.makesPCK {
		c.upstream.ForgetKeyMessage()
	}
	return offer
}

// infoPart makes a client's mcptt-info that of a request in this call.
func (c *Call) infoPart(asked mcpttinfo.Info) multipart.Part {
	info := c.user.account.AssertSender(asked)
	info.SessionType, info.RequestURI = c.SessionType(), cmp.Or(c.info.Group, c.info.Peer.ID)
	info.CallingGroupID = c.user.ownGroupIn(c.info.Group, asked.CallingGroupID)
	if c.user.IsAdHoc(c.info.Group) {
		info.AdHocEmergency = info.Emergency
	}
	return c.m.servers.InfoPart(info)
}

func (c Outgoing) headers() []sipua.Header {
	headers := c.privacyHeaders()
	switch answer := c.request.Answer; {
	case !c.info.Kind.IsPrivate():
	case answer == mcptt.AnswerForced:
		headers = append(headers, sipua.H("Priv-Answer-Mode", "Auto"))
	case answer == mcptt.AnswerManual:
		headers = append(headers, sipua.H("Answer-Mode", "Manual"))
	case answer == mcptt.AnswerAutomatic:
		headers = append(headers, sipua.H("Answer-Mode", "Auto"))
	}
	if c.info.Urgency.Urgent() || c.request.ResourcePriority != "" {
		c.resourcePriority = c.m.servers.ResourcePriority(c.info.Urgency, c.request.ResourcePriority)
		headers = append(headers, sipua.H("Resource-Priority", c.resourcePriority))
	}
	return headers
}

func (c Outgoing) takeAcceptance(m *sipua.Message, badAnswer error) {
	acceptance, err := signalling.ReadAcceptance(m, c.m.base.BodyLimits)
	if err != nil {
		c.End(mcptt.Rejected(signalling.BadBody(err)))
		return
	}
	acceptance.Facts.NoFloorControl = !c.upstream.Remote().HasFloorControl() // The answer may have come before the 200.
	if r := cmp.Or(c.checkAcceptance(acceptance), mcptt.BadMedia(badAnswer)); r != nil {
		c.End(mcptt.Rejected(r))
		return
	}
	c.info.SessionURI, c.answered = acceptance.Facts.Session.URI, time.Now()
	c.m.servers.NoteAnswer(c.m.controllerOf(c.info.Group))
	if !c.redial.rejoins {
		c.user.learnFromAcceptance(c.redial.own, c.info.Group)
	}
	c.info.InfoFollows = mcptt.WarningNumber(m.Warning()) == mcptt.WarnInfoFollows
	asked := c.info.Urgency
	c.applyUrgency(UrgencyChange{Info: acceptance.Info}, Party{}) // The call that was joined may be an emergency.
	c.floor.settle()
	c.reached = true
	for _, s := range c.seats {
		if !c.info.Ended {
			s.Connect(acceptance)
		}
	}
	if asked.Urgent() && !c.info.Urgency.Urgent() && !c.info.Ended { // The user must not believe that help is coming.
		c.update(UrgencyChange{Info: asked.ChangeTo(mcptt.Normal)}, nil)
	}
}

// checkAcceptance refuses another call than the one that was authorised. A rejoin
// goes by the session identity, whose group we may have had only from the client.
func (c Outgoing) checkAcceptance(acceptance signalling.Acceptance) *mcptt.Refusal {
	group := acceptance.Info.CallingGroupID
	switch {
	case c.m.directory.IsGroup(group) && !c.user.mayUse(group):
		return mcptt.NotAuthorised
	case acceptance.SDP != nil && acceptance.SDP.Speech.Protected() && acceptance.SDP.Speech.Secure && !c.info.Opaque,
		!c.info.Opaque && !c.mayStayClear(group, acceptance.Facts.Session.URI):
		return ProtectionFixed
	}
	return nil
}

// ConnectOutgoing sends the Connect of an originating call (TS 24.380 §9.3.2.4.10), after announcing it.
func (s *Session) ConnectOutgoing(answer signalling.Acceptance, announce func()) {
	connect, err := s.user.Dialect().ConnectForAnswer(answer.Facts, s.client.Layout())
	if err != nil {
		s.call.End(mcptt.Rejected(mcptt.NotAcceptable(err.Error())))
		return
	}
	announce()
	s.step(participating.Answered{Connect: connect})
}
