package transport

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/pion/transport/v5/deadline"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
)

const (
	ping, pong = "\r\n\r\n", "\r\n"
	// guestHeadLimit and guestBodyLimit are far above what sipgo accepts by default.
	guestHeadLimit, guestBodyLimit = 256 << 10, 4 << 20
	// strangerRoom is how many bytes of one stranger's connection may wait for the guest.
	strangerRoom = 1 << 20
	// guestPatience is how long a connection waits for a guest that has stopped reading.
	guestPatience = time.Second
)

// sharedReader reads a connection of a shared listener, and gives each message to the stack's
// owner or to the guest. How long a connection may be idle is left to the guest, until it is limited.
type sharedReader struct {
	*conn
	options *Options
	socket  net.Conn
	reader  *bufio.Reader
	guest   *guestConn // Nil until the guest is given the connection.
	// stalled is set from a wait for the guest that was in vain until the guest reads again.
	stalled bool

	// waitMu guards the read deadline, which the guest's Close may set too.
	waitMu sync.Mutex
	// idleWait is the silence that a limited connection is allowed. It is zero inside a message.
	idleWait time.Duration
}

// readShared gives the guest an accepted connection at once, so that it can send on it.
func (c *conn) readShared(socket net.Conn, accepted bool) error {
	r := &sharedReader{conn: c, options: &c.path.stack.options, socket: socket, reader: bufio.NewReader(socket)}
	defer func() {
		if r.guest != nil {
			close(r.guest.ended)
		}
	}()
	if accepted && !r.openGuest() {
		c.path.stack.takeOver(c)
	}
	for wait := c.firstWait(); ; wait = idleLimit {
		if err := r.passKeepAlives(wait); err != nil {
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
	r.guest = &guestConn{inbox: newInbox(), conn: r.conn, socket: r.socket, release: r.release, writeDeadline: deadline.New()}
	if r.path.Broken() || !r.path.listener.guestListener.offer(r.guest) {
		r.guest = nil
	}
	return r.guest != nil
}

// release ends a connection that the guest has closed. One that the owner uses too is limited instead.
func (r *sharedReader) release() {
	if !r.carriedOwner.Load() {
		r.end(net.ErrClosed)
		return
	}
	r.path.stack.takeOver(r.conn)
	r.waitMu.Lock()
	defer r.waitMu.Unlock()
	if r.idleWait != 0 {
		_ = r.socket.SetReadDeadline(time.Now().Add(r.idleWait)) // If this fails, so does the read.
	}
}

// setWait sets the deadline for a silence between messages, or with zero for one message.
func (r *sharedReader) setWait(idle time.Duration) {
	r.waitMu.Lock()
	defer r.waitMu.Unlock()
	var until time.Time
	if r.idleWait = idle; idle == 0 || r.limited.Load() {
		until = time.Now().Add(cmp.Or(idle, messageLimit))
	}
	_ = r.socket.SetReadDeadline(until) // If this fails, so does the read.
}

// passKeepAlives gives the guest what stands between messages. The stack answers a ping
// (RFC 5626 §4.4.1) itself, so that the peer does not give up the connection over a slow guest.
// As for sipgo, line ends that arrive apart are no ping.
func (r *sharedReader) passKeepAlives(wait time.Duration) error {
	for {
		r.setWait(wait)
		if _, err := r.reader.Peek(1); err != nil {
			return err
		}
		buffered, _ := r.reader.Peek(r.reader.Buffered()) // These are there, as are those discarded below.
		filler := bytes.Clone(buffered[:len(buffered)-len(bytes.TrimLeft(buffered, "\r\n\x00"))])
		if len(filler) == 0 {
			return nil
		}
		_, _ = r.reader.Discard(len(filler))
		pings := bytes.Count(filler, []byte(ping))
		if pings > 0 {
			_ = r.queue(lanes.Ticket{}, bytes.Repeat([]byte(pong), pings)) // A failure ends the connection.
		}
		if r.guest != nil {
			r.guest.ponged.Add(int64(pings))
			r.guest.offer(filler, r.path.Remote, r.room())
		}
	}
}

func (r *sharedReader) passMessage() error {
	r.setWait(0)
	if line := r.takeJunk(); line != nil {
		return r.passToGuest(line, 0)
	}
	limit := r.options.Limits().MessageSize
	head, length, err := message.ReadHead(r.reader, max(limit, guestHeadLimit))
	if err != nil && !errors.Is(err, message.ErrFraming) {
		return err
	}
	receive := r.options.Claim(r.path, head)
	if receive == nil {
		return errors.Join(r.passToGuest(head, length), err)
	}
	// Anyone gets an answer to OPTIONS, and nothing follows it.
	if !bytes.HasPrefix(head, []byte("OPTIONS ")) {
		r.carriedOwner.Store(true)
	}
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

// takeJunk takes a line that has arrived whole and that neither side could read as the start
// of a message. No headers are awaited after it, so that the guest can hang up at once.
func (r *sharedReader) takeJunk() []byte {
	buffered, _ := r.reader.Peek(r.reader.Buffered()) // These are there.
	line := buffered[:bytes.IndexByte(buffered, '\n')+1]
	if len(line) == 0 || bytes.Count(line, []byte(" ")) >= 2 {
		return nil
	}
	if m, _ := message.Parse(line); m != nil && (m.URI != "" || m.Status != 0) {
		return nil
	}
	line = bytes.Clone(line)
	_, _ = r.reader.Discard(len(line))
	return line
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
