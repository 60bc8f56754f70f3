package bridge

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// onDemand is a dialog with a radio that lasts for one call, and so needs no MCPC.
type onDemand struct {
	radio
	id    string
	call  *call
	first codec.Format // What the radio is taken to speak until that is agreed.

	// Towards the radio:
	to       address
	replaces *radioSession
	dialing  *sipua.Invitation
	// From the radio:
	invite *sipua.Incoming
	offer  *sdp.Description
}

func newOnDemand(c *call, to address, replaces *radioSession) *onDemand {
	l := &onDemand{id: newID(), call: c, to: to, replaces: replaces}
	l.f, l.owner = c.f, l
	l.first, _ = c.incoming.SDP.Speech.Choose(c.f.settings.codecs...)
	if replaces != nil {
		l.listening = maps.Clone(replaces.listening)
		if own, ok := c.incoming.SDP.Speech.Match(replaces.Format()); ok {
			l.first = own
		}
	}
	return l
}

// mayHaveOnDemandLeg counts such legs as the sessions that they stand in for. No
// other limit holds for urgent calls, which get as many again.
func (u *user) mayHaveOnDemandLeg(urgent bool) bool {
	room := u.f.settings.Limits.SessionsPerUser
	if urgent {
		room *= 2
	}
	for _, c := range u.calls {
		if _, ok := c.leg.(*onDemand); ok {
			room--
		}
	}
	return room > 0
}

// onDemandLeg returns nil if the user has no radio, has this very call on it, or has too many.
func (u *user) onDemandLeg(c *call) leg {
	addresses := u.radioAddresses()
	repeated := slices.ContainsFunc(u.calls, func(other *call) bool {
		_, ok := other.leg.(*onDemand)
		return ok && identity.Equal(other.session, c.session) && identity.Equal(other.group, c.group)
	})
	if len(addresses) == 0 || repeated || !u.mayHaveOnDemandLeg(c.urgent()) {
		return nil
	}
	return newOnDemand(c, addresses[0], nil)
}

func (l *onDemand) name() string { return l.id }

func (l *onDemand) guard(task func()) { l.call.guard(task) }

func (l *onDemand) currentCall() *call { return l.call }

func (l *onDemand) close(why ending) { l.call.end(why) }

func (l *onDemand) checkOffer(sdp.Description) *refusal { return nil }

func (l *onDemand) serveRefer(request) *refusal { return noSuchSession }

func (l *onDemand) speechFormat() codec.Format {
	if l.Stream == nil {
		return l.first
	}
	return cmp.Or(l.Format(), l.first)
}

func (l *onDemand) floorWishes() sdp.Floor {
	switch {
	case l.offer == nil:
		return sdp.Floor{Queueing: true}
	case l.offer.Control == nil:
		return sdp.Floor{}
	}
	return l.offer.Control.Floor
}

// answerTaken also starts a call whose radio made no offer.
func (l *onDemand) answerTaken() {
	if l.invite != nil {
		l.call.start()
	}
	l.call.routeSpeaker()
}

func (l *onDemand) floorParameters() sdp.Floor { return l.call.floorParameters() }

func (l *onDemand) open(near netip.Addr, floorControl bool) (refused *refusal) {
	var receive func([]byte)
	if floorControl {
		receive = guarded(l, func(datagram []byte) {
			for packet := range l.f.packets(datagram) {
				l.f.floorFromClient(l.call, packet)
			}
		})
	}
	l.Stream, refused = l.f.openStream(near, 0, receive)
	return refused
}

// focus is our Contact, which the radio takes for the session identity.
func (l *onDemand) focus() sipua.Contact {
	return signalling.Focus(l.id)
}

// present invites the radio (TS 24.379 §6.3.2.2.5.2, §6.3.2.2.6.2).
func (l *onDemand) present(c *call) {
	near, withICE := c.incoming.SDP.Speech.Address.Addr(), false
	if sessions := devicesOf[*radioSession](c.user); len(sessions) > 0 {
		known := cmp.Or(l.replaces, sessions[0]).Remote().Speech
		near, withICE = known.Address.Addr(), known.ICE.Enabled()
	}
	if refused := l.open(near, c.floor.enabled); refused != nil {
		c.end(rejected(refused))
		return
	}
	l.routeMicrophone()
	proposal := c.proposal(l, cmp.Or(c.network.Format(), l.first), c.incoming.SDP.Speech)
	proposal.ICE, proposal.Preconditions = withICE, true
	invite := c.user.towardsRadio(l.to, withLocation(c.location, sdpPart(l.Offer(proposal)), infoPart(c.incoming.ClientInfo()))...)
	invite.Contact, invite.Headers = l.focus(), append(invite.Headers, l.inviteHeaders()...)
	if !c.incoming.manual {
		c.incoming.Respond(sipua.Response{Status: 183, Contact: contact(c.id), Headers: []sipua.Header{sipua.H("P-Answer-State", "Unconfirmed")}})
	}
	l.dialing = c.f.setupOf(l.Stream, l).Invite(c.f.ua, invite, offeranswer.Caller{
		OnProvisional: func(m *sipua.Message) {
			if c.incoming.manual && (m.Status != 183 || m.Header("RSeq") == "") { // A reliable 183 is about its bearer.
				c.ring()
			}
		},
		OnFailure: func(m *sipua.Message) { c.end(ending{protocol.EndDeclined, refusalIn(m)}) },
		OnDialog: func(dialog *sipua.Dialog) {
			l.dialog, l.dialing = dialog, nil
			dialog.SetHandler(l.dialogHandler())
		},
		OnAnswer: l.answered,
	})
}

