package bridge

import (
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlprotect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

func fromFocus(in *sipua.Incoming) bool { return in.Method == "INVITE" && in.ContactHas("isfocus") }

// serverTask returns what to do with a request if a server has sent it, or nil if only a radio sends the like.
func (b *bridge) serverTask(r signalling.Request) func() *mcptt.Refusal {
	if called := b.calls.CalledUser(r.Message, r.Info); called != nil && !b.radios.OpensSession(r.Incoming) {
		switch {
		case r.Method == "MESSAGE" && (r.AboutEmergency() || r.Parts.Find(xmlbody.MBMSUsageType) == nil):
			return func() *mcptt.Refusal { return b.deliverMessage(called, r) }
		case r.Method == "INVITE" && b.servers.ClientMode():
			return func() *mcptt.Refusal { return b.terminate(r.Incoming) }
		case r.Method == "INVITE" && r.Info.CallingUserID != "":
			return func() *mcptt.Refusal { return mcptt.NotAFocus }
		}
	}
	if b.calls.IsNoticeForSeveral(r) {
		return func() *mcptt.Refusal { return b.calls.SpreadNotice(r, b.deliverMessage) }
	}
	return nil
}

// terminate takes a server's call. One that began in the clear is bound to the hop too, for a reload that brings keys.
func (b *bridge) terminate(in *sipua.Incoming) *mcptt.Refusal {
	if in.Envelope() == nil {
		if refused := b.servers.Hop().OpenRequest(in); refused != nil {
			return refused
		}
	}
	if b.servers.ClientMode() && b.servers.ProtectXML() {
		invite, _ := signalling.ReadInvitation(in.Message, b.BodyLimits, b.calls.Directory().IsGroup) // Terminate refuses a bad one.
		if refused := b.checkKeyOwner(in, b.calls.CalledUser(in.Message, invite.Info)); refused != nil {
			return refused
		}
	}
	return b.calls.Terminate(in)
}

var errAnothersKey = fmt.Errorf("%w: the request is for another user than its key is", xmlprotect.ErrIntegrity)

// checkKeyOwner refuses a server's request for one user that has come under the CSK of another. The user may be nil.
func (b *bridge) checkKeyOwner(in *sipua.Incoming, called *call.User) *mcptt.Refusal {
	if hop, opened := in.Envelope().(*function.Hop); opened && called != nil && b.servers.ProtectXML() && hop != called.ServerHop() {
		return hop.Refuse(in.Message, errAnothersKey)
	}
	return nil
}

// dispatchProtected takes a request from the address of a server that must prove itself with a key. One that it does
// not take is no server's, and one that it does is never a radio's.
func (b *bridge) dispatchProtected(in *sipua.Incoming) (refused *mcptt.Refusal, taken bool) {
	hop := b.servers.HopOf(in)
	if hop == nil {
		if !b.posesAsServer(in) {
			return nil, false
		}
		return b.servers.Hop().Refuse(in.Message, function.ErrUnprotected), true
	}
	if refused := hop.OpenRequest(in); refused != nil {
		return refused, true
	}
	if fromFocus(in) {
		return b.terminate(in), true
	}
	r, refused := b.read(in)
	if refused != nil {
		return refused, true
	}
	if task := b.serverTask(r); task != nil {
		return task(), true
	}
	return mcptt.UnknownUser, true
}

// posesAsServer reports whether a request would be taken as a server's, if the server had no key.
func (b *bridge) posesAsServer(in *sipua.Incoming) bool {
	if _, named := b.KeyNamedIn(in.Message); named || fromFocus(in) {
		return fromFocus(in)
	}
	r, refused := b.read(in)
	return refused == nil && b.serverTask(r) != nil
}

func (b *bridge) read(in *sipua.Incoming) (signalling.Request, *mcptt.Refusal) {
	r, refused := signalling.ReadRequest(in, b.BodyLimits)
	b.calls.Canonicalize(&r.Info)
	return r, refused
}

func (b *bridge) deliverMessage(called *call.User, r signalling.Request) *mcptt.Refusal {
	if refused := b.checkKeyOwner(r.Incoming, called); refused != nil {
		return refused
	}
	r.Parts = b.servers.WithoutKey(r.Parts)
	missed, refused := called.TakeMessage(r)
	if refused != nil {
		return refused
	}
	return b.radios.Relay(called, r, missed)
}
