package rtc

import (
	"net"
	"net/netip"
	"strings"
)

// Candidate is an address that a console is offered.
type Candidate struct {
	Transport string
	Address   netip.AddrPort
}

// Candidates lists those in an answer of [Server.Accept].
func Candidates(answer string) (offered []Candidate) {
	for line := range strings.Lines(answer) {
		if fields := strings.Fields(line); strings.HasPrefix(line, "a=candidate:") && len(fields) > 5 {
			if address, err := netip.ParseAddrPort(net.JoinHostPort(fields[4], fields[5])); err == nil {
				offered = append(offered, Candidate{fields[2], address})
			}
		}
	}
	return offered
}
