package media

import (
	"slices"
	"time"
)

// A session's port carries one call after another, and a microphone goes from call to call. This file keeps the speech
// of one out of the next, in whichever order their owners change the routes.

// term counts the calls that a port has left. A route writes only in the term in which it was made.
type term uint32

func (o *Outlet) state() (now term, opaque bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.term, o.wire != nil && o.wire.opaque
}

// LeaveCall ends every route to and from the port, and discards what it holds. What has reached it is forwarded first.
func (s *Speech) LeaveCall() {
	s.CatchUp()
	s.out.mu.Lock()
	s.out.term++
	s.out.mu.Unlock()

	s.Source.mu.Lock()
	defer s.unlock(nil)
	s.endBurst(time.Now(), legLeft)
	s.forgetCall()
}

func (s *Source) forgetCall() {
	s.routes, s.hasConsole, s.held, s.keyless = nil, false, nil, nil
	s.screening, s.talker = screening{}, ""
}

// crossesCalls reports whether what the source still holds, as in a transcoder, must not reach these sinks: it was said
// into a call that a port has left, or into a protected call when a clear port is now to be added.
func (s *Source) crossesCalls(sinks []Sink) bool {
	wasSealed := false
	for _, r := range s.routes {
		if now, _ := r.out.state(); now != r.term {
			return true
		}
		wasSealed = wasSealed || r.sealed
	}
	return wasSealed && !s.protected && slices.ContainsFunc(sinks, func(sink Sink) bool {
		out := sink.outlet()
		_, opaque := out.state()
		return !opaque && !out.isConsole() && !slices.ContainsFunc(s.routes, func(r *route) bool { return r.out == out })
	})
}
