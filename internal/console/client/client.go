// Package client is a dispatcher console in Go, on the protocol of
// docs/console-protocol.md, for tests and the benchmark. It uses an ordinary
// PeerConnection, as a browser does. A refusal by the gateway is returned as a
// *protocol.Error.
package client

import (
	"context"
	"crypto/x509"
	"errors"
	"sync"
	"time"

	"github.com/coder/websocket"
	"github.com/pion/rtp"
	"github.com/pion/webrtc/v4"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc/channels"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// ErrClosed is why a client ended after Close.
var ErrClosed = errors.New("the console was closed")

// Options says where and how to connect.
type Options struct {
	// URL is the console's address, such as http://127.0.0.1:8080/.
	URL   string
	Token string
	// RootCAs, if set, replaces the system's roots for HTTPS.
	RootCAs *x509.CertPool
	// Lines is the number of lines, 1 by default. With two or more the gateway
	// keeps the last for emergencies.
	Lines int

	// TCPOnly uses ICE over TCP alone.
	TCPOnly bool
	// RelayOnly goes through the TURN servers of the user's profile.
	RelayOnly bool
	// NoCopies neither asks for copies nor sends them.
	NoCopies bool
	// NoPong leaves pings unanswered, as a frozen page does.
	NoPong bool
	// NoAcknowledge leaves Connect, Disconnect and floor messages unacknowledged.
	NoAcknowledge bool
	// Refuse, if set, chooses the answer to each Connect; mcpc.Accepted takes it.
	Refuse func(Connect) (mcpc.ReasonCode, *mcpc.ReasonCause)

	// OnEvent, if set, gets the events in place of Await, one at a time. It may
	// send, but must not wait for a reply.
	OnEvent func(*Client, Event)
	// OnRTP gets the speech of each line, one packet at a time. The packet is
	// valid only during the call.
	OnRTP func(line int, packet *rtp.Packet)
}

// Client is a connected console. It is safe for concurrent use.
type Client struct {
	options    Options
	socket     *websocket.Conn
	connection *webrtc.PeerConnection
	channels   *channels.Set
	microphone microphone
	inbox      inbox // Used by the channels' one handler.

	life    context.Context
	end     context.CancelCauseFunc
	ready   chan struct{}
	stopped chan struct{}

	mu      sync.Mutex
	lastID  uint64
	replies map[uint64]chan protocol.Reply
	events  []Event
	arrived chan struct{} // Closed and replaced when events grows.
	pings   int
}

// Dial connects, and returns once the gateway has said that it is ready. The
// context bounds only that.
func Dial(ctx context.Context, options Options) (*Client, error) {
	options.Lines = max(options.Lines, 1)
	c := &Client{
		options: options, ready: make(chan struct{}), stopped: make(chan struct{}),
		replies: map[uint64]chan protocol.Reply{}, arrived: make(chan struct{}),
	}
	c.inbox = newInbox(c)
	c.life, c.end = context.WithCancelCause(context.Background())
	err := c.connect(ctx)
	go c.stopAtEnd()
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// Done is closed when the connection has ended.
func (c *Client) Done() <-chan struct{} { return c.life.Done() }

// Err is why the connection ended, or nil. After a bye it is the gateway's error.
func (c *Client) Err() error { return context.Cause(c.life) }

// Close ends the connection and waits until it is gone. It must not be called
// from OnEvent or OnRTP.
func (c *Client) Close() {
	c.end(ErrClosed)
	<-c.stopped
}

// Quit is Close as a browser does it when its page is closed. To the gateway, Close is a lost link.
func (c *Client) Quit() {
	_ = c.socket.Close(websocket.StatusGoingAway, "") // The gateway may be gone.
	c.Close()
}

func (c *Client) stopAtEnd() {
	defer close(c.stopped)
	<-c.life.Done()
	if c.socket != nil {
		_ = c.socket.CloseNow()
	}
	if c.connection != nil {
		_ = c.connection.GracefulClose()
	}
}

// fail ends the client, after a moment in which a bye may give the real cause.
func (c *Client) fail(err error) { time.AfterFunc(time.Second, func() { c.end(err) }) }

// Pings is how many pings have come.
func (c *Client) Pings() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.pings
}

// Do sends a command and waits for the reply, whose error it returns.
func (c *Client) Do(ctx context.Context, command protocol.Command) (protocol.Reply, error) {
	replied := make(chan protocol.Reply, 1)
	c.mu.Lock()
	c.lastID++
	id := c.lastID
	c.replies[id] = replied
	c.mu.Unlock()
	defer c.takeWaiter(id)

	request := protocol.EncodeRequest(protocol.Request{ID: id, Command: command})
	if err := c.SendRaw(protocol.ControlChannel, request); err != nil {
		return protocol.Reply{}, err
	}
	select {
	case reply := <-replied:
		if reply.Error != nil {
			return reply, reply.Error
		}
		return reply, nil
	case <-ctx.Done():
		return protocol.Reply{}, ctx.Err()
	case <-c.Done():
		return protocol.Reply{}, c.Err()
	}
}

func (c *Client) takeWaiter(id uint64) chan protocol.Reply {
	c.mu.Lock()
	defer c.mu.Unlock()
	waiter := c.replies[id]
	delete(c.replies, id)
	return waiter
}

// Send sends a command that asks for no reply.
func (c *Client) Send(command protocol.Command) error {
	return c.SendRaw(protocol.ControlChannel, protocol.EncodeRequest(protocol.Request{Command: command}))
}

// SendFloor sends a floor message on a line, by default with the line's SSRC.
func (c *Client) SendFloor(line int, message floor.Message) error {
	if message.SSRC == 0 {
		message.SSRC = lineSSRC(line)
	}
	return c.sendPacket(line, message)
}

func (c *Client) sendPacket(line int, message interface{ Marshal() ([]byte, error) }) error {
	packet, err := message.Marshal()
	if err != nil {
		return err
	}
	return c.SendRaw(line, packet)
}

// SendRaw sends any octets on a line's channel, or as text on channel 0.
func (c *Client) SendRaw(channel int, data []byte) error {
	if err := c.Err(); err != nil {
		return err
	}
	return c.channels.Send(channel, data)
}
