package server

import (
	"context"
	"io"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"
	"golang.org/x/time/rate"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

const (
	// A browser's offer takes about 1.3 kB for each line.
	helloBase, helloPerLine = 32 << 10, 2 << 10

	helloTimeout   = 10 * time.Second
	connectTimeout = 15 * time.Second
	byeTimeout     = time.Second
	// keepAlive is below the minute after which proxies cut a silent connection.
	keepAlive = 25 * time.Second
)

// orderly are the close codes of a client that meant to go.
var orderly = []websocket.StatusCode{websocket.StatusNormalClosure, websocket.StatusGoingAway, websocket.StatusNoStatusRcvd}

// socket is one console's WebSocket. Once connected it costs one parked
// goroutine and one timer.
type socket struct {
	*Socket
	server  *Server
	conn    *websocket.Conn
	polling atomic.Bool // See pollPassword.

	mu     sync.Mutex
	ended  bool
	who    *auth.Identity // Nil until the token is verified.
	hangUp func()
	timer  *time.Timer
}

func (s *Server) upgrade(w http.ResponseWriter, r *http.Request) error {
	if !strings.EqualFold(r.Header.Get("Upgrade"), "websocket") {
		return protocol.Errorf(protocol.CodeBadRequest, "this path is a WebSocket; a proxy must pass on the Upgrade and Connection headers")
	}
	// The router has checked the origin.
	if conn, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true}); err == nil {
		(&socket{Socket: &Socket{Client: s.site.Load().client(r), over: make(chan struct{})}, server: s, conn: conn}).start(r.Context())
	}
	return nil // Accept has answered.
}

// start returns once the console is connected, which frees the request and the
// deep stack that served it.
func (c *socket) start(ctx context.Context) {
	if !c.server.sockets.add(c) {
		_ = c.conn.CloseNow()
		return
	}
	defer c.server.sockets.busy.Done()
	var err error = protocol.Errorf(protocol.CodeUnavailable, "the gateway failed; its log says why")
	loop.Guard(c.server.log, func() { err = c.connect(ctx) })
	if err != nil {
		c.end(protocol.AsError(err))
		return
	}
	go c.hold()
}

func (c *socket) connect(ctx context.Context) error {
	s := c.server
	hello, err := c.readHello(ctx)
	if err != nil {
		s.drop(dropHello)
		c.logRefusal("", err)
		return err
	}
	if s.draining.Load() {
		c.logRefusal("", errShuttingDown)
		return errShuttingDown
	}
	ctx, cancel := context.WithTimeout(ctx, connectTimeout)
	defer cancel()
	who, err := s.auth.Verify(ctx, hello.Token)
	if err != nil {
		s.dropUnverified(dropToken, err)
		c.logRefusal("", err)
		return err
	}
	hello.Token = ""
	answer, hangUp, err := s.connect(context.WithValue(ctx, socketKey{}, c.Socket), who, hello, c.end)
	if err != nil {
		c.logRefusal(who.User, err)
		return err
	}
	s.once.Over(consoleRefused, c.subject(who.User))
	if !c.attach(who, hangUp) {
		hangUp()
		return errShuttingDown // Not sent: the socket has had its bye.
	}
	// A sign-out or reload since Verify did not yet know of this socket.
	if _, err := s.auth.Check(who); err != nil {
		return err
	}
	c.recheckPassword()
	return c.conn.Write(ctx, websocket.MessageText, protocol.EncodeSignal(protocol.Answer{SDP: answer}))
}

