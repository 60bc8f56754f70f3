package radio

import (
	"cmp"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// originateOnDemand takes a radio's INVITE for a call (TS 24.379 §10.1.1.3.1.1, §11.1.1.3.1.1).
func (u *user) originateOnDemand(r signalling.Request, replaced owner) *mcptt.Refusal {
	l := &onDemand{id: function.NewID(), invite: r.Incoming}
	l.peer = peer{service: u.service, user: u, base: u.base, owner: l, link: linkOf(r), source: r.Source, since: time.Now()}
	l.radio = u.radioAt(r.Contact())
	r.SDP = cmp.Or(r.SDP, offeranswer.Presumed(r.Message, l.codecs()...))
	format, refused := l.codecs().Choose(r.SDP)
	if refused != nil {
		return refused
	}
	if !u.mayHaveOnDemandLeg(mcptt.UrgencyOf(r.Info), replaced) {
		return mcptt.TooManyCalls
	}
	target, refused := u.targetOf(r)
	if refused != nil {
		return refused
	}
	l.offer, l.first = r.SDP, format
	if refused = l.openPorts(r.SDP.Speech.Address.Addr(), mcptt.UrgencyOf(r.Info), r.SDP.Control != nil); refused != nil {
		return refused
	}
	if refused = mcptt.BadMedia(l.ports.Check(*r.SDP)); refused != nil {
		l.ports.Close()
		return refused
	}
	l.ports.Signalling = r.Source.Addr()
	request := u.readCallRequest(target, r.Content, r.Header)
	request.KeyedByHop = r.SDP.Speech.KeyedByHop()
	request.AnyNumber = !offeranswer.MustReserve(l.invite, l.offer)
	if replaced != nil {
		request.InPlaceOf = replaced.currentCall()
	}
	c, refused := u.prepare(r.Incoming, request, l)
	if refused != nil {
		l.ports.Close()
		return refuseCall(r.Incoming, refused, request)
	}
	l.call = c.Call
	l.succeed(replaced)
	l.listen(c.Call)
	l.RouteMicrophone()
	r.OnCancel(func() { l.guard(func() { c.Drop(l, mcptt.Left) }) })
	l.guard(func() {
		// This answers before the controlling function has, and so offers the most that the user may have.
		if offeranswer.MustReserve(l.invite, l.offer) {
			l.ports.Answer(*l.offer, l.codecs().Reply(l.first, u.FloorLimits()))
		}
		l.awaitBearer(offeranswer.Reservation{Invite: l.invite, Contact: l.focus(), Urgent: c.Info().Urgency.Urgent(), OnReserved: c.Dial})
	})
	return nil
}

// targetOf returns the group, the user or the session identity that an INVITE calls.
func (u *user) targetOf(r signalling.Request) (string, *mcptt.Refusal) {
	target := r.Info.RequestURI
	if list := r.Parts.Find(xmlbody.ResourceListsType); list != nil && mcptt.ParseKind(r.Info.SessionType).IsPrivate() {
		entry, refused := onlyEntry(list, u.base.BodyLimits)
		if refused != nil {
			return "", refused
		}
		target = entry.URI
	}
	if u.rejoins(r) {
		target = u.sessionURIAt(r.RequestURI)
	}
	return target, nil
}

func (l *onDemand) Progress(m *sipua.Message) {
	l.invite.Respond(sipua.Response{Status: m.Status, Contact: l.focus(), Headers: m.Copy("P-Answer-State")})
}

func (l *onDemand) Connect(answer signalling.Acceptance) {
	c, ours := l.call, l.floorParameters()
	agreed := c.Floor().State()
	ours.ImplicitRequest, ours.NoFloorControl = agreed.Implicit, !agreed.Enabled
	answeredEarly := l.ports.Agreed()
	if offeranswer.IsPresumed(l.offer) {
		proposal := c.Proposal(true, c.Upstream().Format(), nil)
		proposal.Floor = ours
		l.ports.Offer(proposal)
	} else if !answeredEarly {
		if c.Info().Opaque { // The tag covers the header, so all use the server's number. An answer may choose it (RFC 3264 §6.1).
			l.first.PayloadType = c.Upstream().Format().PayloadType
		}
		l.ports.Answer(*l.offer, l.codecs().Reply(l.first, ours))
	}
	parts := multipart.Parts{signalling.SDPPart(l.ports.SDP())}
	if answer.HasInfo {
		parts = append(parts, signalling.InfoPart(answer.Info))
	}
	response := sipua.Response{Warning: answer.Facts.WarningText, Contact: l.focus(), PeerRefreshes: true}
	response.ContentType, response.Body = parts.Marshal()
	l.dialog = l.invite.Accept(response, l.dialogHandler())
	l.endReplaced()
	l.user.rememberFocus(l)
	if answeredEarly && l.ports.Remote().HasFloorControl() && !agreed.Enabled {
		l.FloorDeclined()
	}
	if l.ports.Agreed() { // Otherwise the ACK brings the answer.
		c.Start(l)
	}
}
