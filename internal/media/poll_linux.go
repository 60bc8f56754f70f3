//go:build !portable

package media

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

func newDescriptor(family int) (int, error) {
	return unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
}

// poller is an epoll set that Go's own poller watches as one file. The reader thus parks like any goroutine, and
// every system call that it makes returns at once, with no need to tell the scheduler.
type poller struct {
	epoll, bell int
	file        *os.File
	events      [128]unix.EpollEvent
}

func newPoller() (*poller, error) {
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, err
	}
	if err := unix.SetNonblock(epoll, true); err != nil {
		return nil, errors.Join(err, unix.Close(epoll))
	}
	p := &poller{epoll: epoll, file: os.NewFile(uintptr(epoll), "epoll")}
	if p.bell, err = unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC); err != nil {
		return nil, errors.Join(err, p.file.Close())
	}
	// Edge-triggered, so each ring is one event and the counter need never be read.
	if err := p.watch(p.bell, unix.EPOLLIN|unix.EPOLLET); err != nil {
		return nil, errors.Join(err, p.close())
	}
	return p, nil
}

func (p *poller) add(fd int) error { return p.watch(fd, unix.EPOLLIN) }

func (p *poller) watch(fd int, events uint32) error {
	return unix.EpollCtl(p.epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: events, Fd: int32(fd)})
}

func (p *poller) remove(fd int) {
	_ = unix.EpollCtl(p.epoll, unix.EPOLL_CTL_DEL, fd, nil) // Closing the socket removes it too.
}

// wake causes a round.
func (p *poller) wake() {
	var one [8]byte
	binary.NativeEndian.PutUint64(one[:], 1)
	_, _ = unix.Write(p.bell, one[:]) // It fails only after 2^64 rings.
}

// run calls round with the descriptors that have input, until it returns finished.
func (p *poller) run(round func(ready []int) outcome) error {
	conn, err := p.file.SyscallConn()
	if err != nil {
		return err
	}
	ready := make([]int, 0, len(p.events))
	return conn.Read(func(uintptr) bool {
		for {
			n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT,
				uintptr(p.epoll), uintptr(unsafe.Pointer(&p.events)), uintptr(len(p.events)), 0, 0, 0)
			if errno != 0 {
				n = 0
			}
			ready = ready[:0]
			for _, event := range p.events[:n] {
				ready = append(ready, int(event.Fd))
			}
			// Go's poller wakes us only for new input, so none may be left behind.
			result := round(ready)
			if result == finished || result == drained && len(ready) < len(p.events) && errno != unix.EINTR {
				return result == finished
			}
		}
	})
}

func (p *poller) close() error { return errors.Join(unix.Close(p.bell), p.file.Close()) }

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
