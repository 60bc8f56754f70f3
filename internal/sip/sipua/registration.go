package sipua

import (
	"cmp"
	"time"
)

// Registration keeps one Contact bound at a registrar (RFC 3261 §10.2).
type Registration struct {
	lease
	series  *series
	request Request
}

// Register binds r.Contact to the address r.From at the registrar r.URI, until
// Close. It asks for expires at a time; zero means [Forever].
func (ua *UA) Register(r Request, expires time.Duration, onStatus func(Status)) *Registration {
	r.Method, r.To = "REGISTER", cmp.Or(r.To, r.From)
	reg := &Registration{series: ua.newSeries(r.Credentials), request: r}
	reg.open(ua, r, reg, expires, onStatus)
	return reg
}

// Update replaces the body, such as one with an access token, and registers again.
func (reg *Registration) Update(contentType string, body []byte) {
	reg.request.ContentType, reg.request.Body = contentType, body
	reg.Refresh()
}

func (reg *Registration) ask(expires time.Duration, final func(answer)) *exchange {
	return reg.series.exchange(withExpires(reg.request, expires), supportPath, final)
}

// supportPath lets a proxy put itself on the way to our Contact (RFC 3327 §5.1).
func supportPath(register *Message) {
	if !register.Has("Supported", "path") {
		register.add("Supported", "path")
	}
}

// granted finds our binding among all those of the address (§10.2.4).
func (reg *Registration) granted(a answer) (time.Duration, bool) {
	ours := parseURI(a.tx.request.Contact())
	for _, binding := range a.Headers("Contact") {
		u := parseURI(AddressURI(binding))
		if granted, ok := parseSeconds(param(binding, "expires")); ok && u.user == ours.user && u.host == ours.host && u.port == ours.port {
			return granted, true
		}
	}
	return parseSeconds(a.Header("Expires"))
}

func (reg *Registration) refused(*Message) bool { return false }

func (reg *Registration) release() {}

// ServiceRoute returns the Route headers that a 2xx to REGISTER asks for on the
// user's later requests outside a dialog (RFC 3608 §6.1).
func (m *Message) ServiceRoute() []Header { return routeHeaders(m.Headers("Service-Route")) }

// RouteToBinding returns the route to a Contact that this REGISTER binds: by its
// Path, if it has one (RFC 3327 §5.4).
func (in *Incoming) RouteToBinding(contactURI string) *Route {
	state, proxies := in.newDialogState(Contact{}), in.Headers("Path")
	if state.Target = contactURI; len(proxies) > 0 {
		state.RouteSet = proxies
	}
	route := state.route()
	route.proxies = proxies
	return route
}
