package transport

import (
	"net/netip"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// bind gives a shared wildcard both address families, as the guest's own ListenAndServe would,
// unless another listener has the same port.
func (s *Stack) bind(l *listener, address netip.AddrPort) error {
	alone := true
	for _, other := range s.listeners {
		if other.Address.Port() != address.Port() || (other.Transport == plugin.UDP) != (l.Transport == plugin.UDP) {
			continue
		}
		if alone = false; other.dualStack {
			other.close()
			if err := other.bind(other.Address, false); err != nil {
				return err
			}
			other.twin = nil
			other.share(s.options.Drop)
		}
	}
	return l.bind(address, alone && s.options.Claim != nil && address.Addr().IsUnspecified())
}

// addTwin lets the peers of a socket's other family get a Via and a Contact that they can reach.
func (l *listener) addTwin(advertise string) {
	if !l.dualStack {
		return
	}
	twin, wildcard := *l, netip.IPv4Unspecified()
	if l.Address.Addr().Is4() {
		wildcard = netip.IPv6Unspecified()
	}
	twin.Address = netip.AddrPortFrom(wildcard, l.Address.Port())
	twin.Advertised = advertised(twin.Address, advertise)
	l.twin = &twin
}

// numberFaces puts the twins last, so that each listener keeps its place in the configuration.
func (s *Stack) numberFaces() {
	s.faces = slices.Clone(s.listeners)
	for _, l := range s.listeners {
		if l.twin != nil {
			s.faces = append(s.faces, l.twin)
		}
	}
	for i, l := range s.faces {
		l.index = i
	}
}

// facing returns the listener or its twin, whichever is of the peer's family.
func (l *listener) facing(peer netip.Addr) *listener {
	if l.twin != nil && !l.reaches(peer) {
		return l.twin
	}
	return l
}
