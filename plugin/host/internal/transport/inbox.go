package transport

import (
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/pion/transport/v5/deadline"
)

// itemOverhead is about what a waiting message holds besides its text.
const itemOverhead = 128

// inbox holds the messages that wait for the guest, as the kernel's buffer would.
type inbox struct {
	deadline *deadline.Deadline
	// filled and taken are signalled when a message has been put in, and when one has been read.
	filled, taken chan struct{}
	// ended is closed when no more will come, and closed when the guest wants no more.
	ended, closed chan struct{}

	mu    sync.Mutex
	items []item
	size  int
}

type item struct {
	data []byte
	from netip.AddrPort
}

func newInbox() *inbox {
	return &inbox{
		deadline: deadline.New(), filled: make(chan struct{}, 1), taken: make(chan struct{}, 1),
		ended: make(chan struct{}), closed: make(chan struct{}),
	}
}

// offer adds a message, unless as many bytes as room are waiting.
func (b *inbox) offer(data []byte, from netip.AddrPort, room int) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.size >= room || b.isClosed() {
		return false
	}
	b.items = append(b.items, item{data, from})
	b.size += len(data) + itemOverhead
	signal(b.filled)
	return true
}

// read never joins two messages. What does not fit the buffer is kept on a stream, and otherwise lost.
func (b *inbox) read(buffer []byte, stream bool) (int, netip.AddrPort, error) {
	for {
		ended := isDone(b.ended)
		switch {
		case b.isClosed():
			return 0, netip.AddrPort{}, net.ErrClosed
		case isDone(b.deadline.Done()):
			return 0, netip.AddrPort{}, os.ErrDeadlineExceeded
		}
		if n, from, found := b.take(buffer, stream); found {
			return n, from, nil
		}
		if ended {
			return 0, netip.AddrPort{}, io.EOF
		}
		select {
		case <-b.filled:
		case <-b.ended:
		case <-b.closed:
		case <-b.deadline.Done():
		}
	}
}

func (b *inbox) take(buffer []byte, stream bool) (n int, from netip.AddrPort, found bool) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if len(b.items) == 0 {
		return 0, from, false
	}
	first := &b.items[0]
	n, from = copy(buffer, first.data), first.from
	if stream && n < len(first.data) {
		first.data, b.size = first.data[n:], b.size-n
	} else {
		b.size -= len(first.data) + itemOverhead
		*first, b.items = item{}, b.items[1:]
	}
	if signal(b.taken); len(b.items) > 0 {
		signal(b.filled) // For a second reader.
	}
	return n, from, true
}

func (b *inbox) SetReadDeadline(t time.Time) error {
	b.deadline.Set(t)
	return nil
}

// close reports whether the inbox was still open.
func (b *inbox) close() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.isClosed() {
		return false
	}
	close(b.closed)
	b.items, b.size = nil, 0
	return true
}

func (b *inbox) isClosed() bool { return isDone(b.closed) }

func isDone(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func signal(c chan<- struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
