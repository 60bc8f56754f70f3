//go:build !portable

package media

import (
	"encoding/binary"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"
)

// recvBatch is room for one recvmmsg.
type recvBatch struct {
	headers [recvBatchSize]struct {
		unix.Msghdr
		size uint32
	}
	vectors [recvBatchSize]unix.Iovec
	senders [recvBatchSize]unix.RawSockaddrInet6
	buffers [recvBatchSize][maxDatagram]byte
}

func newRecvBatch() *recvBatch {
	b := &recvBatch{}
	for i := range b.headers {
		b.vectors[i].Base = &b.buffers[i][0]
		b.vectors[i].SetLen(maxDatagram)
		b.headers[i].Msghdr = unix.Msghdr{Name: (*byte)(unsafe.Pointer(&b.senders[i])), Iov: &b.vectors[i], Iovlen: 1}
	}
	return b
}

func (b *recvBatch) fill(fd int) int {
	for i := range b.headers {
		b.headers[i].Namelen = unix.SizeofSockaddrInet6
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(fd), uintptr(unsafe.Pointer(&b.headers)), recvBatchSize, 0, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(n)
}

func (b *recvBatch) datagram(i int) ([]byte, netip.AddrPort) {
	sender := &b.senders[i]
	address := netip.AddrFrom16(sender.Addr)
	if sender.Family == unix.AF_INET {
		address = netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(sender)).Addr)
	}
	number := binary.BigEndian.Uint16((*[2]byte)(unsafe.Pointer(&sender.Port))[:])
	return b.buffers[i][:b.headers[i].size], netip.AddrPortFrom(address, number)
}
