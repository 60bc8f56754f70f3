package transport

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"net"
	"time"

	"github.com/pion/transport/v5/deadline"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
)

const (
	pong = "\r\n"
	// guestHeadLimit and guestBodyLimit are far above what sipgo accepts by default.
	guestHeadLimit, guestBodyLimit = 256 << 10, 4 << 20
	// strangerRoom is how many bytes of one stranger's connection may wait for the guest.
	strangerRoom = 1 << 20
	// guestPatience is how long a connection waits for a guest that has stopped reading.
	guestPatience = time.Second
)

// sharedReader reads a connection of a shared listener, and gives each message to the stack's
// owner or to the guest. How long a connection may be idle is left to the guest.
type sharedReader struct {
	*conn
	options *Options
	socket  net.Conn
	reader  *bufio.Reader
	guest   *guestConn // Nil until the guest is given the connection.
	// stalled is set from a wait for the guest that was in vain until the guest reads again.
	stalled bool
}

// readShared gives the guest an accepted connection at once, so that it can send on it.
func (c *conn) readShared(socket net.Conn, accepted bool) error {
	r := &sharedReader{conn: c, options: &c.path.stack.options, socket: socket, reader: bufio.NewReader(socket)}
	defer func() {
		if r.guest != nil {
			close(r.guest.ended)
		}
	}()
	if accepted {
		r.openGuest()
	}
	for {
		if err := r.passKeepAlives(); err != nil {
			return err
		}
		if err := r.passMessage(); err != nil {
			return err
		}
	}
}

// openGuest reports whether the guest has the connection. One that closed its side gets a new one.
func (r *sharedReader) openGuest() bool {
	if r.guest != nil && !r.guest.isClosed() {
		return true
	}
	r.guest = &guestConn{inbox: newInbox(), conn: r.conn, socket: r.socket, writeDeadline: deadline.New()}
	if r.path.Broken() || !r.path.listener.guestListener.offer(r.guest) {
		r.guest = nil
	}
	return r.guest != nil
}

// passKeepAlives gives the guest what stands between messages. The stack answers a ping
// (RFC 5626 §4.4.1) itself, so that the peer does not give up the connection over a slow guest.
func (r *sharedReader) passKeepAlives() error {
	_ = r.socket.SetReadDeadline(time.Time{}) // If this fails, so does the read.
	for lines := 0; ; {
		if _, err := r.reader.Peek(1); err != nil {
			return err
		}
		buffered, _ := r.reader.Peek(r.reader.Buffered()) // These are there, as are those discarded below.
		filler := bytes.Clone(buffered[:len(buffered)-len(bytes.TrimLeft(buffered, "\r\n\x00"))])
		if len(filler) == 0 {
			return nil
		}
		_, _ = r.reader.Discard(len(filler))
		lines += bytes.Count(filler, []byte("\n"))
		pings := lines / 2
		if lines %= 2; pings > 0 {
			_ = r.queue(lanes.Ticket{}, bytes.Repeat([]byte(pong), pings)) // A failure ends the connection.
		}
		if r.guest != nil {
			r.guest.ponged.Add(int64(pings))
			r.guest.offer(filler, r.path.Remote, r.room())
		}
	}
}

func (r *sharedReader) passMessage() error {
	_ = r.socket.SetReadDeadline(time.Now().Add(messageLimit)) // If this fails, so does the read.
	limit := r.options.Limits().MessageSize
	head, length, err := message.ReadHead(r.reader, max(limit, guestHeadLimit))
	if err != nil && !errors.Is(err, message.ErrFraming) {
		return err
	}
	receive := r.options.Claim(r.path, head)
	if receive == nil {
		return errors.Join(r.passToGuest(head, length), err)
	}
	r.carriedOwner.Store(true)
	frame := message.Frame{Data: head, TooLarge: len(head) > limit}
	if err == nil {
		frame, err = message.ReadBody(r.reader, head, length, limit)
	}
	if err == nil || errors.Is(err, message.ErrFraming) {
		r.options.Observe(r.path, false, frame.Data)
		receive(frame)
	}
	return err
}

// passToGuest passes a message whole or not at all, so that the guest's stream stays in step.
func (r *sharedReader) passToGuest(head []byte, length int) error {
	r.carriedGuest.Store(true)
	if length > guestBodyLimit {
		r.options.Drop("sip_too_large")
		_, err := r.reader.Discard(length)
		return err
	}
	text := bytes.NewBuffer(head) // It grows with what arrives, not with what is announced.
	if length > 0 {
		if _, err := io.CopyN(text, r.reader, int64(length)); err != nil {
			return err
		}
	}
	for r.openGuest() {
		if r.guest.offer(text.Bytes(), r.path.Remote, r.room()) {
			r.stalled = false
			return nil
		}
		if !r.guest.isClosed() && !r.awaitGuest() {
			break
		}
	}
	r.options.Drop(guestBacklog)
	return nil
}

// awaitGuest slows the peer down to the guest's pace, unless that would hold up the owner's messages.
func (r *sharedReader) awaitGuest() bool {
	if r.stalled || r.carriedOwner.Load() {
		return false
	}
	select {
	case <-r.guest.taken:
		return true
	case <-r.guest.closed:
		return true
	case <-r.alive.Done():
	case <-time.After(guestPatience):
		r.stalled = true
	}
	return false
}

// room is how many bytes may wait for the guest.
func (r *sharedReader) room() int {
	if r.options.Known(r.path.Remote.Addr()) {
		return knownBacklog
	}
	return strangerRoom
}
