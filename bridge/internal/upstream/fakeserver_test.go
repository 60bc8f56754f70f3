package upstream

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// The kinds of request.
const (
	register  = "register"
	settings  = "settings"
	affiliate = "affiliate"
	subscribe = "subscribe"
	options   = "options"
)

const unknownUser = "141 user unknown to the participating function"

// request is one that the fake server got.
type request struct {
	*sipua.Message
	signalling.Content
	kind, user string
	hop        string
	at         time.Time
	tx         plugin.ClientTx
}

func (r request) withdraws() bool { return r.Header("Expires") == "0" }

func (r request) presence() xmlbody.Presence {
	p, _ := xmlbody.ParsePresence(r.Content.Parts.Find(xmlbody.PresenceType), multipart.Limits{})
	return p
}

// about is the user or group that the request's state is kept under.
func (r request) about() string { return r.user + " " + r.Info.RequestURI }

// fakeServer answers as a registrar, a participating function and a controlling function do.
type fakeServer struct {
	plugin.Host // The user agent must not need the methods that are left out.
	ua          *sipua.UA
	requests    []request
	lastTx      uint64

	// intercept reports whether it has dealt with a request, by reply or by silence.
	intercept func(request) bool
	// edit changes what a NOTIFY says.
	edit         func(*xmlbody.Presence)
	serviceRoute string
	noTags       bool

	registered map[string]bool
	tags       map[string]bool
	published  map[string]xmlbody.Presence
	watchers   map[string]request // By Call-ID.
}

func newFakeServer() *fakeServer {
	s := &fakeServer{}
	s.restart()
	return s
}

func (s *fakeServer) restart() {
	s.registered, s.tags = map[string]bool{}, map[string]bool{}
	s.published, s.watchers = map[string]xmlbody.Presence{}, map[string]request{}
}

// refuse has each request of a kind refused.
func (s *fakeServer) refuse(kind string, status int, warning string) {
	s.intercept = func(r request) bool {
		if r.kind == kind {
			s.reply(r, status, warningLines(warning)...)
		}
		return r.kind == kind
	}
}

func (s *fakeServer) Respond(plugin.ServerTx, []byte) {}

func (s *fakeServer) Send(data []byte, to plugin.Destination) plugin.ClientTx {
	s.lastTx++
	m, _ := sipua.Parse(data)
	r := request{Message: m, kind: strings.ToLower(m.Method), hop: to.Host, at: time.Now(), tx: plugin.ClientTx(s.lastTx)}
	r.Content, _ = signalling.ReadContent(m, multipart.Limits{})
	r.user = sipua.UserPart(sipua.AddressURI(m.Header("From")))
	if m.Method == "PUBLISH" {
		r.kind = map[string]string{signalling.SettingsEvent: settings, signalling.AffiliationEvent: affiliate}[m.Header("Event")]
	}
	s.requests = append(s.requests, r)
	if s.intercept == nil || !s.intercept(r) {
		s.serve(r)
	}
	return r.tx
}

func (s *fakeServer) serve(r request) {
	_, watched := s.watchers[r.CallID()]
	switch tag := r.Header("SIP-If-Match"); {
	case r.kind == register:
		if s.registered[r.user] = !r.withdraws(); s.serviceRoute != "" {
			s.reply(r, 200, "Service-Route: "+s.serviceRoute)
		} else {
			s.reply(r, 200)
		}
	case r.kind == options:
		s.reply(r, 200)
	case tag != "" && !s.tags[tag]:
		s.reply(r, 412)
	case strings.Contains(r.Header("To"), ";tag=") && !watched:
		s.reply(r, 481)
	case r.Header("P-Preferred-Identity") != "" && !s.registered[r.user] && !r.withdraws():
		s.reply(r, 404, warningLines(unknownUser)...)
	case r.kind == subscribe:
		if !watched {
			s.watchers[r.CallID()] = r
		}
		s.reply(r, 200, s.contactAt(r))
		s.notify(s.watchers[r.CallID()])
	default:
		s.publish(r)
	}
}

func (s *fakeServer) publish(r request) {
	if tag := fmt.Sprint(r.tx); s.noTags {
		s.reply(r, 200)
	} else {
		s.tags[tag] = true
		s.reply(r, 200, "SIP-ETag: "+tag)
	}
	if r.kind != affiliate {
		return
	}
	if s.published[r.about()] = r.presence(); r.withdraws() {
		delete(s.published, r.about())
	}
	for _, watcher := range s.watchers {
		if watcher.about() == r.about() {
			s.notify(watcher)
		}
	}
}

func (s *fakeServer) notify(watcher request) {
	state := xmlbody.Presence{Entity: watcher.Info.RequestURI}
	for _, tuple := range s.published[watcher.about()].Tuples {
		state.Tuples = append(state.Tuples, xmlbody.Tuple{ID: tuple.ID, Affiliations: slices.Clone(tuple.Affiliations)})
	}
	if s.edit != nil {
		s.edit(&state)
	}
	s.notifyText(watcher, string(state.Marshal()))
}

func (s *fakeServer) notifyText(watcher request, body string) {
	s.lastTx++
	s.ua.Receive(plugin.Request{Tx: plugin.ServerTx(s.lastTx), Origin: originOf(watcher), Message: sipText(body, []string{
		fmt.Sprintf("Via: SIP/2.0/UDP %s:5060;branch=z9hG4bK%d", watcher.hop, s.lastTx), fmt.Sprintf("CSeq: %d NOTIFY", s.lastTx),
		"From: " + watcher.Header("To") + ";tag=server", "To: " + watcher.Header("From"), "Call-ID: " + watcher.CallID(), s.contactAt(watcher),
		"Event: " + signalling.AffiliationEvent, "Subscription-State: active", "Content-Type: " + xmlbody.PresenceType,
	}, "NOTIFY "+watcher.Contact()+" SIP/2.0")})
}

func (s *fakeServer) reply(r request, status int, lines ...string) {
	to := r.Header("To")
	if !strings.Contains(to, ";tag=") {
		to += ";tag=server"
	}
	lines = append(lines, "From: "+r.Header("From"), "To: "+to, "Call-ID: "+r.CallID(), "CSeq: "+r.Header("CSeq"))
	s.ua.Receive(plugin.Response{Tx: r.tx, Origin: originOf(r), Message: sipText("", lines, fmt.Sprintf("SIP/2.0 %d ", status))})
}

func (s *fakeServer) contactAt(r request) string { return "Contact: <sip:server@" + r.hop + ":5060>" }

func originOf(r request) plugin.Origin {
	return plugin.Origin{Source: netip.MustParseAddrPort(r.hop + ":5060"), Listener: plugin.Listener{Transport: plugin.UDP}, Trusted: true}
}
