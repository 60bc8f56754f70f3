package host

import (
	"context"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/internal/transport"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/link"
)

const (
	// answerTTL stands in for the TTL, which Go's resolver does not report.
	answerTTL = 30 * time.Second
	// failureLife is how long a name that did not resolve is left alone.
	failureLife = time.Second
	maxNames    = 4096
)

// locator turns destinations into addresses, on the loop. Requests for one
// destination are answered in order, so a BYE cannot overtake an ACK.
type locator struct {
	loop    *loop.Loop
	resolve func(plugin.Destination) ([]netip.AddrPort, error)
	names   map[plugin.Destination]*lookup
}

type lookup struct {
	targets []netip.AddrPort
	err     error
	expires time.Time
	running bool
	waiting []func([]netip.AddrPort, error)
}

func newLocator(lifetime context.Context, l *loop.Loop, server string) *locator {
	resolver := link.Resolver(server)
	return &locator{
		loop: l, names: map[plugin.Destination]*lookup{},
		resolve: func(to plugin.Destination) ([]netip.AddrPort, error) {
			return transport.Resolve(lifetime, resolver, to)
		},
	}
}

// locate calls found with the addresses to try, at once unless the name is new.
// An old answer is used while it is refreshed, and for as long as DNS fails.
func (l *locator) locate(to plugin.Destination, found func([]netip.AddrPort, error)) {
	if address, err := netip.ParseAddr(to.Host); err == nil {
		if to.Port == 0 {
			to.Port = transport.DefaultPort(to.Transport)
		}
		found([]netip.AddrPort{netip.AddrPortFrom(address.Unmap(), to.Port)}, nil)
		return
	}
	entry := l.names[to]
	if entry == nil {
		l.makeRoom()
		entry = &lookup{}
		l.names[to] = entry
	}
	if !entry.running && time.Now().After(entry.expires) {
		l.refresh(to, entry)
	}
	if entry.running && entry.targets == nil {
		entry.waiting = append(entry.waiting, found)
		return
	}
	found(slices.Clone(entry.targets), entry.err)
}

func (l *locator) refresh(to plugin.Destination, entry *lookup) {
	entry.running = true
	go func() {
		targets, err := l.resolve(to)
		l.loop.Post(func() { entry.settle(targets, err) })
	}()
}

func (e *lookup) settle(targets []netip.AddrPort, err error) {
	e.running, e.expires = false, time.Now().Add(failureLife)
	if err == nil {
		e.targets, e.err, e.expires = targets, nil, time.Now().Add(answerTTL)
	} else if e.targets == nil {
		e.err = err
	}
	waiting := e.waiting
	e.waiting = nil
	for _, found := range waiting {
		found(slices.Clone(e.targets), e.err)
	}
}

// demote moves an address that failed to the end of its name's list, until the
// next refresh.
func (l *locator) demote(to plugin.Destination, target netip.AddrPort) {
	if entry := l.names[to]; entry != nil {
		if i := slices.Index(entry.targets, target); i >= 0 {
			entry.targets = append(slices.Delete(entry.targets, i, i+1), target)
		}
	}
}

// makeRoom forgets a name at random when the cache is full.
func (l *locator) makeRoom() {
	for name := range l.names {
		if len(l.names) < maxNames {
			return
		}
		delete(l.names, name)
	}
}
