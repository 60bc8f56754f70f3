package controlling

import (
	"errors"
	"log/slog"

	"golang.org/x/time/rate"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/trust"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// function is the controlling function. Its first group of fields is fixed at the start;
// the rest belongs to the loop.
type function struct {
	log     *slog.Logger
	host    plugin.Host
	loop    *loop.Loop
	ua      *sipua.UA
	media   *media.Engine
	records *records.Writer
	meters  *meters

	config    *gatewayconfig.Controlling
	directory *directory
	groups    map[string]*group      // By identity.Key.
	anyGroup  identity.Index[*group] // The same, by any spelling.
	calls     map[string]*call       // By the ID in their session identity.
	suspects  map[string]bool        // Nodes whose legs are about to be probed.
	callRate  *rate.Limiter
	draining  bool
}

// configure applies a configuration. Only what it no longer allows is ended.
func (f *function) configure(config *gatewayconfig.Controlling, peers *trust.Peers) error {
	directory, err := newDirectory(f.ua, config.Participating, peers)
	if err != nil {
		return err
	}
	f.directory.close()
	f.config, f.directory = config, directory
	f.ua.SetSessionInterval(config.SessionExpires)
	f.callRate = rate.NewLimiter(rate.Limit(config.Limits.CallRate), config.Limits.CallRate)
	f.configureGroups()
	f.anyGroup = identity.Index[*group]{}
	for _, g := range f.groups {
		f.anyGroup.Add(g.ID, g)
	}
	for _, c := range f.calls {
		c.guard(c.reconfigure)
	}
	return nil
}

// shutDown ends all work in a way that tells the peers to try again elsewhere.
func (f *function) shutDown() {
	for _, c := range f.calls {
		c.guard(func() { c.end(outcomeShutdown, unavailable) })
	}
	for _, g := range f.groups {
		for _, m := range g.members {
			m.watchers.terminate("deactivated")
		}
	}
}

// serve takes every request outside a dialog.
func (f *function) serve(in *sipua.Incoming) {
	var refused *refusal
	if !loop.Guard(f.log, func() { refused = f.dispatch(in) }) {
		refused = internalError
	}
	if refused != nil {
		f.refuse(in, refused)
	}
}

func (f *function) dispatch(in *sipua.Incoming) *refusal {
	if refused := f.directory.screen(in); refused != nil {
		if f.redirectWatcher(in) {
			return nil
		}
		return refused
	}
	var handle func(request) *refusal
	switch event := sipua.Token(in.Header("Event")); {
	case in.Method == "INVITE":
		handle = f.invite
	case in.Method == "MESSAGE":
		handle = f.alert
	case in.Method != "PUBLISH" && in.Method != "SUBSCRIBE":
		in.RejectMethod("INVITE", "ACK", "CANCEL", "BYE", "UPDATE", "OPTIONS", "MESSAGE", "PUBLISH", "SUBSCRIBE")
		return nil
	case f.draining:
		return unavailable
	case in.Method == "PUBLISH" && event == "presence":
		handle = f.publish
	case in.Method == "SUBSCRIBE" && event == "presence":
		handle = f.watchAffiliation
	case in.Method == "SUBSCRIBE" && event == "conference":
		handle = f.watchConference
	default:
		return unknownEvent
	}
	r, refused := f.read(in)
	if refused != nil {
		return refused
	}
	return handle(r)
}

// request is a received request with its body read.
type request struct {
	*sipua.Incoming
	content signalling.Content
}

func (f *function) read(in *sipua.Incoming) (request, *refusal) {
	content, err := signalling.ReadContent(in.Message, f.bodyLimits())
	if err != nil {
		return request{}, unreadable(err)
	}
	f.respell(&content.Info, in.RequestURI)
	return request{in, content}, nil
}

// respell gives a request's group and members their configured IDs, by which
// state is kept, and which go to the other members and into the records.
func (f *function) respell(info *mcpttinfo.Info, requestURI string) {
	g := f.anyGroup.Get(info.RequestURI)
	if g != nil {
		info.RequestURI = g.ID
	} else if c := f.callAt(requestURI); c != nil {
		g = c.group
	}
	for _, user := range []*string{&info.CallingUserID, &info.OriginatedBy} {
		if g != nil && *user != "" && g.member(*user) == nil {
			*user = identity.Among(g.Members, *user)
		}
	}
}

func unreadable(err error) *refusal {
	switch {
	case errors.Is(err, signalling.ErrEncrypted):
		return undecryptable
	case errors.Is(err, multipart.ErrTooManyParts), errors.Is(err, xmlbody.ErrTooDeep):
		return &refusal{status: 413, warning: err.Error(), reason: "body_limit"}
	default:
		return malformed(err.Error())
	}
}

func (f *function) bodyLimits() multipart.Limits {
	return multipart.Limits{Parts: f.config.Limits.MIMEParts, XMLDepth: f.config.Limits.XMLDepth}
}

func (f *function) refuse(in *sipua.Incoming, r *refusal) {
	if !in.Pending() {
		return
	}
	f.meters.Drop(r.reason)
	f.log.Debug("refused a request", "method", in.Method, "source", in.Source, "status", r.status, "warning", r.warning)
	in.Reject(r.status, r.warning, r.headers...)
}

// requestTo returns a request to the participating function that serves a user.
func (f *function) requestTo(user string, parts multipart.Parts, headers ...sipua.Header) (sipua.Request, bool) {
	server := f.directory.serverOf(user)
	if server == nil {
		return sipua.Request{}, false
	}
	r := sipua.Request{URI: server.uri, From: f.config.URI, Route: server.route, Headers: append(signalling.ServerHeaders(f.config.URI), headers...)}
	r.ContentType, r.Body = parts.Marshal()
	return r, true
}
