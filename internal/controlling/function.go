package controlling

import (
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// controllingFunction holds the groups and their calls. Its first group of fields is fixed at the start;
// the rest belongs to the loop.
type controllingFunction struct {
	*function.Base
	meters *meters
	store  store
	// urgentSilence is how long an urgent call lasts with nobody talking.
	urgentSilence time.Duration

	config *gatewayconfig.Controlling
	peers  *peerList
	// peerChanges counts the reloads that changed which servers take part.
	peerChanges int
	groups      map[string]*group      // By identity.Key.
	anyGroup    identity.Index[*group] // The same, by any spelling.
	calls       map[string]*call       // By the ID in their session identity.
	suspects    map[string]bool        // Nodes whose legs are about to be probed.
}

// idle reports whether a drain has nothing left to wait for.
func (f *controllingFunction) idle() bool {
	for _, g := range f.groups {
		if len(g.outbox.queue) > 0 {
			return false
		}
	}
	return len(f.calls) == 0
}

// shutDown ends all work in a way that tells the peers to try again elsewhere.
func (f *controllingFunction) shutDown() {
	for _, c := range f.calls {
		c.guard(func() { c.end(outcomeShutdown, unavailable) })
	}
	for _, g := range f.groups {
		for _, m := range g.members {
			m.watchers.Terminate("deactivated")
		}
	}
}

// serve takes every request outside a dialog.
func (f *controllingFunction) serve(in *sipua.Incoming) {
	var refused *mcptt.Refusal
	if !loop.Guard(f.Log, func() { refused = f.dispatch(in) }) {
		refused = internalError
	}
	if refused != nil {
		f.refuse(in, refused)
	}
}

func (f *controllingFunction) dispatch(in *sipua.Incoming) *mcptt.Refusal {
	if refused := f.peers.checkSender(in); refused != nil {
		if f.redirectWatcher(in) {
			return nil
		}
		return refused
	}
	var handle func(signalling.Request) *mcptt.Refusal
	switch event := sipua.Token(in.Header("Event")); {
	case in.Method == "INVITE":
		handle = f.invite
	case in.Method == "MESSAGE":
		handle = f.alert
	case in.Method != "PUBLISH" && in.Method != "SUBSCRIBE":
		in.RejectMethod("INVITE", "ACK", "CANCEL", "BYE", "UPDATE", "OPTIONS", "MESSAGE", "PUBLISH", "SUBSCRIBE")
		return nil
	case f.Draining():
		return unavailable
	case in.Method == "PUBLISH" && event == signalling.AffiliationEvent:
		handle = f.publish
	case in.Method == "SUBSCRIBE" && event == signalling.AffiliationEvent:
		handle = f.watchAffiliation
	case in.Method == "SUBSCRIBE" && event == signalling.ConferenceEvent:
		handle = f.watchConference
	default:
		return unknownEvent
	}
	r, refused := f.open(in)
	if refused != nil {
		return refused
	}
	return handle(r)
}

func (f *controllingFunction) read(in *sipua.Incoming) (signalling.Request, *mcptt.Refusal) {
	content, err := signalling.ReadContent(in.Message, f.BodyLimits)
	if err != nil {
		return signalling.Request{}, badBody(err)
	}
	f.canonicalize(&content.Info, in.RequestURI)
	return signalling.Request{Incoming: in, Content: content}, nil
}

// canonicalize gives a request's group and members their configured IDs, by which
// state is kept, and which go to the other members and into the records.
func (f *controllingFunction) canonicalize(info *mcpttinfo.Info, requestURI string) {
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

// requestTo returns a request to the participating function that serves a user.
func (f *controllingFunction) requestTo(user string, parts multipart.Parts, headers ...sipua.Header) (sipua.Request, bool) {
	server := f.peers.serverOf(user)
	if server == nil {
		return sipua.Request{}, false
	}
	r := sipua.Request{URI: server.uri, From: f.config.URI, Route: server.route, Envelope: server.hop}
	r.Headers = append(signalling.ServerHeaders(f.config.URI), headers...)
	r.ContentType, r.Body = parts.Marshal()
	return r, true
}
