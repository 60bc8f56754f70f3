package auth

import (
	"context"
	"sync"
	"time"
)

const (
	// refreshAfter is the age at which a document is fetched again before it is used.
	refreshAfter = 5 * time.Minute
	// retryAfter spaces the requests that strangers can make us send the provider.
	retryAfter = time.Second
	// refreshPatience is how long a slow refresh holds up those who could use the old copy.
	refreshPatience = time.Second
)

// cache holds a document that the provider publishes. One fetch runs at a time,
// and goes on when those who wait for it give up.
type cache[T any] struct {
	mu     sync.Mutex
	held   snapshot[T]
	latest *fetch
}

type snapshot[T any] struct {
	value T
	// asked is when the request for it was sent. It is zero until one has succeeded.
	asked time.Time
}

func (s snapshot[T]) exists() bool { return !s.asked.IsZero() }

type fetch struct {
	starts time.Time
	done   chan struct{}
	// These are set under the cache's lock, before done is closed.
	ended time.Time
	err   error
}

func (c *cache[T]) copy() snapshot[T] {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.held
}

// refresh returns the fetch that is under way or has only just failed, or else a new one.
func (c *cache[T]) refresh(load func() (T, error)) *fetch {
	c.mu.Lock()
	defer c.mu.Unlock()
	var pause time.Duration
	if last := c.latest; last != nil {
		pause = max(retryAfter-time.Since(last.ended), 0)
		if last.ended.IsZero() || last.err != nil && pause > 0 {
			return last
		}
	}
	f := &fetch{starts: time.Now().Add(pause), done: make(chan struct{})}
	c.latest = f
	time.AfterFunc(pause, func() {
		defer close(f.done)
		value, err := load()
		c.mu.Lock()
		defer c.mu.Unlock()
		if f.ended, f.err = time.Now(), err; err == nil {
			c.held = snapshot[T]{value, f.starts}
		}
	})
	return f
}

// recent returns the copy that is held, after a short wait for a new one if it is old.
func (c *cache[T]) recent(ctx context.Context, load func() (T, error)) snapshot[T] {
	if held := c.copy(); !held.exists() || time.Since(held.asked) < refreshAfter {
		return held
	}
	f := c.refresh(load)
	select {
	case <-f.done:
	case <-time.After(time.Until(f.starts.Add(refreshPatience))):
	case <-ctx.Done():
	}
	return c.copy()
}

// since waits for a copy that was asked for at a time or later.
func (c *cache[T]) since(ctx context.Context, when time.Time, load func() (T, error)) (T, error) {
	for {
		held := c.copy()
		if !held.asked.Before(when) {
			return held.value, nil
		}
		f := c.refresh(load)
		select {
		case <-f.done:
			if f.err == nil {
				continue
			}
		case <-ctx.Done():
		}
		var none T
		return none, errProviderDown
	}
}
