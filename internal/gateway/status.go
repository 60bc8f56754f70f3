package gateway

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

// Status is the answer to GET /status.
type Status struct {
	Version string    `json:"version"`
	PID     int       `json:"pid"`
	Started time.Time `json:"started"`
	Ready   bool      `json:"ready"`
	// Problem says why the gateway is not ready.
	Problem string         `json:"problem,omitempty"`
	SIP     []string       `json:"sip"`
	Plugins []PluginStatus `json:"plugins"`
	// Problems are all that an operator should look into, in the host and in the plugins. A ready gateway may have some.
	Problems []string `json:"problems,omitempty"`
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
		Plugins: askPlugins(r.Context(), g.host, g.pluginStatus),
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

// FetchStatus asks the gateway whose admin listener is at host:port.
func FetchStatus(ctx context.Context, address, token string) (*Status, error) {
	ctx, cancel := context.WithTimeout(ctx, adminTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+address+"/status", nil)
	if err != nil {
		return nil, fmt.Errorf("%q is not a host and port: %w", address, err)
	}
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	// A transport of its own keeps the token away from any proxy in the environment.
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		return nil, fmt.Errorf("no gateway answers at %s; is it running, and is that its admin.listen? (%w)", address, err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(io.LimitReader(response.Body, 200)) // Whatever came helps to explain.
		return nil, fmt.Errorf("%s answered %s: %s", address, response.Status, printable(strings.TrimSpace(string(text))))
	}
	var status Status
	if err := json.NewDecoder(response.Body).Decode(&status); err != nil {
		return nil, errors.Join(fmt.Errorf("%s did not answer as a gateway", address), err)
	}
	return &status, nil
}
