package media

import (
	"slices"
	"sync"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// shareDepth is how many packets a leg may lag behind the first and still use its work.
const shareDepth = 32

// share is the chains in use by the legs of one call. A leg takes a link only by showing the packet that made it, so
// it never gets a frame that it did not receive.
type share struct {
	key     string
	members int // Under Engine.mu.
	depth   int

	mu     sync.Mutex
	chains []*chain
}

// joinShare returns nil for the empty key.
func (e *Engine) joinShare(key string) *share {
	if key == "" {
		return nil
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	s := e.shares[key]
	if s == nil {
		s = &share{key: key, depth: shareDepth}
		e.shares[key] = s
	}
	s.members++
	return s
}

func (e *Engine) leaveShare(s *share) {
	if s == nil {
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if s.members--; s.members == 0 {
		delete(e.shares, s.key)
	}
}

// find returns a chain and link at which a leg with this input can join.
func (s *share) find(from, to codec.Name, in input) (*chain, int) {
	for _, c := range slices.Backward(s.chains) {
		if c.from != from || c.to != to {
			continue
		}
		newest := c.length - 1
		if c.ended {
			// A new talker's silence may equal a packet in the middle of the last burst, whose frames echo that burst.
			newest = 0
		}
		for i := newest; i >= c.oldest(); i-- {
			if l := c.link(i); l.whole && l.is(in) {
				return c, i
			}
		}
	}
	return nil, 0
}

func (s *share) newChain(from, to codec.Name) (*chain, error) {
	c, err := newChain(from, to, s.depth)
	if err == nil {
		s.chains = append(s.chains, c)
	}
	return c, err
}

func (s *share) release(c *chain) {
	if c.users--; c.users == 0 {
		c.close()
		s.chains = slices.DeleteFunc(s.chains, func(other *chain) bool { return other == c })
	}
}
