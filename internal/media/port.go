package media

import (
	"cmp"
	"net/netip"
	"sync"
	"sync/atomic"
)

// protocol is what differs between a speech port and a control port. Its methods run while the port is read.
type protocol interface {
	classify(datagram []byte) class
	// deliver gets a datagram that may be anyone's. It must be admitted before it is used.
	deliver(datagram []byte, from arrival)
	// takeReport gets RTCP about speech, whoever sent it.
	takeReport(datagram []byte, from netip.AddrPort)
}

type class int

const (
	malformed class = iota
	wellFormed
	// report is RTCP about speech. It never shows where speech or floor control should go, and is never a fault.
	report
	// sealed cannot be told until it is opened.
	sealed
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

	reading     sync.Mutex   // Keeps datagrams in order when a caller reads beside the reader.
	readContext *readContext // Of whoever is reading.
	early       backlog
	warned      atomic.Bool // Whether the log has told of packets that do not open.

	mu          sync.Mutex
	trust       *trust // Nil until the peer is set.
	reportTrust *trust // Nil unless the peer has a port of its own for RTCP.
}

// Local is the address and port to put in SDP.
func (p *port) Local() netip.AddrPort { return p.local }

// setPeer takes the peer's port for RTCP too, if it has one.
func (p *port) setPeer(peer Peer, reports netip.AddrPort) {
	peer.Address, peer.Signalling = plain(peer.Address), peer.Signalling.Unmap().WithZone("")
	if reports = plain(reports); peer.Sibling && p.pool.behindNAT {
		peer.Address, reports = p.pool.inside(peer.Address, peer.Signalling), p.pool.inside(reports, peer.Signalling)
	}
	p.mu.Lock()
	first := p.trust == nil
	if first {
		p.trust = &trust{}
	}
	p.trust.update(peer)
	if reports.IsValid() && reports != peer.Address {
		p.reportTrust = cmp.Or(p.reportTrust, &trust{})
		peer.Address = reports
		p.reportTrust.update(peer)
	} else {
		p.reportTrust = nil
	}
	p.mu.Unlock()
	if first {
		p.reader.post(p, func() {}) // Reading the port releases what came early.
	}
}

// plain is an address as a socket gives it.
func plain(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap().WithZone(""), address.Port())
}

func (p *port) send(datagram []byte) {
	var to netip.AddrPort
	p.mu.Lock()
	if p.trust != nil {
		to = p.trust.destination()
	}
	p.mu.Unlock()
	p.sendTo(datagram, to)
}

func (p *port) sendTo(datagram []byte, to netip.AddrPort) {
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
		for _, kept := range p.early.take(p.readContext.now, p.engine.drop) {
			p.handle(kept.data, kept.from)
		}
	}
}

func (p *port) handle(datagram []byte, from netip.AddrPort) {
	switch class := p.protocol.classify(datagram); {
	case len(datagram) == maxDatagram:
		p.engine.drop(DropMalformed)
	case class == report:
		p.protocol.takeReport(datagram, from)
	case len(p.early) > 0 || !p.hasPeer():
		p.early.keep(datagram, from, p.readContext.now, p.engine.drop)
	case isSTUN(datagram):
		p.answerCheck(datagram, from)
	default:
		p.judge(datagram, arrival{p, from, class})
	}
}

func (p *port) judge(datagram []byte, from arrival) {
	if len(datagram) == 0 { // It only keeps a NAT open (RFC 6263 §4.1).
		from.admit(false)
		return
	}
	p.protocol.deliver(datagram, from)
}
