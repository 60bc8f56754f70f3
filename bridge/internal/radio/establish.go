package radio

import (
	"cmp"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// establishSession takes a radio's INVITE (TS 24.379 §8.2.2).
func (u *user) establishSession(r signalling.Request, replaced owner) *mcptt.Refusal {
	s := &Session{invite: r.Incoming}
	s.peer = peer{service: u.service, user: u, base: u.base, owner: s, link: linkOf(r), source: r.Source}
	offer := cmp.Or(r.SDP, offeranswer.Presumed(r.Message, s.codecs()...))
	format, refused := s.codecs().Choose(offer)
	if refused = cmp.Or(refused, s.checkOffer(*offer), u.admitSession()); refused != nil {
		return refused
	}
	s.control = u.NewSession(function.NewID(), s, false)
	if refused = s.open(offer.Speech.Address.Addr(), mcptt.Normal, call.Guarded(s.guard, s.receive)); refused != nil {
		for _, old := range u.sessions() { // The ports may be held by this radio's dead sessions.
			old.probe()
		}
		return refused
	}
	if refused = mcptt.BadMedia(s.ports.Check(*offer)); refused != nil {
		s.ports.Close()
		return refused
	}
	u.service.opening[s] = struct{}{}
	s.succeed(replaced)
	s.ports.Signalling = r.Source.Addr()
	s.ports.Speech.Forward()
	if r.SDP == nil {
		s.ports.Offer(stream.Proposal{Formats: offer.Speech.Formats, Floor: s.floorParameters()})
	} else {
		s.ports.Answer(*offer, s.codecs().Reply(format, s.floorParameters()))
	}
	r.OnCancel(func() { s.guard(func() { s.Close(mcptt.Cancelled) }) })
	s.guard(func() {
		s.awaitBearer(offeranswer.Reservation{Invite: s.invite, Contact: signalling.Contact(s.Name()), OnReserved: s.acceptInvite})
	})
	return nil
}

func (s *Session) receive(datagram []byte) {
	s.silent = false
	s.user.noteLife()
	s.control.Receive(datagram)
}

func (s *Session) checkOffer(offer sdp.Description) *mcptt.Refusal {
	if offer.Control == nil {
		return mcptt.NotAcceptable("a pre-established session needs an m=application stream for call control")
	}
	return nil
}

// admitSession applies the limits, under which a session counts from its INVITE on. One
// of the user's established sessions makes way if it must; see [user.evict].
func (u *user) admitSession() *mcptt.Refusal {
	service, opening := u.service, 0
	for s := range service.opening {
		if s.user == u {
			opening++
		}
	}
	switch limits, makesRoom := service.config.Limits, opening < len(u.sessions()); {
	case u.base.Draining():
		return call.ShuttingDown
	case makesRoom:
	case len(service.sessions)+len(service.opening) >= limits.Sessions:
		return mcptt.PastLimit("sessions")
	case len(u.sessions())+opening >= limits.SessionsPerUser:
		return mcptt.PastLimit("sessions_per_user")
	}
	return nil
}

func (s *Session) acceptInvite() {
	s.dialog, s.invite = s.invite.Accept(sipua.Response{
		Contact:     signalling.Contact(s.Name()),
		Headers:     []sipua.Header{signalling.AssertedIdentity(s.service.config.PreEstablishedURI)},
		ContentType: sdp.ContentType, Body: s.ports.SDP(), PeerRefreshes: true,
	}, s.dialogHandler()), nil
	if s.ports.Agreed() { // Otherwise the ACK brings the answer.
		s.establish()
	}
}

func (s *Session) answerTaken() {
	switch refused := s.checkOffer(s.ports.Remote()); {
	case refused != nil:
		s.Close(mcptt.Rejected(refused))
	case !s.established:
		s.establish()
	case s.control.Call() != nil:
		s.control.Call().RouteSpeaker()
	}
}

// establish gives the user the session, unless a reload or a shutdown has come between.
func (s *Session) establish() {
	u := s.user
	if u.base.Draining() || u.Removed() {
		s.Close(mcptt.Fault)
		return
	}
	delete(u.service.opening, s)
	u.service.sessions[s.Name()], s.established, s.since = s, true, time.Now()
	u.Attach(s)
	s.endReplaced()
	if !s.protected() {
		u.announceBearers(s.address())
	}
	s.control.Log().Info("session established", "codec", s.ports.Format().Name, "source", s.source)
	u.evict(s)
	u.probeCalls()
	u.Arrived(s)
}
