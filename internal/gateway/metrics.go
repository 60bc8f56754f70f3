package gateway

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

var (
	readyDesc         = prometheus.NewDesc("mcptt_ready", "Whether every plugin is up and the gateway is not draining.", nil, nil)
	messagesDesc      = prometheus.NewDesc("mcptt_sip_messages_total", "SIP messages, by direction.", []string{"direction"}, nil)
	retransmittedDesc = prometheus.NewDesc("mcptt_sip_retransmissions_total", "SIP messages that were sent again.", nil, nil)
	transactionsDesc  = prometheus.NewDesc("mcptt_sip_transactions", "Open SIP transactions.", nil, nil)
	connectionsDesc   = prometheus.NewDesc("mcptt_sip_connections", "Open SIP connections over TCP and TLS.", nil, nil)
	upDesc            = prometheus.NewDesc("mcptt_plugin_up", "Whether the plugin is running.", []string{"plugin"}, nil)
	restartsDesc      = prometheus.NewDesc("mcptt_plugin_restarts_total", "Attempts to restart the plugin.", []string{"plugin"}, nil)
)

func (g *Gateway) registerMetrics() {
	g.metrics.MustRegister(prometheus.CollectorFunc(g.collect))
	reloads := g.metrics.Counter("config_reloads_total", "Reloads of the configuration, by outcome.", "outcome")
	successful := g.metrics.Gauge("config_last_reload_successful", "0 from a reload that failed until one is applied.").WithLabelValues()
	successful.Set(1)
	g.countReload = func(outcome string) {
		successful.Set(float64(oneIf(outcome == ReloadApplied)))
		reloads.WithLabelValues(outcome).Inc()
	}
}

func (g *Gateway) collect(out chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value int, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, float64(value), labels...)
	}
	counter := func(desc *prometheus.Desc, value uint64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(value), labels...)
	}
	stats := g.host.Stats()
	gauge(readyDesc, oneIf(g.host.Ready() == nil))
	counter(messagesDesc, stats.Received, "in")
	counter(messagesDesc, stats.Sent, "out")
	counter(retransmittedDesc, stats.Retransmitted)
	gauge(transactionsDesc, stats.Transactions)
	gauge(connectionsDesc, stats.Connections)
	for _, p := range stats.Plugins {
		gauge(upDesc, oneIf(p.PID != 0), p.Name)
		counter(restartsDesc, uint64(p.Restarts), p.Name)
	}
}

func oneIf(condition bool) int {
	if condition {
		return 1
	}
	return 0
}

func (g *Gateway) serveMetrics(w http.ResponseWriter, r *http.Request) {
	gather := func() ([]*dto.MetricFamily, error) { return g.gather(r.Context()) }
	promhttp.HandlerFor(prometheus.GathererFunc(gather), promhttp.HandlerOpts{}).ServeHTTP(w, r)
}

// gather merges the host's metrics with those of each plugin that answers.
func (g *Gateway) gather(ctx context.Context) ([]*dto.MetricFamily, error) {
	own, err := g.metrics.Gather()
	if err != nil {
		return nil, err
	}
	merged := map[string]*dto.MetricFamily{}
	for _, family := range slices.Concat(own, slices.Concat(askPlugins(ctx, g.host, g.pluginMetrics)...)) {
		switch first := merged[family.GetName()]; {
		case first == nil:
			merged[family.GetName()] = family
		case first.GetType() == family.GetType():
			first.Metric = append(first.Metric, family.GetMetric()...)
		default:
			g.log.Warn("left out a metric that has two types", "metric", family.GetName())
		}
	}
	families := make([]*dto.MetricFamily, 0, len(merged))
	for _, name := range slices.Sorted(maps.Keys(merged)) {
		families = append(families, merged[name])
	}
	return families, nil
}

func (g *Gateway) pluginMetrics(ctx context.Context, p host.PluginStats) []*dto.MetricFamily {
	if p.PID == 0 {
		return nil
	}
	families, err := g.readMetrics(ctx, p.Name)
	if err != nil {
		g.log.Warn("left out a plugin's metrics", "plugin", p.Name, "error", err)
	}
	return families
}

func (g *Gateway) readMetrics(ctx context.Context, name string) ([]*dto.MetricFamily, error) {
	text, err := g.host.Metrics(ctx, name)
	if err != nil {
		return nil, err
	}
	parser := expfmt.NewTextParser(model.UTF8Validation)
	families, err := parser.TextToMetricFamilies(bytes.NewReader(text))
	if err != nil {
		return nil, fmt.Errorf("they are not in the text format: %w", err)
	}
	for _, family := range families {
		for _, metric := range family.GetMetric() {
			labels := slices.DeleteFunc(metric.GetLabel(), func(l *dto.LabelPair) bool { return l.GetName() == "plugin" })
			metric.Label = append(labels, &dto.LabelPair{Name: new("plugin"), Value: &name})
		}
	}
	return slices.Collect(maps.Values(families)), nil
}

// askPlugins asks all plugins at once, so that one that hangs costs the others nothing.
func askPlugins[T any](ctx context.Context, h *configuredHost, ask func(context.Context, host.PluginStats) T) []T {
	plugins := h.Stats().Plugins
	answers := make([]T, len(plugins))
	var asking sync.WaitGroup
	for i, p := range plugins {
		asking.Go(func() { answers[i] = ask(ctx, p) })
	}
	asking.Wait()
	return answers
}
