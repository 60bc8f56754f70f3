package rtc

import (
	"encoding/binary"
	"net"
	"net/netip"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// batch gathers datagrams for one sendmmsg(2). Unlike x/net's WriteBatch it
// never waits for room in the socket, which would hold up every other console.
type batch struct {
	conn  syscall.RawConn
	write func(fd uintptr) bool // writeTo, bound once so that send does not allocate.

	count, sent int
	headers     [batchSize]mmsghdr
	slots       [batchSize]slot
}

type mmsghdr struct {
	unix.Msghdr
	_ uint32 // The octets sent.
}

type slot struct {
	vector  unix.Iovec
	address [unix.SizeofSockaddrInet6]byte
	data    [maxPacket]byte
}

func newBatch(conn *net.UDPConn) (*batch, error) {
	raw, err := conn.SyscallConn()
	if err != nil {
		return nil, err
	}
	b := &batch{conn: raw}
	b.write = b.writeTo
	for i := range b.slots {
		slot := &b.slots[i]
		slot.vector.Base = &slot.data[0]
		b.headers[i].Msghdr = unix.Msghdr{Name: &slot.address[0], Iov: &slot.vector, Iovlen: 1}
	}
	return b, nil
}

// add copies a datagram into the batch and returns how many that now holds.
func (b *batch) add(packet []byte, to netip.AddrPort) int {
	slot := &b.slots[b.count]
	slot.vector.SetLen(copy(slot.data[:], packet))
	b.headers[b.count].Namelen = slot.setAddress(to)
	b.count++
	return b.count
}

// setAddress writes a sockaddr_in or sockaddr_in6 and returns its length.
func (s *slot) setAddress(to netip.AddrPort) uint32 {
	binary.BigEndian.PutUint16(s.address[2:], to.Port())
	if ip := to.Addr().Unmap(); ip.Is4() {
		binary.NativeEndian.PutUint16(s.address[:], unix.AF_INET)
		*(*[4]byte)(s.address[4:]) = ip.As4()
		return unix.SizeofSockaddrInet4
	}
	binary.NativeEndian.PutUint16(s.address[:], unix.AF_INET6)
	*(*[16]byte)(s.address[8:]) = to.Addr().As16()
	return unix.SizeofSockaddrInet6
}

// send empties the batch and returns how many datagrams the kernel did not take.
func (b *batch) send() (lost int) {
	_ = b.conn.Write(b.write) // A closed socket shows as nothing sent.
	lost = b.count - b.sent
	b.count, b.sent = 0, 0
	return lost
}

func (b *batch) writeTo(fd uintptr) (done bool) {
	for next := 0; next < b.count; {
		// The call cannot block, so the scheduler need not hear of it.
		n, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, fd,
			uintptr(unsafe.Pointer(&b.headers[next])), uintptr(b.count-next), unix.MSG_DONTWAIT, 0, 0)
		if errno != 0 {
			next++ // The error is this datagram's; the rest may be for other networks.
			continue
		}
		next += int(n)
		b.sent += int(n)
	}
	return true
}
