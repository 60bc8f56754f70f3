package upstream

import (
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// WayToGMS is all that a user's request to the group management server depends on.
type WayToGMS struct {
	to                            Controller
	hop                           *function.Hop
	publicID, token, serviceRoute string
}

// WayToGMS differs from an earlier one if the user's subscription must be made again.
func (a *Account) WayToGMS() WayToGMS {
	to := a.servers.routing.gms
	return WayToGMS{to, a.Hop(), a.user.PublicID, a.tokenForGMS(), fmt.Sprint(a.ServiceRoute(to))}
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
	r.Contact = signalling.Contact(a.contactID)
	return r
}
