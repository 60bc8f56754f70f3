package doctor

import (
	"net/netip"
	"strconv"
	"strings"

	"github.com/prometheus/procfs"
)

// socket is a listening TCP socket, or a UDP socket, of any process in this network namespace.
type socket struct {
	network string
	address netip.AddrPort
	// holder is nil if the process is another user's, or in another container.
	holder *procfs.Proc
}

// sockets is empty where there is no proc file system.
func (m machine) sockets() (list []socket) {
	system, err := procfs.NewFS(m.proc)
	if err != nil {
		return nil
	}
	holders := map[uint64]*procfs.Proc{}
	for _, p := range m.processes() {
		targets, _ := p.FileDescriptorTargets() // Only root may read them all.
		for _, target := range targets {
			if number, ok := strings.CutPrefix(target, "socket:["); ok {
				inode, _ := strconv.ParseUint(strings.TrimSuffix(number, "]"), 10, 64)
				holders[inode] = &p
			}
		}
	}
	const listening = 0x0a
	add := func(network string, table procfs.NetTCP) {
		for _, line := range table {
			if address, ok := netip.AddrFromSlice(line.LocalAddr); ok && (network == "udp" || line.St == listening) {
				list = append(list, socket{network, netip.AddrPortFrom(address.Unmap(), uint16(line.LocalPort)), holders[line.Inode]})
			}
		}
	}
	// A table that cannot be read is empty, as that of IPv6 is on some machines.
	tcp4, _ := system.NetTCP()  //nolint:staticcheck // Netlink is faster, but this is read once.
	tcp6, _ := system.NetTCP6() //nolint:staticcheck // Likewise.
	udp4, _ := system.NetUDP()
	udp6, _ := system.NetUDP6()
	add("tcp", append(tcp4, tcp6...))
	add("udp", procfs.NetTCP(append(udp4, udp6...)))
	return list
}

func (s socket) isOn(address netip.Addr) bool {
	own := s.address.Addr()
	return own == address || own.IsUnspecified() || address.IsUnspecified()
}

// owns reports whether a process is the running gateway or one of its plugins.
func (r running) owns(p *procfs.Proc) bool {
	if p == nil || !r.found() {
		return false
	}
	stat, err := p.Stat()
	return p.PID == r.pid || err == nil && stat.PPID == r.pid
}
