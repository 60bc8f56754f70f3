package rtc

import (
	"net/netip"

	"github.com/pion/stun/v4"
)

// path is the candidate pair that ICE has selected.
type path struct {
	conn     *candidateConn
	to       netip.AddrPort
	password stun.MessageIntegrity
}

// confirm answers a console's consent check (RFC 7675) on this path, and reports
// whether the packet was one. Such a check changes nothing in the ICE agent,
// and its way there and back would wake several goroutines.
func (p *path) confirm(packet []byte) bool {
	check := stun.Message{Raw: packet}
	if check.Decode() != nil || check.Type != stun.BindingRequest || p.password.Check(&check) != nil {
		return false
	}
	success, err := stun.Build(&check, stun.BindingSuccess,
		&stun.XORMappedAddress{IP: p.to.Addr().AsSlice(), Port: int(p.to.Port())}, p.password, stun.Fingerprint)
	if err == nil {
		p.conn.send(success.Raw, p.to)
	}
	return err == nil
}
