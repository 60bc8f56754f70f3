package bridge

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// handle takes every request outside a dialog.
func (b *bridge) handle(in *sipua.Incoming) {
	b.answer(in, func(in *sipua.Incoming) *mcptt.Refusal {
		if looped := b.servers.RefuseLooped(in); looped != nil {
			return looped
		}
		if b.servers.Trusts(in.Source.Addr()) && b.servers.TakeKey(in, func() { b.answer(in, b.dispatch) }) {
			return nil
		}
		return b.dispatch(in)
	})
}

// answer refuses a request if its handler does, or panics.
func (b *bridge) answer(in *sipua.Incoming, handler func(*sipua.Incoming) *mcptt.Refusal) {
	handled := loop.Guard(b.Log, func() {
		if r := handler(in); r != nil {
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
		in.Cause = "the call comes from a server whose address is not in upstream.trusted"
		return mcptt.AgainstPolicy
	case !b.radios.Serves(in.Method):
		in.RejectMethod("INVITE", "ACK", "CANCEL", "BYE", "PRACK", "UPDATE", "OPTIONS", "REFER", "MESSAGE", "PUBLISH", "SUBSCRIBE", "REGISTER")
		return nil
	}
	if fromServer && !b.radios.Claims(in) {
		r, refused := b.read(in)
		if refused != nil {
			return refused
		}
		if task := b.serverTask(r); task != nil {
			return task()
		}
	}
	// A stranger's body is not read before they have proved who they are.
	if sender := b.radios.Identify(in); sender != nil {
		b.radios.Take(sender, in)
	}
	return nil
}
