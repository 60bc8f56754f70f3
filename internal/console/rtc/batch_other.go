//go:build !linux

package rtc

import (
	"net"
	"net/netip"
)

// batch sends each datagram as it comes, for want of sendmmsg(2).
type batch struct {
	conn *net.UDPConn
	lost int
}

func newBatch(conn *net.UDPConn) (*batch, error) { return &batch{conn: conn}, nil }

func (b *batch) add(packet []byte, to netip.AddrPort) int {
	if _, err := b.conn.WriteToUDPAddrPort(packet, to); err != nil {
		b.lost++
	}
	return 0
}

func (b *batch) send() (lost int) {
	lost, b.lost = b.lost, 0
	return lost
}
