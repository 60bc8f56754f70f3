package bridge

import (
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// handle takes every request outside a dialog.
func (b *bridge) handle(in *sipua.Incoming) {
	handled := loop.Guard(b.Log, func() {
		if r := b.dispatch(in); r != nil {
			b.Log.Debug("refused a request", "method", in.Method, "source", in.Source, "status", r.Status, "why", r.Warning)
			signalling.Refuse(in, r)
		}
	})
	if !handled {
		in.Reject(500, "internal error")
	}
}

// dispatch gives a server's request to the user whom it is for, and any other to the radio that sent it.
func (b *bridge) dispatch(in *sipua.Incoming) *mcptt.Refusal {
	fromServer := b.servers.Trusts(in.Source.Addr())
	switch fromFocus := in.Method == "INVITE" && in.ContactHas("isfocus"); {
	case fromFocus && fromServer:
		return b.calls.Terminate(in)
	case fromFocus:
		return mcptt.AgainstPolicy
	case !b.radios.Serves(in.Method):
		in.RejectMethod("INVITE", "ACK", "CANCEL", "BYE", "PRACK", "UPDATE", "OPTIONS", "REFER", "MESSAGE", "PUBLISH", "SUBSCRIBE", "REGISTER")
		return nil
	}
	// A stranger's body is not read before they have proved who they are.
	var sender *call.User
	if !fromServer && !in.Trusted {
		if sender = b.radios.Identify(in); sender == nil {
			return nil
		}
	}
	r, refused := signalling.ReadRequest(in, b.BodyLimits)
	if refused != nil {
		return refused
	}
	b.calls.Canonicalize(&r.Info)
	if called := b.calls.CalledUser(in.Message, r.Info); fromServer && called != nil && !b.radios.OpensSession(in) {
		switch {
		case in.Method == "MESSAGE" && (r.AboutEmergency() || r.Parts.Find(xmlbody.MBMSUsageType) == nil):
			return b.deliverMessage(called, r)
		case in.Method == "INVITE" && b.servers.ClientMode():
			return b.calls.Terminate(in)
		case in.Method == "INVITE" && r.Info.CallingUserID != "":
			return mcptt.NotAFocus
		}
	}
	if fromServer && b.calls.IsNoticeForSeveral(r) {
		return b.calls.SpreadNotice(r, b.deliverMessage)
	}
	if sender == nil {
		if sender = b.radios.Identify(in); sender == nil {
			return nil
		}
	}
	return b.radios.KeepingAlert(sender, r, b.radios.Serve)
}

func (b *bridge) deliverMessage(called *call.User, r signalling.Request) *mcptt.Refusal {
	missed, refused := called.TakeMessage(r)
	if refused != nil {
		return refused
	}
	return b.radios.Relay(called, r, missed)
}
