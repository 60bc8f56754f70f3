package host

import (
	"context"

	"golang.org/x/sync/semaphore"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
)

const (
	// These bound the bytes that wait for the loop. They hold a whole storm, since an urgent message
	// can overtake only what has been read.
	knownBacklog, strangerBacklog = 32 << 20, 4 << 20
	// taskOverhead is about what a waiting message holds besides its text.
	taskOverhead = 1 << 10
)

// backlog is the room for what waits for the loop. Each kind of sender has its own, so that none
// can take another's.
type backlog struct{ urgent, known, strangers, plugins room }

type room struct {
	free *semaphore.Weighted
	size int
}

func newBacklog() backlog {
	of := func(size int) room { return room{semaphore.NewWeighted(int64(size)), size} }
	return backlog{urgent: of(knownBacklog), known: of(knownBacklog), strangers: of(strangerBacklog), plugins: of(knownBacklog)}
}

func (r room) weigh(size int) int64 { return int64(min(size+taskOverhead, r.size)) }

// submit queues the handling of a message of that size. It waits for room, which pushes back on
// the socket or stream that the message came from.
func (h *Host) submit(r room, ticket lanes.Ticket, size int, task func()) {
	_ = r.free.Acquire(context.Background(), r.weigh(size)) // Fails only with its context.
	h.post(r, ticket, size, task)
}

// offer is submit for a socket that others share, and so must go on being read. It reports whether there was room.
func (h *Host) offer(r room, ticket lanes.Ticket, size int, task func()) bool {
	if !r.free.TryAcquire(r.weigh(size)) {
		return false
	}
	h.post(r, ticket, size, task)
	return true
}

func (h *Host) post(r room, ticket lanes.Ticket, size int, task func()) {
	if !h.loop.PostSIP(ticket, func() { r.free.Release(r.weigh(size)); task() }) {
		r.free.Release(r.weigh(size))
	}
}
