package media

import (
	"errors"
	"net/netip"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/protect"
)

// arrival is where a datagram came from. The zero value is for one that needs no judging.
type arrival struct {
	port  *port
	from  netip.AddrPort
	class class
}

// admit reports whether the datagram is the peer's, and counts it if not. A valid one may show a NAT's port.
func (a arrival) admit(valid bool) bool {
	if a.port == nil {
		return true
	}
	a.port.mu.Lock()
	admitted := a.port.trust.admit(a.from, valid)
	a.port.mu.Unlock()
	if !admitted {
		a.port.engine.drop(DropStranger)
	}
	return admitted
}

// couldBePeer reports whether a valid datagram would be admitted. No other is opened, so that a stranger can neither
// cause that work nor use up a packet's place in the replay window.
func (a arrival) couldBePeer() bool {
	if a.port == nil {
		return true
	}
	a.port.mu.Lock()
	defer a.port.mu.Unlock()
	return a.port.trust.knows(a.from) || a.port.trust.mayLearn(a.from)
}

// warn logs once for each port that its packets do not open. A repeat is no sign of a fault.
func (a arrival) warn(what string, cause error) {
	p := a.port
	if p != nil && !errors.Is(cause, protect.ErrReplayed) && !p.warned.Load() && p.engine.warnings.Allow() {
		p.warned.Store(true)
		p.engine.log.Warn(what+" cannot be opened, and is dropped", "cause", cause.Error(), "from", a.from, "port", p.local.Port())
	}
}

// reasonFor names the drop of a packet that did not open.
func reasonFor(err error) string {
	switch {
	case errors.Is(err, protect.ErrUnprotected):
		return DropUnprotected
	case errors.Is(err, protect.ErrNoKey):
		return DropNoKey
	case errors.Is(err, protect.ErrReplayed):
		return DropReplayed
	}
	return DropForged
}

func forControl(reason string) string { return "control_" + strings.TrimPrefix(reason, "media_") }
