// Package host runs SIP plugins. It owns the SIP sockets and transactions,
// launches each plugin as a child process, routes requests to it by Request-URI,
// and replaces it if it dies or hangs. It knows nothing of what the plugins do.
//
// A program that has a sipgo server gives it as [Options.Server], and then shares
// its ports with the plugins. Package embedded does that from a gateway's
// configuration file.
//
// The transaction state machines are sipgo's, and follow [sip.SetTimers]. One
// goroutine drives them all, so a plugin sees messages in the order of the wire.
// Only those of an emergency overtake; see [Policy.EmergencyPriorities].
package host

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/maphash"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/internal/transport"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

// Host is a running host. Its methods are safe for concurrent use.
type Host struct {
	options  Options
	log      *slog.Logger
	once     *logonce.Log
	policy   atomic.Pointer[Policy]
	stack    *transport.Stack
	loop     *loop.Loop
	backlog  backlog
	plugins  atomic.Pointer[[]*supervisor] // Replaced whole, under membership.
	records  *recordStore
	seed     maphash.Seed
	draining atomic.Bool

	urgentCalls recentSet
	sharing     sharing

	received, sent, retransmitted atomic.Uint64
	transactions                  atomic.Int64

	lifetime    context.Context
	stop        context.CancelFunc
	membership  sync.Mutex
	supervising sync.WaitGroup
	reloading   sync.Mutex
	closing     sync.Once

	// The rest belongs to the loop.
	servers     map[serverKey]*serverTx
	serversByID map[uint64]*serverTx
	lastServer  uint64
	attempts    map[attemptKey]*attempt
	answered    map[attemptKey]bool
	admission   admission
	locator     *locator
	gap         reloadGap
}

// Start binds the listeners and launches the plugins. It returns once all are
// up, or with the first failure. The context covers only the start.
func Start(ctx context.Context, options Options) (*Host, error) {
	if err := options.check(); err != nil {
		return nil, err
	}
	h := newHost(ctx, options.withDefaults())
	if err := h.start(ctx); err != nil {
		h.Close()
		return nil, err
	}
	return h, nil
}

func newHost(ctx context.Context, options Options) *Host {
	h := &Host{
		options: options, log: options.Log, once: logonce.New(options.Log), sharing: newSharing(options),
		loop: loop.Start(options.Log), backlog: newBacklog(), seed: maphash.MakeSeed(),
		servers: map[serverKey]*serverTx{}, serversByID: map[uint64]*serverTx{}, attempts: map[attemptKey]*attempt{}, answered: map[attemptKey]bool{},
	}
	h.policy.Store(options.Policy.withDefaults())
	h.admission.seed, h.admission.epoch = h.seed, time.Now()
	h.lifetime, h.stop = context.WithCancel(context.WithoutCancel(ctx))
	h.locator = newLocator(h.lifetime, h.loop, options.DNSServer)
	var plugins []*supervisor
	for _, p := range options.Plugins {
		plugins = append(plugins, newSupervisor(h, p))
	}
	h.plugins.Store(&plugins)
	return h
}

func (h *Host) start(ctx context.Context) error {
	if err := h.listen(); err != nil {
		return err
	}
	server := h.options.Server
	if server == nil {
		h.stack.Serve()
	} else {
		h.sharing.own = newOwnAddresses(h.Listeners())
	}
	// Only now: a second host that was started by mistake has stopped at the ports, and must not touch the first one's file.
	h.records = openRecords(h.options)
	var launches errgroup.Group
	for _, s := range h.supervisors() {
		h.supervising.Add(1)
		launches.Go(func() error { return s.run(ctx) })
	}
	if err := launches.Wait(); err != nil || server == nil {
		return err
	}
	// Until the plugins had stated their claims, nobody could tell whose a request was.
	h.stack.Invite(server)
	h.stack.Serve()
	return nil
}

func (h *Host) supervisors() []*supervisor { return *h.plugins.Load() }

// supervisorOf returns nil if no plugin has that name.
func (h *Host) supervisorOf(name string) *supervisor {
	for _, s := range h.supervisors() {
		if s.spec.Name == name {
			return s
		}
	}
	return nil
}

