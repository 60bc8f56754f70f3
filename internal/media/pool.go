package media

import (
	"errors"
	"fmt"
	"iter"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/mcptt-bridge/mcptt-bridge/internal/descriptors"
)

// ErrNoPort means that every port of the range is in use, or kept for urgent calls.
var ErrNoPort = errors.New("no free media port")

// portKind is also the parity of the port number. RTCP that a peer sends to a speech port + 1 thus reaches at worst a
// control port, which ignores it.
type portKind int

const (
	speechPort portKind = iota
	controlPort
)

// portPool hands out the port that has rested longest, so that an old call's stragglers do not reach a new one.
type portPool struct {
	Address
	behindNAT bool
	free      [2][]uint16
	// busy were last found in another process's hands, and so are no part of the reserve.
	busy [2][]uint16
	// reserve is how many free ports of each kind only urgent calls may take.
	reserve int
}

func newPortPool(address Address, first, last uint16) (*portPool, error) {
	if !address.Bind.IsValid() {
		return nil, errors.New("a media address is empty")
	}
	address.Bind, address.Advertise = address.Bind.Unmap(), address.Advertise.Unmap()
	probe, err := openSocket(address.Bind.Is6())
	if err == nil {
		err = probe.bind(netip.AddrPortFrom(address.Bind, 0))
		probe.close()
	}
	if err != nil {
		return nil, fmt.Errorf("media address %s cannot be used on this machine: %w", address.Bind, err)
	}
	pool := &portPool{Address: address, behindNAT: address.advertisesRouter()}
	for number := int(first); number <= int(last); number++ {
		pool.give(uint16(number))
	}
	return pool, nil
}

func (p *portPool) take(kind portKind, urgent bool) (*socket, uint16, error) {
	s, err := openSocket(p.Bind.Is6())
	if err != nil {
		return nil, 0, fmt.Errorf("opening a media socket: %w", err)
	}
	if !urgent && !descriptors.AdmitsMedia(s.fd) {
		s.close()
		return nil, 0, descriptors.ErrShort
	}
	for number := range p.candidates(kind, urgent) {
		address := netip.AddrPortFrom(p.Bind, number)
		switch err := s.bind(address); {
		case err == nil:
			return s, number, nil
		case !errors.Is(err, unix.EADDRINUSE):
			p.give(number)
			s.close()
			return nil, 0, fmt.Errorf("binding media port %s: %w", address, err)
		}
		p.busy[kind] = append(p.busy[kind], number)
	}
	s.close()
	return nil, 0, fmt.Errorf("%w on %s", ErrNoPort, p.Bind)
}

// candidates takes each port off its list as it yields it. One busy port comes first, so that they
// return to use over time. The other busy ones come last.
func (p *portPool) candidates(kind portKind, urgent bool) iter.Seq[uint16] {
	return func(yield func(uint16) bool) {
		try := func(list *[]uint16, n int) bool {
			for range n {
				number := (*list)[0]
				if *list = (*list)[1:]; !yield(number) {
					return false
				}
			}
			return true
		}
		free, busy := len(p.free[kind]), len(p.busy[kind])
		if !urgent {
			free -= p.reserve
		}
		if try(&p.busy[kind], min(busy, 1)) && try(&p.free[kind], free) {
			try(&p.busy[kind], busy-1)
		}
	}
}

func (p *portPool) give(number uint16) {
	p.free[number%2] = append(p.free[number%2], number)
}
