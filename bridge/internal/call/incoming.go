package call

import (
	"cmp"
	"errors"
	"slices"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/participating"
)

// This file is an incoming call (TS 24.379 §10.1.1.3.2, §11.1.1.3.2), in the order of its steps.

// incoming is a call on its way from the INVITE to a leg.
type incoming struct{ *Call }

// Terminate takes an INVITE from a controlling function. It returns a refusal only
// if that is still to be sent.
func (m *Manager) Terminate(in *sipua.Incoming) *mcptt.Refusal {
	read, err := signalling.ReadInvitation(in.Message, m.base.BodyLimits, m.directory.IsGroup)
	if err != nil {
		return signalling.BadBody(err)
	}
	read.SDP = cmp.Or(read.SDP, offeranswer.Presumed(in.Message, m.codecs...))
	m.Canonicalize(&read.Info)
	read.Facts.CallingGroup = m.directory.Canonical(read.Facts.CallingGroup)
	u := m.CalledUser(in.Message, read.Info)
	if u == nil {
		return mcptt.UnknownUser
	}
	c := u.newIncoming(in, read)
	in.OfCall = true
	r := c.findReplaced()  // It may hide the caller, and so comes before anyone is told.
	if u.mayBeIn(c.Call) { // An alert stands whatever becomes of the call that brought it.
		u.noteAlertInCall(c.Call, c.invite.ClientInfo(), alertSubject(read.Info), c.info.Location)
	}
	if r == nil {
		r = c.prepare()
	}
	if r != nil {
		c.refuse(r)
		return nil
	}
	in.OnCancel(func() { c.Guard(func() { c.End(mcptt.Cancelled) }) })
	c.awaitBearer(c.awaitGMK)
	return nil
}

// newIncoming reads what the call is, as the user may see it.
func (u *User) newIncoming(in *sipua.Incoming, read signalling.Invitation) incoming {
	read.Info = u.m.servers.WithImpliedUrgency(read.Info, in.Message)
	c, seen := incoming{u.newCall()}, read.ClientInfo()
	c.invite = &Invite{
		request: in, Invitation: read, Manual: u.answersManually(in.Message),
		Headers: in.Copy("Resource-Priority", "Priv-Answer-Mode"), Forced: in.Header("Priv-Answer-Mode") != "",
	}
	c.fromControllingFunction = read.Facts.FromControllingFunction
	info := &c.info
	info.Kind, info.SessionURI = mcptt.ParseKind(read.Facts.Session.Type.String()), read.Facts.Session.URI
	info.Peer, info.Location = Party{seen.CallingUserID, seen.FunctionalAlias}, read.Location
	info.Urgency, info.Broadcast = mcptt.UrgencyOf(seen), isTrue(seen.Broadcast)
	if !info.Kind.IsPrivate() {
		if read.Facts.CallingGroup == "" && u.m.directory.IsGroup(seen.RequestURI) {
			c.invite.Facts.CallingGroup = seen.RequestURI // A radio has only the Connect to go by.
		}
		info.Group = c.invite.Facts.CallingGroup
	}
	if !read.Facts.AdHoc {
		u.learnFromInvite(c.Call, seen.AssociatedGroupID)
	}
	u.admitTo(info.Group, seen)
	c.readProtection(seen.AssociatedGroupID)
	if read.Facts.Privacy {
		c.hideCaller()
	}
	return c
}

// answersManually gives Priv-Answer-Mode the last word. Otherwise either the
// caller or the user can ask for a manual answer.
func (u *User) answersManually(invite *sipua.Message) bool {
	if invite.List("Priv-Answer-Mode") != "" {
		return invite.Has("Priv-Answer-Mode", "manual")
	}
	setting := cmp.Or(u.presence().AnswerMode, mcptt.AnswerMode(u.Answer))
	return setting == mcptt.AnswerManual || invite.Has("Answer-Mode", "manual")
}

// prepare checks the call, and finds it ports.
func (c incoming) prepare() *mcptt.Refusal {
	for _, step := range []func() *mcptt.Refusal{c.checkConnect, c.checkRights, c.checkProtection, c.checkOffer, c.checkHop, c.admit} {
		if r := step(); r != nil {
			return r
		}
	}
	offer := c.invite.SDP
	// Such a server offers its clients no floor parameters at all, yet reads those of the answer.
	if c.m.servers.ClientMode() && offer.Control != nil && offer.Control.Floor == (sdp.Floor{}) {
		offer.Control.Floor.Queueing = true
	}
	if r := c.openUpstream(offer.Speech.Address.Addr(), offer.Control != nil, c.invite.replaces); r != nil {
		return r
	}
	c.upstream.Signalling, c.upstream.Sibling = c.invite.request.Source.Addr(), c.invite.request.Sibling
	return nil
}

func (c incoming) checkHop() *mcptt.Refusal {
	return mcptt.BadMedia(c.user.account.Hop().CheckSpeech(*c.invite.SDP, c.info.Opaque))
}

