// Package rtctest puts an rtc.Server behind the console protocol's WebSocket,
// with no sign-in and no calls, for testing both ends of a connection.
package rtctest

import (
	"cmp"
	"context"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
)

// Patience is how long a test waits for what must happen.
const Patience = 30 * time.Second

// Gateway is a server on loopback that lives as long as its test.
type Gateway struct {
	*rtc.Server
	URL string
	// Accepted gets the gateway's end of each connection.
	Accepted chan *Console

	mu    sync.Mutex
	drops map[string]int
}

// Console is a Peer with its handlers as channels.
type Console struct {
	*rtc.Peer
	Messages chan Message
	Silent   chan struct{}
	Closed   chan *protocol.Error
}

// Message is what the Message handler got.
type Message struct {
	Channel int
	Data    string
}

// Start starts a Gateway. Listen defaults to a free port.
func Start(t testing.TB, config rtc.Config) *Gateway {
	g := &Gateway{Accepted: make(chan *Console, 16), drops: map[string]int{}}
	config.Listen = cmp.Or(config.Listen, "127.0.0.1:0")
	config.Drop = func(reason string) {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.drops[reason]++
	}
	var err error
	g.Server, err = rtc.Listen(config)
	require.NoError(t, err)
	web := httptest.NewServer(http.HandlerFunc(g.serve))
	t.Cleanup(web.Close)
	t.Cleanup(g.Close)
	g.URL = web.URL
	return g
}

// Drops is how many packets were dropped for a reason.
func (g *Gateway) Drops(reason string) int {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.drops[reason]
}

func (g *Gateway) serve(w http.ResponseWriter, r *http.Request) {
	socket, err := websocket.Accept(w, r, nil)
	if err != nil {
		return
	}
	defer func() { _ = socket.CloseNow() }()
	socket.SetReadLimit(1 << 20)
	failure := g.converse(r.Context(), socket)
	_ = socket.Write(r.Context(), websocket.MessageText, protocol.EncodeSignal(protocol.Bye{Error: failure}))
}

func (g *Gateway) converse(ctx context.Context, socket *websocket.Conn) *protocol.Error {
	_, text, _ := socket.Read(ctx)
	hello, err := protocol.DecodeHello(text)
	if err != nil {
		return protocol.AsError(err)
	}
	c := &Console{Messages: make(chan Message, 256), Silent: make(chan struct{}, 8), Closed: make(chan *protocol.Error, 2)}
	opened, closed := make(chan struct{}), make(chan *protocol.Error, 1)
	var answer string
	c.Peer, answer, err = g.Accept(hello.Offer, 40, hello.Copies, rtc.Handlers{
		Opened:  func() { close(opened) },
		Message: func(channel int, data []byte) { c.Messages <- Message{channel, string(data)} },
		Silent:  func() { c.Silent <- struct{}{} },
		Closed:  func(err *protocol.Error) { c.Closed <- err; closed <- err },
	})
	if err != nil {
		return protocol.AsError(err)
	}
	g.Accepted <- c
	_ = socket.Write(ctx, websocket.MessageText, protocol.EncodeSignal(protocol.Answer{SDP: answer}))
	select {
	case <-opened:
		c.Emit(protocol.Ready{Lines: c.Lines()})
		return <-closed
	case failure := <-closed:
		return failure
	}
}

// Emit sends a control message.
func (c *Console) Emit(event protocol.Event) {
	c.Send(protocol.ControlChannel, protocol.EncodeEvent(event))
}

// Next receives from a channel, or fails the test after Patience.
func Next[T any](t testing.TB, from <-chan T) (value T) {
	t.Helper()
	select {
	case value = <-from:
	case <-time.After(Patience):
		require.FailNowf(t, "timed out", "no %T came", value)
	}
	return value
}
