//go:build linux

package protected

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// consoleHost is the one address whose packets are not captured.
const consoleHost = "127.0.0.9"

const endMark = "the end of the capture"

type flow struct {
	tcp      bool
	from, to uint16
}

func (f flow) String() string { return fmt.Sprintf("from port %d to %d", f.from, f.to) }

// packet is a UDP datagram, or all that went one way on a TCP connection.
type packet struct {
	flow
	data []byte
}

func (p packet) isSIP() bool {
	firstLine, _, _ := bytes.Cut(p.data, []byte("\r\n"))
	return bytes.Contains(firstLine, []byte("SIP/2.0"))
}

func (p packet) isMedia() bool { return !p.tcp && len(p.data) >= 8 && p.data[0]>>6 == 2 }

func (p packet) isRTCP() bool { return p.isMedia() && p.data[1] >= 192 && p.data[1] <= 223 }

func (p packet) isRTP() bool { return p.isMedia() && !p.isRTCP() }

// capture records loopback until the function that it returns is called. Only one test at a time may use loopback.
func capture(t *testing.T) (stop func() []packet) {
	t.Helper()
	fd := openTap(t)
	tap := os.NewFile(uintptr(fd), "tap")
	t.Cleanup(func() { tap.Close() })
	var packets []packet
	done := make(chan error, 1)
	go func() {
		streams, buffer := map[flow]int{}, make([]byte, 1<<17)
		for {
			n, err := tap.Read(buffer)
			p, ok := parseIP(buffer[:max(n, 0)])
			switch at, known := streams[p.flow]; {
			case err != nil || string(p.data) == endMark:
				done <- err
				return
			case known:
				packets[at].data = append(packets[at].data, p.data...)
			case ok:
				if p.tcp {
					streams[p.flow] = len(packets)
				}
				packets = append(packets, p)
			}
		}
	}()
	return func() []packet {
		t.Helper()
		mark := rig.NewSocket(t, rig.Loopback)
		mark.Far = netip.AddrPortFrom(netip.MustParseAddr(rig.Loopback), uint16(mark.Port()))
		mark.Send([]byte(endMark))
		require.NoError(t, tap.SetReadDeadline(time.Now().Add(rig.Patience)))
		require.NoError(t, <-done)
		counts, err := unix.GetsockoptTpacketStats(fd, unix.SOL_PACKET, unix.PACKET_STATISTICS)
		require.NoError(t, err)
		require.Zero(t, counts.Drops, "packets that the capture lost")
		return packets
	}
}

func openTap(t *testing.T) int {
	t.Helper()
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	require.NoError(t, err)
	// The kernel leaves the console's packets out, since its page alone could fill the socket's buffer.
	const load, ifEqual, keep = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ, unix.BPF_RET
	console := binary.BigEndian.Uint32(netip.MustParseAddr(consoleHost).AsSlice())
	filter := []unix.SockFilter{
		{Code: load, K: 12}, // The source.
		{Code: ifEqual, K: console, Jt: 3},
		{Code: load, K: 16}, // The destination.
		{Code: ifEqual, K: console, Jt: 1},
		{Code: keep, K: 1 << 17},
		{Code: keep, K: 0},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	require.NoError(t, unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &program))
	require.NoError(t, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 16<<20))
	// Loopback shows each packet twice: as it leaves, and as it arrives.
	require.NoError(t, unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING, 1))
	loopback, err := net.InterfaceByName("lo")
	require.NoError(t, err)
	everyProtocol := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	require.NoError(t, unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everyProtocol, Ifindex: loopback.Index}))
	return fd
}

// parseIP trusts the lengths, which this machine's kernel wrote. Loopback neither fragments nor reorders.
func parseIP(ip []byte) (p packet, ok bool) {
	if len(ip) == 0 {
		return p, false
	}
	protocol, header := ip[9], int(ip[0]&0x0f)*4
	if ip[0]>>4 == 6 {
		protocol, header = ip[6], 40
	}
	segment := ip[header:]
	switch protocol {
	case unix.IPPROTO_UDP:
		header = 8
	case unix.IPPROTO_TCP:
		p.tcp, header = true, int(segment[12]>>4)*4
	default:
		return p, false
	}
	p.from, p.to = binary.BigEndian.Uint16(segment), binary.BigEndian.Uint16(segment[2:])
	p.data = bytes.Clone(segment[header:])
	return p, true
}
