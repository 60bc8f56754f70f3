package media

import (
	"net/netip"
	"sync"
)

// protocol is what differs between a speech port and a control port. Its methods run while the port is read.
type protocol interface {
	classify(datagram []byte) class
	deliver(datagram []byte)
}

type class int

const (
	malformed class = iota
	wellFormed
	// report is RTCP about reception, which peers may send and we have no use for.
	report
)

// port is a socket and the one peer that it trusts.
type port struct {
	kind     portKind
	protocol protocol
	engine   *Engine
	pool     *portPool
	reader   *reader
	socket   *socket
	local    netip.AddrPort

	reading sync.Mutex // Keeps datagrams in order when a caller reads beside the reader.
	intake  *intake    // Of whoever is reading.
	early   backlog

	mu    sync.Mutex
	trust *trust // Nil until the peer is set.
}

// Local is the address and port to put in SDP.
func (p *port) Local() netip.AddrPort { return p.local }

func (p *port) setPeer(peer Peer) {
	peer.Address = netip.AddrPortFrom(peer.Address.Addr().Unmap().WithZone(""), peer.Address.Port())
	peer.Signalling = peer.Signalling.Unmap().WithZone("")
	p.mu.Lock()
	first := p.trust == nil
	if first {
		p.trust = &trust{}
	}
	p.trust.update(peer)
	p.mu.Unlock()
	if first {
		p.reader.post(p, func() {}) // Reading the port releases what came early.
	}
}

func (p *port) send(datagram []byte) {
	var to netip.AddrPort
	p.mu.Lock()
	if p.trust != nil {
		to = p.trust.destination()
	}
	p.mu.Unlock()
	if to.IsValid() && !p.socket.send(datagram, to) {
		p.engine.drop(DropSendFailed)
	}
}

func (p *port) hasPeer() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.trust != nil
}

func (p *port) releaseEarly() {
	if len(p.early) > 0 && p.hasPeer() {
		for _, kept := range p.early.take(p.intake.now, p.engine.drop) {
			p.handle(kept.data, kept.from)
		}
	}
}

func (p *port) handle(datagram []byte, from netip.AddrPort) {
	switch {
	case len(datagram) == maxDatagram:
		p.engine.drop(DropMalformed)
	case len(p.early) > 0 || !p.hasPeer():
		p.early.keep(datagram, from, p.intake.now, p.engine.drop)
	case isSTUN(datagram):
		p.answerCheck(datagram, from)
	default:
		p.judge(datagram, from)
	}
}

func (p *port) judge(datagram []byte, from netip.AddrPort) {
	class := p.protocol.classify(datagram)
	if class == report {
		return
	}
	p.mu.Lock()
	admitted := p.trust.admit(from, class == wellFormed)
	p.mu.Unlock()
	switch {
	case !admitted:
		p.engine.drop(DropStranger)
	case len(datagram) > 0: // An empty one only keeps a NAT open (RFC 6263 §4.1).
		p.protocol.deliver(datagram)
	}
}
