package bridge

import (
	"cmp"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/offeranswer"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// establishSession takes a radio's INVITE (TS 24.379 §8.2.2).
func (u *user) establishSession(r request, replaced radioOwner) *refusal {
	f, s := u.f, &radioSession{invite: r.Incoming}
	offer := cmp.Or(r.SDP, offeranswer.Presumed(r.Message, f.settings.codecs...))
	format, refused := f.settings.radioFormat(offer)
	if refused = cmp.Or(refused, s.checkOffer(*offer), u.admitSession(replaced)); refused != nil {
		return refused
	}
	s.f, s.owner, s.source, s.successorOf = f, s, r.Source, replaced
	s.init(u, newID(), s)
	if s.Stream, refused = f.openStream(offer.Speech.Address.Addr(), 0, guarded(s, s.receive)); refused != nil {
		return refused
	}
	f.opening[s] = struct{}{}
	s.Signalling = r.Source.Addr()
	s.Speech.Forward()
	if r.SDP == nil {
		s.Offer(stream.Proposal{Formats: offer.Speech.Formats, Floor: s.floorParameters()})
	} else {
		s.Answer(*offer, f.settings.reply(format, s.floorParameters()))
	}
	r.OnCancel(func() { s.guard(func() { s.close(cancelled) }) })
	s.guard(func() { s.reserve(s.acceptInvite) })
	return nil
}

// admitSession applies the limits, under which a session counts from its INVITE on.
func (u *user) admitSession(replaced radioOwner) *refusal {
	f := u.f
	all, own := len(f.radioSessions)+len(f.opening), len(devicesOf[*radioSession](u))
	if _, makesRoom := replaced.(*radioSession); makesRoom {
		all, own = all-1, own-1
	}
	for s := range f.opening {
		if s.user == u {
			own++
		}
	}
	switch limits := f.settings.Limits; {
	case f.draining:
		return shuttingDown
	case all >= limits.Sessions:
		return pastLimit("sessions")
	case own >= limits.SessionsPerUser:
		return pastLimit("sessions_per_user")
	}
	return nil
}

func (s *radioSession) acceptInvite() {
	s.dialog, s.invite = s.invite.Accept(sipua.Response{
		Contact: contact(s.id), Headers: []sipua.Header{signalling.AssertedIdentity(s.f.settings.PreEstablishedURI)},
		ContentType: sdp.ContentType, Body: s.SDP(), PeerRefreshes: true,
	}, s.dialogHandler()), nil
	if s.Agreed() { // Otherwise the ACK brings the answer.
		s.establish()
	}
}

func (s *radioSession) answerTaken() {
	switch refused := s.checkOffer(s.Remote()); {
	case refused != nil:
		s.close(rejected(refused))
	case !s.established:
		s.establish()
	case s.call != nil:
		s.call.routeSpeaker()
	}
}

// establish gives the user the session, unless a reload or a shutdown has come between.
func (s *radioSession) establish() {
	f, u := s.f, s.user
	if f.draining || f.users.user(u.ID) != u {
		s.close(fault)
		return
	}
	delete(f.opening, s)
	f.radioSessions[s.id], s.established = s, true
	u.attach(s)
	s.endReplaced()
	u.announceBearers(s.address())
	s.log().Info("session established", "codec", s.Format().Name, "source", s.source)
}
