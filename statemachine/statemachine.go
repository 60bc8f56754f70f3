// Package statemachine holds what the machines of TS 24.380 in its sub-packages
// have in common.
//
// A machine is pure: it has no clock, socket or goroutine. Its owner passes each
// event to Step and performs the returned effects in order. The state has already
// changed when Step returns, so an effect may lead to a further Step. A machine is
// not safe for concurrent use.
package statemachine

import "time"

// Effect is something that a machine asks its owner to do or to know. It is one of
// the types below, or one that the machine's own package declares.
type Effect interface {
	// IsEffect only marks the type.
	IsEffect()
}

// Timer is a timer's name in TS 24.380 clause 11, such as "T55".
type Timer string

// StartTimer starts a timer, or starts it afresh if it runs. When it runs out, the
// owner passes the machine's Expired event to Step.
type StartTimer struct {
	Timer Timer
	After time.Duration
}

// StopTimer stops a running timer.
type StopTimer struct{ Timer Timer }

// Ignored is the only effect of an event that has no rule in the present state.
// Nothing changed; the owner may count it.
type Ignored struct{}

// IsEffect implements Effect.
func (StartTimer) IsEffect() {}

// IsEffect implements Effect.
func (StopTimer) IsEffect() {}

// IsEffect implements Effect.
func (Ignored) IsEffect() {}
