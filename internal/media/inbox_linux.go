//go:build !portable

package media

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// inbox is room for one recvmmsg.
type inbox struct {
	headers [inboxSize]struct {
		unix.Msghdr
		size uint32
	}
	vectors [inboxSize]unix.Iovec
	senders [inboxSize]unix.RawSockaddrInet6
	buffers [inboxSize][maxDatagram]byte
}

func newInbox() *inbox {
	in := &inbox{}
	for i := range in.headers {
		in.vectors[i].Base = &in.buffers[i][0]
		in.vectors[i].SetLen(maxDatagram)
		in.headers[i].Msghdr = unix.Msghdr{Name: (*byte)(unsafe.Pointer(&in.senders[i])), Iov: &in.vectors[i], Iovlen: 1}
	}
	return in
}

func (in *inbox) fill(fd int) int {
	for i := range in.headers {
		in.headers[i].Namelen = unix.SizeofSockaddrInet6
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(fd), uintptr(unsafe.Pointer(&in.headers)), inboxSize, 0, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(n)
}

func (in *inbox) datagram(i int) ([]byte, netip.AddrPort) {
	sender := &in.senders[i]
	address := netip.AddrFrom16(sender.Addr)
	if sender.Family == unix.AF_INET {
		address = netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(sender)).Addr)
	}
	number := binary.BigEndian.Uint16((*[2]byte)(unsafe.Pointer(&sender.Port))[:])
	return in.buffers[i][:in.headers[i].size], netip.AddrPortFrom(address, number)
}
