package sipua

import "time"

// Publication keeps event state published (RFC 3903). Refreshes and the
// withdrawal carry the body too, since an MCPTT server finds the user in it.
type Publication struct {
	lease
	series  *series
	request Request
	etag    string
	anew    bool // the next request names no earlier one
}

// Publish publishes r.Body under an event package until Close. It asks for
// expires at a time; zero means [Forever].
func (ua *UA) Publish(r Request, event string, expires time.Duration, onStatus func(Status)) *Publication {
	r.Method, r.Headers = "PUBLISH", append([]Header{H("Event", event)}, r.Headers...)
	p := &Publication{series: ua.newSeries(r.Credentials), request: r}
	p.open(ua, r, p, expires, onStatus)
	return p
}

// Update replaces the published state.
func (p *Publication) Update(contentType string, body []byte) {
	p.request.ContentType, p.request.Body = contentType, body
	p.Refresh()
}

// Announce publishes the state as if for the first time, which is news to a server where a refresh is not.
func (p *Publication) Announce() {
	p.anew = true
	p.Refresh()
}

// Reroute replaces the Route headers of later requests.
func (p *Publication) Reroute(route []Header) { p.request = rerouted(p.request, route) }

func (p *Publication) ask(expires time.Duration, final func(answer)) *exchange {
	r := withExpires(p.request, expires)
	if p.anew && expires != 0 {
		p.etag, p.anew = "", false
	}
	if p.etag != "" {
		r.Headers = append(r.Headers, H("SIP-If-Match", p.etag))
	}
	return p.series.exchange(r, nil, final)
}

func (p *Publication) granted(a answer) (time.Duration, bool) {
	p.etag = a.Header("SIP-ETag")
	return parseSeconds(a.Header("Expires"))
}

func (p *Publication) refused(response *Message) bool {
	if response.Status != 412 || p.etag == "" {
		return false
	}
	p.etag, p.held = "", false
	return true
}

// release keeps the entity tag, since the hops may be two ways to one server.
func (p *Publication) release() {}
