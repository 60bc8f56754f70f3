package radio

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlprotect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// serveInvite takes a radio's INVITE outside a dialog.
func (u *user) serveInvite(r signalling.Request) *mcptt.Refusal {
	replaced, refused := u.replacedBy(r.Incoming)
	_, toContact := u.base.UA.ContactID(r.RequestURI)
	switch {
	case refused != nil:
		return refused
	case replaced != nil && replaced.currentCall() != nil:
		return u.replaceCall(r, replaced)
	case u.service.OpensSession(r.Incoming):
		return u.establishSession(r, replaced)
	case u.rejoins(r) && replaced == nil:
		return u.rejoin(r)
	case u.asksForCall(r):
		return u.originateOnDemand(r, replaced)
	case toContact:
		return mcptt.NoSuchCall
	}
	return &mcptt.Refusal{Status: 404, Warning: "no service has this address; pre-established sessions are at " + u.service.config.PreEstablishedURI}
}

// pastFocus is our Contact in an on-demand call, and the session identity that it stood for.
// A radio knows such a call only by that Contact, and rejoins it there (TS 24.379 §10.1.1.2.4.1).
type pastFocus struct{ legID, sessionURI string }

func (u *user) rememberFocus(l *onDemand) {
	if info := l.call.Info(); info.InGroup() {
		u.foci = append(u.foci, pastFocus{l.id, info.SessionURI})
		u.foci = u.foci[max(len(u.foci)-call.RememberedCalls, 0):]
	}
}

// sessionURIAt returns the session identity that a URI stands for: itself, unless it is a Contact that the user was given.
func (u *user) sessionURIAt(uri string) string {
	id, _ := u.base.UA.ContactID(uri)
	if i := slices.IndexFunc(u.foci, func(past pastFocus) bool { return past.legID == id }); i >= 0 {
		return u.foci[i].sessionURI
	}
	return uri
}

// rejoins reports whether an INVITE is addressed to a group call that the user has been in.
func (u *user) rejoins(r signalling.Request) bool {
	return !u.service.isService(r.RequestURI) && u.GroupOfCall(u.sessionURIAt(r.RequestURI)) != ""
}

// isBareRejoin reports whether a request would enter a call with no XML, and so with nothing that needs a key.
func (u *user) isBareRejoin(m *sipua.Message) bool {
	if _, inDialog := sipua.Param(m.Header("To"), "tag"); m.Method != "INVITE" || inDialog || u.GroupOfCall(u.sessionURIAt(m.RequestURI)) == "" {
		return false
	}
	parts, _ := m.Parts(u.base.BodyLimits) // What cannot be split has no XML to go by.
	return !slices.ContainsFunc(parts, xmlprotect.IsXML)
}

func (u *user) asksForCall(r signalling.Request) bool {
	return u.rejoins(r) || u.service.isService(r.RequestURI) && r.HasInfo
}
