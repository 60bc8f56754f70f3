package media

import (
	"errors"
	"log/slog"
	"time"

	"golang.org/x/sys/unix"
	"golang.org/x/time/rate"

	"github.com/mcptt-bridge/mcptt-bridge/internal/descriptors"
)

// SetReserve keeps ports on each address, and as many file descriptors, for [Engine.OpenUrgentSpeech]
// and [Engine.OpenUrgentControl]. Half of them are for each.
func (e *Engine) SetReserve(ports int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, pool := range e.pools {
		pool.reserve = ports / 2
	}
	descriptors.Reserve(ports)
}

// shortages reports the ports that could not be opened for lack of something.
type shortages struct {
	log  *slog.Logger
	drop func(reason string)
	// Each kind has a line a minute, so that ordinary refusals cannot hide an urgent one.
	warnings map[shortage]*rate.Sometimes
}

type shortage struct {
	reason string
	urgent bool
}

func (s *shortages) report(err error, urgent bool) {
	var reason, remedy string
	switch {
	case errors.Is(err, ErrNoPort):
		reason, remedy = DropNoPort, "widen media.ports"
	case errors.Is(err, descriptors.ErrShort), errors.Is(err, unix.EMFILE), errors.Is(err, unix.ENFILE):
		reason, remedy = DropNoDescriptor, descriptors.Remedy
	default:
		return
	}
	kind, message := shortage{reason, urgent}, "ordinary calls and sessions are being refused; "+remedy
	if urgent {
		reason, message = reason+"_urgent", "the reserve is used up, and an urgent call was refused; raise media.reserve, and "+remedy
	}
	s.drop(reason)
	if s.warnings[kind] == nil {
		s.warnings[kind] = &rate.Sometimes{Interval: time.Minute}
	}
	s.warnings[kind].Do(func() { s.log.Warn(message, "error", err) })
}
