package bridge

import (
	"context"
	"strconv"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/radio"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/participating"
)

// gauges are read from the parts at each scrape; docs/operations.md lists them.
type gauges struct{ sessions, held, waiting, expiry *prometheus.GaugeVec }

func newGauges(r *metrics.Registry) gauges {
	return gauges{
		sessions: r.Gauge("sessions", "Pre-established sessions.", "kind", "state"),
		held:     r.Gauge("held", "What the plugin holds at present.", "resource"),
		waiting:  r.Gauge("emergencies_waiting", "Emergencies that no dispatcher has acknowledged.", "overdue"),
		expiry:   r.Gauge("console_certificate_expiry_timestamp_seconds", "When the console's certificate expires."),
	}
}

// Metrics implements [plugin.Plugin].
func (b *bridge) Metrics(ctx context.Context) ([]byte, error) {
	users, err := function.Ask(ctx, b.Loop, b.calls.Users)
	if err != nil {
		return nil, err
	}
	sessions, csks := map[series]int{}, 0
	err = function.Visit(ctx, b.Loop, users, func(u *call.User) {
		csks += radio.CSKs(u)
		eachSession(u, func(kind string, s *call.Session) { sessions[series{kind, s.State()}]++ })
	})
	if err != nil {
		return nil, err
	}
	if err := b.Loop.CallAhead(ctx, func() { b.setGauges(sessions, csks) }); err != nil {
		return nil, err
	}
	b.supply.Measure()
	if b.http != nil {
		if expiry := b.http.CertificateExpiry(); !expiry.IsZero() {
			b.gauges.expiry.WithLabelValues().Set(float64(expiry.Unix()))
		}
	}
	return b.Base.Metrics.Text()
}

// series is one of the gauge of sessions.
type series struct {
	kind  string
	state participating.State
}

func (b *bridge) setGauges(sessions map[series]int, csks int) {
	for _, kind := range []string{"console", "radio"} {
		for _, state := range []participating.State{participating.NotInUse, participating.InUse, participating.Releasing} {
			b.gauges.sessions.WithLabelValues(kind, string(state)).Set(float64(sessions[series{kind, state}]))
		}
	}
	waiting := map[bool]int{}
	for _, e := range b.calls.Emergencies() {
		if e.Waiting() {
			waiting[e.Overdue]++
		}
	}
	for _, overdue := range []bool{false, true} {
		b.gauges.waiting.WithLabelValues(strconv.FormatBool(overdue)).Set(float64(waiting[overdue]))
	}
	sip, ports := b.UA.Counts(), b.Media.Counts()
	for resource, count := range map[string]int{
		"calls": b.calls.CallCount(), "consoles": b.consoles.Count(), "dialogs": sip.Dialogs, "subscriptions": sip.Subscriptions,
		"transactions": sip.Incoming + sip.Outgoing, "media_ports": ports.Speech + ports.Control + ports.Bearers, "csks": csks,
	} {
		b.gauges.held.WithLabelValues(resource).Set(float64(count))
	}
}
