package gateway

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/statusquery"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

// Status is the answer to GET /status.
type Status struct {
	Version string    `json:"version"`
	PID     int       `json:"pid"`
	Started time.Time `json:"started"`
	Ready   bool      `json:"ready"`
	// ConfigID is the [ConfigID] of the gateway's file. An Embedded gateway knows only the file's folder, and gives that.
	ConfigID string `json:"config_id,omitempty"`
	Embedded bool   `json:"embedded,omitempty"`
	// Problem says why the gateway is not ready.
	Problem string         `json:"problem,omitempty"`
	SIP     []string       `json:"sip"`
	Plugins []PluginStatus `json:"plugins"`
	// Problems are all that an operator should look into, in the host and in the plugins. A ready gateway may have some.
	Problems []string `json:"problems,omitempty"`
	// Filter is nil unless a user or a group was asked for.
	Filter *Filter `json:"filter,omitempty"`
}

// PluginStatus is one plugin's part of Status.
type PluginStatus struct {
	Name string `json:"name"`
	// PID is zero while the plugin is down.
	PID      int `json:"pid"`
	Restarts int `json:"restarts"`
	// Status is the plugin's own object. Without it, Problem says why.
	Status  json.RawMessage `json:"status,omitempty"`
	Problem string          `json:"problem,omitempty"`
}

func (g *Gateway) serveStatus(w http.ResponseWriter, r *http.Request) {
	status := Status{
		Version: g.options.Version, PID: os.Getpid(), Started: g.started, Ready: true, SIP: g.listeners(),
		ConfigID: ConfigID(cmp.Or(g.options.File, g.initial.Dir)), Embedded: g.options.Embedding != nil,
	}
	if q := queryIn(r.URL.Query()); q.Filters() {
		status.Plugins, status.Filter = g.filteredStatus(r.Context(), q)
	} else {
		status.Plugins = askPlugins(q.Attach(r.Context()), g.host, g.pluginStatus)
	}
	if err := g.host.Ready(); err != nil {
		status.Ready, status.Problem = false, err.Error()
	}
	status.Problems = g.problems(status.Plugins)
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(status) // Fails only if the client has gone.
}

func (g *Gateway) pluginStatus(ctx context.Context, p host.PluginStats) PluginStatus {
	status := PluginStatus{Name: p.Name, PID: p.PID, Restarts: p.Restarts}
	switch own, err := g.host.Status(ctx, p.Name); {
	case err != nil:
		status.Problem = err.Error()
	case !json.Valid(own):
		status.Problem = "its status is not JSON"
	default:
		status.Status = own
	}
	return status
}

// FetchStatus asks the gateway whose admin listener is at host:port for its brief status.
func FetchStatus(ctx context.Context, address, token string) (*Status, error) {
	return QueryStatus(ctx, address, token, statusquery.Query{Brief: true})
}

// QueryStatus is [FetchStatus] for any query.
func QueryStatus(ctx context.Context, address, token string, q statusquery.Query) (*Status, error) {
	ctx, cancel := context.WithTimeout(ctx, adminTimeout)
	defer cancel()
	var status Status
	if err := askAdmin(ctx, http.MethodGet, address, "/status?"+valuesOf(q).Encode(), token, &status); err != nil {
		return nil, err
	}
	if q.Filters() && status.Filter == nil {
		return nil, fmt.Errorf("the gateway at %s is of an older version, which cannot filter; leave out --user and --group", address)
	}
	return &status, nil
}
