// Package metrics is the Prometheus registry of one process. The gateway merges
// those of the host and its plugins, and labels each plugin's with its name.
package metrics

import (
	"bytes"
	"fmt"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/common/expfmt"
)

const namespace = "mcptt"

// alarming are the drops that packaging/alerts.yaml watches. They are served from the
// start, because Prometheus sees no increase in a series whose first sample is 1.
var alarming = []string{
	"sip_emergency_refused", "alert_unsent", "xml_emergency", "message_undelivered", "user_left_out",
	"media_no_port", "media_no_port_urgent", "media_no_descriptor", "media_no_descriptor_urgent",
	"http_no_descriptor", "sip_accept_failed", "state_unwritten", "record_unwritten", "record_backlog",
}

// Registry holds a process's metrics. Names get the prefix "mcptt_". All its
// methods are safe for concurrent use.
type Registry struct {
	*prometheus.Registry
	drops *prometheus.CounterVec
}

// New returns a registry with the Go and process metrics and mcptt_drops_total.
func New() *Registry {
	r := &Registry{Registry: prometheus.NewRegistry()}
	r.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	r.drops = r.Counter("drops_total", "Input that was dropped or refused, by reason.", "reason")
	for _, reason := range alarming {
		r.drops.WithLabelValues(reason)
	}
	return r
}

// Drop counts dropped input. The reason is a short snake_case constant, never
// text from a peer.
func (r *Registry) Drop(reason string) { r.drops.WithLabelValues(reason).Inc() }

// Counter registers a counter.
func (r *Registry) Counter(name, help string, labels ...string) *prometheus.CounterVec {
	counter := prometheus.NewCounterVec(prometheus.CounterOpts{Namespace: namespace, Name: name, Help: help}, labels)
	r.MustRegister(counter)
	return counter
}

// Gauge registers a gauge.
func (r *Registry) Gauge(name, help string, labels ...string) *prometheus.GaugeVec {
	gauge := prometheus.NewGaugeVec(prometheus.GaugeOpts{Namespace: namespace, Name: name, Help: help}, labels)
	r.MustRegister(gauge)
	return gauge
}

// Latency registers a histogram of seconds. Its buckets have edges at the 300 ms
// and 1 s limits of TS 22.179 for floor access and call set-up.
func (r *Registry) Latency(name, help string, labels ...string) *prometheus.HistogramVec {
	histogram := prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Namespace: namespace, Name: name, Help: help,
		Buckets: []float64{.001, .0025, .005, .01, .025, .05, .1, .3, .5, 1, 2.5, 10},
	}, labels)
	r.MustRegister(histogram)
	return histogram
}

// Text returns every metric in the text format, as a plugin's Metrics must.
func (r *Registry) Text() ([]byte, error) {
	families, err := r.Gather()
	if err != nil {
		return nil, fmt.Errorf("gather metrics: %w", err)
	}
	var text bytes.Buffer
	for _, family := range families {
		if _, err := expfmt.MetricFamilyToText(&text, family); err != nil {
			return nil, fmt.Errorf("write metric %s: %w", family.GetName(), err)
		}
	}
	return text.Bytes(), nil
}
