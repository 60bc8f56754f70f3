package sipua

import (
	"cmp"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

const (
	// maxRefreshInterval is the longest that soft state goes unconfirmed, even if it was
	// granted for ever: a server that restarts forgets it and does not say so.
	maxRefreshInterval = 5 * time.Minute

	firstRetry = time.Second
	// maxOutageRetry bounds the back-off while a server is away.
	maxOutageRetry = 30 * time.Second
)

// Status is the outcome of the latest attempt to hold a registration,
// publication or subscription. After a failure the UA tries again by itself.
type Status struct {
	// Active reports whether the server holds the state.
	Active bool
	// Message is the response, or the NOTIFY that ended a subscription.
	Message *Message
	// Forgotten reports that the server had lost the state since the last
	// status, as in a restart, so that this attempt began anew.
	Forgotten bool
}

// lease keeps soft state alive at a server: it renews in time, backs off after
// a failure, has one request under way at most, and withdraws at the end.
type lease struct {
	ua       *UA
	kind     leaseKind
	route    *Route        // nil unless it is probed
	server   *Server       // may be nil
	expires  time.Duration // to ask for
	onStatus func(Status)

	timer     *loop.Timer
	failures  int
	held      bool // the server may have state of ours
	busy      bool
	again     bool // something changed while busy
	moved     bool // the next request goes to another hop
	closed    bool
	lost      bool // for the next Status.Forgotten
	abandoned bool
}

// leaseKind is what differs between the kinds of lease.
type leaseKind interface {
	// ask prepares a request for that long; zero withdraws.
	ask(expires time.Duration, final func(answer)) *exchange
	// granted takes a 2xx and returns the interval in it, if there is one.
	granted(a answer) (time.Duration, bool)
	// refused takes a failure and reports whether it only says that the server
	// has forgotten us, so that a new start will do.
	refused(response *Message) bool
	// release lets go of what ties the next request to one server.
	release()
}

func (l *lease) open(ua *UA, r Request, kind leaseKind, expires time.Duration, onStatus func(Status)) {
	l.ua, l.kind, l.expires, l.onStatus = ua, kind, max(cmp.Or(expires, Forever), time.Second), onStatus
	l.server = r.Server
	if route := r.Route; route != nil && route.probed {
		l.route, route.leases[l] = route, struct{}{}
	}
	l.Refresh()
}

// move tells the next hop that now takes the route's requests. A request that is
// under way finds it by itself.
func (l *lease) move(delay time.Duration) {
	if !l.busy {
		l.moved = true
		l.schedule(delay)
	}
}

// Refresh sends the request again now, as when the server is known to have restarted.
func (l *lease) Refresh() {
	if l.again = l.busy; l.busy || l.closed {
		return
	}
	l.timer.Stop()
	if l.moved {
		l.kind.release()
	}
	l.busy, l.moved = true, false
	x := l.kind.ask(l.expires, l.settle)
	x.server = l.server
	x.correct = func(refusal *Message) bool {
		least, ok := parseSeconds(refusal.Header("Min-Expires"))
		if refusal.Status != 423 || !ok || least <= l.expires {
			return false
		}
		l.expires = least
		x.build = l.kind.ask(least, nil).build
		return true
	}
	x.start()
}

// Close withdraws the state from the server. No callback runs afterwards.
func (l *lease) Close() {
	if l.closed {
		return
	}
	l.closed, l.onStatus = true, nil
	l.timer.Stop()
	if l.route != nil {
		delete(l.route.leases, l)
	}
	if !l.busy {
		l.withdraw()
	}
}

// Abandon is Close for state that a new lease takes over. It withdraws nothing, since
// a late withdrawal would remove the new state.
func (l *lease) Abandon() {
	l.abandoned = true
	l.Close()
}

func (l *lease) withdraw() {
	if l.held && !l.abandoned {
		l.kind.ask(0, func(answer) {}).start()
	}
}

func (l *lease) settle(a answer) {
	l.busy = false
	forgotten := false
	if a.OK() {
		l.held, l.failures = true, 0
		granted, ok := l.kind.granted(a)
		if !ok {
			granted = l.expires
		}
		l.renewWithin(granted)
	} else if forgotten = l.kind.refused(a.Message); !forgotten {
		l.backOff(a.Message)
	}
	switch {
	case l.closed:
		l.withdraw()
	case forgotten || l.again:
		l.Refresh()
	}
	if forgotten {
		l.lost = true
		return
	}
	lost := l.lost
	l.lost = false
	call(l.onStatus, Status{Active: a.OK(), Message: a.Message, Forgotten: lost})
}

// renewWithin leaves time for a whole transaction before the state runs out.
func (l *lease) renewWithin(granted time.Duration) {
	granted = min(granted, l.expires)
	delay := min(max(granted/2, granted-2*transactionTime, firstRetry), maxRefreshInterval)
	l.schedule(between(delay*9/10, delay))
}

func (l *lease) backOff(refusal *Message) {
	delay := firstRetry << min(l.failures, 10)
	l.failures++
	switch status := refusal.Status; {
	case status == 405 || status == 489 || status == 501: // It does not do this at all.
		delay = maxRefreshInterval
	case status == 408 || status == 480 || status/100 == 5:
		delay = min(delay, maxOutageRetry)
	}
	delay = min(delay, maxRefreshInterval)
	asked, _ := retryAfter(refusal)
	l.schedule(max(between(delay/2, delay), min(asked, time.Hour)))
}

func (l *lease) schedule(delay time.Duration) {
	if l.timer.Stop(); !l.closed {
		l.timer = l.ua.loop.After(delay, l.Refresh)
	}
}

func withExpires(r Request, expires time.Duration) Request {
	r.Headers = append([]Header{H("Expires", formatSeconds(expires))}, r.Headers...)
	return r
}
