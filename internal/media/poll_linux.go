//go:build !portable

package media

import (
	"encoding/binary"
	"errors"
	"os"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// gatherTime is how long speech may wait for a busy reader. Waking up costs more than relaying a packet.
	gatherTime = time.Millisecond
	// busyPackets in each gatherTime, which is 40 streams, make a reader busy.
	busyPackets = 2
	// maxEvents is how many sockets of each kind a round serves.
	maxEvents = 128
)

func newDescriptor(family int) (int, error) {
	return unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
}

// poller is an epoll set that Go's own poller watches as one file. The reader thus parks like any goroutine, and
// every system call that it makes returns at once, with no need to tell the scheduler.
//
// The speech sockets have a set of their own inside it. A busy reader mutes that set and serves it by a timer, while
// floor control still wakes it at once.
type poller struct {
	all, speech   epoll
	wakeFD, timer int
	file          *os.File // Owns all.

	// Only the reader uses these.
	events    [maxEvents]unix.EpollEvent
	gathering bool
	since     time.Time
	packets   int
}

func newPoller() (*poller, error) {
	all, errAll := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	speech, errSpeech := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	wakeFD, errWake := unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	timer, errTimer := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	p := &poller{all: epoll(all), speech: epoll(speech), wakeFD: wakeFD, timer: timer}
	err := errors.Join(errAll, errSpeech, errWake, errTimer)
	if err == nil {
		// wakeFD and the timer are edge-triggered, so each wake-up is one event and they need never be read.
		err = errors.Join(unix.SetNonblock(all, true), p.all.add(speech, unix.EPOLLIN),
			p.all.add(wakeFD, unix.EPOLLIN|unix.EPOLLET), p.all.add(timer, unix.EPOLLIN|unix.EPOLLET))
	}
	if p.file = os.NewFile(uintptr(all), "epoll"); err != nil {
		_ = p.close() // Some were never opened.
		return nil, err
	}
	return p, nil
}

func (p *poller) setOf(kind portKind) epoll {
	if kind == speechPort {
		return p.speech
	}
	return p.all
}

func (p *poller) add(fd int, kind portKind) error { return p.setOf(kind).add(fd, unix.EPOLLIN) }

func (p *poller) remove(fd int, kind portKind) {
	_ = p.setOf(kind).control(unix.EPOLL_CTL_DEL, fd, 0) // Closing the socket removes it too.
}

// wake causes a round.
func (p *poller) wake() {
	var one [8]byte
	binary.NativeEndian.PutUint64(one[:], 1)
	_, _ = unix.Write(p.wakeFD, one[:]) // It fails only after 2^64 wake-ups.
}

// run calls round with the descriptors that have input, until it returns finished.
func (p *poller) run(round func(ready []int) outcome) error {
	conn, err := p.file.SyscallConn()
	if err != nil {
		return err
	}
	var others, ready []int
	return conn.Read(func(uintptr) bool {
		for {
			// Speech is looked for last and served first, so that a Floor Idle does not overtake the last word.
			others = p.all.poll(others[:0], &p.events)
			ready = ready[:0]
			if p.gathering || slices.Contains(others, int(p.speech)) || len(others) == maxEvents {
				ready = p.speech.poll(ready, &p.events)
			}
			p.pace(len(ready))
			// Go's poller wakes us only for new input, so none may be left behind.
			whole := len(ready) < maxEvents && len(others) < maxEvents
			ready = append(ready, others...)
			if result := round(ready); result == finished || result == drained && whole {
				return result == finished
			}
		}
	})
}

// pace counts a round's speech, and decides once in each gatherTime whether the next shall gather.
func (p *poller) pace(packets int) {
	p.packets += packets
	now := time.Now()
	elapsed := now.Sub(p.since)
	if elapsed < gatherTime {
		return
	}
	busy := time.Duration(p.packets)*gatherTime/busyPackets >= elapsed &&
		unix.TimerfdSettime(p.timer, 0, &unix.ItimerSpec{Value: unix.NsecToTimespec(int64(gatherTime))}, nil) == nil
	p.since, p.packets = now, 0
	if busy == p.gathering {
		return
	}
	events := uint32(unix.EPOLLIN)
	if p.gathering = busy; busy {
		events = 0
	}
	_ = p.all.control(unix.EPOLL_CTL_MOD, int(p.speech), events) // It cannot fail for a member of the set.
}

func (p *poller) close() error {
	return errors.Join(unix.Close(p.wakeFD), unix.Close(p.timer), unix.Close(int(p.speech)), p.file.Close())
}

// epoll is the descriptor of an epoll set.
type epoll int

func (e epoll) add(fd int, events uint32) error { return e.control(unix.EPOLL_CTL_ADD, fd, events) }

func (e epoll) control(operation, fd int, events uint32) error {
	return unix.EpollCtl(int(e), operation, fd, &unix.EpollEvent{Events: events, Fd: int32(fd)})
}

// poll appends the descriptors that have input, without waiting.
func (e epoll) poll(ready []int, events *[maxEvents]unix.EpollEvent) []int {
	n, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(e), uintptr(unsafe.Pointer(events)), maxEvents, 0, 0, 0)
	if errno == unix.EINTR {
		return e.poll(ready, events)
	}
	for i := 0; errno == 0 && i < int(n); i++ {
		ready = append(ready, int(events[i].Fd))
	}
	return ready
}
