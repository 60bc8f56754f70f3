// Package media is the short path for RTP, and the UDP sockets for floor control.
//
// Speech flows from a [Source] to the sinks last given to [Source.Forward]. A few reader goroutines serve all sockets,
// and carry each packet to its sinks themselves, with no queue and no allocation. Every method may be called from any
// goroutine, and none waits for the network: at most for a packet that is on its way through.
package media

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"
)

// The reasons given to Config.Drop.
const (
	DropStranger    = "media_stranger"
	DropMalformed   = "media_malformed"
	DropPayloadType = "media_payload_type"
	DropLate        = "media_late"
	DropBacklog     = "media_backlog"
	DropICE         = "media_ice"
	DropNoCodec     = "media_no_codec"
	DropSendFailed  = "media_send_failed"
	DropPanic       = "media_panic"
	// These count packets that could not be opened or sealed. Those about speech begin with "media_", as here, and those
	// about floor control and MCPC with "control_".
	DropUnprotected = "media_unprotected"
	DropNoKey       = "media_no_key"
	DropForged      = "media_forged"
	DropReplayed    = "media_replayed"
	DropUnsealed    = "media_unsealed"
	// These two count ports that could not be opened. For an urgent call they end in "_urgent".
	DropNoPort       = "media_no_port"
	DropNoDescriptor = "media_no_descriptor"
)

// ErrClosed is returned by an Engine that has been closed.
var ErrClosed = errors.New("the media engine is closed")

// Address is a local address for media.
type Address struct {
	Bind netip.Addr
	// Advertise, if set, goes into SDP in place of Bind.
	Advertise netip.Addr
}

// Config describes an Engine.
type Config struct {
	Addresses []Address
	// FirstPort to LastPort are used on each address: the even ones for speech, the odd ones for control.
	FirstPort, LastPort uint16
	// Reserve is the first value for [Engine.SetReserve].
	Reserve int
	// Drop counts discarded input. It is optional, and must not block.
	Drop func(reason string)
	Log  *slog.Logger
}

// Counts says what an Engine holds. All are zero once everything that it opened is closed.
type Counts struct {
	Speech, Control, Bearers int
	// Shares is the number of keys in use with Speech.Share.
	Shares int
}

// Engine owns the media sockets of one process.
type Engine struct {
	drop    func(string)
	readers []*reader
	reports schedule
	log     *slog.Logger
	// warnings bounds the log lines about packets that do not open.
	warnings *rate.Limiter

	spareMu sync.Mutex
	spare   *readContext // For callers that cannot wait for a reader's round.

	mu        sync.Mutex
	pools     []*portPool
	open      map[*socket]func() // How to close each.
	caches    map[string]*transcodeCache
	counts    Counts
	shortages shortages
	turn      int
	closed    bool
}

// Start checks that every address can be bound, and starts the readers.
func Start(config Config) (*Engine, error) {
	if len(config.Addresses) == 0 {
		return nil, errors.New("no media address is configured")
	}
	if config.FirstPort == 0 || config.LastPort <= config.FirstPort {
		return nil, fmt.Errorf("media ports %d-%d: need a range of two or more, above 0", config.FirstPort, config.LastPort)
	}
	if config.Log == nil {
		config.Log = slog.Default()
	}
	e := &Engine{drop: orIgnore(config.Drop), open: map[*socket]func(){}, caches: map[string]*transcodeCache{}}
	e.log, e.warnings = config.Log, rate.NewLimiter(1, 10)
	e.spare = newReadContext(config.Log, e.drop)
	e.reports.guard = e.spare.guard
	for _, address := range config.Addresses {
		pool, err := newPortPool(address, config.FirstPort, config.LastPort)
		if err != nil {
			return nil, err
		}
		e.pools = append(e.pools, pool)
	}
	e.shortages = shortages{config.Log, e.drop, map[shortage]*rate.Sometimes{}}
	e.SetReserve(config.Reserve)
	// The fewer the readers, the more each gets done per wake-up. The other cores are for signalling and WebRTC.
	for range max(1, runtime.GOMAXPROCS(0)/2) {
		r, err := startReader(config.Log, e.drop)
		if err != nil {
			e.Close()
			return nil, fmt.Errorf("starting a media reader: %w", err)
		}
		e.readers = append(e.readers, r)
	}
	return e, nil
}

// Close closes whatever is still open, and waits for the readers to end. It must not be used from a callback.
func (e *Engine) Close() {
	e.mu.Lock()
	e.closed = true
	closers := make([]func(), 0, len(e.open))
	for _, closeOne := range e.open {
		closers = append(closers, closeOne)
	}
	e.mu.Unlock()
	for _, closeOne := range closers {
		closeOne()
	}
	for _, r := range e.readers {
		r.stop()
	}
}

