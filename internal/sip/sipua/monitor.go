package sipua

import (
	"fmt"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

const (
	defaultProbeInterval = 2 * time.Second
	// downProbeInterval is the longest time between probes of a hop that is down.
	downProbeInterval = time.Second
	// startGrace is how long a lone hop may answer its first probes with 503. It
	// may be our own host, which says so until all its plugins have started.
	startGrace = 3 * time.Second
	// maxLag bounds the allowance for a slow hop.
	maxLag = 4 * time.Second
)

// monitor judges one next hop. Only a failed probe marks it down. A request that meets
// silence merely calls for a probe, since a healthy proxy is silent too while the
// server behind it is (RFC 4320 §4.2).
type monitor struct {
	route   *Route
	hop     *hop
	created time.Time

	fault    string // empty while the hop is up
	refusing bool   // the fault is a 503, so the hop is alive
	heardAt  time.Time
	missedAt time.Time     // when a request first met silence; zero once the hop is heard
	lag      time.Duration // of the latest probe that was answered

	timer    *loop.Timer
	probing  bool
	probedAt time.Time
	latest   time.Time // when the latest probe that has had an outcome was sent
	// unanswered is set from a probe until the hop answers anything.
	unanswered bool
	// ignored counts the probes in a row that the hop left unanswered while it answered
	// other requests. It starts at one, since the hop has yet to show that it takes OPTIONS.
	ignored int
}

// ignoresProbes takes a nil monitor too.
func (m *monitor) ignoresProbes() bool { return m != nil && m.ignored >= 2 }

// hear takes a response to another request than a probe. The monitor may be nil.
func (m *monitor) hear() {
	if m == nil {
		return
	}
	if m.unanswered {
		m.ignored++
	}
	if m.alive(); !m.refusing {
		m.mark("")
	}
}

func (m *monitor) alive() { m.heardAt, m.missedAt, m.unanswered = time.Now(), time.Time{}, false }

// miss takes a request that met silence.
func (m *monitor) miss() {
	if m.missedAt.IsZero() {
		m.missedAt = time.Now()
	}
}

// probeSoon brings the next probe forward, to twice a second at most.
func (m *monitor) probeSoon() {
	if !m.probing {
		m.after(t1-time.Since(m.probedAt), m.probe)
	}
}

func (m *monitor) after(delay time.Duration, task func()) {
	if m.timer.Stop(); m.route.probed {
		m.timer = m.route.ua.loop.Deadline(delay, task)
	}
}

func (m *monitor) patience() time.Duration { return max(silenceLimit, 2*m.lag) }

func (m *monitor) probe() {
	m.probing, m.probedAt, m.unanswered = true, time.Now(), true
	m.sendOptions()
	m.after(m.patience(), m.confirmSilence)
}

// confirmSilence asks once more, and in another way too, unless the silence is known from elsewhere.
func (m *monitor) confirmSilence() {
	if !m.unanswered || m.fault != "" || !m.missedAt.IsZero() && m.ignored == 0 {
		m.judgeSilence()
		return
	}
	m.sendOptions()
	m.after(m.patience(), m.judgeSilence)
	if m.route.firstUp() == m.hop {
		for _, s := range m.route.servers {
			s.handler.Check()
		}
	}
}

func (m *monitor) judgeSilence() {
	m.refusing = false
	switch {
	case !m.unanswered, m.ignoresProbes() && m.missedAt.IsZero():
		m.conclude("")
	case m.ignoresProbes() && time.Since(m.missedAt) < m.patience():
		m.after(m.patience()-time.Since(m.missedAt), m.judgeSilence)
	default:
		m.conclude("no response to OPTIONS")
	}
}

func (m *monitor) sendOptions() {
	ua, to, sent := m.route.ua, m.hop.to, time.Now()
	ua.Send(ua.options("sip:"+m.hop.hostPort(), &Route{hops: []*hop{{to: to}}}), func(response *Message) {
		if timedOut := response.Local && response.Status == 408; !timedOut && !sent.Before(m.latest) {
			m.latest = sent
			m.takeOutcome(response)
		}
	})
}

func (ua *UA) options(uri string, route *Route) Request {
	return Request{Method: "OPTIONS", URI: uri, From: "sip:probe@" + ua.listenerFor(route.hops[0].to).Advertised, Route: route}
}

// takeOutcome takes a probe's response. Even a refusal is a sign of health, except 503.
func (m *monitor) takeOutcome(response *Message) {
	if !response.Local {
		m.alive()
		m.ignored, m.lag = 0, min(time.Since(m.latest), maxLag)
	}
	m.refusing = !response.Local && response.Status == 503
	switch {
	case response.Status != 503:
		m.created = time.Time{}
		m.conclude("")
	case m.refusing && len(m.route.hops) == 1 && time.Since(m.created) < startGrace:
		m.probing, m.refusing = false, false
		m.probeSoon()
	default:
		m.conclude(fmt.Sprintf("OPTIONS got %d %s", response.Status, response.Phrase))
	}
}

func (m *monitor) conclude(fault string) {
	interval := m.route.ua.probeInterval
	if m.probing = false; fault != "" {
		interval = min(interval, downProbeInterval)
	}
	m.after(interval, m.probe)
	m.mark(fault)
}

func (m *monitor) mark(fault string) {
	if !m.route.probed || fault == m.fault {
		return
	}
	if log := m.route.ua.log; m.fault == "" {
		log.Warn("a next hop is down", "hop", m.hop.url(), "cause", fault)
	} else if fault == "" {
		log.Info("a next hop is up again", "hop", m.hop.url())
	}
	m.fault = fault
	m.route.changed()
}
