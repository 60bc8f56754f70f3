package keys

import (
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

const (
	// The monitor looks this often, or less often if that would take more than a fiftieth of a core.
	minPause, maxPause = 250 * time.Millisecond, 5 * time.Second
	// maxListed bounds the problems that status lists, and those that one look logs.
	maxListed = 20
	// quietFor is how long a problem must have been gone before it is logged again.
	quietFor = time.Minute
	// maxLogged bounds the problems that are remembered as logged. No more are logged until some have gone.
	maxLogged = 10000
)

// Monitor shows how the ring stands. Its methods may be called from any goroutine.
type Monitor struct {
	base     *function.Base
	left     *prometheus.GaugeVec
	troubles *prometheus.GaugeVec
	// changed is given the users whose consoles show warnings that are out of date.
	changed func(users []string)

	mu     sync.Mutex
	stop   chan struct{}                // Nil while there is nothing to watch.
	shown  map[string][]keyring.Warning // To each user who is at a console.
	logged map[string]time.Time         // When each problem was last seen.
}

func newMonitor(base *function.Base, changed func([]string)) *Monitor {
	return &Monitor{
		base: base, changed: changed, logged: map[string]time.Time{}, shown: map[string][]keyring.Warning{},
		left:     base.Metrics.Gauge("keys_left_seconds", "Time until the first user runs out of a kind of key.", "kind"),
		troubles: base.Metrics.Gauge("key_problems", "Keys that are missing or about to run out, and sources of keys that fail.", "kind"),
	}
}

func (m *Monitor) run(wanted bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case wanted && m.stop == nil:
		m.stop = make(chan struct{})
		go loop.Poll(m.base.Log, m.stop, 0, minPause, maxPause, m.look)
	case !wanted && m.stop != nil:
		close(m.stop)
		m.stop = nil
	}
}

// report is empty for a site that has nothing to do with keys.
func (m *Monitor) report() (report keyring.Report, watching bool) {
	m.mu.Lock()
	watching = m.stop != nil
	m.mu.Unlock()
	if watching {
		report = m.base.Keys.Report()
	}
	return report, watching
}

func (m *Monitor) look() {
	report, _ := m.report()
	problems, gateway := report.Problems(), m.base.Keys.GatewayWarnings()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.log(problems, time.Now())
	var users []string
	for user, shown := range m.shown {
		if !slices.Equal(shown, slices.Concat(report.Warnings[user], gateway)) {
			users = append(users, user)
		}
	}
	if len(users) > 0 {
		m.changed(users)
	}
}

func (m *Monitor) noteShown(user string, warnings []keyring.Warning, atConsole bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.shown[user] = warnings; !atConsole {
		delete(m.shown, user)
	}
}

// log writes each problem once, however many users come to share it.
func (m *Monitor) log(problems []keyring.Problem, now time.Time) {
	news := 0
	for _, p := range problems {
		_, known := m.logged[p.Text]
		if !known && len(m.logged) >= maxLogged {
			continue
		}
		if m.logged[p.Text] = now; known {
			continue
		}
		if news++; news <= maxListed {
			m.base.Log.Warn("there is a problem with keys", "problem", p.String())
		}
	}
	if news > maxListed {
		m.base.Log.Warn("there are more problems with keys than the log shows; `mcptt-gateway check` lists those of the folder", "more", news-maxListed)
	}
	for text, seen := range m.logged {
		if now.Sub(seen) > quietFor {
			delete(m.logged, text)
		}
	}
}

// Measure sets the gauges.
func (m *Monitor) Measure() {
	report, watching := m.report()
	for _, kind := range []keyring.Kind{keyring.Certificate, keyring.UserKeys, keyring.GroupKeys} {
		if end, ends := report.Ends[kind]; ends {
			m.left.WithLabelValues(string(kind)).Set(max(time.Until(end).Seconds(), 0))
		} else {
			m.left.DeleteLabelValues(string(kind))
		}
	}
	if !watching {
		m.troubles.Reset()
		return
	}
	count := map[keyring.Trouble]float64{}
	for _, p := range report.Problems() {
		count[p.Trouble]++
	}
	for _, trouble := range []keyring.Trouble{keyring.Missing, keyring.Ending, keyring.BadSource} {
		m.troubles.WithLabelValues(string(trouble)).Set(count[trouble])
	}
}
