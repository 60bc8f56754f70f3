package sdp

import (
	"math"
	"net/netip"
	"strconv"
	"strings"
)

// RTCP says where the writer takes reports about the speech. The zero value is the port above the speech's (RFC 3550 §11).
type RTCP struct {
	Address  netip.AddrPort // Of a=rtcp (RFC 3605).
	Mux      bool           // a=rtcp-mux (RFC 5761).
	Declined bool           // b=RS and b=RR are both 0 (RFC 3556 §2).
}

// ReportsTo returns where the writer of s takes RTCP, given the other side's description. It is zero for nowhere.
func (s Speech) ReportsTo(other Speech) netip.AddrPort {
	switch {
	case s.RTCP.Declined:
		return netip.AddrPort{}
	case s.RTCP.Mux && other.RTCP.Mux:
		return s.Address
	case s.RTCP.Address.IsValid():
		return s.RTCP.Address
	case s.Address.Port() == math.MaxUint16:
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(s.Address.Addr(), s.Address.Port()+1)
}

func (r RTCP) answering(offer RTCP) RTCP {
	r.Mux, r.Declined = r.Mux && offer.Mux, r.Declined || offer.Declined
	return r
}

// rtcp passes over an a=rtcp that it cannot read: reports are no reason to refuse a call.
func (s *section) rtcp(speech netip.Addr) RTCP {
	r := RTCP{Mux: s.attributes["rtcp-mux"] != nil, Declined: s.inheritedValue("b=rs") == "0" && s.inheritedValue("b=rr") == "0"}
	for _, value := range s.attributes["rtcp"] {
		portText, rest, _ := strings.Cut(value, " ")
		port, err := strconv.ParseUint(portText, 10, 16)
		if err != nil || port == 0 {
			continue
		}
		if addr, ok := parseAddr(rest[strings.LastIndexByte(rest, ' ')+1:]); ok && !addr.IsUnspecified() {
			speech = addr
		}
		r.Address = netip.AddrPortFrom(speech, uint16(port))
	}
	return r
}

func (w *writer) rtcp(r RTCP) {
	if r.Address.IsValid() && !r.Declined {
		w.line("a=rtcp:%d", r.Address.Port())
	}
	if r.Mux {
		w.line("a=rtcp-mux")
	}
}
