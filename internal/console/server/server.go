// Package server is the console's listener: the HTTP routes and the
// WebSocket of docs/console-protocol.md, and the files of the console and the SDK.
package server

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig"
	"github.com/mcptt-bridge/mcptt-bridge/web"
)

// Reasons for Options.Drop.
const (
	dropConnections = "http_connection_limit"
	dropHost        = "http_unknown_host"
	dropOrigin      = "http_foreign_origin"
	dropSignIn      = "sign_in_refused"
	dropToken       = "console_bad_token"
	dropHello       = "console_bad_hello"
	dropProvider    = "identity_provider_unavailable"
)

// ConnectFunc makes a console for a user whose token is valid, and returns the
// SDP answer. It runs on the request's goroutine and may block until ctx ends,
// which it does once the function has returned. A *protocol.Error reaches
// the client as it is.
//
// The bridge calls end to close the WebSocket with a bye. It never blocks, and
// may be called at any time, from any goroutine, more than once.
//
// Unless there is an error, hangUp is called exactly once, from some goroutine,
// when the connection is over for any reason: the WebSocket closed, the token
// expired or was revoked, the user was removed, or end was called.
type ConnectFunc func(ctx context.Context, who auth.Identity, hello protocol.Hello, end func(*protocol.Error)) (answer string, hangUp func(), err error)

// Options is what a Server needs. All are required.
type Options struct {
	Config  *gatewayconfig.Participating
	Connect ConnectFunc
	Log     *slog.Logger
	Drop    func(reason string)
}

// Server is a running listener. Its methods are safe for concurrent use. Reload
// and Close can block, so they stay off the event loop.
type Server struct {
	connect ConnectFunc
	log     *slog.Logger
	drop    func(reason string)
	// As configured at the start.
	listen, stateDir string

	auth     *auth.Authority
	certs    *tlsconfig.Source // Nil for plain HTTP.
	assets   assets
	listener net.Listener
	http     *http.Server
	served   chan struct{}

	reloading sync.Mutex
	site      atomic.Pointer[site]
	draining  atomic.Bool
	sockets   sockets
}

// Listen binds console.listen and starts to serve.
func Listen(o Options) (*Server, error) {
	s := &Server{connect: o.Connect, log: o.Log, drop: o.Drop, served: make(chan struct{})}
	s.listen, s.stateDir = o.Config.Console.Listen, o.Config.StateDir
	s.site.Store(newSite(o.Config))
	var err error
	if s.assets, err = loadAssets(web.Files); err != nil {
		return nil, err
	}
	if files := o.Config.Console.TLS; files.Enabled() {
		if s.certs, err = tlsconfig.New(files, o.Log); err != nil {
			return nil, fmt.Errorf("console.tls: %w", err)
		}
	}
	if s.auth, err = auth.New(o.Config, o.Log); err != nil {
		return nil, err
	}
	tcp, err := net.Listen("tcp", o.Config.Console.Listen)
	if err != nil {
		return nil, fmt.Errorf("console.listen: %w", err)
	}
	s.listener = newCappedListener(tcp, s)
	if s.certs != nil {
		s.listener = tls.NewListener(s.listener, s.certs.Server())
	}
	s.http = &http.Server{
		Handler:           http.HandlerFunc(s.route),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       20 * time.Second,
		WriteTimeout:      time.Minute,
		IdleTimeout:       time.Minute,
		MaxHeaderBytes:    32 << 10,
		// Failed handshakes are anyone's to cause.
		ErrorLog: slog.NewLogLogger(o.Log.Handler(), slog.LevelDebug),
	}
	go s.serve()
	return s, nil
}

func (s *Server) serve() {
	defer close(s.served)
	if err := s.http.Serve(s.listener); !errors.Is(err, http.ErrServerClosed) {
		s.log.Error("the console's listener failed", "error", err)
	}
}

// dropUnverified keeps the provider's outage from being counted as bad tokens and sign-ins.
func (s *Server) dropUnverified(reason string, err error) {
	if auth.IsUnavailable(err) {
		reason = dropProvider
	}
	s.drop(reason)
}

// Addr is the address that was bound.
func (s *Server) Addr() net.Addr { return s.listener.Addr() }

// NeedRestart names the keys in which config differs from what the server started
// with, and which Reload cannot apply.
func (s *Server) NeedRestart(config *gatewayconfig.Participating) (keys []string) {
	if config.Console.Listen != s.listen {
		keys = append(keys, "console.listen")
	}
	if config.Console.TLS.Enabled() != (s.certs != nil) {
		keys = append(keys, "console.tls")
	}
	if config.StateDir != s.stateDir {
		keys = append(keys, "state_dir")
	}
	return keys
}

// Reload applies a configuration, and ends the consoles whose tokens it makes
// void. After an error nothing has changed.
func (s *Server) Reload(config *gatewayconfig.Participating) error {
	s.reloading.Lock()
	defer s.reloading.Unlock()
	apply, err := s.auth.Prepare(config)
	if err != nil {
		return err
	}
	if s.certs != nil && config.Console.TLS.Enabled() {
		if err := s.certs.Reload(config.Console.TLS); err != nil {
			return fmt.Errorf("console.tls: %w", err)
		}
	}
	apply()
	s.site.Store(newSite(config))
	for _, socket := range s.sockets.all() {
		socket.recheck()
	}
	return nil
}

// Drain refuses new consoles from now on. Those that are connected stay.
func (s *Server) Drain() { s.draining.Store(true) }

// Close ends every console with a bye, frees the port, and returns when every
// hangUp has returned.
func (s *Server) Close() error {
	err := s.http.Close()
	<-s.served
	s.auth.Close()
	s.sockets.closeAll(errShuttingDown)
	return err
}

var errShuttingDown = protocol.Errorf(protocol.CodeUnavailable, "the gateway is shutting down")
