package transport

import (
	"bufio"
	"context"
	"errors"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
)

const (
	// messageLimit is how long a peer may take over a handshake, over its first
	// message, or over any message once begun.
	messageLimit = 32 * time.Second
	// idleLimit outlasts the usual registration and session refresh intervals.
	idleLimit = 2 * time.Hour
	// lingerLimit is how long a closing connection may take over its last writes.
	lingerLimit = time.Second
	// A peer that leaves more than this unread is cut off.
	knownBacklog, strangerBacklog = 16 << 20, 256 << 10
	// writeSize is about the most that is written at once. An urgent message overtakes the rest.
	writeSize = 64 << 10
)

var errNotReading = errors.New("the peer does not read")

// conn is a TCP or TLS connection, with a queue so that no sender waits for it.
type conn struct {
	path  Path
	alive context.Context
	end   context.CancelCauseFunc
	// local is set once the connection is up.
	local atomic.Pointer[netip.AddrPort]
	wake  chan struct{}
	// guestWrites takes the guest's messages. It has no buffer, so the guest waits as it would for a socket.
	guestWrites chan []byte
	// These say whose messages the connection has carried. An OPTIONS to the owner does not count.
	carriedOwner, carriedGuest atomic.Bool
	// limited is set, under the stack's lock, once the limits and the idle timeout apply.
	limited atomic.Bool

	mu     sync.Mutex
	queued lanes.Queue[[]byte]
	// size is the number of bytes queued.
	size int
}

func newConn(path Path) *conn {
	c := &conn{path: path, wake: make(chan struct{}, 1), guestWrites: make(chan []byte)}
	c.alive, c.end = context.WithCancelCause(context.Background())
	c.path.conn = c
	return c
}

func (c *conn) run(establish func(context.Context) (net.Conn, error), forGuest bool) {
	options := &c.path.stack.options
	socket, err := establish(c.alive)
	if err != nil {
		options.Drop("sip_connection_failed")
		c.path.stack.logConnection("a SIP connection failed", c.path.Remote, err)
		c.end(err)
		return
	}
	c.local.Store(new(addrPort(socket.LocalAddr())))
	context.AfterFunc(c.alive, func() { _ = socket.SetWriteDeadline(time.Now().Add(lingerLimit)) })
	c.path.stack.running.Go(func() {
		if l := c.path.listener; l.guestListener != nil && l.Transport == c.path.Transport {
			c.end(c.readShared(socket, forGuest))
		} else {
			c.end(c.read(socket))
		}
	})
	c.write(socket)
	c.logEnd()
	_ = socket.Close()
}

func (c *conn) send(ticket lanes.Ticket, data []byte) error {
	if err := context.Cause(c.alive); err != nil {
		return err
	}
	c.path.stack.options.Observe(c.path, true, data)
	return c.queue(ticket, data)
}

func (c *conn) queue(ticket lanes.Ticket, data []byte) error {
	options := &c.path.stack.options
	c.mu.Lock()
	defer c.mu.Unlock()
	if n := c.size; n > knownBacklog || (n > strangerBacklog && !options.Known(c.path.Remote.Addr())) {
		options.Drop("sip_slow_peer")
		c.end(errNotReading)
		return errNotReading
	}
	c.queued.Push(ticket, data)
	c.size += len(data)
	signal(c.wake)
	return nil
}

// write runs until the connection has ended and the queue has had its last chance.
func (c *conn) write(socket net.Conn) {
	for last := false; !last; {
		var data []byte
		select {
		case <-c.wake:
		case data = <-c.guestWrites:
		case <-c.alive.Done():
			last = true
		}
		for data = c.take(data); data != nil; data = c.take(nil) {
			if _, err := socket.Write(data); err != nil {
				c.end(err)
				return
			}
		}
	}
}

// take returns the next messages to write, or nil. The guest has a turn in each write.
func (c *conn) take(ofGuest []byte) (data []byte) {
	if ofGuest == nil {
		select {
		case ofGuest = <-c.guestWrites:
		default:
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.queued.Len() > 0 && len(data) < writeSize {
		data = append(data, c.queued.Pop()...)
	}
	c.size -= len(data)
	return append(data, ofGuest...)
}

func (c *conn) read(socket net.Conn) error {
	options := &c.path.stack.options
	reader := bufio.NewReader(socket)
	for wait := c.firstWait(); ; wait = idleLimit {
		if err := c.awaitMessage(socket, reader, wait); err != nil {
			return err
		}
		_ = socket.SetReadDeadline(time.Now().Add(messageLimit)) // If this fails, so does the read.
		frame, err := message.ReadFrame(reader, options.Limits().MessageSize)
		if err == nil || errors.Is(err, message.ErrFraming) {
			options.Observe(c.path, false, frame.Data)
			options.Receive(c.path, frame)
		}
		if err != nil {
			return err
		}
	}
}

// firstWait is how long the peer may be silent before its first message.
func (c *conn) firstWait() time.Duration {
	if c.path.stack.options.Known(c.path.Remote.Addr()) {
		return idleLimit
	}
	return messageLimit
}

// awaitMessage skips the line ends between messages, and answers two of them
// with one, which is the keep-alive of RFC 5626 §4.4.1.
func (c *conn) awaitMessage(socket net.Conn, reader *bufio.Reader, wait time.Duration) error {
	for lines := 0; ; {
		if reader.Buffered() == 0 {
			_ = socket.SetReadDeadline(time.Now().Add(wait)) // If this fails, so does the read.
		}
		switch b, err := reader.ReadByte(); {
		case err != nil:
			return err
		case b == '\r':
		case b != '\n':
			return reader.UnreadByte()
		default:
			if lines++; lines%2 == 0 {
				_ = c.queue(lanes.Ticket{}, []byte(pong)) // A failure ends the connection.
			}
		}
	}
}
