package rig

import (
	"slices"
	"sync"
	"testing"
	"time"
)

const (
	// Patience is how long the rig waits for what must happen.
	Patience = 15 * time.Second
	// Lull is how long it watches for what must not.
	Lull = 150 * time.Millisecond
)

// Until waits for a condition. Unlike require.Eventually it tests it at once, and
// on the test's own goroutine.
func Until(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !condition(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// mailbox holds what has arrived until a test asks for it.
type mailbox[T any] struct {
	mu      sync.Mutex
	items   []T
	changed chan struct{}
}

func (m *mailbox[T]) put(item T) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.items = append(m.items, item)
	if m.changed != nil {
		close(m.changed)
		m.changed = nil
	}
}

// take removes the oldest item that matches, and leaves the others.
func (m *mailbox[T]) take(wait time.Duration, match func(T) bool) (item T, found bool) {
	timeout := time.After(wait)
	for {
		m.mu.Lock()
		if i := slices.IndexFunc(m.items, match); i >= 0 {
			item = m.items[i]
			m.items = slices.Delete(m.items, i, i+1)
			m.mu.Unlock()
			return item, true
		}
		if m.changed == nil {
			m.changed = make(chan struct{})
		}
		changed := m.changed
		m.mu.Unlock()
		select {
		case <-changed:
		case <-timeout:
			return item, false
		}
	}
}

func (m *mailbox[T]) drain() []T {
	m.mu.Lock()
	defer m.mu.Unlock()
	items := m.items
	m.items = nil
	return items
}

func anything[T any](T) bool { return true }
