package bridge

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func contact(id string) sipua.Contact { return signalling.Contact(id) }

// listHeaders are those of a call request whose values may stand on several lines (RFC 3261 §7.3.1).
var listHeaders = []string{"Privacy", "Resource-Priority", "Answer-Mode", "Priv-Answer-Mode"}

// Header reads all the lines of a list, where the message's own method reads the first.
func (r request) Header(name string) string {
	if slices.Contains(listHeaders, name) {
		return r.List(name)
	}
	return r.Message.Header(name)
}

// towards starts a request to a controlling function on a user's behalf. In
// client mode it comes from the user, as their own client would send it.
func (u *user) towards(to controller, parts ...multipart.Part) sipua.Request {
	r := sipua.Request{URI: to.uri, From: u.PublicID, Route: to.route}
	r.ContentType, r.Body = multipart.Parts(parts).Marshal()
	if !u.f.settings.clientMode() {
		r.Headers = signalling.ServerHeaders(u.f.settings.URI)
		return r
	}
	r.Headers, r.Credentials = signalling.ClientHeaders(u.PublicID), u.clientCredentials()
	r.Headers = append(r.Headers, u.presence.serviceRoute(to)...)
	return r
}

// address is where requests outside a dialog reach a radio.
type address struct {
	uri   string
	route *sipua.Route
}

// towardsRadio starts a request to one of the user's radios.
func (u *user) towardsRadio(to address, parts ...multipart.Part) sipua.Request {
	uri := u.f.settings.URI
	if bound := u.radio.binding; bound != nil && bound.uri == to.uri && bound.route.Headers() != nil {
		to = *bound // A radio with a session is still behind its Path.
	}
	r := sipua.Request{URI: to.uri, From: uri, To: u.PublicID, Route: to.route, Headers: signalling.ServerHeaders(uri)}
	r.Headers = append(r.Headers, to.route.Headers()...)
	r.ContentType, r.Body = multipart.Parts(parts).Marshal()
	return r
}

func sdpPart(body []byte) multipart.Part { return multipart.Part{Type: sdp.ContentType, Content: body} }

func infoPart(info mcpttinfo.Info) multipart.Part {
	return multipart.Part{Type: mcpttinfo.ContentType, Content: info.Marshal()}
}

// withLocation adds a location report, if there is one.
func withLocation(location *mcptt.Location, parts ...multipart.Part) []multipart.Part {
	if location == nil {
		return parts
	}
	return append(parts, multipart.Part{Type: xmlbody.LocationType, Content: xmlbody.LocationReport(*location).Marshal()})
}

// reoffer is a re-INVITE with these headers and parts.
func reoffer(headers []sipua.Header, parts ...multipart.Part) sipua.Request {
	r := sipua.Request{Headers: headers}
	r.ContentType, r.Body = multipart.Parts(parts).Marshal()
	return r
}