func (c *socket) readHello(ctx context.Context) (protocol.Hello, error) {
	late := time.AfterFunc(helloTimeout, func() {
		c.end(protocol.Errorf(protocol.CodeBadRequest, "no hello came within %v", helloTimeout))
	})
	defer late.Stop()
	lines := c.server.site.Load().config.Limits.LinesPerConsole
	limit := int64(helloBase + lines*helloPerLine)
	c.conn.SetReadLimit(-1) // Ours can say why in a bye.
	_, message, err := c.conn.Reader(ctx)
	if err != nil {
		return protocol.Hello{}, err
	}
	data, err := io.ReadAll(io.LimitReader(message, limit+1))
	if err != nil {
		return protocol.Hello{}, err
	}
	if int64(len(data)) > limit {
		return protocol.Hello{}, protocol.Errorf(protocol.CodeLimit, "the hello is over %d bytes; a console may have %d lines", limit, lines)
	}
	return protocol.DecodeHello(data)
}

// attach reports false if the socket has ended meanwhile.
func (c *socket) attach(who auth.Identity, hangUp func()) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.ended {
		c.who, c.hangUp = &who, hangUp
		c.timer = time.AfterFunc(c.untilTick(), c.tick)
	}
	return !c.ended
}

func (c *socket) untilTick() time.Duration {
	if c.who.Expires.IsZero() {
		return keepAlive
	}
	return min(keepAlive, time.Until(c.who.Expires))
}

func (c *socket) tick() {
	c.recheck()
	c.mu.Lock()
	ended := c.ended
	if !ended {
		c.timer.Reset(c.untilTick())
	}
	c.mu.Unlock()
	if !ended {
		go c.pollPassword()
		ctx, cancel := context.WithTimeout(context.Background(), keepAlive)
		defer cancel()
		_ = c.conn.Ping(ctx) // Whether the console lives is for its PeerConnection to tell.
	}
}

// recheck ends the console if its token no longer holds.
func (c *socket) recheck() {
	who := c.identity()
	if who == nil {
		return
	}
	if _, err := c.server.auth.Check(*who); err != nil {
		c.end(protocol.AsError(err))
	}
}

// hold waits for the close. This version defines no further message, and
// ignores those of a later one.
func (c *socket) hold() {
	c.conn.SetReadLimit(helloBase)
	messages := rate.NewLimiter(10, 50)
	for messages.Allow() {
		_, message, err := c.conn.Reader(context.Background())
		if err == nil {
			_, err = io.Copy(io.Discard, message)
		}
		if err != nil {
			c.onPurpose.Store(slices.Contains(orderly, websocket.CloseStatus(err)))
			c.end(nil)
			return
		}
	}
	c.end(protocol.Errorf(protocol.CodeLimit, "too many messages on the WebSocket"))
}

func (c *socket) end(why *protocol.Error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.ended {
		return
	}
	c.ended = true
	c.bye.Store(why)
	close(c.over)
	if c.timer != nil {
		c.timer.Stop()
	}
	go c.finish(why, c.hangUp)
}

// finish sends the bye first, so that the client knows the reason before its
// PeerConnection closes.
func (c *socket) finish(why *protocol.Error, hangUp func()) {
	ctx, cancel := context.WithTimeout(context.Background(), byeTimeout)
	defer cancel()
	_ = c.conn.Write(ctx, websocket.MessageText, protocol.EncodeSignal(protocol.Bye{Error: why})) // The client may be gone.
	if hangUp != nil {
		loop.Guard(c.server.log, hangUp)
	}
	c.server.sockets.remove(c)
	_ = c.conn.Close(websocket.StatusNormalClosure, "")
}

// sockets is the set of open WebSockets.
type sockets struct {
	mu     sync.Mutex
	open   map[*socket]struct{}
	closed bool
	// busy counts each socket twice: until start has returned, and until it is removed.
	busy sync.WaitGroup
}

func (s *sockets) add(c *socket) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return false
	}
	if s.open == nil {
		s.open = map[*socket]struct{}{}
	}
	s.open[c] = struct{}{}
	s.busy.Add(2)
	return true
}

func (s *sockets) remove(c *socket) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.open, c)
	s.busy.Done()
}

func (s *sockets) all() []*socket {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Keys(s.open))
}

func (s *sockets) closeAll(why *protocol.Error) {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	for _, c := range s.all() {
		c.end(why)
	}
	s.busy.Wait()
}
