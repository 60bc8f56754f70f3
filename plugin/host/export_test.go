package host

import "time"

// HoldFor lets requests wait that much longer for plugins that are down now.
func (h *Host) HoldFor(longer time.Duration) {
	for _, s := range h.supervisors() {
		s.downSince.Store(new(time.Now().Add(longer)))
	}
}
