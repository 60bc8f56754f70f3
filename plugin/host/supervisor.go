package host

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

const (
	// callLimit bounds a plugin's handshake and its Start. It is also the deadline that Reload is given.
	callLimit = 30 * time.Second
	// The first restart is immediate. Later ones wait from minBackoff, doubling up
	// to maxBackoff, until a process has lasted for stableAfter.
	minBackoff, maxBackoff, stableAfter = 100 * time.Millisecond, 10 * time.Second, 10 * time.Second
)

var errDown = errors.New("it is not running")

// supervisor keeps one plugin running, and holds what outlives its processes.
type supervisor struct {
	host     *Host
	spec     Plugin
	token    string
	log      *slog.Logger
	current  atomic.Pointer[process]
	routes   atomic.Pointer[routes]
	restarts atomic.Int64
	// arriving is set during Load, and leaving from the start of Unload.
	arriving, leaving atomic.Bool
	// downSince is when the last process was found dead or hung.
	downSince atomic.Pointer[time.Time]
	// held are the requests that wait for a process, by their number. They belong to the loop.
	held map[uint64]*serverTx

	lifetime context.Context
	stop     context.CancelFunc
	// stopped is closed once the last process has exited.
	stopped chan struct{}

	// mu keeps a reload and a launch apart, and guards what both read.
	mu       sync.Mutex
	settings settings
}

// settings are what a reload can change.
type settings struct {
	config  plugin.Config
	level   slog.Level
	tracing bool
}

func (s settings) encode() *pb.Settings {
	return &pb.Settings{
		Yaml: s.config.YAML, File: s.config.File, Dir: s.config.Dir,
		LogLevel: int32(s.level), Tracing: s.tracing, LimitMs: callLimit.Milliseconds(),
	}
}

func newSupervisor(h *Host, spec Plugin) *supervisor {
	s := &supervisor{
		host: h, spec: spec, token: tokenFor(spec.Name), log: h.log.With("plugin", spec.Name), stopped: make(chan struct{}),
		settings: settings{config: spec.Config, tracing: h.policy.Load().Trace != nil},
		held:     map[uint64]*serverTx{},
	}
	s.downSince.Store(new(time.Now()))
	s.lifetime, s.stop = context.WithCancel(h.lifetime)
	return s
}

// run launches the first process, and has it supervised. The caller has added one to the host's count of supervisors.
func (s *supervisor) run(ctx context.Context) error {
	p, err := s.launch(ctx)
	go func() {
		defer s.host.supervising.Done()
		defer close(s.stopped)
		defer s.settleHeldSoon()
		defer s.stop()
		s.supervise(s.lifetime, p)
	}()
	return s.named(err)
}

func (s *supervisor) named(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("plugin %s: %w", s.spec.Name, err)
}

// launch starts a process and puts it in service.
func (s *supervisor) launch(ctx context.Context) (*process, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p, err := s.spawn(ctx)
	if err != nil {
		return nil, err
	}
	if err := s.start(ctx, p); err != nil {
		p.kill()
		s.retire(p)
		return nil, err
	}
	go p.pump()
	s.current.Store(p)
	s.settleHeldSoon()
	s.log.Info("the plugin is up", "pid", p.cmd.Process.Pid)
	return p, nil
}

func (s *supervisor) start(ctx context.Context, p *process) error {
	ctx, cancel := context.WithTimeout(ctx, callLimit)
	defer cancel()
	s.settings.level = s.logLevel()
	request := &pb.StartRequest{
		Name: s.spec.Name, Token: s.token, Settings: s.settings.encode(), DnsServer: s.host.options.DNSServer,
	}
	for _, l := range s.host.Listeners() {
		request.Listeners = append(request.Listeners,
			&pb.Listener{Transport: string(l.Transport), Address: l.Address.String(), Advertised: l.Advertised})
	}
	// The last process's commands go first, since they change the records.
	if err := s.host.loop.Call(ctx, func() { request.Records = s.host.records.of(s.spec.Name) }); err != nil {
		return err
	}
	claims, err := p.client.Start(ctx, request)
	if err != nil {
		return plain(err)
	}
	return s.claim(claims)
}

// logLevel is the lowest level that the host's log takes.
func (s *supervisor) logLevel() slog.Level {
	level := slog.LevelDebug
	for level < slog.LevelError && !s.log.Enabled(context.Background(), level) {
		level++
	}
	return level
}

func (s *supervisor) claim(claims *pb.Routes) error {
	r, err := parseRoutes(claims)
	if err == nil {
		s.routes.Store(r)
	}
	return err
}

// retire settles the transactions of a process that has exited.
func (s *supervisor) retire(p *process) {
	<-p.ended
	s.host.loop.PostSIP(lanes.Ticket{}, func() { s.abandon(p) }) // After its last command.
}

// supervise replaces the process whenever it dies or hangs, until the host closes or unloads the plugin.
func (s *supervisor) supervise(lifetime context.Context, p *process) {
	var backoff time.Duration
	for p != nil {
		started := time.Now()
		hang := s.watch(lifetime, p)
		s.downSince.Store(new(time.Now()))
		s.current.Store(nil)
		if lifetime.Err() != nil {
			p.close()
			s.retire(p)
			return
		}
		p.kill()
		s.retire(p)
		if hang != nil {
			s.log.Error("the plugin hung and was killed", "error", hang)
		} else {
			s.log.Error("the plugin died", "cause", p.cmd.ProcessState.String())
		}
		if time.Since(started) >= stableAfter {
			backoff = 0
		}
		p = s.relaunch(lifetime, &backoff)
	}
}

// relaunch returns a new process, or nil at the end of the lifetime.
func (s *supervisor) relaunch(lifetime context.Context, backoff *time.Duration) *process {
	for {
		select {
		case <-lifetime.Done():
			return nil
		case <-time.After(*backoff):
		}
		*backoff = min(max(2**backoff, minBackoff), maxBackoff)
		s.restarts.Add(1)
		p, err := s.launch(lifetime)
		if err == nil {
			return p
		}
		s.log.Error("the plugin did not restart", "error", err, "retry_in", backoff.String())
	}
}
