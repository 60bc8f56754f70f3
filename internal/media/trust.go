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
	// IP address after each offer and answer shows the port that a NAT gave the peer. The zero value allows no such
	// learning.
	Signalling netip.Addr
	// Sibling says that the peer is another plugin of this gateway.
	Sibling bool
	// ICE is left empty for plain UDP.
	ICE ICE
}

// maxChecked bounds the addresses of one peer that passed an ICE check.
const maxChecked = 8

// trust decides whose datagrams a port takes, and where its own go.
type trust struct {
	Peer
	settled   netip.AddrPort // Where the peer has been heard from: Address, or what was learnt in its place.
	learning  bool           // Whether the next valid packet may change settled.
	checked   []netip.AddrPort
	nominated netip.AddrPort
}

// update follows an offer and answer, which lets a NAT's port be learnt afresh (RFC 7362 §4). Until then the old one
// serves, unless the peer has moved. A peer that was heard at its own address has no such port.
func (t *trust) update(peer Peer) {
	if peer.Address != t.Address || peer.Signalling != t.Signalling {
		t.settled = netip.AddrPort{}
	}
	t.learning = !t.settled.IsValid() || t.settled != peer.Address
	if peer.ICE != t.ICE {
		t.checked = nil
		// After a restart the old path serves until a new one is nominated (RFC 8445 §9).
		if peer.ICE == (ICE{}) {
			t.nominated = netip.AddrPort{}
		}
	}
	t.Peer = peer
}

// admit reports whether a datagram is the peer's, and learns from it if it is valid.
func (t *trust) admit(from netip.AddrPort, valid bool) bool {
	if valid && t.mayLearn(from) {
		t.settled, t.learning = from, false
	}
	return t.knows(from)
}

func (t *trust) mayLearn(from netip.AddrPort) bool {
	return from == t.Address || t.learning && len(t.checked) == 0 && from.Addr() == t.Signalling && from != t.nominated
}

func (t *trust) knows(from netip.AddrPort) bool {
	return from == t.Address || from == t.settled || from == t.nominated || slices.Contains(t.checked, from)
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
	}
	return t.stated()
}

// stated is the address in SDP, or invalid if that asks for nothing to be sent.
func (t *trust) stated() netip.AddrPort {
	if t.Address.Port() == 0 || t.Address.Addr().IsUnspecified() {
		return netip.AddrPort{}
	}
	return t.Address
}

// admitReport reports whether RTCP is the peer's. It can move only the reports, and only as RTP can move the speech.
func (p *port) admitReport(from netip.AddrPort) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.trust == nil {
		return false
	}
	return p.trust.knows(from) || p.reportTrust != nil && p.reportTrust.admit(from, len(p.trust.checked) == 0)
}

// mayReport reports whether admitReport would admit RTCP, and learns nothing.
func (p *port) mayReport(from netip.AddrPort) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.trust != nil && (p.trust.knows(from) || p.reportTrust != nil && (p.reportTrust.knows(from) || p.reportTrust.mayLearn(from)))
}

// reportDestination is invalid when there is nowhere to send. The port must have a peer.
func (p *port) reportDestination() netip.AddrPort {
	p.mu.Lock()
	defer p.mu.Unlock()
	speech, reports := p.trust.destination(), p.reportTrust
	switch {
	case reports == nil:
		return speech
	case reports.nominated.IsValid():
		return reports.nominated
	case speech == p.trust.Address:
		return reports.stated() // No sign of a NAT, so the port that reports come from means nothing.
	case reports.settled.IsValid():
		return reports.settled
	case speech.Addr() == reports.Address.Addr():
		return reports.stated()
	}
	return netip.AddrPort{} // The address in SDP has proved wrong for the speech.
}
