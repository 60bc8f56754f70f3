package sipua

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strconv"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

const (
	// silenceLimit is how long a hop may say nothing before it counts as dead.
	// Over UDP that is two lost transmissions.
	silenceLimit = 1400 * time.Millisecond

	defaultProbeInterval = 2 * time.Second
)

// Route is an ordered list of next hops. A request takes the first that is up,
// and moves on if that one is unreachable, answers 503 or stays silent. When the
// first changes, registrations, publications and subscriptions are made anew.
type Route struct {
	ua          *UA
	hops        []*hop
	probed      bool
	pinned, nat bool                // as in flow
	leases      map[*lease]struct{} // that follow the first hop that is up
	proxies     []string            // the Path of a registration
}

// Headers returns the Route headers that a request on this route must carry. The route may be nil.
func (r *Route) Headers() []Header {
	if r == nil {
		return nil
	}
	return routeHeaders(r.proxies)
}

func routeHeaders(proxies []string) (headers []Header) {
	for _, proxy := range proxies {
		headers = append(headers, H("Route", proxy))
	}
	return headers
}

// rerouted returns a request with other Route headers in place of its own.
func rerouted(r Request, route []Header) Request {
	others := slices.DeleteFunc(slices.Clone(r.Headers), func(h Header) bool { return h.Name == "Route" })
	r.Headers = append(others, route...)
	return r
}

type hop struct {
	to    plugin.Destination
	fault string // empty while the hop is up
	timer *loop.Timer
}

// HopStatus is the health of a next hop.
type HopStatus struct {
	URL string
	// Fault says why the hop counts as down, and is empty if it is up.
	Fault string
}

// NewRoute returns a route over hops such as "udp://192.0.2.1:5060" or
// "tls://core.example.org"; a name without a port is looked up by SRV. Where there
// is a choice of hops, each hop is probed with OPTIONS until [Route.Close].
func (ua *UA) NewRoute(urls ...string) (*Route, error) {
	if len(urls) == 0 {
		return nil, errors.New("a route needs at least one next hop")
	}
	r := &Route{ua: ua, probed: len(urls) > 1, leases: map[*lease]struct{}{}}
	for _, text := range urls {
		to, err := parseHop(text)
		if err != nil {
			return nil, err
		}
		r.hops = append(r.hops, &hop{to: to})
	}
	if r.probed {
		for _, h := range r.hops {
			r.probe(h)
		}
	}
	return r, nil
}

func parseHop(text string) (plugin.Destination, error) {
	u, err := url.Parse(text)
	if err != nil || !knownTransport(plugin.Transport(u.Scheme)) || u.Hostname() == "" || u.Port() != "" && parsePort(u.Port()) == 0 {
		return plugin.Destination{}, fmt.Errorf("next hop %q is not like udp://host:port, with udp, tcp or tls", text)
	}
	return plugin.Destination{Transport: plugin.Transport(u.Scheme), Host: u.Hostname(), Port: parsePort(u.Port())}, nil
}

func directRoute(u uri) *Route {
	transport := cmp.Or(plugin.Transport(u.transport()), plugin.UDP)
	if u.host == "" || !knownTransport(transport) {
		return &Route{}
	}
	return &Route{hops: []*hop{{to: plugin.Destination{Transport: transport, Host: u.host, Port: parsePort(u.port)}}}}
}

func hopsTo(destinations []plugin.Destination) []*hop {
	hops := make([]*hop, len(destinations))
	for i, to := range destinations {
		hops[i] = &hop{to: to}
	}
	return hops
}

// Close stops the probes. Requests may still use the route.
func (r *Route) Close() {
	r.probed = false
	for _, h := range r.hops {
		h.timer.Stop()
	}
}

// Status returns the health of each hop. A lone hop is not probed and counts as up.
func (r *Route) Status() []HopStatus {
	status := make([]HopStatus, len(r.hops))
	for i, h := range r.hops {
		status[i] = HopStatus{URL: h.url(), Fault: h.fault}
	}
	return status
}

func (h *hop) url() string { return string(h.to.Transport) + "://" + h.hostPort() }

func (h *hop) hostPort() string {
	joined := net.JoinHostPort(h.to.Host, strconv.Itoa(int(h.to.Port)))
	if h.to.Port == 0 {
		return joined[:len(joined)-len(":0")]
	}
	return joined
}

// inOrder puts the hops that are down last: they are still better than nothing.
func (r *Route) inOrder() []*hop {
	up := slices.DeleteFunc(slices.Clone(r.hops), func(h *hop) bool { return h.fault != "" })
	down := slices.DeleteFunc(slices.Clone(r.hops), func(h *hop) bool { return h.fault == "" })
	return append(up, down...)
}

func (r *Route) mark(h *hop, fault string) {
	if !r.probed {
		return
	}
	if fault != "" && h.fault == "" {
		r.ua.log.Warn("a next hop is down", "hop", h.url(), "cause", fault)
	} else if fault == "" && h.fault != "" {
		r.ua.log.Info("a next hop is up again", "hop", h.url())
	}
	before := r.firstUp()
	if h.fault = fault; r.firstUp() != before && r.firstUp() != nil {
		spread := firstRetry + time.Duration(len(r.leases))*time.Millisecond
		for l := range r.leases {
			l.move(between(0, spread))
		}
	}
}

func (r *Route) firstUp() *hop {
	if i := slices.IndexFunc(r.hops, func(h *hop) bool { return h.fault == "" }); i >= 0 {
		return r.hops[i]
	}
	return nil
}

// probe asks a hop for any sign of life. Even a refusal is one, except 503.
func (r *Route) probe(h *hop) {
	overdue := false
	conclude := func(fault string) {
		if r.mark(h, fault); !r.probed {
			return
		}
		h.timer.Stop()
		h.timer = r.ua.loop.After(r.ua.probeInterval, func() { r.probe(h) })
	}
	h.timer = r.ua.loop.After(silenceLimit, func() {
		overdue = true
		conclude("no response to OPTIONS")
	})
	r.ua.Send(Request{
		Method: "OPTIONS", URI: "sip:" + h.hostPort(), From: "sip:probe@" + r.ua.listenerFor(h.to).Advertised,
		Route: &Route{hops: []*hop{h}},
	}, func(response *Message) {
		switch {
		case !response.Local && response.Status != 503:
			conclude("")
		case !overdue:
			conclude(fmt.Sprintf("OPTIONS got %d %s", response.Status, response.Phrase))
		}
	})
}
