package function

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// HopMeter keeps the metric that says which next hops are up. It belongs to the loop.
type HopMeter struct {
	gauge  *prometheus.GaugeVec
	routes []*sipua.Route
	shown  map[string]float64
}

// NewHopMeter registers the metric.
func NewHopMeter(r *metrics.Registry) *HopMeter {
	return &HopMeter{gauge: r.Gauge("next_hop_up", "1 while a next hop is up, and 0 while it is down.", "next_hop")}
}

// Follow shows the hops of these routes, in place of the earlier ones.
func (m *HopMeter) Follow(routes []*sipua.Route) {
	m.routes = routes
	for _, route := range routes {
		route.OnChange(m.update)
	}
	m.update()
}

// update shows a hop of several routes as down if any of them finds it so.
func (m *HopMeter) update() {
	up := map[string]float64{}
	for _, route := range m.routes {
		for _, hop := range route.Status() {
			if _, seen := up[hop.URL]; hop.Fault != "" {
				up[hop.URL] = 0
			} else if !seen {
				up[hop.URL] = 1
			}
		}
	}
	for url := range m.shown {
		if _, kept := up[url]; !kept {
			m.gauge.DeleteLabelValues(url)
		}
	}
	for url, value := range up {
		m.gauge.WithLabelValues(url).Set(value)
	}
	m.shown = up
}
