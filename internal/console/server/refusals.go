package server

import (
	"context"
	"log"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
)

// Socket is what a [ConnectFunc] may know of its WebSocket. It is safe for concurrent use.
type Socket struct {
	// Client is the browser's address, as a trusted proxy gives it.
	Client netip.Addr
	bye    atomic.Pointer[protocol.Error]
	// onPurpose is set before over is closed.
	onPurpose atomic.Bool
	over      chan struct{}
}

type socketKey struct{}

// SocketOf returns the socket of a [ConnectFunc]'s context, or an empty one for any other context.
func SocketOf(ctx context.Context) *Socket {
	if s, found := ctx.Value(socketKey{}).(*Socket); found {
		return s
	}
	return &Socket{}
}

// Bye is why the gateway has ended the socket. It is nil while the socket is open, and if the browser ended it.
func (s *Socket) Bye() *protocol.Error { return s.bye.Load() }

// ClosedOnPurpose reports whether the browser has closed the socket in good order, and gave no fault as the reason.
func (s *Socket) ClosedOnPurpose() bool { return s.onPurpose.Load() }

// AwaitEnd returns when the socket has ended, or after a time.
func (s *Socket) AwaitEnd(limit time.Duration) {
	if s.over == nil {
		return
	}
	select {
	case <-s.over:
	case <-time.After(limit):
	}
}

// refuse answers a request with a status of its own, and logs it.
func (s *Server) refuse(w http.ResponseWriter, r *http.Request, status int, code protocol.Code, message string) {
	s.logRefusal(r, &protocol.Error{Code: code, Message: message})
	refuse(w, status, code, message)
}

// logRefusal leaves out the query, which may hold a secret.
func (s *Server) logRefusal(r *http.Request, e *protocol.Error) {
	if e.Code == protocol.CodeBadCredentials { // Package auth has logged it, with the user.
		return
	}
	from := s.site.Load().client(r)
	event := logonce.Event{Message: "an HTTP request was refused", Class: string(e.Code), Subject: from.String() + " " + string(e.Code), Cause: e.Message}
	s.once.Warn(event, "browser", from, "path", r.URL.Path, "host", r.Host, "origin", r.Header.Get("Origin"))
}

const consoleRefused = "a console was refused"

// logRefusal takes an empty user if the token is not known to be good.
func (c *socket) logRefusal(user string, err error) {
	e := c.Bye()
	if e == nil {
		e = protocol.AsError(err)
	}
	c.server.once.Warn(logonce.Event{Message: consoleRefused, Class: string(e.Code), Subject: c.subject(user), Cause: e.Message},
		"user", user, "browser", c.Client)
}

func (c *socket) subject(user string) string { return user + " " + c.Client.String() }

func (s *Server) logConnectionRefused(peer netip.Addr, cause string) {
	s.once.Warn(logonce.Event{Message: "connections to the console are being refused", Subject: peer.String(), Cause: cause}, "browser", peer)
}

// errorLog takes the lines of package http, which are anyone's to cause.
func (s *Server) errorLog() *log.Logger { return log.New(httpErrors{s}, "", 0) }

type httpErrors struct{ *Server }

func (s httpErrors) Write(line []byte) (int, error) {
	text := strings.TrimSpace(string(line))
	rest, inHandshake := strings.CutPrefix(text, "http: TLS handshake error from ")
	from, cause, _ := strings.Cut(rest, ": ")
	if !inHandshake || cause == "EOF" || strings.HasPrefix(cause, "read tcp") { // A health check or a spare connection says nothing.
		s.log.Debug(text)
		return len(line), nil
	}
	if strings.HasPrefix(cause, "remote error") && strings.Contains(cause, "certificate") {
		cause = "the browser does not trust the console's certificate (" + cause + ")"
	}
	peer := addressOf(from)
	s.once.Warn(logonce.Event{Message: "a TLS handshake with a browser failed", Subject: peer.String(), Cause: cause}, "browser", peer)
	return len(line), nil
}
