package radio

import (
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// This file is a radio's INVITE that takes the place of one of its dialogs. After a
// refusal that dialog is as it was (RFC 3891 §3).

var wouldEndCall = &mcptt.Refusal{Status: 486, Warning: "the dialog in Replaces has a call, which this INVITE would end", Code: mcptt.CodeNoLine}

// replacedBy returns what an INVITE names in Replaces, which must be the user's own, or nil.
func (u *user) replacedBy(in *sipua.Incoming) (owner, *mcptt.Refusal) {
	dialog, ok := in.Replaces()
	if !ok {
		return nil, call.NotReplaceable
	}
	if dialog == nil {
		return nil, nil
	}
	for _, p := range u.peers() {
		if p.dialog == dialog {
			return p.owner, nil
		}
	}
	return nil, mcptt.NotAuthorised
}

// replaceCall takes a Replaces that names a dialog with a call. An on-demand call moves to
// the new dialog. Otherwise the call gives way only to an urgent one that is no less urgent.
func (u *user) replaceCall(r signalling.Request, old owner) *mcptt.Refusal {
	asked, holds := mcptt.UrgencyOf(r.Info), old.currentCall().Info().Urgency
	refused := wouldEndCall
	if l, ok := old.(*onDemand); ok && l.isContinuedBy(r) {
		if refused = l.moveTo(r); refused == nil {
			return nil
		}
	}
	if asked.Urgent() && asked >= holds && u.asksForCall(r) {
		return u.originateOnDemand(r, old)
	}
	return refused
}

// rejoin takes an INVITE to a past call. A leg that the radio has left behind in that call counts
// as replaced. The server is asked afresh, unless that could cost the call its urgency.
func (u *user) rejoin(r signalling.Request) *mcptt.Refusal {
	old := u.legLeftIn(r.RequestURI, r.Contact())
	if l, ok := old.(*onDemand); ok && l.call.Info().Urgency.Urgent() && l.isContinuedBy(r) && l.moveTo(r) == nil {
		return nil
	}
	return u.originateOnDemand(r, old)
}

// legLeftIn returns the on-demand leg that the radio with this Contact still has in a call that it rejoins, or nil.
func (u *user) legLeftIn(target, contact string) owner {
	id, _ := u.base.UA.ContactID(target)
	for _, l := range u.onDemandLegs() {
		sameCall := identity.Same(l.call.Info().SessionURI, u.sessionURIAt(target))
		if l.dialog != nil && (l.id == id || sameCall && identity.Equal(l.dialog.RemoteContact(), contact)) {
			return l
		}
	}
	return nil
}

// isContinuedBy reports whether an INVITE asks for the leg's own call, and has no news of an emergency for the server.
func (l *onDemand) isContinuedBy(r signalling.Request) bool {
	u, info := l.user, l.call.Info()
	if info.Urgency.After(r.Info) != info.Urgency || r.Info.Alert == mcpttinfo.True {
		return false
	}
	if !u.service.isService(r.RequestURI) {
		id, _ := u.base.UA.ContactID(r.RequestURI)
		return id == l.id || identity.Same(u.sessionURIAt(r.RequestURI), info.SessionURI)
	}
	switch target, refused := u.targetOf(r); {
	case refused != nil:
		return false
	case target == "":
		return true
	case info.InGroup():
		return u.StandsFor(info.Group, identity.Among(u.Groups, target))
	default:
		return identity.Equal(target, info.Peer.ID)
	}
}

// moveTo gives the leg a new dialog. Its ports stay, and the server sees nothing of it.
func (l *onDemand) moveTo(r signalling.Request) *mcptt.Refusal {
	format, refused := l.checkMove(r)
	if refused != nil {
		return refused
	}
	l.guard(func() {
		l.link, l.source, l.ports.Signalling = linkOf(r), r.Source, r.Source.Addr()
		l.protect()
		var parts multipart.Parts
		if r.SDP == nil {
			parts = append(parts, signalling.SDPPart(l.ports.Reoffer()))
		} else {
			l.ports.Answer(*r.SDP, l.codecs().Reply(format, l.floorParameters()))
			parts = append(parts, signalling.SDPPart(l.ports.SDP()))
		}
		if urgency := l.call.Info().Urgency; urgency.Urgent() {
			parts = append(parts, signalling.InfoPart(urgency.Indicators()))
		}
		response, old := sipua.Response{Contact: l.focus(), PeerRefreshes: true}, l.dialog
		response.ContentType, response.Body = parts.Marshal()
		l.dialog = r.Accept(response, l.dialogHandler())
		old.Bye(0)
		l.call.RouteSpeaker()
	})
	return nil
}

// checkMove holds the offer to what the leg's ports and the server's side can go on with.
func (l *onDemand) checkMove(r signalling.Request) (codec.Format, *mcptt.Refusal) {
	if !l.call.Info().Open {
		return codec.Format{}, wouldEndCall
	}
	format, refused := l.formatFrom(r.SDP, l.call)
	switch offer := r.SDP; {
	case refused != nil || offer == nil:
	case offer.Speech.Protected() != l.call.Info().Opaque && !l.call.Info().ProtectedGroup:
		refused = call.ProtectionFixed
	case offer.HasFloorControl() != l.ports.Remote().HasFloorControl(),
		offer.Speech.Address.Addr().Is4() != l.ports.Remote().Speech.Address.Addr().Is4():
		refused = mcptt.NotAcceptable("a call that moves to a new dialog must keep its streams and their address family")
	case offeranswer.MustReserve(r.Incoming, offer):
		refused = call.NotReserved
	}
	return format, refused
}

// succeed notes what the peer replaces, which may be nil. Such a session takes no more calls, since they would end with it.
func (p *peer) succeed(old owner) {
	if s, ok := old.(*Session); ok {
		s.successors++
	}
	p.successorOf = old
}

// spareReplaced lets go of what the peer was to replace.
func (p *peer) spareReplaced() {
	if s, ok := p.successorOf.(*Session); ok {
		s.successors--
	}
	p.successorOf = nil
}

// endReplaced follows the peer's own acceptance.
func (p *peer) endReplaced() {
	if old := p.successorOf; old != nil {
		p.spareReplaced()
		old.guard(func() { old.Close(mcptt.Left) })
	}
}
