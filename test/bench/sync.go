//go:build linux

package main

import (
	"context"
	"sync"
)

// registry holds what a subject keeps for each stream.
type registry[V any] struct {
	mu     sync.Mutex
	values map[*stream]V
}

func (r *registry[V]) put(s *stream, value V) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.values == nil {
		r.values = map[*stream]V{}
	}
	r.values[s] = value
}

func (r *registry[V]) get(s *stream) V {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.values[s]
}

func each(streams []*stream, do func(*stream) error) error {
	for _, s := range streams {
		if err := do(s); err != nil {
			return err
		}
	}
	return nil
}

func signalOnce(signals chan<- struct{}) {
	select {
	case signals <- struct{}{}:
	default:
	}
}

func receive[T any](ctx context.Context, values <-chan T) (value T, err error) {
	select {
	case value = <-values:
	case <-ctx.Done():
		err = ctx.Err()
	}
	return value, err
}
