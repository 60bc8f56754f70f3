package bridge

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// A MESSAGE gets 200 only if its whole body was taken or passed on. An emergency
// in it goes through in any case, and the refusal then says so.

func unsupported(format string, args ...any) *refusal {
	return &refusal{415, fmt.Sprintf(format, args...), protocol.CodeBadRequest}
}

func deliveredInPart(why *refusal) *refusal {
	if why == nil {
		return nil
	}
	return &refusal{why.status, signalling.DeliveredInPart + why.warning, why.code}
}

// unread is the refusal for the parts that could not be read, or nil.
func (r request) unread() *refusal {
	if r.Unread == nil {
		return nil
	}
	return badBody(r.Unread)
}

// finish answers with the refusal, or with 200 if there is none.
func (r request) finish(refused *refusal) {
	if refused != nil {
		refused.send(r.Incoming)
		return
	}
	r.Respond(sipua.Response{})
}

// partBeyond returns the type of a part that is not the first of one of these types, or "".
func partBeyond(parts multipart.Parts, types ...string) string {
	for _, p := range parts {
		if !slices.Contains(types, p.Type) {
			return p.Type
		}
		types = without(types, p.Type)
	}
	return ""
}

// serveMessage takes a radio's MESSAGE: an emergency alert (TS 24.379 §12.1.2.1),
// or a report on MBMS bearers.
func (u *user) serveMessage(r request) *refusal {
	report := r.Parts.Find(xmlbody.MBMSUsageType)
	switch extra := partBeyond(r.Parts, mcpttinfo.ContentType, xmlbody.MBMSUsageType); {
	case r.AboutEmergency():
	case report == nil:
		return unsupported("a MESSAGE must be an emergency alert or an MBMS listening report")
	case extra != "":
		return unsupported("an MBMS listening report cannot carry %.80s", extra)
	default:
		return u.takeListeningReport(r, report)
	}
	attachments, err := r.UserAttachments()
	leftOut := r.unread()
	if err != nil {
		leftOut = unsupported("%v", err)
	}
	u.sendAlert(r.Content, attachments, func(refused *refusal) { r.finish(cmp.Or(refused, deliveredInPart(leftOut))) })
	return nil
}

// deliverMessage takes a controlling function's MESSAGE for this user (§12.1.2.2).
func (u *user) deliverMessage(r request) *refusal {
	if notice := r.Parts.Find(xmlbody.RegroupType); notice != nil && !r.AboutEmergency() {
		return u.deliverRegroup(r, notice)
	}
	info := clientInfo(r.Content, asksForPrivacy(r.Message))
	group := info.CallingGroupID
	if group == "" && u.f.settings.isGroup(info.RequestURI) {
		group = info.RequestURI
	}
	if u.admitTo(group, info); group != "" && !u.mayUse(group) && !u.hasAlertIn(group) {
		return notAuthorised
	}
	isReceipt := isTrue(info.AlertReceived) || isTrue(info.EmergencyReceived)
	if !isReceipt {
		u.noteAlert(info, group, r.Location)
	}
	if !isReceipt && statesUrgency(info) {
		u.noteGroupUrgency(group, r)
	}
	if !r.AboutEmergency() && !isReceipt {
		return u.passToRadios(r, unsupported("the user has only a console, which takes no such MESSAGE"))
	}
	return u.passToRadios(r, beyondConsole(r, xmlbody.LocationType))
}

// beyondConsole says what a console would miss of a MESSAGE, or is nil. It can
// show the mcptt-info and one more type of part.
func beyondConsole(r request, shown string) *refusal {
	if extra := partBeyond(r.Parts, mcpttinfo.ContentType, shown); extra != "" {
		return unsupported("the user has only a console, which cannot take %.80s", extra)
	}
	if r.LocationErr != nil {
		return badBody(r.LocationErr)
	}
	return nil
}

// passToRadios relays a MESSAGE that the gateway has acted on, and answers it. If
// consoles have missed something, the answer is up to the radios.
func (u *user) passToRadios(r request, missed *refusal) *refusal {
	radios := u.radioAddresses()
	switch {
	case len(radios) == 0 && len(u.devices) == 0:
		return userAway
	case missed == nil:
		r.finish(deliveredInPart(r.unread()))
	case len(radios) == 0 && r.AboutEmergency():
		return deliveredInPart(missed)
	case len(radios) == 0:
		return missed
	}
	waiting := len(radios)
	for _, to := range radios {
		u.sendToRadio(to, r, func(refused *refusal) {
			if refused != nil {
				u.f.log.Warn("a radio did not take a whole MESSAGE", "user", u.ID, "status", refused.status, "warning", refused.warning)
			}
			if waiting--; refused == nil || waiting == 0 {
				r.finish(cmp.Or(refused, deliveredInPart(r.unread())))
			}
		})
	}
	return nil
}

func (u *user) sendToRadio(to address, r request, done func(*refusal)) {
	info := clientInfo(r.Content, asksForPrivacy(r.Message))
	build := func(parts ...multipart.Part) sipua.Request {
		message := u.towardsRadio(to, parts...)
		message.Method, message.Headers = "MESSAGE", append(message.Headers, r.Copy("Resource-Priority")...)
		if len(parts) == 1 && len(r.Parts) == 1 { // Its part headers are the message's.
			message.Headers = append(message.Headers, r.Copy("Content-ID", "Content-Disposition", "Content-Language")...)
		}
		return message
	}
	m := relayed{whole: r.Attachments(), build: build}
	if r.HasInfo {
		m.whole = slices.Insert(m.whole, 0, r.Rewritten(infoPart(info)))
	}
	if r.AboutEmergency() {
		m.plain, m.subject = withLocation(r.Location, infoPart(info)), subjectOf(to.uri, info.CallingGroupID, info)
	}
	u.relay(m, done)
}

// relayed is a MESSAGE on its way to one receiver.
type relayed struct {
	build func(...multipart.Part) sipua.Request
	whole multipart.Parts
	// plain is an emergency alone, for a receiver that refuses the whole. Otherwise it is nil.
	plain    multipart.Parts
	subject  emergencySubject
	toServer bool
}

// emergencySubject is whose emergency a MESSAGE is about, and who is told.
type emergencySubject struct{ receiver, group, user string }

func subjectOf(receiver, group string, info mcpttinfo.Info) emergencySubject {
	return emergencySubject{receiver, identity.Key(group), identity.Key(cmp.Or(info.OriginatedBy, info.CallingUserID))}
}

// relay sends a MESSAGE, and an emergency again without its other parts if they were
// in the way, unless later news of it has gone out since. done runs once.
func (u *user) relay(m relayed, done func(*refusal)) {
	if u.latestNews == nil {
		u.latestNews = map[emergencySubject]*relayed{}
	}
	u.latestNews[m.subject] = &m
	whole := m.build(m.whole...)
	u.f.ua.Send(whole, func(response *sipua.Message) {
		latest := u.latestNews[m.subject] == &m
		if latest {
			delete(u.latestNews, m.subject)
		}
		if response.OK() {
			done(nil)
			return
		}
		if m.toServer {
			u.presence.noteRefusal(response)
		}
		plain := m.build(m.plain...)
		if m.plain == nil || !latest || !signalling.BlamesBody(response) || slices.Equal(plain.Body, whole.Body) {
			done(refusalIn(response))
			return
		}
		u.f.ua.Send(plain, func(again *sipua.Message) {
			if !again.OK() {
				done(refusalIn(again))
				return
			}
			done(deliveredInPart(unsupported("the next hop refused its other parts with %d", response.Status)))
		})
	})
}
