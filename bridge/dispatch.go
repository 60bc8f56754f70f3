package bridge

import (
	"cmp"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/invitation"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// request is a SIP request outside a dialog, with its body read.
type request struct {
	*sipua.Incoming
	invitation.Content
}

// handle takes every request outside a dialog.
func (f *function) handle(in *sipua.Incoming) {
	handled := loop.Guard(f.log, func() {
		if r := f.dispatch(in); r != nil {
			f.log.Debug("refused a request", "method", in.Method, "source", in.Source, "status", r.status, "why", r.warning)
			r.send(in)
		}
	})
	if !handled {
		in.Reject(500, "internal error")
	}
}

func (f *function) dispatch(in *sipua.Incoming) *refusal {
	fromServer := f.settings.servers.Contains(in.Source.Addr())
	if in.Method == "INVITE" && in.ContactHas("isfocus") {
		if !fromServer {
			return notAServer
		}
		return f.terminate(in)
	}
	serve, known := userMethods[in.Method]
	if !known {
		in.RejectMethod("INVITE", "ACK", "CANCEL", "BYE", "UPDATE", "OPTIONS", "REFER", "MESSAGE", "PUBLISH", "SUBSCRIBE", "REGISTER")
		return nil
	}
	// A stranger's body is not read before they have proved who they are.
	var sender *user
	if !fromServer && !in.Trusted {
		if sender = f.authenticate(in); sender == nil {
			return nil
		}
	}
	content, err := invitation.ReadContent(in.Message, f.settings.bodyLimits)
	if err != nil {
		return badBody(err)
	}
	r := request{in, content}
	if called := f.calledUser(in.Message, content.Info); fromServer && called != nil && !f.opensSession(in) {
		switch {
		case in.Method == "MESSAGE" && content.Parts.Find(sipbody.MBMSUsageType) == nil:
			return called.deliverMessage(r)
		case in.Method == "INVITE" && f.settings.clientMode():
			return f.terminate(in)
		case in.Method == "INVITE" && content.Info.CallingUserID != "":
			return notAFocus
		}
	}
	if sender == nil {
		if sender = f.identify(in); sender == nil {
			return nil
		}
	}
	return serve(sender, r)
}

// userMethods are the requests that a radio may send outside a dialog.
var userMethods = map[string]func(*user, request) *refusal{
	"INVITE":    (*user).serveInvite,
	"REFER":     (*user).serveRefer,
	"MESSAGE":   (*user).serveMessage,
	"PUBLISH":   (*user).servePublish,
	"SUBSCRIBE": (*user).serveSubscribe,
	"REGISTER":  (*user).serveRegister,
}

func (u *user) serveInvite(r request) *refusal {
	switch {
	case u.f.opensSession(r.Incoming):
		return u.establishSession(r)
	case sameService(r.RequestURI, u.f.settings.URI) && r.HasInfo:
		return u.originateOnDemand(r)
	}
	return &refusal{status: 404, warning: "no service has this address; pre-established sessions are at " + u.f.settings.PreEstablishedURI}
}

func (f *function) opensSession(in *sipua.Incoming) bool {
	return in.Method == "INVITE" && sameService(in.RequestURI, f.settings.PreEstablishedURI)
}

// sameService compares user parts only, since a proxy may put our address in place of the host.
func sameService(a, b string) bool { return sipua.UserPart(a) == sipua.UserPart(b) }

// calledUser finds whom a server's request is for. Some servers put the group
// in mcptt-request-uri, and the user in the Request-URI.
func (f *function) calledUser(m *sipua.Message, info mcpttinfo.Info) *user {
	contactID, _ := f.ua.ContactID(m.RequestURI)
	bare, _, _ := strings.Cut(m.RequestURI, ";")
	return cmp.Or(f.users.user(info.RequestURI), f.users.byContactID[contactID],
		f.users.named(m.RequestURI), f.users.named(bare), f.users.named(m.To()))
}

// identify returns the user who sent a request. Otherwise it has answered it.
func (f *function) identify(in *sipua.Incoming) *user {
	if !in.Trusted {
		return f.authenticate(in)
	}
	claims := in.AssertedIdentities()
	if in.Method == "REGISTER" {
		claims = []string{in.To()}
	} else if len(claims) == 0 {
		claims = []string{in.From()}
	}
	for _, claim := range claims {
		if u := f.users.byPublicID[identity.Key(claim)]; u != nil {
			return u
		}
	}
	switch _, leaving := leavingTarget(in.Message); {
	case f.opensSession(in):
		notAuthorised.send(in)
	case leaving:
		forbidden(unknownUser.warning).send(in)
	default:
		unknownUser.send(in)
	}
	return nil
}

// authenticate binds a stranger to one user by digest, whatever their headers claim.
func (f *function) authenticate(in *sipua.Incoming) *user {
	if len(f.users.byDigestName) == 0 {
		notAuthorised.send(in)
		return nil
	}
	name, ok := f.digest.Check(in, func(name string) (string, bool) {
		if u := f.users.byDigestName[strings.ToLower(name)]; u != nil {
			return u.SIPPassword.Reveal(), true
		}
		return "", false
	})
	if !ok {
		return nil
	}
	return f.users.byDigestName[strings.ToLower(name)]
}
