package bridge

import (
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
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
	if fromServer && b.servers.ProtectXML() {
		if refused, taken := b.dispatchProtected(in); taken {
			return refused
		}
		fromServer = false
	}
	switch {
	case fromFocus(in) && fromServer:
		return b.terminate(in)
	case fromFocus(in):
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
	r, refused := b.read(in)
	if refused != nil {
		return refused
	}
	if fromServer {
		if task := b.serverTask(r); task != nil {
			return task()
		}
	}
	if sender == nil {
		if sender = b.radios.Identify(in); sender == nil {
			return nil
		}
	}
	return b.radios.KeepingAlert(sender, r, b.radios.Serve)
}
