package gateway

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"syscall"
	"time"
)

// ReloadApplied is the outcome of a reload that succeeded. The others are those of mcptt_config_reloads_total.
const ReloadApplied = "applied"

// ReloadResult is the answer to POST /reload.
type ReloadResult struct {
	Outcome string `json:"outcome"`
	// Message and Errors are what the log says.
	Message string   `json:"message"`
	Errors  []string `json:"errors,omitempty"`
	// Restart lists the changed keys that take effect only after a restart.
	Restart []string `json:"restart,omitempty"`
	Changes
}

// ConfigID tells one configuration file from another on this machine, by whatever path or mount
// it is reached. It is empty if there is no such file.
func ConfigID(file string) string {
	info, err := os.Stat(file)
	if err != nil {
		return ""
	}
	stat := info.Sys().(*syscall.Stat_t)
	return fmt.Sprintf("%x-%x", stat.Dev, stat.Ino)
}

func (g *Gateway) serveReload(w http.ResponseWriter, r *http.Request) {
	if !g.admit(w, r) {
		return
	}
	switch meant := r.URL.Query().Get("config_id"); {
	case r.Header.Get("Origin") != "" || r.Header.Get("Sec-Fetch-Site") != "":
		// Any page may post to localhost, but its browser then adds these.
		http.Error(w, "a web page may not reload the gateway", http.StatusForbidden)
	case g.options.Embedding != nil:
		http.Error(w, "this gateway runs inside another program, and only that program can reload it", http.StatusNotImplemented)
	case g.options.File == "":
		http.Error(w, errNoFile.Error(), http.StatusNotImplemented)
	case meant != "" && meant != ConfigID(g.options.File):
		http.Error(w, "this gateway runs from another configuration file", http.StatusConflict)
	default:
		g.awaitReload(w, r)
	}
}

// awaitReload takes a turn on the goroutine that also serves SIGHUP.
func (g *Gateway) awaitReload(w http.ResponseWriter, r *http.Request) {
	// A reload may outlast the listener's time-outs. These calls fail only if the client has gone.
	control := http.NewResponseController(w)
	_, _ = control.SetReadDeadline(time.Time{}), control.SetWriteDeadline(time.Time{})
	done := make(chan ReloadResult, 1)
	select {
	case g.reloadRequests <- done:
	case <-g.stopping:
		http.Error(w, "the gateway is stopping", http.StatusServiceUnavailable)
		return
	case <-r.Context().Done():
		return
	}
	select {
	case result := <-done:
		_ = control.SetWriteDeadline(time.Now().Add(adminTimeout))
		w.Header().Set("Content-Type", "application/json")
		if result.Outcome != ReloadApplied {
			w.WriteHeader(http.StatusUnprocessableEntity)
		}
		_ = json.NewEncoder(w).Encode(result)
	case <-r.Context().Done():
	}
}

// RequestReload has the gateway whose admin listener is at host:port reload, provided that its file
// has this [ConfigID]. A reload that was refused is a result, and not an error.
func RequestReload(ctx context.Context, address, token, configID string) (*ReloadResult, error) {
	var result ReloadResult
	err := askAdmin(ctx, http.MethodPost, address, "/reload?config_id="+url.QueryEscape(configID), token, &result, http.StatusUnprocessableEntity)
	if err != nil {
		return nil, err
	}
	return &result, nil
}
