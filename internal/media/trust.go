package media

import (
	"net/netip"
	"slices"
)

// Peer is the other end of a port.
type Peer struct {
	// Address is from the peer's SDP. With port 0 or an unspecified address, nothing is sent there.
	Address netip.AddrPort
	// Signalling is where the peer's SIP comes from. Until Address is heard from, the first valid packet from this
	// IP address shows the port that a NAT gave the peer. The zero value allows no such learning.
	Signalling netip.Addr
	// ICE is left empty for plain UDP.
	ICE ICE
}

// maxChecked bounds the addresses of one peer that passed an ICE check.
const maxChecked = 8

// trust decides whose datagrams a port takes, and where its own go.
type trust struct {
	Peer
	settled   netip.AddrPort // Where the peer has been heard from: Address, or what was learnt in its place.
	checked   []netip.AddrPort
	nominated netip.AddrPort
}

// update keeps what has been learnt unless the peer has moved, so that a session refresh changes nothing.
func (t *trust) update(peer Peer) {
	if peer.Address != t.Address || peer.Signalling != t.Signalling {
		t.settled = netip.AddrPort{}
	}
	if peer.ICE != t.ICE {
		t.checked = nil
		// After a restart the old path serves until a new one is nominated (RFC 8445 §9).
		if peer.ICE == (ICE{}) {
			t.nominated = netip.AddrPort{}
		}
	}
	t.Peer = peer
}

func (t *trust) admit(from netip.AddrPort, valid bool) bool {
	switch {
	case from == t.Address:
		if valid {
			t.settled = from
		}
	case from == t.settled, from == t.nominated, slices.Contains(t.checked, from):
	case valid && !t.settled.IsValid() && len(t.checked) == 0 && from.Addr() == t.Signalling:
		t.settled = from
	default:
		return false
	}
	return true
}

// pass records an authenticated ICE check.
func (t *trust) pass(from netip.AddrPort, nominate bool) {
	if !slices.Contains(t.checked, from) {
		if len(t.checked) == maxChecked {
			t.checked = slices.Delete(t.checked, 0, 1)
		}
		t.checked = append(t.checked, from)
	}
	if nominate {
		t.nominated = from
	}
}

// destination is invalid when there is nowhere to send.
func (t *trust) destination() netip.AddrPort {
	switch {
	case t.nominated.IsValid():
		return t.nominated
	case t.settled.IsValid():
		return t.settled
	case t.Address.Port() == 0 || t.Address.Addr().IsUnspecified():
		return netip.AddrPort{}
	}
	return t.Address
}
