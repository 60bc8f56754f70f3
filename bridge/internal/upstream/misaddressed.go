package upstream

import (
	"cmp"
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// This file explains a controlling function's URI that nothing answers to.

// noPlugin is how a gateway without a participating function refuses such a URI.
const noPlugin = "no plugin serves this Request-URI"

// RefuseLooped refuses a request of our own that the host has given back to us, since no other plugin has its URI.
// It returns nil for any other request, so a stranger learns nothing.
func (s *Servers) RefuseLooped(in *sipua.Incoming) *mcptt.Refusal {
	key, known := s.routing.keys[in.RequestURI]
	if !known || !in.Looped() {
		return nil
	}
	in.OfCall = true // Whoever sent it reports the failure.
	fault := fmt.Sprintf("the gateway is set up wrongly: no function has the URI %s; check %s", in.RequestURI, key)
	if s.misaddressed[in.RequestURI] == "" {
		s.base.Log.Warn("a server's URI is wrong", "cause", fault)
		s.setMisaddressed(in.RequestURI, fault)
	}
	return &mcptt.Refusal{Status: 404, Warning: fault, Code: mcptt.CodeUnavailable}
}

// NoteAnswer follows a request that a controlling function has accepted.
func (s *Servers) NoteAnswer(from Controller) {
	if s.misaddressed[from.uri] != "" {
		s.base.Log.Info("a server answers again", "server", from.uri)
		s.setMisaddressed(from.uri, "")
	}
}

// forgetMisaddressed follows a reload, which may have given any plugin the URI. The next request will tell.
func (s *Servers) forgetMisaddressed() {
	for uri := range s.misaddressed {
		s.setMisaddressed(uri, "")
	}
}

func (s *Servers) setMisaddressed(uri, fault string) {
	if s.misaddressed[uri] = fault; fault == "" {
		delete(s.misaddressed, uri)
	}
	s.measure()
	for a := range s.signedIn {
		a.showOutage()
	}
}

// faultOf says why a controlling function cannot be reached, or is empty.
func (s *Servers) faultOf(c Controller) string {
	return cmp.Or(c.server.Fault(), s.misaddressed[c.uri])
}

// Explain says in plain words why a request to a controlling function has failed.
func (s *Servers) Explain(to Controller, response *sipua.Message) string {
	r, key := signalling.RefusalIn(response), s.routing.keys[to.uri]
	switch {
	case r.Code != mcptt.CodeRejected, r.Warning != "" && r.Warning == s.misaddressed[to.uri]:
		return r.Warning
	case response.Local:
		return "the request failed: " + r.Explain()
	case r.Status == 404 && r.Warning == noPlugin:
		return fmt.Sprintf("no function has the URI %s at the next hop; check %s", to.uri, key)
	case r.Status == 404 && r.Warning == "":
		return fmt.Sprintf("the server knows no such user or group, or has no function with the URI %s; check %s", to.uri, key)
	}
	return r.ExplainFromServer()
}

// trouble is a kind of state that a server may refuse to hold for a user.
type trouble struct{ failed, recovered string }

var (
	affiliationTrouble  = trouble{"the affiliation was refused", "the affiliation is now accepted"}
	registrationTrouble = trouble{"the server did not register the user", "the server has now registered the user"}
	settingsTrouble     = trouble{"the server did not take the user's settings", "the server has now taken the user's settings"}
	locationTrouble     = trouble{"the registrar does not know that the user is on this node", "the registrar now knows that the user is on this node"}
)

// report logs a failure once, however often it is tried again, and then its end. The group may be empty.
func (a *Account) report(t trouble, to Controller, group string, status sipua.Status) {
	subject, m := a.user.ID+" "+group, status.Message
	if status.Active {
		if a.base.Once.Over(t.failed, subject) {
			a.base.Log.Info(t.recovered, logonce.Facts("user", a.user.ID, "group", group)...)
		}
		return
	}
	cause := signalling.RefusalIn(m).Explain()
	if to.uri != "" {
		cause = a.servers.Explain(to, m)
	}
	event := logonce.Event{Message: t.failed, Class: fmt.Sprint(m.Status), Subject: subject, Cause: cause}
	a.base.Once.Warn(event, "user", a.user.ID, "group", group, "status", m.Status, "warning", m.Warning())
}
