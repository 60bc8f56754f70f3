//go:build linux

package main

import (
	"context"
	"encoding/json"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"time"

	"github.com/pion/rtp"
)

// The bare relay is the plainest Go program that passes datagrams on: a socket and a goroutine for each stream, and no
// encryption. It is told each listener's address, and answers with the port that it opened.

const bareControl = "127.0.0.1:7000"

func serveBareRelay(ctx context.Context) error {
	listener, err := net.Listen("tcp", bareControl)
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { listener.Close() })
	for {
		control, err := listener.Accept()
		if err != nil {
			return err
		}
		var to netip.AddrPort
		if json.NewDecoder(control).Decode(&to) == nil {
			conn, err := listenUDP(netip.AddrPortFrom(loopback, 0))
			if err != nil {
				return err
			}
			go relay(conn, to)
			if err := json.NewEncoder(control).Encode(localAddress(conn)); err != nil {
				return err
			}
		}
		control.Close()
	}
}

// relay sends the listener's datagrams to the floor server, and all others to the listener.
func relay(conn *net.UDPConn, listener netip.AddrPort) {
	serveUDP(conn, func(datagram []byte, from netip.AddrPort) {
		to := listener
		if from == listener {
			to = askersSide.floor
		}
		_, _ = conn.WriteToUDPAddrPort(datagram, to) // Loss shows at the listener.
	})
}

// serveUDP returns when the socket is closed.
func serveUDP(conn *net.UDPConn, handle func(datagram []byte, from netip.AddrPort)) {
	buffer := make([]byte, 8192)
	for {
		size, from, err := conn.ReadFromUDPAddrPort(buffer)
		if err != nil {
			return
		}
		handle(buffer[:size], from)
	}
}

func localAddress(conn *net.UDPConn) netip.AddrPort {
	return netip.MustParseAddrPort(conn.LocalAddr().String())
}

type bare struct {
	trial     *trial
	listeners registry[*net.UDPConn]
	answers   chan struct{}
}

func newBare(t *trial) *bare { return &bare{trial: t, answers: make(chan struct{}, 1)} }

func startBare(ctx context.Context, t *trial) (err error) {
	t.subject = newBare(t)
	command := exec.Command("/proc/self/exe")
	command.Env = append(os.Environ(), roleVariable+"="+roleRelay)
	t.process, err = startProcess(ctx, t.folder, command, func() error { return reachable(bareControl) })
	return err
}

func reachable(address string) error {
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return err
	}
	return conn.Close()
}

func (b *bare) connect(_ context.Context, streams ...*stream) error {
	return each(streams, b.connectOne)
}

func (b *bare) connectOne(s *stream) error {
	conn, err := listenUDP(netip.AddrPortFrom(loopback, 0))
	if err != nil {
		return err
	}
	b.trial.atEnd(func() { conn.Close() })
	b.listeners.put(s, conn)
	var packet rtp.Packet
	go serveUDP(conn, func(datagram []byte, _ netip.AddrPort) {
		if isFloorDeny(datagram) {
			signalOnce(b.answers)
		} else if packet.Unmarshal(datagram) == nil {
			s.hear(&packet)
		}
	})
	control, err := net.Dial("tcp", bareControl)
	if err != nil {
		return err
	}
	defer control.Close()
	if err := control.SetDeadline(time.Now().Add(patience)); err != nil {
		return err
	}
	if err := json.NewEncoder(control).Encode(localAddress(conn)); err != nil {
		return err
	}
	return json.NewDecoder(control).Decode(&s.to)
}

func (*bare) invitation() askersRequest { return askersRequest{} }

func (b *bare) floorTrip(ctx context.Context, s *stream) error {
	request, err := floorRequest.Marshal()
	if err != nil {
		return err
	}
	if _, err := b.listeners.get(s).WriteToUDPAddrPort(request, s.to); err != nil {
		return err
	}
	_, err = receive(ctx, b.answers)
	return err
}
