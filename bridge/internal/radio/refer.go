package radio

import (
	"cmp"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

var (
	noSuchSession = &mcptt.Refusal{Status: 481, Warning: "no such pre-established session", Code: mcptt.CodeUnknownCall}
	sessionInUse  = &mcptt.Refusal{Status: 486, Warning: "the pre-established session is in use", Code: mcptt.CodeNoLine}
)

// serveRefer takes a REFER outside the dialog, which names the session in its
// Request-URI and in Target-Dialog. Only the session's own user may use it.
func (u *user) serveRefer(r signalling.Request) *mcptt.Refusal {
	s, refused := u.sessionNamedIn(r.Message)
	if refused != nil {
		return refused
	}
	refused = &mcptt.Refusal{Status: 500, Warning: "internal error"} // It stands after a panic.
	s.guard(func() { refused = s.serveRefer(r) })
	return refused
}

func (u *user) sessionNamedIn(refer *sipua.Message) (*Session, *mcptt.Refusal) {
	id, _ := u.base.UA.ContactID(refer.RequestURI)
	s := u.service.sessions[id]
	target, hasTarget := refer.TargetDialog()
	for _, own := range u.sessions() {
		if s == nil && hasTarget && own.dialog.ID().Matches(target) {
			s = own
		}
	}
	switch {
	case s != nil && s.user != u:
		return nil, mcptt.NotAuthorised
	case s == nil || hasTarget && !s.dialog.ID().Matches(target):
		return nil, noSuchSession
	}
	return s, nil
}

func (s *Session) serveRefer(r signalling.Request) *mcptt.Refusal {
	accept := func() { r.Respond(sipua.Response{Headers: []sipua.Header{sipua.H("Refer-Sub", "false")}}) }
	if len(r.Headers("Refer-To")) > 1 { // RFC 3515 §2.4.2
		return mcptt.BadRequest("the REFER has more than one Refer-To")
	}
	if target, leaving := signalling.LeavingTarget(r.Message); leaving {
		if c := s.control.Call(); c == nil || c.Info().SessionURI != "" && !identity.Equal(target, c.Info().SessionURI) {
			return mcptt.NoSuchCall
		}
		accept()
		s.control.Leave()
		return nil
	}
	request, refused := s.readRefer(r)
	if refused != nil {
		return refused
	}
	if !s.control.CanOriginate() || !s.free() {
		return sessionInUse
	}
	var left owner
	if request.Rejoin != "" {
		if left = s.user.legLeftIn(request.Rejoin, s.dialog.RemoteContact()); left != nil {
			request.InPlaceOf = left.currentCall()
		}
	}
	c, refused := s.user.prepare(r.Incoming, request, s)
	if refused != nil {
		return refuseCall(r.Incoming, refused, request)
	}
	accept()
	s.succeed(left)
	s.listen(c.Call)
	s.control.Originate(c, s.dialog.LocalContact())
	return nil
}

// readRefer finds the call in the escaped headers of the REFER's one target (§10.1.1.2.2.1).
func (s *Session) readRefer(r signalling.Request) (call.Request, *mcptt.Refusal) {
	limits := s.base.BodyLimits
	entry, refused := referTarget(r, limits)
	if refused != nil {
		return call.Request{}, refused
	}
	content := r.Content
	if len(entry.Body) > 0 {
		var err error
		if content, err = signalling.ReadParts(entry.Body, limits); err != nil {
			return call.Request{}, signalling.BadBody(err)
		}
		content.Location = cmp.Or(content.Location, r.Location)
	}
	header := func(name string) string { return cmp.Or(strings.Join(entry.Header.Values(name), ", "), r.Header(name)) }
	request := s.user.readCallRequest(s.user.sessionURIAt(entry.URI), content, header)
	if refused = s.checkProtection(content.SDP, cmp.Or(s.user.GroupOfCall(request.Rejoin), request.Target)); refused != nil {
		return call.Request{}, refused
	}
	request.Privacy = request.Privacy || signalling.AsksForPrivacy(r.Message) // The target's headers do not take it back.
	if content.SDP == nil {
		request.ImplicitFloor = s.ports.RemoteFloor().ImplicitRequest
	}
	if s.ports.Secure() && (request.Protection == nil || !request.Protection.Secure) { // The radio encrypts all that it sends.
		request.Protection = &sdp.Speech{Secure: true, KeyMessage: cmp.Or(request.Protection, &sdp.Speech{}).KeyMessage}
	}
	return request, nil
}

// checkProtection refuses a REFER that asks for SRTP which the radio has no key for. Its SDP, which may be nil, gets
// no answer and so changes nothing in the session.
func (s *Session) checkProtection(offer *sdp.Description, target string) *mcptt.Refusal {
	switch {
	case offer == nil || offer.Speech == nil:
		return nil
	case offer.Speech.Secure && len(offer.Speech.KeyMessage) == 0 && !s.ports.Secure() && !s.service.calls.ProtectsGroup(target):
		return mcptt.Mismatch("RTP/SAVP needs a key in a=key-mgmt:mikey, or a session under RTP/SAVP")
	case offer.Speech.KeyedByHop() && !s.ports.KeyedByHop():
		return mcptt.Mismatch("a=crypto needs a session that was set up with it")
	}
	return mcptt.BadMedia(stream.Check(*offer))
}

func referTarget(r signalling.Request, limits multipart.Limits) (xmlbody.Entry, *mcptt.Refusal) {
	referTo := r.ReferTo()
	if referTo == "" {
		return xmlbody.Entry{}, mcptt.BadRequest("the REFER has no Refer-To")
	}
	if !strings.HasPrefix(strings.ToLower(referTo), "cid:") {
		entry, err := xmlbody.ParseEntry(referTo, limits)
		if err != nil {
			return xmlbody.Entry{}, signalling.BadBody(err)
		}
		return entry, nil
	}
	list := r.Parts.Find(xmlbody.ResourceListsType)
	if part, ok := r.Parts.ByID(referTo); ok {
		list = part.Content
	}
	return onlyEntry(list, limits)
}

func onlyEntry(list []byte, limits multipart.Limits) (xmlbody.Entry, *mcptt.Refusal) {
	if list == nil {
		return xmlbody.Entry{}, mcptt.NoCalledParty
	}
	entries, err := xmlbody.ParseResourceList(list, limits)
	switch {
	case err != nil:
		return xmlbody.Entry{}, signalling.BadBody(err)
	case len(entries) != 1:
		return xmlbody.Entry{}, mcptt.NoCalledParty
	}
	return entries[0], nil
}
