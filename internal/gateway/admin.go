package gateway

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"syscall"
	"time"

	"golang.org/x/net/netutil"

	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
)

const (
	// pluginWait is how long a page waits for the plugins before it does without.
	pluginWait       = 2 * time.Second
	adminTimeout     = 10 * time.Second
	adminConnections = 256
)

func listenAdmin(address string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("cannot listen on %s (admin.listen): %w; stop the program that holds the port, or choose another", address, syscall.EADDRINUSE)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s (admin.listen): %w", address, err)
	}
	return netutil.LimitListener(listener, adminConnections), nil
}

// Handler serves the routes of the admin listener.
func (g *Gateway) Handler() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", g.serveReady)
	mux.HandleFunc("GET /metrics", g.guard(g.serveMetrics))
	mux.HandleFunc("GET /status", g.guard(g.serveStatus))
	mux.HandleFunc("POST /reload", g.serveReload)
	return mux
}

func (g *Gateway) serveAdmin() {
	g.admin = &http.Server{
		Handler: g.Handler(), ReadTimeout: adminTimeout, WriteTimeout: adminTimeout, MaxHeaderBytes: 16 << 10,
		ErrorLog: slog.NewLogLogger(g.log.Handler(), slog.LevelDebug),
	}
	go func() {
		if err := g.admin.Serve(g.adminListener); !errors.Is(err, http.ErrServerClosed) {
			g.log.Error("the admin listener has stopped", "error", err)
		}
	}()
}

func (g *Gateway) serveReady(w http.ResponseWriter, _ *http.Request) {
	if err := g.host.Ready(); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ready")
}

// guard serves a page to those whom admit lets in, and bounds its wait for the plugins.
func (g *Gateway) guard(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if g.admit(w, r) {
			ctx, cancel := context.WithTimeout(r.Context(), pluginWait)
			defer cancel()
			next(w, r.WithContext(ctx))
		}
	}
}

// admit asks for the token if there is one. Without one it lets in only requests
// that come from this machine and name it, which stops DNS rebinding.
func (g *Gateway) admit(w http.ResponseWriter, r *http.Request) bool {
	switch token := g.config.Load().Admin.Token; {
	case token.IsSet() && !hasToken(r, token.Reveal()):
		w.Header().Set("WWW-Authenticate", "Bearer")
		g.refuse(w, r, http.StatusUnauthorized, "this needs admin.token as a bearer token")
	case !token.IsSet() && (!isLoopback(r.RemoteAddr) || !isLoopback(r.Host)):
		g.refuse(w, r, http.StatusForbidden, "without admin.token, this is served only as localhost or a loopback address")
	default:
		return true
	}
	return false
}

func (g *Gateway) refuse(w http.ResponseWriter, r *http.Request, status int, cause string) {
	peer := (&url.URL{Host: r.RemoteAddr}).Hostname()
	g.once.Warn(logonce.Event{Message: "an admin request was refused", Subject: peer, Cause: cause}, "peer", peer, "path", r.URL.Path)
	http.Error(w, cause, status)
}

func hasToken(r *http.Request, token string) bool {
	scheme, given, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	want, got := sha256.Sum256([]byte(token)), sha256.Sum256([]byte(strings.TrimSpace(given)))
	return strings.EqualFold(scheme, "Bearer") && subtle.ConstantTimeCompare(want[:], got[:]) == 1
}

func isLoopback(hostPort string) bool {
	name := (&url.URL{Host: hostPort}).Hostname()
	address, err := netip.ParseAddr(name)
	return strings.EqualFold(name, "localhost") || (err == nil && address.IsLoopback())
}
