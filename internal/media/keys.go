package media

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
)

// SetProtected makes the port opaque, or clear again. An opaque port sends only packets that came protected, and speech
// that it seals itself. When it turns clear, every route to and from it ends.
func (s *Speech) SetProtected(protected bool) {
	s.Source.SetProtected(protected)
	s.out.mu.Lock()
	defer s.out.mu.Unlock()
	if s.track.opaque && !protected {
		s.out.term++
	}
	s.track.opaque = protected
}

// SetKeys lets an opaque port seal the clear speech that is sent to it, and open what it receives while a console
// listens. Nil takes the keys away. Each call starts the replay windows afresh.
func (s *Speech) SetKeys(keys *protect.Speech) {
	var sealer *protect.Sealer
	var opener *protect.Opener
	if keys != nil {
		sealer, opener = keys.NewSealer(), keys.NewOpener()
	}
	s.out.mu.Lock()
	s.track.sealer = sealer
	s.track.sealFault.clear()
	s.out.mu.Unlock()

	s.Source.mu.Lock()
	defer s.Source.mu.Unlock()
	if s.opener = opener; opener != nil && s.talker != "" {
		opener.NameTalker(s.talker)
	}
	s.openFault.clear()
	if len(s.keyless) > 0 {
		s.after(s.sendHeld)
	}
}

// NameTalker says who has the floor, which a group's packets need not say themselves. It also holds for keys that come later.
func (s *Speech) NameTalker(user string) {
	s.Source.mu.Lock()
	defer s.Source.mu.Unlock()
	if s.talker = user; s.opener != nil {
		s.opener.NameTalker(user)
	}
}

// SetReportKeys protects the port's RTCP, unless that has the keys of a=crypto. With nil it is clear again.
func (s *Speech) SetReportKeys(keys *protect.Control) { s.rtcp.set(keys) }

// KeyFaults says why an opaque port's speech is being lost. Each is nil, ErrOtherFormat, or an error of package protect. A fault begins
// when speech is lost, and ends when a packet passes or the port gets other keys.
type KeyFaults struct {
	// Open is why the consoles do not hear what the peer sends.
	Open error
	// Seal is why the peer does not hear the clear speech that is sent to the port.
	Seal error
}

// KeyFaults returns the present faults.
func (s *Speech) KeyFaults() (faults KeyFaults) {
	s.Source.mu.Lock()
	faults.Open = s.openFault.cause
	s.Source.mu.Unlock()
	s.out.mu.Lock()
	defer s.out.mu.Unlock()
	faults.Seal = s.track.sealFault.cause
	return faults
}

// MissSpeech begins the fault of speech that was dropped before it could reach the port.
func (s *Speech) MissSpeech(cause error) {
	s.Source.mu.Lock()
	defer s.Source.mu.Unlock()
	s.openFault.raise(cause)
}

// WatchKeyFaults has changed called when a fault begins or ends, and now and then while it lasts. It runs on any
// goroutine, and must neither block nor call the port.
func (s *Speech) WatchKeyFaults(changed func()) {
	s.Source.mu.Lock()
	s.openFault.changed = changed
	s.Source.mu.Unlock()
	s.out.mu.Lock()
	defer s.out.mu.Unlock()
	s.track.sealFault.changed = changed
}

// remindEvery is a second of speech. A loop under overload may have dropped the first notice.
const remindEvery = 50

// fault is the state of one direction.
type fault struct {
	failures int // In a row.
	cause    error
	changed  func()
}

// raise keeps the first cause, so that mixed junk does not make it flicker.
func (f *fault) raise(cause error) {
	begins := f.cause == nil
	if begins {
		f.cause = cause
	}
	if f.changed != nil && (begins || f.failures%remindEvery == 0) {
		f.changed()
	}
}

func (f *fault) clear() {
	ends := f.cause != nil
	if f.failures, f.cause = 0, nil; ends && f.changed != nil {
		f.changed()
	}
}
