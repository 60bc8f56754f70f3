package protect

import (
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const (
	// A Control remembers this many messages and SSRCs for each channel that it has had at once, up to a limit.
	messagesPerChannel, maxMessages = 512, 1 << 17
	ssrcsPerChannel, maxSSRCs       = 64, 1 << 15
	// copiesWithin is how long after a message the very same octets may come on another channel. They do from a server
	// that has one SSRC for a call, and counts each leg from the start.
	copiesWithin = time.Second
)

// Control is a CSK or an SPK, with what all the ports under it must know of each other. Both directions and all calls
// share its master key. It is safe for concurrent use.
type Control struct {
	node *node
	keys mikey.Keys

	mu             sync.Mutex
	channels, peak int
	joins          uint64
	ssrcs          recent[uint32, ssrcUse]
	// A message is known by its tag. Its index would not do, since a peer may count from the start on each leg.
	messages recent[uint64, sighting]
	epoch    time.Time
}

// ssrcUse is who has sent under an SSRC.
type ssrcUse struct {
	ours span
	peer bool
}

type sighting struct {
	at    time.Duration // Since Control.epoch.
	joins uint64        // Control.joins at the time.
}

// NewControl returns the protection for every stream under the given keys. It follows each change in them at once.
func NewControl(keys mikey.Keys) *Control { return &Control{node: process, keys: keys} }

// join returns the number of a new channel.
func (c *Control) join() uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.channels++
	c.peak = max(c.peak, c.channels)
	c.joins++
	return c.joins
}

func (c *Control) leave() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.channels--
}

// nextIndex reports false for an SSRC that the peer sends under, or whose indexes are used up.
func (c *Control) nextIndex(ssrc uint32) (uint32, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	use, _ := c.ssrcs.get(ssrc)
	if use.peer {
		return 0, false
	}
	index, ok := c.node.indexes.take(ssrc, c.node.random)
	if !ok {
		return 0, false
	}
	if use.ours.next = index + 1; use.ours.first == 0 {
		use.ours.first = index
	}
	c.note(ssrc, use)
	return index, true
}

func (c *Control) note(ssrc uint32, use ssrcUse) {
	c.ssrcs.put(ssrc, use, min(c.peak*ssrcsPerChannel, maxSSRCs))
}

// isStale reports whether a packet is one of ours, or one that has opened before and is no copy for the given channel.
func (c *Control) isStale(ssrc, index uint32, tag, channel uint64, now time.Time) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if use, _ := c.ssrcs.get(ssrc); use.ours.has(index) {
		return true
	}
	first, seen := c.messages.get(tag)
	return seen && (channel > first.joins || now.Sub(c.epoch)-first.at > copiesWithin)
}

// noteOpened takes an authentic packet of the peer's.
func (c *Control) noteOpened(ssrc uint32, tag uint64, isMessage bool, now time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	use, _ := c.ssrcs.get(ssrc)
	use.peer = true
	c.note(ssrc, use)
	if c.epoch.IsZero() {
		c.epoch = now
	}
	if _, seen := c.messages.get(tag); isMessage && !seen {
		c.messages.put(tag, sighting{now.Sub(c.epoch), c.joins}, min(c.peak*messagesPerChannel, maxMessages))
	}
}
