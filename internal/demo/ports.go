package demo

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"syscall"
)

func loopback(port uint16) string {
	return netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, 0, 0, 1}), port).String()
}

// choosePorts replaces each port 0 by a free one, and reports every busy port by its flag.
// All are held until the end, so that no two are the same.
func (o *Options) choosePorts() error {
	var held reservation
	defer held.release()
	return errors.Join(
		held.take(&o.HTTPPort, "--http-port", "tcp"),
		held.take(&o.WebRTCPort, "--webrtc-port", "udp"),
		held.take(&o.SIPPort, "--sip-port", "udp", "tcp"),
		held.take(&o.AdminPort, "--admin-port", "tcp"),
	)
}

type reservation []io.Closer

func (r *reservation) take(port *uint16, flag string, networks ...string) error {
	// A port that is free for UDP may be busy for TCP, so a free choice gets several tries.
	const tries = 10
	wanted := *port
	var err error
	for range tries {
		if *port, err = r.bind(wanted, networks); err == nil || wanted != 0 {
			break
		}
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.EADDRINUSE):
		return fmt.Errorf("port %d is already in use; choose another with %s, or let %s=0 pick a free one", wanted, flag, flag)
	default:
		return fmt.Errorf("port %d cannot be used; choose another with %s: %w", wanted, flag, err)
	}
}

func (r *reservation) bind(port uint16, networks []string) (uint16, error) {
	for _, network := range networks {
		if network == "udp" {
			conn, err := net.ListenPacket(network, loopback(port))
			if err != nil {
				return 0, err
			}
			*r, port = append(*r, conn), netip.MustParseAddrPort(conn.LocalAddr().String()).Port()
			continue
		}
		listener, err := net.Listen(network, loopback(port))
		if err != nil {
			return 0, err
		}
		*r, port = append(*r, listener), netip.MustParseAddrPort(listener.Addr().String()).Port()
	}
	return port, nil
}

func (r *reservation) release() {
	for _, socket := range *r {
		_ = socket.Close()
	}
}
