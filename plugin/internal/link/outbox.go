package link

import (
	"slices"
	"sync"
)

const (
	// backlog is how many items may wait before Offer refuses more.
	backlog = 4096
	// batchSize keeps one stream message small even when every item is large.
	batchSize = 32
)

// Outbox is a queue whose writers never block. Its reader takes whatever has
// gathered, so a lone item leaves at once and a burst shares system calls.
type Outbox[T any] struct {
	wake chan struct{}

	mu     sync.Mutex
	items  []T
	closed bool
}

// NewOutbox returns an empty outbox.
func NewOutbox[T any]() *Outbox[T] { return &Outbox[T]{wake: make(chan struct{}, 1)} }

// Put queues an item that something else already bounds.
func (o *Outbox[T]) Put(item T) { o.add(item, false) }

// Offer queues an item unless the reader is far behind, and reports which.
func (o *Outbox[T]) Offer(item T) bool { return o.add(item, true) }

// Close refuses further items. Pump still sends those that wait.
func (o *Outbox[T]) Close() {
	o.mu.Lock()
	o.closed = true
	o.mu.Unlock()
	o.signal()
}

// Pump sends the items in order, until the outbox is closed or send fails.
func (o *Outbox[T]) Pump(send func([]T) error) error {
	for {
		<-o.wake
		o.mu.Lock()
		items, closed := o.items, o.closed
		o.items = nil
		o.mu.Unlock()
		for batch := range slices.Chunk(items, batchSize) {
			if err := send(batch); err != nil {
				o.Close()
				return err
			}
		}
		if closed {
			return nil
		}
	}
}

func (o *Outbox[T]) add(item T, bounded bool) bool {
	o.mu.Lock()
	accepted := !o.closed && (!bounded || len(o.items) < backlog)
	if accepted {
		o.items = append(o.items, item)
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
