package controlling

import (
	"cmp"
	"fmt"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlprotect"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

var unservedCaller = newRefusal(403, "no participating function serves the calling user", "unknown_user")

var errOthersUser = fmt.Errorf("%w: the request is for a user of this server, and is not under its key", xmlprotect.ErrIntegrity)

// protect gives each server of a new list its hop. One that stays keeps the hop that its dialogs have.
func (f *controllingFunction) protect(list *peerList, config *gatewayconfig.Controlling) {
	var old []*server
	if f.peers != nil {
		old = slices.Clone(f.peers.servers)
	}
	for i, s := range list.servers {
		protection := function.ServerProtection(config.Participating[i].Protection, config.URI, s.uri)
		if n := slices.IndexFunc(old, func(o *server) bool { return o.uri == s.uri }); n >= 0 {
			s.hop = old[n].hop
			s.hop.Set(protection)
			old = slices.Delete(old, n, n+1)
		} else {
			s.hop = f.NewHop(protection)
		}
	}
}

// hopOf returns the hop to a user's server, or nil if none serves the user.
func (f *controllingFunction) hopOf(user string) *function.Hop {
	if s := f.peers.serverOf(user); s != nil {
		return s.hop
	}
	return nil
}

// open reads a request outside a dialog. Where there are keys, only the key of a user's own server speaks for the user.
func (f *controllingFunction) open(in *sipua.Incoming) (signalling.Request, *mcptt.Refusal) {
	sender := f.senderOf(in)
	if sender != nil {
		if refused := sender.hop.OpenRequest(in); refused != nil {
			return signalling.Request{}, countedAs(refused, "unopened_xml")
		}
	}
	r, refused := f.read(in)
	if refused != nil {
		return r, refused
	}
	switch home := f.peers.serverOf(r.Info.CallingUserID); {
	case sender != nil && sender.hop.ProtectsXML() && !r.HasInfo:
		refused = sender.hop.Refuse(in.Message, function.ErrUnprotected)
	case home == nil && sender != nil && sender.hop.ProtectsXML() && r.Method == "INVITE": // Its streams would have no keys.
		return r, unservedCaller
	case home == nil || r.Info.CallingUserID == "" || sender != nil && home.uri == sender.uri:
	case home.hop.ProtectsXML() || sender != nil && sender.hop.ProtectsXML():
		refused = home.hop.Refuse(in.Message, errOthersUser)
	case sender == nil: // Its dialog then follows a reload that brings keys.
		refused = home.hop.OpenRequest(in)
	}
	return r, countedAs(refused, "unopened_xml")
}

// senderOf returns the server that a request must be from, if it opens. Addresses do not tell, since servers may share
// a SIP core. It is nil for a request that names no key, if some server needs none.
func (f *controllingFunction) senderOf(in *sipua.Incoming) *server {
	keyed := slices.DeleteFunc(slices.Clone(f.peers.servers), func(s *server) bool { return !s.hop.ProtectsXML() })
	if len(keyed) == 0 {
		return nil
	}
	id, named := f.KeyNamedIn(in.Message)
	var holder, asserted *server
	for _, s := range keyed {
		if named && s.hop.Holds(id) && (holder == nil || s.hop.Fits(in.Message)) {
			holder = s
		}
		if slices.ContainsFunc(in.AssertedIdentities(), func(uri string) bool { return identity.Equal(uri, s.uri) }) {
			asserted = s
		}
	}
	if named || len(keyed) == len(f.peers.servers) {
		return cmp.Or(holder, asserted, keyed[0])
	}
	return nil
}