func unknownPlugin(name string) error { return fmt.Errorf("no plugin is called %q", name) }

// Listeners returns the bound listeners, in the order of [Options.Listen]. A wildcard that
// serves both address families has a second entry, after all of those.
func (h *Host) Listeners() []plugin.Listener { return h.stack.Listeners() }

// Ready returns nil while every plugin is up and the host is not draining, which
// is when OPTIONS gets 200. Otherwise it says why not. A plugin that is being
// loaded or unloaded does not count.
func (h *Host) Ready() error {
	if h.draining.Load() {
		return errors.New("draining")
	}
	for _, s := range h.supervisors() {
		if s.current.Load() == nil && !s.arriving.Load() && !s.leaving.Load() {
			return s.named(errDown)
		}
	}
	return nil
}

// Stats is a snapshot of a host.
type Stats struct {
	// Received and Sent count SIP messages. Retransmitted is the part of Sent
	// that repeated an earlier message.
	Received, Sent, Retransmitted uint64
	// Transactions and Connections are those now open.
	Transactions, Connections int
	Plugins                   []PluginStats
}

// PluginStats is a snapshot of a plugin's process.
type PluginStats struct {
	Name string
	// PID is zero while the plugin is down.
	PID      int
	Restarts int
}

// Stats returns the current figures.
func (h *Host) Stats() Stats {
	stats := Stats{
		Received: h.received.Load(), Sent: h.sent.Load(), Retransmitted: h.retransmitted.Load(),
		Transactions: int(h.transactions.Load()), Connections: h.stack.Connections(),
	}
	for _, s := range h.supervisors() {
		described := PluginStats{Name: s.spec.Name, Restarts: int(s.restarts.Load())}
		if p := s.current.Load(); p != nil {
			described.PID = p.cmd.Process.Pid
		}
		stats.Plugins = append(stats.Plugins, described)
	}
	return stats
}

// Status returns the named plugin's description of itself.
func (h *Host) Status(ctx context.Context, name string) (json.RawMessage, error) {
	client, err := h.client(name)
	if err != nil {
		return nil, err
	}
	document, err := client.Status(ctx, &pb.Empty{})
	return document.GetContent(), plain(err)
}

// Metrics returns the named plugin's metrics in the Prometheus text format.
func (h *Host) Metrics(ctx context.Context, name string) ([]byte, error) {
	client, err := h.client(name)
	if err != nil {
		return nil, err
	}
	document, err := client.Metrics(ctx, &pb.Empty{})
	return document.GetContent(), plain(err)
}

func (h *Host) client(name string) (pb.PluginClient, error) {
	s := h.supervisorOf(name)
	if s == nil {
		return nil, unknownPlugin(name)
	}
	if p := s.current.Load(); p != nil {
		return p.client, nil
	}
	return nil, s.named(errDown)
}

// Drain makes OPTIONS fail, and has the plugins refuse new work and finish what
// runs. At the context's deadline they end what is left, which may take two more
// seconds. Cancelling the context stops the wait. Close follows either way.
func (h *Host) Drain(ctx context.Context) error {
	h.draining.Store(true)
	var drains errgroup.Group
	for _, s := range h.supervisors() {
		if p := s.current.Load(); p != nil {
			drains.Go(func() error { return s.named(p.drain(ctx)) })
		}
	}
	return drains.Wait()
}

// Close stops the plugins and closes the sockets, for [Options.Server] too.
func (h *Host) Close() {
	h.closing.Do(func() {
		h.membership.Lock()
		h.stop()
		h.membership.Unlock()
		h.supervising.Wait()
		_ = h.loop.Call(context.Background(), func() {}) // The plugins' last commands go out first.
		h.stack.Close()
		h.loop.Post(h.endTransactions)
		h.loop.Stop()
		h.once.Flush()
		if h.records != nil {
			h.records.close()
		}
	})
}

func (h *Host) endTransactions() {
	for _, s := range h.servers {
		s.remove()
	}
	for _, a := range h.attempts {
		a.remove()
	}
}