// checkConnect comes early, so that no call rings or pre-empts another and then fails for want of a Connect.
func (c incoming) checkConnect() *mcptt.Refusal {
	switch _, err := c.invite.connect(c.user.Dialect()); {
	case errors.Is(err, mcpc.ErrTooLong):
		return mcptt.NotAcceptable(err.Error())
	case err != nil:
		return mcptt.BadRequest(err.Error())
	}
	return nil
}

func (c incoming) checkRights() *mcptt.Refusal {
	switch {
	case c.user.removed:
		return mcptt.UnknownUser
	case c.user.mayBeIn(c.Call):
		return nil
	case c.info.InGroup():
		return mcptt.NotAuthorised
	}
	return mcptt.NotToBeCalled
}

func (c incoming) checkOffer() *mcptt.Refusal {
	_, r := c.m.codecs.Choose(c.invite.SDP)
	return r
}

// admit applies the limits, unless the call takes the place of one that has passed them. A group's
// call counts against the rate once, or a large group would lose members at random.
func (c incoming) admit() *mcptt.Refusal {
	m := c.m
	if c.invite.replaces != nil || c.info.InGroup() && m.slots.inUse(c.info.Group) && !m.base.Draining() && len(m.calls) < m.config.Limits.Calls {
		return nil
	}
	return m.admit(c.info.Urgency)
}

// refuse turns the call away. The dispatcher still learns of a group's emergency
// for which there is no line, port, codec or key.
func (c incoming) refuse(r *mcptt.Refusal) {
	if info := c.info; info.Urgency.Urgent() && c.user.mayUse(info.Group) {
		c.user.notify(GroupUrgency{Group: info.Group, Urgency: info.Urgency, User: info.Peer.ID})
		recordUrgency(c.Call, info.Urgency, "raised", info.Peer.ID)
	}
	leftOut := r.Status == 503 && r != ShuttingDown || r.Status == 488
	if leftOut {
		c.m.base.Drop("user_left_out")
	}
	if (leftOut || r == UserBusy) && c.user.mayBeIn(c.Call) {
		c.user.notify(c.missed(r))
	}
	if r == noGroupKey {
		c.user.noteKeyless(c.info.Group)
	}
	c.End(mcptt.Rejected(r))
}

// awaitBearer calls nobody until the caller has met its preconditions (RFC 3312). The offer is
// then answered before the leg is known, so that the leg must make do with the format.
func (c incoming) awaitBearer(proceed func()) {
	in := c.invite
	if !offeranswer.MustReserve(in.request, in.SDP) {
		proceed()
		return
	}
	format, _ := in.SDP.Speech.Choose(c.m.codecs...) // There is one, as has been checked.
	c.floor.negotiate(sdp.Floor{Queueing: true}, *in.SDP)
	c.upstream.Answer(*in.SDP, c.m.codecs.Reply(format, c.floor.Parameters()))
	c.m.base.Negotiation(c.upstream, c.Guard).Reserve(offeranswer.Reservation{
		Invite: in.request, Contact: signalling.Contact(c.info.ID), Urgent: c.info.Urgency.Urgent(),
		OnFailure: func() { c.End(mcptt.Rejected(NotReserved)) },
		OnReserved: func() {
			in.SDP = c.agreedOffer()
			proceed()
		},
	})
}

// deliver presents the call to one of the user's clients, and then to the consoles.
func (c incoming) deliver() {
	var l Leg
	r := c.checkAgain()
	if r == nil {
		r = c.supersede()
	}
	if r == nil {
		l, r = c.findLeg()
	}
	if r == nil {
		r = c.negotiate(l.Capabilities())
	}
	if r != nil {
		c.refuse(r)
		return
	}
	c.endReplaced() // If supersede has left it running.
	c.begin(l)
	c.startRinging()
	c.Guard(func() {
		in := c.invite
		c.present(l)
		in.inherits = nil // It is no guide to any further leg.
		c.share()
	})
	if c.info.Urgency.Urgent() {
		c.announceUrgency(c.info.Peer.ID)
	}
}

func (c *Call) startRinging() {
	c.ringTimer.Stop()
	c.ringTimer = c.m.base.Loop.After(c.m.config.RingTimeout, func() {
		c.Guard(func() { c.End(mcptt.EndWith(mcptt.EndNoAnswer, 480)) })
	})
}

// checkAgain covers the wait for the bearer, in which a reload may have come, or the replaced call ended.
func (c incoming) checkAgain() *mcptt.Refusal {
	if r := c.checkRights(); r != nil {
		return r
	}
	if !c.info.Opaque && !c.info.Urgency.Urgent() && c.m.ProtectsGroup(c.info.Group) && c.m.sparedSession(c.info.Group) == "" {
		return mustBeProtected
	}
	if old := c.invite.replaces; old != nil && old.info.Ended {
		c.invite.replaces = nil
		return c.admit()
	}
	return nil
}

