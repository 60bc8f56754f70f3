package upstream

import (
	"fmt"
	"reflect"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// WayToGMS is all that a user's request to the group management server depends on.
type WayToGMS struct {
	to                            Controller
	protection                    *gmsProtection
	publicID, token, serviceRoute string
}

// WayToGMS differs from an earlier one if the user's subscription must be made again.
func (a *Account) WayToGMS() WayToGMS {
	to := a.servers.routing.gms
	return WayToGMS{to, a.servers.gms, a.user.PublicID, a.tokenForGMS(), fmt.Sprint(a.ServiceRoute(to))}
}

// tokenForGMS is empty between servers, where the gateway vouches for its users.
func (a *Account) tokenForGMS() string {
	if a.servers.ClientMode() {
		return a.accessToken()
	}
	return ""
}

// KnownToServer reports whether the user may make requests. In client mode they must have registered.
func (a *Account) KnownToServer() bool {
	return !a.servers.ClientMode() || a.client != nil && a.client.ready
}

// NewGMSRequest starts a request to the server of keys.subscribe (TS 24.481 §6.3.13.2.2).
func (a *Account) NewGMSRequest(part multipart.Part) sipua.Request {
	info := a.AssertSender(mcpttinfo.Info{})
	info.AccessToken = a.tokenForGMS()
	r := a.NewRequest(a.servers.routing.gms, signalling.InfoPart(info), part)
	r.Contact, r.Envelope = signalling.Contact(a.contactID), a.envelopeForGMS()
	return r
}

func (a *Account) envelopeForGMS() sipua.Envelope {
	p := a.servers.gms
	measures := p.config.Measures()
	if a.gmsHop = nil; p.config.CSKFor == "" || !measures.Encrypt && !measures.Sign {
		return p.hop
	}
	a.gmsHop = a.base.NewHop(function.Protection{})
	return &gmsKey{Hop: a.gmsHop, base: a.base, user: a.user.ID, sealedFor: p.config.CSKFor, measures: measures}
}

// gmsProtection is keys.subscribe.protection. A reload that changes it makes another.
type gmsProtection struct {
	config       gatewayconfig.GMSProtection
	ours, theirs string
	hop          *function.Hop // Of all the users. It has no keys in client mode.
}

// protectGMS gives that server a hop of its own, since it sends under its own URI, and may have other keys.
func (s *Servers) protectGMS() {
	next := &gmsProtection{ours: s.config.URI}
	if subscribe := s.config.Keys.Subscribe; subscribe != nil {
		next.config, next.theirs = subscribe.Protection, subscribe.URI
	}
	if old := s.gms; old != nil && old.ours == next.ours && old.theirs == next.theirs && reflect.DeepEqual(old.config, next.config) {
		return
	}
	config := gatewayconfig.ServerProtection{SPK: next.config.SPK, Measures: next.config.Measures()}
	if !config.Encrypt && !config.Sign {
		config.SPK = nil
	}
	next.hop = s.base.NewHop(function.ServerProtection(config, next.ours, next.theirs))
	s.gms = next
}
