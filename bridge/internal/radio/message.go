package radio

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// serveMessage takes a radio's MESSAGE: an emergency alert (TS 24.379 §12.1.2.1),
// or a report on MBMS bearers.
func (u *user) serveMessage(r signalling.Request) *mcptt.Refusal {
	report := r.Parts.Find(xmlbody.MBMSUsageType)
	switch extra := r.PartBeyond(mcpttinfo.ContentType, xmlbody.MBMSUsageType); {
	case r.AboutEmergency():
	case report == nil:
		return mcptt.Unsupported("a MESSAGE must be an emergency alert or an MBMS listening report")
	case extra != "":
		return mcptt.Unsupported(fmt.Sprintf("an MBMS listening report cannot carry %.80s", extra))
	default:
		return u.takeListeningReport(r, report)
	}
	attachments, err := r.UserAttachments()
	leftOut := r.UnreadParts()
	if err != nil {
		leftOut = mcptt.Unsupported(err.Error())
	}
	r.Logged = true
	u.SendAlert(r.Content, attachments, func(refused *mcptt.Refusal) { r.Finish(cmp.Or(refused, signalling.InPart(leftOut))) })
	return nil
}

// Relay passes a server's MESSAGE on to a user's radios, and answers it. Unless a console
// has taken all of it, the answer is up to the radios. It returns a
// refusal only if that is still to be sent.
func (s *Service) Relay(called *call.User, r signalling.Request, missed *mcptt.Refusal) *mcptt.Refusal {
	u := userOf(called)
	radios := u.addresses()
	switch {
	case len(radios) == 0 && !u.Connected():
		return call.UserAway
	case missed == nil && u.hasConsole():
		r.Finish(signalling.InPart(r.UnreadParts()))
	case len(radios) == 0 && r.AboutEmergency():
		return signalling.InPart(missed)
	case len(radios) == 0:
		return missed
	}
	waiting := len(radios)
	for _, to := range radios {
		u.relayTo(to.fork(), r, func(refused *mcptt.Refusal) {
			if refused != nil {
				r.Logged = true
				event := logonce.Event{Message: "a radio did not take a whole MESSAGE", Subject: u.ID, Cause: refused.Explain()}
				s.base.Once.Warn(event, "user", u.ID, "status", refused.Status)
			}
			if waiting--; refused == nil || waiting == 0 {
				r.Finish(cmp.Or(refused, signalling.InPart(r.UnreadParts())))
			}
		})
	}
	return nil
}

func (u *user) relayTo(to address, r signalling.Request, done func(*mcptt.Refusal)) {
	info := r.InfoForClient(signalling.AsksForPrivacy(r.Message))
	m := signalling.Relayed{Whole: r.Attachments(), Build: func(parts ...multipart.Part) sipua.Request {
		message := u.newRequest(to, parts...)
		message.Method, message.Headers = "MESSAGE", append(message.Headers, r.Copy("Resource-Priority")...)
		if len(parts) == 1 && len(r.Parts) == 1 { // Its part headers are the message's.
			message.Headers = append(message.Headers, r.Copy("Content-ID", "Content-Disposition", "Content-Language")...)
		}
		return message
	}}
	if r.HasInfo {
		m.Whole = slices.Insert(m.Whole, 0, r.Rewritten(signalling.InfoPart(info)))
	}
	if r.AboutEmergency() {
		m.Plain = signalling.WithLocation(r.Location, signalling.InfoPart(info))
		m.Subject = signalling.SubjectOf(to.uri, info.CallingGroupID, r.Info)
	}
	u.relay.Send(u.base.UA, m, done)
}
