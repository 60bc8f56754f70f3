//go:build !linux || portable

package media

import (
	"errors"
	"net/netip"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

func newDescriptor(family int) (int, error) {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	fd, err := unix.Socket(family, unix.SOCK_DGRAM, 0)
	if err != nil {
		return 0, err
	}
	if err := prepare(fd); err != nil {
		return 0, errors.Join(err, unix.Close(fd))
	}
	return fd, nil
}

func prepare(fd int) error {
	unix.CloseOnExec(fd)
	return unix.SetNonblock(fd, true)
}

// poller uses poll(2), whose cost grows with the number of sockets. The build tag "portable" selects it on Linux.
type poller struct {
	wakeFD [2]int

	mu      sync.Mutex
	watched map[int]bool
}

func newPoller() (*poller, error) {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	p := &poller{watched: map[int]bool{}}
	if err := unix.Pipe(p.wakeFD[:]); err != nil {
		return nil, err
	}
	if err := errors.Join(prepare(p.wakeFD[0]), prepare(p.wakeFD[1]), p.add(p.wakeFD[0], controlPort)); err != nil {
		return nil, errors.Join(err, p.close())
	}
	return p, nil
}

func (p *poller) add(fd int, _ portKind) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.watched[fd] = true
	p.wake()
	return nil
}

func (p *poller) remove(fd int, _ portKind) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.watched, fd)
	p.wake()
}

// wake causes a round.
func (p *poller) wake() {
	_, _ = unix.Write(p.wakeFD[1], []byte{0}) // A full pipe wakes the reader already.
}

// run calls round with the descriptors that have input, until it returns finished.
func (p *poller) run(round func(ready []int) outcome) error {
	var (
		set     []unix.PollFd
		ready   []int
		wakeups [256]byte
	)
	for {
		set, ready = p.appendWatched(set[:0]), ready[:0]
		if _, err := unix.Poll(set, -1); err != nil && !errors.Is(err, unix.EINTR) {
			return err
		}
		_, _ = unix.Read(p.wakeFD[0], wakeups[:]) // It is empty unless wake was called.
		for _, entry := range set {
			if entry.Revents != 0 {
				ready = append(ready, int(entry.Fd))
			}
		}
		if round(ready) == finished {
			return nil
		}
	}
}

func (p *poller) appendWatched(set []unix.PollFd) []unix.PollFd {
	p.mu.Lock()
	defer p.mu.Unlock()
	for fd := range p.watched {
		set = append(set, unix.PollFd{Fd: int32(fd), Events: unix.POLLIN})
	}
	return set
}

func (p *poller) close() error { return errors.Join(unix.Close(p.wakeFD[0]), unix.Close(p.wakeFD[1])) }

// recvBatch is room for several datagrams.
type recvBatch struct {
	sizes   [recvBatchSize]int
	senders [recvBatchSize]netip.AddrPort
	buffers [recvBatchSize][maxDatagram]byte
}

func newRecvBatch() *recvBatch { return &recvBatch{} }

func (b *recvBatch) fill(fd int) int {
	for i := range recvBatchSize {
		size, sender, err := unix.Recvfrom(fd, b.buffers[i][:], 0)
		if err != nil {
			return i
		}
		b.sizes[i], b.senders[i] = size, netip.AddrPort{}
		switch sender := sender.(type) {
		case *unix.SockaddrInet4:
			b.senders[i] = netip.AddrPortFrom(netip.AddrFrom4(sender.Addr), uint16(sender.Port))
		case *unix.SockaddrInet6:
			b.senders[i] = netip.AddrPortFrom(netip.AddrFrom16(sender.Addr), uint16(sender.Port))
		}
	}
	return recvBatchSize
}

func (b *recvBatch) datagram(i int) ([]byte, netip.AddrPort) {
	return b.buffers[i][:b.sizes[i]], b.senders[i]
}
