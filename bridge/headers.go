package bridge

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/service"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func contact(id string) sipua.Contact { return service.Contact(id) }

// towards starts a request to a controlling function on a user's behalf. In
// client mode it comes from the user, as their own client would send it.
func (u *user) towards(to controller, parts ...sipbody.Part) sipua.Request {
	r := sipua.Request{URI: to.uri, From: u.PublicID, Route: to.route}
	r.ContentType, r.Body = sipbody.Parts(parts).Marshal()
	if !u.f.settings.clientMode() {
		r.Headers = service.ServerHeaders(u.f.settings.URI)
		return r
	}
	r.Headers, r.Credentials = service.ClientHeaders(u.PublicID), u.clientCredentials()
	return r
}

// address is where requests outside a dialog reach a radio.
type address struct {
	uri   string
	route *sipua.Route
}

// towardsRadio starts a request to one of the user's radios.
func (u *user) towardsRadio(to address, parts ...sipbody.Part) sipua.Request {
	uri := u.f.settings.URI
	r := sipua.Request{URI: to.uri, From: uri, To: u.PublicID, Route: to.route, Headers: service.ServerHeaders(uri)}
	r.ContentType, r.Body = sipbody.Parts(parts).Marshal()
	return r
}

func sdpPart(body []byte) sipbody.Part { return sipbody.Part{Type: sdp.ContentType, Content: body} }

func infoPart(info mcpttinfo.Info) sipbody.Part {
	return sipbody.Part{Type: mcpttinfo.ContentType, Content: info.Marshal()}
}

// withLocation adds a location report, if there is one.
func withLocation(location *sipbody.Location, parts ...sipbody.Part) []sipbody.Part {
	if location == nil {
		return parts
	}
	return append(parts, sipbody.Part{Type: sipbody.LocationType, Content: location.Marshal()})
}

// reoffer is a re-INVITE with these headers and parts.
func reoffer(headers []sipua.Header, parts ...sipbody.Part) sipua.Request {
	r := sipua.Request{Headers: headers}
	r.ContentType, r.Body = sipbody.Parts(parts).Marshal()
	return r
}
