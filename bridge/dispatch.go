package bridge

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// request is a SIP request outside a dialog, with its body read.
type request struct {
	*sipua.Incoming
	signalling.Content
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
		in.RejectMethod("INVITE", "ACK", "CANCEL", "BYE", "PRACK", "UPDATE", "OPTIONS", "REFER", "MESSAGE", "PUBLISH", "SUBSCRIBE", "REGISTER")
		return nil
	}
	// A stranger's body is not read before they have proved who they are.
	var sender *user
	if !fromServer && !in.Trusted {
		if sender = f.authenticate(in); sender == nil {
			return nil
		}
	}
	content, err := signalling.ReadContent(in.Message, f.settings.bodyLimits)
	if err != nil {
		return badBody(err)
	}
	f.respell(&content.Info)
	r := request{in, content}
	if called := f.calledUser(in.Message, content.Info); fromServer && called != nil && !f.opensSession(in) {
		switch {
		case in.Method == "MESSAGE" && (content.AboutEmergency() || content.Parts.Find(xmlbody.MBMSUsageType) == nil):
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

func (f *function) opensSession(in *sipua.Incoming) bool {
	return in.Method == "INVITE" && sameService(in.RequestURI, f.settings.PreEstablishedURI)
}

// sameService compares user parts only, since a proxy may put our address in place of the host.
func sameService(a, b string) bool { return sipua.UserPart(a) == sipua.UserPart(b) }