// Counts reports what is open.
func (e *Engine) Counts() Counts {
	e.mu.Lock()
	defer e.mu.Unlock()
	counts := e.counts
	counts.Shares = len(e.caches)
	return counts
}

// bind gives a port its socket and reader, and has it served.
func (e *Engine) bind(p *port, peer netip.Addr, slot int, urgent bool, closePort func()) (err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return ErrClosed
	}
	defer func() { e.shortages.report(err, urgent) }()
	peer = peer.Unmap()
	p.engine, p.pool = e, e.poolFor(peer, slot)
	advertised, err := p.pool.advertised(peer)
	if err != nil {
		return err
	}
	var number uint16
	if p.socket, number, err = p.pool.take(p.kind, urgent); err != nil {
		return err
	}
	p.local = netip.AddrPortFrom(advertised, number)
	e.turn++
	p.reader = e.readers[e.turn%len(e.readers)]
	if err := p.reader.add(p); err != nil {
		p.socket.close()
		p.pool.give(number)
		return fmt.Errorf("watching media port %d: %w", number, err)
	}
	e.open[p.socket] = closePort
	*e.countOf(p.kind)++
	return nil
}

// empty reads a port on the caller's goroutine.
func (e *Engine) empty(p *port) {
	e.spareMu.Lock()
	defer e.spareMu.Unlock()
	e.spare.now = time.Now()
	e.spare.empty(p)
}

func (e *Engine) unbind(p *port) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.open[p.socket] == nil {
		return
	}
	delete(e.open, p.socket)
	p.reader.remove(p)
	p.socket.close()
	p.pool.give(p.local.Port())
	*e.countOf(p.kind)--
}

// setReporting starts or stops a port's reports. A closed port starts none.
func (e *Engine) setReporting(s *Speech, reporting bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if reporting && e.open[s.socket] != nil {
		e.reports.add(s)
	} else {
		e.reports.remove(s)
	}
}

func (e *Engine) countOf(kind portKind) *int {
	if kind == speechPort {
		return &e.counts.Speech
	}
	return &e.counts.Control
}

// poolFor picks among the addresses of the peer's family, or among all if there is none.
func (e *Engine) poolFor(peer netip.Addr, slot int) *portPool {
	var suitable []*portPool
	for _, pool := range e.pools {
		if peer.IsValid() && pool.Bind.Is4() == peer.Is4() {
			suitable = append(suitable, pool)
		}
	}
	if suitable == nil {
		suitable = e.pools
	}
	return suitable[uint(slot)%uint(len(suitable))]
}

// advertised is the address for SDP. For a wildcard it is the one from which the system would reach the peer.
func (a Address) advertised(peer netip.Addr) (netip.Addr, error) {
	if a.Advertise.IsValid() {
		return a.Advertise, nil
	}
	if !a.Bind.IsUnspecified() {
		return a.Bind, nil
	}
	if !peer.IsValid() || peer.Is4() != a.Bind.Is4() {
		return netip.Addr{}, fmt.Errorf("media address %s is a wildcard: give it an address to advertise", a.Bind)
	}
	// Connecting a UDP socket sends nothing.
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(peer, 9)))
	if err != nil {
		return netip.Addr{}, fmt.Errorf("finding the media address for %s: %w", peer, err)
	}
	local, err := netip.ParseAddrPort(conn.LocalAddr().String())
	return local.Addr(), errors.Join(err, conn.Close())
}

// advertisesRouter reports whether the advertised address is not this machine's.
func (a Address) advertisesRouter() bool {
	if !a.Advertise.IsGlobalUnicast() {
		return false
	}
	own, err := net.InterfaceAddrs()
	return err == nil && !slices.ContainsFunc(own, func(address net.Addr) bool {
		prefix, _ := netip.ParsePrefix(address.String())
		return prefix.Addr() == a.Advertise
	})
}

// inside returns the local address of another plugin of this gateway, if that advertises the same
// address behind NAT. Many routers do not lead their public address back inside.
func (a Address) inside(peer netip.AddrPort, signalling netip.Addr) netip.AddrPort {
	switch {
	case peer.Addr() != a.Advertise || !signalling.IsLoopback() && signalling != a.Bind:
		return peer
	case !a.Bind.IsUnspecified():
		return netip.AddrPortFrom(a.Bind, peer.Port())
	case signalling.Is4() == a.Bind.Is4():
		return netip.AddrPortFrom(signalling, peer.Port())
	}
	return peer
}

func orIgnore(drop func(string)) func(string) {
	if drop == nil {
		return func(string) {}
	}
	return drop
}
