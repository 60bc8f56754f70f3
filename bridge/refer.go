package bridge

import (
	"cmp"
	"regexp"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

var methodBye = regexp.MustCompile(`(?i)[;?]method=BYE\b`)

// leavingTarget returns the call that a REFER asks to leave (TS 24.379 §6.2.4.2).
func leavingTarget(m *sipua.Message) (session string, leaving bool) {
	return methodBye.ReplaceAllString(m.ReferTo(), ""), methodBye.MatchString(m.Header("Refer-To"))
}

// serveRefer takes a REFER outside the dialog, which names the session in its
// Request-URI and in Target-Dialog. Only the session's own user may use it.
func (u *user) serveRefer(r request) *refusal {
	id, _ := u.f.ua.ContactID(r.RequestURI)
	s := u.f.radioSessions[id]
	target, hasTarget := r.TargetDialog()
	for _, own := range devicesOf[*radioSession](u) {
		if s == nil && hasTarget && own.dialog.ID().Matches(target) {
			s = own
		}
	}
	switch {
	case s != nil && s.user != u:
		return notAuthorised
	case s == nil || hasTarget && !s.dialog.ID().Matches(target):
		return noSuchSession
	}
	refused := &refusal{status: 500, warning: "internal error"} // It stands after a panic.
	s.guard(func() { refused = s.serveRefer(r) })
	return refused
}

func (s *radioSession) serveRefer(r request) *refusal {
	accept := func() { r.Respond(sipua.Response{Headers: []sipua.Header{sipua.H("Refer-Sub", "false")}}) }
	if len(r.Headers("Refer-To")) > 1 { // RFC 3515 §2.4.2
		return badRequest("the REFER has more than one Refer-To")
	}
	if target, leaving := leavingTarget(r.Message); leaving {
		if s.call == nil || s.call.session != "" && !identity.Equal(target, s.call.session) {
			return noSuchCall
		}
		accept()
		s.leave()
		return nil
	}
	wish, refused := s.readRefer(r)
	if refused != nil {
		return refused
	}
	if !s.canOriginate() || !s.free() {
		return sessionInUse
	}
	c, refused := s.user.prepareCall(wish, func() leg { return s })
	if refused != nil {
		return refuseCall(r.Incoming, refused, wish)
	}
	accept()
	s.originate(c, s.dialog.LocalContact())
	return nil
}

// refuseCall tells a radio that asked for an emergency that none has begun.
func refuseCall(in *sipua.Incoming, refused *refusal, wish callRequest) *refusal {
	if urgencyAfter("", wish.info) == "" {
		return refused
	}
	refuseUrgency(in, refused, "")
	return nil
}

// readRefer finds the call in the escaped headers of the REFER's one target (§10.1.1.2.2.1).
func (s *radioSession) readRefer(r request) (callRequest, *refusal) {
	limits := s.f.settings.bodyLimits
	entry, refused := referTarget(r, limits)
	if refused != nil {
		return callRequest{}, refused
	}
	content := r.Content
	if len(entry.Body) > 0 {
		var err error
		if content, err = signalling.ReadParts(entry.Body, limits); err != nil {
			return callRequest{}, badBody(err)
		}
		content.Location = cmp.Or(content.Location, r.Location)
	}
	header := func(name string) string { return cmp.Or(strings.Join(entry.Header.Values(name), ", "), r.Header(name)) }
	wish := s.user.wishOf(s.user.sessionAt(entry.URI), content, header)
	wish.privacy = wish.privacy || asksForPrivacy(r.Message) // The target's headers do not take it back.
	if content.SDP == nil {
		wish.implicitFloor = s.RemoteFloor().ImplicitRequest
	}
	if s.Secure() && (wish.protection == nil || !wish.protection.Secure) { // The radio encrypts all that it sends.
		wish.protection = &sdp.Speech{Secure: true, KeyMessage: cmp.Or(wish.protection, &sdp.Speech{}).KeyMessage}
	}
	return wish, nil
}

func referTarget(r request, limits multipart.Limits) (xmlbody.Entry, *refusal) {
	referTo := r.ReferTo()
	if referTo == "" {
		return xmlbody.Entry{}, badRequest("the REFER has no Refer-To")
	}
	if !strings.HasPrefix(strings.ToLower(referTo), "cid:") {
		entry, err := xmlbody.ParseEntry(referTo, limits)
		if err != nil {
			return xmlbody.Entry{}, badBody(err)
		}
		return entry, nil
	}
	list := r.Parts.Find(xmlbody.ResourceListsType)
	if part, ok := r.Parts.ByID(referTo); ok {
		list = part.Content
	}
	return onlyEntry(list, limits)
}

func onlyEntry(list []byte, limits multipart.Limits) (xmlbody.Entry, *refusal) {
	if list == nil {
		return xmlbody.Entry{}, noCalledParty
	}
	entries, err := xmlbody.ParseResourceList(list, limits)
	switch {
	case err != nil:
		return xmlbody.Entry{}, badBody(err)
	case len(entries) != 1:
		return xmlbody.Entry{}, noCalledParty
	}
	return entries[0], nil
}

// wishOf reads a radio's call request. The target may be a group, a user, or the
// session identity of a call to rejoin.
func (u *user) wishOf(target string, content signalling.Content, header func(name string) string) callRequest {
	target, content.Info.RequestURI = u.groupID(target), u.groupID(content.Info.RequestURI)
	wish := callRequest{
		info: content.Info, target: target, location: content.Location,
		resourcePriority: header("Resource-Priority"), privacy: hasToken(header("Privacy"), "id"),
	}
	isGroup := u.f.settings.isGroup
	if content.Info.SessionType != mcpttinfo.Private && !isGroup(target) && (u.groupOfSession(target) != "" || isGroup(content.Info.RequestURI)) {
		wish.rejoin, wish.target = target, content.Info.RequestURI
	}
	switch answer := header("Answer-Mode"); {
	case hasToken(header("Priv-Answer-Mode"), "auto"):
		wish.answer = protocol.AnswerForced
	case hasToken(answer, "manual"): // Of two modes, the one that opens no microphone.
		wish.answer = protocol.AnswerManual
	case hasToken(answer, "auto"):
		wish.answer = protocol.AnswerAutomatic
	}
	if content.SDP != nil {
		wish.readOffer(*content.SDP)
	}
	return wish
}

func (wish *callRequest) readOffer(offer sdp.Description) {
	wish.fullDuplex = !offer.HasFloorControl()
	wish.implicitFloor = !wish.fullDuplex && offer.Control.Floor.ImplicitRequest
	if offer.Speech.Protected() {
		wish.protection = offer.Speech
	}
}

func hasToken(list, token string) bool {
	for item := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ';' || r == ',' || r == ' ' || r == '\t' }) {
		if strings.EqualFold(item, token) {
			return true
		}
	}
	return false
}
