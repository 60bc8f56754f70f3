package protect

import (
	"crypto/rand"
	"encoding/binary"
	"sync"
)

// A counter starts at random between these, so that two processes which send under one key and SSRC are unlikely to
// meet. The lowest keeps it clear of a peer that counts from 0.
const (
	lowestStart  = 1 << 28
	highestStart = counterLimit - 1<<28
	counterLimit = 1<<31 - 1
)

// node is what all the sealers of a process share.
type node struct {
	random             func() uint32
	rollovers, indexes counters // For group speech, and for SRTCP.
}

// process is the only node outside tests. A second one would be safe only by chance.
var process = &node{random: func() uint32 {
	var word [4]byte
	_, _ = rand.Read(word[:]) // It never fails.
	return binary.BigEndian.Uint32(word[:])
}}

// counters gives out numbers that only rise for any one SSRC, whatever the key, the call or the leg. SSRCs share
// 65,536 counters by a hash, so memory is bounded and nothing is ever forgotten. Sharing only leaves gaps.
type counters struct {
	mu         sync.Mutex
	multiplier uint32
	spans      map[uint16]span
}

// span is the numbers from first up to, but not including, next.
type span struct{ first, next uint32 }

func (s span) has(n uint32) bool { return s.first <= n && n < s.next }

func (c *counters) slot(ssrc uint32) uint16 { return uint16(ssrc * c.multiplier >> 16) }

// take reports false once the SSRC's numbers are used up.
func (c *counters) take(ssrc uint32, random func() uint32) (uint32, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.spans == nil {
		c.spans, c.multiplier = map[uint16]span{}, random()|1
	}
	given, started := c.spans[c.slot(ssrc)]
	if !started {
		given.first = lowestStart + random()%(highestStart-lowestStart)
		given.next = given.first
	}
	if given.next >= counterLimit {
		return 0, false
	}
	c.spans[c.slot(ssrc)] = span{given.first, given.next + 1}
	return given.next, true
}

// gave reports whether take has given a number for this SSRC, or for one that shares its counter.
func (c *counters) gave(ssrc, n uint32) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.spans[c.slot(ssrc)].has(n)
}