func (l *onDemand) inviteHeaders() []sipua.Header {
	in, mode := l.call.incoming, "Auto"
	if in.manual {
		mode = "Manual"
	}
	headers := in.Copy("Resource-Priority", "Priv-Answer-Mode")
	if in.Header("Priv-Answer-Mode") == "" {
		headers = append(headers, sipua.H("Answer-Mode", mode))
	}
	if l.replaces != nil {
		l.replaces.replaced = true
		headers = append(headers, l.replaces.dialog.ID().Replaces())
	}
	return headers
}

func (l *onDemand) answered(m *sipua.Message, badAnswer error) {
	c := l.call
	l.source = m.Source
	if refused := badMedia(badAnswer); refused != nil {
		c.end(rejected(refused))
		return
	}
	l.rememberFocus()
	c.answer(true)
	c.onceAgreed(c.start)
}

// originateOnDemand takes a radio's INVITE for a call (TS 24.379 §10.1.1.3.1.1, §11.1.1.3.1.1).
func (u *user) originateOnDemand(r request, replaced radioOwner) *refusal {
	r.SDP = cmp.Or(r.SDP, offeranswer.Presumed(r.Message, u.f.settings.codecs...))
	format, refused := u.f.settings.radioFormat(r.SDP)
	if refused != nil {
		return refused
	}
	if !u.mayHaveOnDemandLeg(urgencyAfter("", r.Info) != "") {
		return tooManyCalls
	}
	target := r.Info.RequestURI
	if list := r.Parts.Find(xmlbody.ResourceListsType); list != nil && r.Info.SessionType == mcpttinfo.Private {
		entry, refused := onlyEntry(list, u.f.settings.bodyLimits)
		if refused != nil {
			return refused
		}
		target = entry.URI
	}
	l := &onDemand{id: newID(), invite: r.Incoming, offer: r.SDP, first: format}
	l.f, l.owner, l.source, l.successorOf = u.f, l, r.Source, replaced
	if refused = l.open(r.SDP.Speech.Address.Addr(), r.SDP.Control != nil); refused != nil {
		return refused
	}
	l.Signalling = r.Source.Addr()
	if u.rejoins(r) {
		target = u.sessionAt(r.RequestURI)
	}
	wish := u.wishOf(target, r.Content, r.Header)
	c, refused := u.prepareCall(wish, func() leg { return l })
	if refused != nil {
		l.Close()
		return refuseCall(r.Incoming, refused, wish)
	}
	l.call = c.call
	l.routeMicrophone()
	r.OnCancel(func() { l.guard(func() { c.end(left) }) })
	l.guard(func() { l.reserve(c.dial) })
	return nil
}

func (l *onDemand) progress(_ *call, m *sipua.Message) {
	l.invite.Respond(sipua.Response{Status: m.Status, Contact: l.focus(), Headers: m.Copy("P-Answer-State")})
}

func (l *onDemand) connect(c *call, answer signalling.Acceptance) {
	floor := l.floorParameters()
	floor.ImplicitRequest, floor.NoFloorControl = c.floor.implicit, !c.floor.enabled
	answeredEarly := l.Agreed()
	if offeranswer.IsPresumed(l.offer) {
		l.Offer(stream.Proposal{Formats: c.f.settings.formatsFor(l, c.network.Format()), Floor: floor})
	} else if !answeredEarly {
		l.Answer(*l.offer, c.f.settings.reply(l.first, floor))
	}
	parts := multipart.Parts{sdpPart(l.SDP())}
	if answer.HasInfo {
		parts = append(parts, infoPart(answer.Info))
	}
	response := sipua.Response{Warning: answer.Facts.WarningText, Contact: l.focus(), PeerRefreshes: true}
	response.ContentType, response.Body = parts.Marshal()
	l.dialog = l.invite.Accept(response, l.dialogHandler())
	l.endReplaced()
	l.rememberFocus()
	if answeredEarly && l.Remote().HasFloorControl() && !c.floor.enabled {
		l.floorDeclined(c)
	}
	if l.Agreed() { // Otherwise the ACK brings the answer.
		c.start()
	}
}

func (l *onDemand) release(_ *call, why ending) {
	l.dialing.Cancel()
	why.closeDialog(l.invite, l.dialog)
	l.Close()
	if l.replaces != nil {
		l.replaces.replaced = false
	}
}

// serveInvite takes a radio's INVITE outside a dialog.
func (u *user) serveInvite(r request) *refusal {
	replaced, refused := u.replacedRadio(r.Incoming)
	_, toSession := u.f.ua.ContactID(r.RequestURI)
	switch {
	case refused != nil:
		return refused
	case u.f.opensSession(r.Incoming):
		return u.establishSession(r, replaced)
	case u.rejoins(r), sameService(r.RequestURI, u.f.settings.URI) && r.HasInfo:
		return u.originateOnDemand(r, replaced)
	case toSession:
		return noSuchCall
	}
	return &refusal{status: 404, warning: "no service has this address; pre-established sessions are at " + u.f.settings.PreEstablishedURI}
}
