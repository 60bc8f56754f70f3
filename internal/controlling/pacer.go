package controlling

import (
	"cmp"
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

const (
	// perTurn is how many requests a pacer sends before the loop's other work has its turn.
	perTurn = 16
	// window is how many may await a response. Floor control shares the participating
	// function's queue with them, so that queue must stay short.
	window = 128
	// A request that gets no response stays in the window for a time between these two.
	shortestHold = 250 * time.Millisecond
	longestHold  = 4 * time.Second

	firstRetry   = time.Second
	longestRetry = 30 * time.Second
)

// backOff is the pause before the next try, when this many have been made again already.
func backOff(retries int) time.Duration { return min(firstRetry<<min(retries, 8), longestRetry) }

// pacer sends a request to each of many members, a few at a time.
type pacer struct {
	loop *loop.Loop
	// guard runs the turns that the pacer starts by itself.
	guard func(task func())
	// next sends one request, and reports false if it has none to send for now.
	next func() bool
	// afterTurn, which may be nil, follows each such turn.
	afterTurn func()

	open   int
	posted bool
	// How long the quickest and the latest response took.
	quickest, latest time.Duration
}

// run takes a turn now.
func (p *pacer) run() {
	for range perTurn {
		if p.open >= window || !p.next() {
			return
		}
	}
	p.wake()
}

// wake takes a turn once the loop has served what is more pressing.
func (p *pacer) wake() {
	if p.posted {
		return
	}
	p.posted = true
	p.loop.Background(func() {
		p.posted = false
		p.guard(func() {
			if p.run(); p.afterTurn != nil {
				p.afterTurn()
			}
		})
	})
}

// sent counts a request into the window. What it returns takes it out, and may be called more than once.
func (p *pacer) sent() (responded func()) {
	sentAt, inWindow := time.Now(), true
	leave := func() {
		if inWindow {
			inWindow = false
			p.open--
			p.wake()
		}
	}
	p.open++
	timer := p.loop.After(p.hold(), leave)
	return sync.OnceFunc(func() {
		timer.Stop()
		p.took(time.Since(sentAt))
		leave()
	})
}

// took notes the delay of a response. A very late one is a time-out, which says nothing of a queue.
func (p *pacer) took(delay time.Duration) {
	if delay < 4*longestHold {
		p.latest, p.quickest = delay, min(cmp.Or(p.quickest, delay), delay)
	}
}

// hold grows while responses take longer than they did, since requests are then queueing at the peer.
// A peer that is merely far away, or dead, does not slow the rest down.
func (p *pacer) hold() time.Duration { return min(shortestHold+2*(p.latest-p.quickest), longestHold) }

// shift takes the first item off a queue, which must have one.
func shift[T any](queue *[]T) T {
	first := (*queue)[0]
	clear((*queue)[:1])
	*queue = (*queue)[1:]
	return first
}
