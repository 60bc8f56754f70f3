package media

import (
	"slices"
	"sync"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// cacheDepth is how many packets a leg may lag behind the first and still use its work.
const cacheDepth = 32

// transcodeCache holds the transcoders in use by the legs of one call. A leg reuses a step only by showing the packet
// that made it, so it never gets a frame that it did not receive.
type transcodeCache struct {
	key     string
	members int // Under Engine.mu.
	depth   int

	mu          sync.Mutex
	transcoders []*transcoder
}

// joinCache returns nil for the empty key.
func (e *Engine) joinCache(key string) *transcodeCache {
	if key == "" {
		return nil
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	tc := e.caches[key]
	if tc == nil {
		tc = &transcodeCache{key: key, depth: cacheDepth}
		e.caches[key] = tc
	}
	tc.members++
	return tc
}

func (e *Engine) leaveCache(tc *transcodeCache) {
	if tc == nil {
		return
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if tc.members--; tc.members == 0 {
		delete(e.caches, tc.key)
	}
}

// find returns a transcoder and step at which a leg with this input can join.
func (tc *transcodeCache) find(from, to codec.Name, in input) (*transcoder, int) {
	for _, t := range slices.Backward(tc.transcoders) {
		if t.from != from || t.to != to {
			continue
		}
		newest := t.length - 1
		if t.ended {
			// A new talker's silence may equal a packet in the middle of the last burst, whose frames echo that burst.
			newest = 0
		}
		for i := newest; i >= t.oldest(); i-- {
			if s := t.step(i); s.whole && s.is(in) {
				return t, i
			}
		}
	}
	return nil, 0
}

func (tc *transcodeCache) newTranscoder(from, to codec.Name) (*transcoder, error) {
	t, err := newTranscoder(from, to, tc.depth)
	if err == nil {
		tc.transcoders = append(tc.transcoders, t)
	}
	return t, err
}

func (tc *transcodeCache) release(t *transcoder) {
	if t.users--; t.users == 0 {
		t.close()
		tc.transcoders = slices.DeleteFunc(tc.transcoders, func(other *transcoder) bool { return other == t })
	}
}
