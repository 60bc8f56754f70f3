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

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// silenceLimit is how long a hop may say nothing before we turn elsewhere.
// Over UDP that is two lost transmissions.
const silenceLimit = 1400 * time.Millisecond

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

	inUse    *hop // the first that is up, or that last was
	down     bool // none is up
	servers  []*Server
	onChange func()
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
	to      plugin.Destination
	monitor *monitor // nil unless NewRoute made the route
}

func (h *hop) fault() string {
	if h.monitor == nil {
		return ""
	}
	return h.monitor.fault
}

// HopStatus is the health of a next hop.
type HopStatus struct {
	URL string
	// Fault says why the hop counts as down, and is empty if it is up.
	Fault string
}

// NewRoute returns a route over hops such as "udp://192.0.2.1:5060" or
// "tls://core.example.org"; a name without a port is looked up by SRV.
// Each hop is probed with OPTIONS until [Route.Close].
func (ua *UA) NewRoute(urls ...string) (*Route, error) {
	if len(urls) == 0 {
		return nil, errors.New("a route needs at least one next hop")
	}
	r := &Route{ua: ua, probed: true, leases: map[*lease]struct{}{}}
	for _, text := range urls {
		to, err := parseHop(text)
		if err != nil {
			return nil, err
		}
		r.hops = append(r.hops, &hop{to: to})
	}
	r.inUse = r.hops[0]
	for _, h := range r.hops {
		h.monitor = &monitor{route: r, hop: h, created: time.Now(), ignored: 1}
		h.monitor.probe()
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
		h.monitor.timer.Stop()
	}
}

// OnChange sets what runs when [Route.Status] has changed.
func (r *Route) OnChange(task func()) { r.onChange = task }

// Status returns the health of each hop.
func (r *Route) Status() []HopStatus {
	status := make([]HopStatus, len(r.hops))
	for i, h := range r.hops {
		status[i] = HopStatus{URL: h.url(), Fault: h.fault()}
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
	up := slices.DeleteFunc(slices.Clone(r.hops), func(h *hop) bool { return h.fault() != "" })
	down := slices.DeleteFunc(slices.Clone(r.hops), func(h *hop) bool { return h.fault() == "" })
	return append(up, down...)
}

// changed follows a change in the health of a hop.
func (r *Route) changed() {
	first, wasDown := r.firstUp(), r.down
	if r.down = first == nil; !r.down && (wasDown || first != r.inUse) {
		spread := firstRetry + time.Duration(len(r.leases))*time.Millisecond
		for l := range r.leases {
			if first != r.inUse {
				l.move(between(0, spread))
			} else if l.server == nil && !l.busy { // The hop may have restarted. A server's owner sees to its leases.
				l.schedule(between(0, spread))
			}
		}
		r.inUse = first
	}
	for _, s := range r.servers {
		s.followRoute()
	}
	if r.onChange != nil {
		r.onChange()
	}
}

func (r *Route) firstUp() *hop {
	if i := slices.IndexFunc(r.hops, func(h *hop) bool { return h.fault() == "" }); i >= 0 {
		return r.hops[i]
	}
	return nil
}

// fault says why no hop is up, and is empty if one is.
func (r *Route) fault() string {
	switch {
	case r.firstUp() != nil:
		return ""
	case slices.ContainsFunc(r.hops, func(h *hop) bool { return h.monitor.refusing }):
		return unavailable
	}
	return noAnswer
}

// doubt probes every hop, so that by a request's deadline it is known whether any is alive.
func (r *Route) doubt() {
	if !r.probed {
		return
	}
	for _, h := range r.hops {
		h.monitor.probeSoon()
	}
}

func (r *Route) heardSince(t time.Time) bool {
	return slices.ContainsFunc(r.hops, func(h *hop) bool { return !h.monitor.heardAt.Before(t) })
}

// patience is how long a request waits for a sign of life. A hop that is known to be slow gets longer.
func (r *Route) patience() time.Duration { return max(answerWithin, 2*r.inUse.monitor.lag) }

// monitorOf finds the monitor of the hop with another's address, or nil.
func (r *Route) monitorOf(other *hop) *monitor {
	for _, h := range r.hops {
		if h.to == other.to {
			return h.monitor
		}
	}
	return nil
}