// findLeg comes to the clients that have gone silent last. They may only have been out of reach for a moment.
func (c incoming) findLeg() (Leg, *mcptt.Refusal) {
	if l := c.inheritLeg(); l != nil {
		return l, nil
	}
	isSilent := func(client Client) bool { return client.Presence().Silent }
	l, r := c.search(func(client Client) bool { return !isSilent(client) })
	if l == nil && r != AlreadyInCall && slices.ContainsFunc(c.user.clients, isSilent) {
		l, r = c.search(func(Client) bool { return true })
	}
	if l != nil || r != nil {
		return l, r
	}
	if c.user.Connected() || len(c.user.calls) > 0 {
		return nil, UserBusy
	}
	return nil, UserAway
}

// negotiate settles our SDP, which depends on what the leg speaks.
func (c incoming) negotiate(client Capabilities) *mcptt.Refusal {
	offer := c.invite.SDP
	format, r := c.ChooseFormat(offer.Speech, client)
	if r != nil {
		return r
	}
	c.floor.negotiate(client.Floor, *offer)
	if offeranswer.IsPresumed(offer) {
		c.upstream.Offer(c.Proposal(client.Native, client.Format, nil))
	} else if !c.upstream.Agreed() {
		c.upstream.Answer(*offer, c.m.codecs.Reply(format, c.floor.Parameters()))
		c.invite.SDP = c.agreedOffer()
	}
	return nil
}

// Ring tells the controlling function that the user is being asked.
func (c *Call) Ring() {
	status := 183
	if c.info.Kind.Rings() {
		status = 180
	}
	c.progress(sipua.Response{Status: status})
}

// Proceed tells the controlling function that a client is being invited, and will not ask its user.
func (c *Call) Proceed() {
	c.progress(sipua.Response{Status: 183, Headers: []sipua.Header{sipua.H("P-Answer-State", "Unconfirmed")}})
}

func (c *Call) progress(response sipua.Response) {
	if request := c.invite.transaction(); request != nil {
		response.Contact = signalling.Contact(c.info.ID)
		request.Respond(response)
	}
}

// Offering says what has gone before the Connect of an incoming call.
type Offering struct {
	UserAnswered bool
	// HasKey means that the client has had the call's key in a re-INVITE, or that the gateway has opened it for the client.
	HasKey bool
}

// ConnectIncoming sends the Connect of the session's call (TS 24.380 §9.3.2.3.3, §9.3.2.3.5).
// The client's Acknowledge then leads to [Call.Answer] and [Call.Start].
func (s *Session) ConnectIncoming(o Offering) {
	c := s.call
	connect, err := c.Invite().connect(c.user.Dialect())
	if err != nil { // The first leg's has been checked.
		c.Drop(s.client, mcptt.Rejected(mcptt.NotAcceptable(err.Error())))
		return
	}
	if o.HasKey {
		connect.KeyMessage = nil
	}
	if !c.upstream.Agreed() { // The INVITE had no offer, so our 200 makes one.
		c.Answer(o.UserAnswered)
	}
	c.OnceAgreed(func() {
		if s.call != c {
			return
		}
		c.ringTimer.Stop()
		if c.m.config.Upstream.Answer == gatewayconfig.AnswerImmediate {
			c.Answer(o.UserAnswered)
		}
		connect.Streams = streamsInUse(s.client.Layout(), c.floor.state.Enabled)
		s.step(participating.Invited{Connect: connect})
	})
}

// streamsInUse is nil for a call that uses every stream of its session (TS 24.380 §8.3.3.2).
func streamsInUse(layout mcpc.Session, floorControl bool) *mcpc.MediaStreams {
	if floorControl && layout.Streams <= 2 {
		return nil
	}
	streams := &mcpc.MediaStreams{Audio: layout.Audio}
	if floorControl {
		streams.Control = layout.Control
	}
	return streams
}

// Answer sends the 200, unless it has been sent. It is confirmed once the client has accepted.
func (c *Call) Answer(confirmed bool) {
	if c.invite.transaction() == nil || c.info.Ended {
		return
	}
	state := "Unconfirmed"
	if confirmed {
		state = "Confirmed"
	}
	c.ringTimer.Stop()
	c.answered = time.Now()
	c.dialog = c.invite.request.Accept(sipua.Response{
		Contact:     signalling.Contact(c.info.ID),
		Headers:     append(c.privacyHeaders(), signalling.AssertedIdentity(c.user.PublicID), sipua.H("P-Answer-State", state)),
		ContentType: sdp.ContentType,
		Body:        c.upstream.SDP(),
	}, serverDialog{c}.handler())
	c.invite.request, c.ringTimer = nil, nil
	c.letInviteGo()
	serverDialog{c}.watchAck()
}

// OnceAgreed runs a task when the call's media are agreed. That is at once, unless
// our 200 made the offer and the ACK has yet to bring the answer.
func (c *Call) OnceAgreed(task func()) {
	if c.upstream.Agreed() {
		task()
	} else {
		c.onAgreed = append(c.onAgreed, task)
	}
}
