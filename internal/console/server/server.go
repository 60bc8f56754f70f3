// Package server is the console's listener: the HTTP routes and the
// WebSocket of docs/console-protocol.md, and the files of the console and the SDK.
package server

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/web"
)

// Reasons for Options.Drop.
const (
	dropConnections  = "http_connection_limit"
	dropNoDescriptor = "http_no_descriptor"
	dropHost         = "http_unknown_host"
	dropOrigin       = "http_foreign_origin"
	dropSignIn       = "sign_in_refused"
	dropToken        = "console_bad_token"
	dropHello        = "console_bad_hello"
	dropProvider     = "identity_provider_unavailable"
	dropInvitation   = "invitation_refused"
	dropPassword     = "password_change_refused"
	dropAccounts     = "accounts_unavailable"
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

// Options is what a Server needs. All but Users, Incomplete and Presence are required.
type Options struct {
	Config *gatewayconfig.Participating
	// Users is Config indexed, if the caller has that already.
	Users *directory.Directory
	// Incomplete means that Config may lack users who will be back, so their accounts are left alone.
	Incomplete bool
	Connect    ConnectFunc
	Presence   PresenceFunc
	Log        *slog.Logger
	Drop       func(reason string)
}

// Server is a running listener. Its methods are safe for concurrent use. Prepare
// and Close can block, so they stay off the event loop.
type Server struct {
	connect ConnectFunc
	log     *slog.Logger
	once    *logonce.Log
	drop    func(reason string)
	// As configured at the start.
	listen, stateDir string

	auth     *auth.Authority
	https    https
	assets   assets
	listener net.Listener
	http     *http.Server
	served   chan struct{}

	site     atomic.Pointer[site]
	draining atomic.Bool
	sockets  sockets
	searches *searches
}

// Listen binds console.listen and starts to serve.
func Listen(o Options) (*Server, error) {
	s := &Server{connect: o.Connect, log: o.Log, once: logonce.New(o.Log), drop: o.Drop, served: make(chan struct{}), searches: newSearches(o.Presence)}
	s.listen, s.stateDir = o.Config.Console.Listen, o.Config.StateDir
	s.site.Store(newSite(o.Config))
	var err error
	if s.assets, err = loadAssets(web.Files); err != nil {
		return nil, err
	}
	if o.Users == nil {
		o.Users = directory.New(o.Config)
	}
	if s.auth, err = auth.New(o.Users, o.Log); err != nil {
		return nil, err
	}
	tcp, err := listenTCP(o.Config.Console.Listen)
	if err != nil {
		return nil, err
	}
	s.https = startHTTPS(o.Config, o.Log)
	s.listener = s.https.wrap(newCappedListener(tcp, s))
	s.http = &http.Server{
		Handler:           http.HandlerFunc(s.route),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       20 * time.Second,
		WriteTimeout:      time.Minute,
		IdleTimeout:       time.Minute,
		MaxHeaderBytes:    32 << 10,
		ErrorLog:          s.errorLog(),
	}
	if !o.Incomplete {
		s.auth.FollowUsers()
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
	s.dropRefused(reason, err)
}

// Addr is the address that was bound.
func (s *Server) Addr() net.Addr { return s.listener.Addr() }

// NeedRestart names the keys in which config differs from what the server started
// with, and which a reload cannot apply.
func (s *Server) NeedRestart(config *gatewayconfig.Participating) (keys []string) {
	if config.Console.Listen != s.listen {
		keys = append(keys, "console.listen")
	}
	keys = append(keys, s.https.needRestart(&config.Console)...)
	if config.StateDir != s.stateDir {
		keys = append(keys, "state_dir")
	}
	return keys
}

// Prepare returns a function that puts a directory's configuration into effect, and ends the
// consoles whose tokens it makes void. Until then nothing has changed. Reloads must take turns.
func (s *Server) Prepare(users *directory.Directory) (apply func(), err error) {
	config := users.Config()
	applyPolicy, err := s.auth.Prepare(users)
	if err != nil {
		return nil, err
	}
	applyCertificate, err := s.https.prepare(&config.Console)
	if err != nil {
		return nil, err
	}
	return func() {
		applyCertificate()
		applyPolicy()
		s.auth.FollowUsers()
		s.site.Store(newSite(config))
		for _, socket := range s.sockets.all() {
			socket.recheck()
		}
	}, nil
}

// Drain refuses new consoles from now on. Those that are connected stay.
func (s *Server) Drain() { s.draining.Store(true) }

// Close ends every console with a bye, frees the port, and returns when every
// hangUp has returned.
func (s *Server) Close() error {
	err := s.http.Close()
	<-s.served
	s.https.close()
	s.auth.Close()
	s.sockets.closeAll(errShuttingDown)
	s.once.Flush()
	return err
}

var errShuttingDown = protocol.Errorf(protocol.CodeUnavailable, "the gateway is shutting down")
