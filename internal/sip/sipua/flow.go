package sipua

import (
	"cmp"
	"net/netip"
	"slices"
	"strconv"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// defaultPort is that of SIP over UDP and TCP.
const defaultPort = 5060

// flow is where a peer's messages come from. What a peer says about its address
// is often of no use, and this is what we fall back on.
type flow struct {
	Transport plugin.Transport
	// Source has the Via's port, if that is where the peer takes its responses.
	Source netip.AddrPort
	// Dialled is the address we called, if we did. Unlike Source it holds the
	// name that a certificate is checked against.
	Dialled plugin.Destination `json:",omitzero"`
	// Pinned keeps requests on Source's host, so that a stranger's Contact
	// cannot aim them at a third party.
	Pinned bool
	// NAT keeps them on Source's port too.
	NAT bool
}

func (in *Incoming) flow() flow {
	via := in.first("Via")
	nat := behindNAT(via, in.Source)
	f := flow{Transport: in.origin.Listener.Transport, Source: in.Source, Pinned: nat || !in.Trusted, NAT: nat}
	if _, symmetric := Param(via, "rport"); f.Transport == plugin.UDP && !symmetric && !nat {
		// A host name does not show whether there is NAT. A trusted peer is taken at its word.
		host, port := message.SentBy(via)
		if _, err := netip.ParseAddr(host); err == nil || in.Trusted {
			f.Source = netip.AddrPortFrom(in.Source.Addr(), cmp.Or(parsePort(port), defaultPort)) // RFC 3261 §18.2.2
		}
	}
	return f
}

// behindNAT compares the address in a Via with the one it came from. A different
// port counts only with rport (RFC 3581), since some peers send from a port that
// they do not listen on.
func behindNAT(via string, source netip.AddrPort) bool {
	host, port := message.SentBy(via)
	claimed, err := netip.ParseAddr(host)
	if err != nil {
		return false
	}
	_, symmetric := Param(via, "rport")
	return claimed.Unmap() != source.Addr() || symmetric && port != "" && parsePort(port) != source.Port()
}

func parsePort(text string) uint16 {
	port, err := strconv.ParseUint(text, 10, 16)
	if err != nil {
		return 0
	}
	return uint16(port)
}

// destinationsFor returns where to send a request whose next hop is the URI, best first.
// A name in the URI is not looked up: it stands for the peer we heard from.
func (f flow) destinationsFor(next uri) []plugin.Destination {
	back := f.back()
	named := plugin.Destination{Transport: f.transportFor(next), Host: f.Source.Addr().String(), Port: parsePort(next.port)}
	address, _ := netip.ParseAddr(next.host)
	address = address.Unmap()
	switch {
	case f.mayLeaveFor(address):
		named.Host = address.String()
		return slices.Insert(back, 0, named)
	case named.Transport != f.Transport:
		if named.Port == 0 && named.Transport != plugin.TLS {
			named.Port = back[0].Port
		}
		return slices.Insert(back, 0, named)
	case named.Port == 0 || slices.Contains(back, named):
		return back
	case f.Transport != plugin.UDP:
		return append(back, named) // The open connection first.
	case address == f.Source.Addr() && !f.NAT:
		return []plugin.Destination{named}
	default:
		return back
	}
}

func (f flow) back() []plugin.Destination {
	source := plugin.Destination{Transport: f.Transport, Host: f.Source.Addr().String(), Port: f.Source.Port()}
	if f.Transport == plugin.UDP { // It may have answered from another port than it listens on.
		switch _, err := netip.ParseAddr(f.Dialled.Host); {
		case f.Dialled.Host == source.Host:
			source.Port = cmp.Or(f.Dialled.Port, defaultPort)
			return []plugin.Destination{source}
		case err != nil:
			source.Port = cmp.Or(f.Dialled.Port, source.Port)
		}
	}
	if f.Dialled.Host == "" || f.Dialled == source {
		return []plugin.Destination{source}
	}
	return []plugin.Destination{source, f.Dialled}
}

// transportFor obeys the URI, but never leaves TLS.
func (f flow) transportFor(next uri) plugin.Transport {
	if named := plugin.Transport(next.transport()); knownTransport(named) && f.Transport != plugin.TLS {
		return named
	}
	return f.Transport
}

func knownTransport(t plugin.Transport) bool {
	return t == plugin.UDP || t == plugin.TCP || t == plugin.TLS
}

// mayLeaveFor reports whether requests go to another host than the source. An
// inside address from an outside source is a sign of NAT.
func (f flow) mayLeaveFor(address netip.Addr) bool {
	source := f.Source.Addr()
	if f.Pinned || address == source || !address.IsGlobalUnicast() && !address.IsLoopback() {
		return false
	}
	if address.IsLoopback() {
		return source.IsLoopback()
	}
	return !address.IsPrivate() || source.IsPrivate() || source.IsLoopback()
}

// movedTo follows a peer to a new flow, and keeps the address we dialled if the
// peer is still there.
func (f flow) movedTo(next flow) flow {
	if next.Transport == f.Transport && next.Source == f.Source {
		next.Dialled = f.Dialled
	}
	return next
}
