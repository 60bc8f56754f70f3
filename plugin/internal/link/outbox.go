package link

import (
	"sync"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
)

const (
	// These are how many items may wait in a lane before Offer refuses more.
	backlog, urgentBacklog = 8192, 65536
	// batchSize keeps one stream message small even when every item is large.
	batchSize = 32
)

// Outbox is a queue whose writers never block. Its reader takes whatever has
// gathered, so a lone item leaves at once and a burst shares system calls.
type Outbox[T any] struct {
	wake chan struct{}

	mu     sync.Mutex
	items  lanes.Queue[T]
	closed bool
}

// NewOutbox returns an empty outbox.
func NewOutbox[T any]() *Outbox[T] { return &Outbox[T]{wake: make(chan struct{}, 1)} }

// Put queues an item that something else already bounds.
func (o *Outbox[T]) Put(ticket lanes.Ticket, item T) { o.add(ticket, item, false) }

// Offer queues an item unless the reader is far behind with its lane, and reports which.
func (o *Outbox[T]) Offer(ticket lanes.Ticket, item T) bool { return o.add(ticket, item, true) }

// Close refuses further items. Pump still sends those that wait.
func (o *Outbox[T]) Close() {
	o.mu.Lock()
	o.closed = true
	o.mu.Unlock()
	o.signal()
}

// Pump sends the items, until the outbox is closed or send fails.
func (o *Outbox[T]) Pump(send func([]T) error) error {
	for {
		switch batch, closed := o.take(); {
		case len(batch) > 0:
			if err := send(batch); err != nil {
				o.Close()
				return err
			}
		case closed:
			return nil
		default:
			<-o.wake
		}
	}
}

func (o *Outbox[T]) take() (batch []T, closed bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	batch = make([]T, min(o.items.Len(), batchSize))
	for i := range batch {
		batch[i] = o.items.Pop()
	}
	return batch, o.closed
}

func (o *Outbox[T]) add(ticket lanes.Ticket, item T, bounded bool) bool {
	limit := backlog
	if ticket.Urgent {
		limit = urgentBacklog
	}
	o.mu.Lock()
	accepted := !o.closed && (!bounded || o.items.Waiting(ticket.Urgent) < limit)
	if accepted {
		o.items.Push(ticket, item)
	}
	o.mu.Unlock()
	o.signal()
	return accepted
}

func (o *Outbox[T]) signal() {
	select {
	case o.wake <- struct{}{}:
	default:
	}
}
