package host

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/url"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

// routes are a plugin's claims. They outlive its process, so that its requests
// get 503 while it restarts instead of going to another plugin.
type routes struct {
	claimed map[string]bool
	rest    bool
}

func parseRoutes(claims *pb.Routes) (*routes, error) {
	r := &routes{claimed: map[string]bool{}, rest: claims.GetRest()}
	for _, text := range claims.GetUris() {
		var uri sip.Uri
		if sip.ParseUri(text, &uri) != nil {
			return nil, fmt.Errorf("it claims %q, which is not a URI", text)
		}
		r.claimed[routeKey(text, &uri)] = true
	}
	return r, nil
}

// tokenFor derives a plugin's routing token. It is an address, not a secret.
func tokenFor(name string) string {
	sum := sha256.Sum256([]byte(name))
	return "p" + hex.EncodeToString(sum[:4])
}

// routeKey reduces a URI to what routing compares.
func routeKey(text string, uri *sip.Uri) string {
	if uri.Scheme != "sip" && uri.Scheme != "sips" {
		bare, _, _ := strings.Cut(text, ";")
		return strings.ToLower(bare)
	}
	user, err := url.PathUnescape(uri.User)
	if err != nil {
		user = uri.User
	}
	return user + "@" + strings.ToLower(uri.Host)
}

// target is what a request is routed by.
type target struct {
	uri sip.Uri
	// plugin is set if the choice has been made already, as it is on a shared listener.
	plugin *supervisor
}

// route finds the plugin for a request, and says what to answer if there is none or it is down.
// It never looks at the Call-ID, since both ends of a dialog can be plugins of this host.
func (h *Host) route(request *message.Message, to *target) (*supervisor, refusal) {
	s, complete := to.plugin, true
	if s == nil {
		s, complete = h.pluginFor(request.URI, &to.uri)
	}
	switch {
	case !complete:
		return nil, h.whyDown(pluginDown)
	case s != nil:
		return s, h.whyDown(pluginDown)
	case request.ToTag() != "":
		return nil, noDialog
	default:
		return nil, noRoute
	}
}

// pluginFor tries tokens, then claimed URIs, then whoever takes the rest. The
// answer is incomplete if it could change once every plugin has stated its claims.
func (h *Host) pluginFor(text string, uri *sip.Uri) (found *supervisor, complete bool) {
	token, _, _ := strings.Cut(uri.User, "-")
	for _, s := range h.supervisors() {
		// Every node has the same tokens, and a program may be a proxy for the others.
		if s.token == token && (h.options.Server == nil || h.sharing.own.has(uri)) {
			return s, true
		}
	}
	key := routeKey(text, uri)
	complete = true
	for _, s := range h.supervisors() {
		switch r := s.routes.Load(); {
		case r == nil:
			complete = false
		case r.claimed[key]:
			return s, true
		case r.rest && found == nil && h.options.Server == nil:
			found = s
		}
	}
	return found, complete
}

// redirect follows a plugin's 302 to a SUBSCRIBE, once, if it names another plugin. That
// one gets the request as it came, so the peer need not know how to be redirected.
func (s *serverTx) redirect(response *message.Message) bool {
	if s.event == nil || response.Status != sip.StatusMovedTemporarily {
		return false
	}
	for _, contact := range response.All("Contact") {
		var uri sip.Uri
		text := strings.Trim(contact.Value, "<>")
		if sip.ParseUri(text, &uri) != nil {
			continue
		}
		for _, other := range s.host.supervisors() {
			claims, next := other.routes.Load(), other.current.Load()
			if claims == nil || !claims.claimed[routeKey(text, &uri)] || next == nil || next == s.owner {
				continue
			}
			if next.events.Offer(s.path.Load().Ticket, &pb.Event{Tx: s.id, Kind: &pb.Event_Request{Request: s.event}}) {
				s.owner, s.event = next, nil
				return true
			}
		}
	}
	return false
}
