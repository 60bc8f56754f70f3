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
	// callLimit bounds a plugin's handshake, its Start and its Reload.
	callLimit = 30 * time.Second
	// missesAllowed is how many health checks in a row make a hang. Counting them,
	// not seconds, forgives a pause of the whole machine.
	missesAllowed = 3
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
	// records belong to the loop.
	records map[string][]byte

	// mu keeps a reload and a launch apart, and guards what both read.
	mu      sync.Mutex
	config  plugin.Config
	tracing bool
}

func newSupervisor(h *Host, spec Plugin) *supervisor {
	return &supervisor{
		host: h, spec: spec, token: tokenFor(spec.Name), log: h.log.With("plugin", spec.Name),
		records: map[string][]byte{}, config: spec.Config, tracing: h.options.Trace != nil,
	}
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
	s.log.Info("the plugin is up", "pid", p.cmd.Process.Pid)
	return p, nil
}

func (s *supervisor) start(ctx context.Context, p *process) error {
	ctx, cancel := context.WithTimeout(ctx, callLimit)
	defer cancel()
	request := &pb.StartRequest{
		Name: s.spec.Name, Token: s.token, Settings: s.settings(s.config, s.tracing), DnsServer: s.host.options.DNSServer,
	}
	for _, l := range s.host.Listeners() {
		request.Listeners = append(request.Listeners,
			&pb.Listener{Transport: string(l.Transport), Address: l.Address.String(), Advertised: l.Advertised})
	}
	err := s.host.loop.Call(ctx, func() {
		for key, value := range s.records {
			request.Records = append(request.Records, &pb.Record{Key: []byte(key), Value: value})
		}
	})
	if err != nil {
		return err
	}
	claims, err := p.client.Start(ctx, request)
	if err != nil {
		return plain(err)
	}
	return s.claim(claims)
}

func (s *supervisor) settings(config plugin.Config, tracing bool) *pb.Settings {
	level := slog.LevelDebug
	for level < slog.LevelError && !s.log.Enabled(context.Background(), level) {
		level++
	}
	return &pb.Settings{Yaml: config.YAML, File: config.File, Dir: config.Dir, LogLevel: int32(level), Tracing: tracing}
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
	s.host.loop.PostSIP(lanes.Ticket{}, func() { s.host.abandon(p) }) // After its last command.
}

// supervise replaces the process whenever it dies or hangs, until the host closes.
func (s *supervisor) supervise(lifetime context.Context, p *process) {
	var backoff time.Duration
	for p != nil {
		started := time.Now()
		hang := s.watch(lifetime, p)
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

// watch returns when the process or the host ends, or with an error on a hang.
func (s *supervisor) watch(lifetime context.Context, p *process) error {
	interval := s.host.options.HangTimeout / missesAllowed
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for misses := 0; ; {
		select {
		case <-lifetime.Done():
			return nil
		case <-p.ended:
			return nil
		case <-ticker.C:
		}
		ctx, cancel := context.WithTimeout(lifetime, interval)
		_, err := p.client.Health(ctx, &pb.Empty{})
		cancel()
		if err == nil {
			misses = 0
		} else if misses++; misses == missesAllowed {
			return plain(err)
		}
	}
}

// relaunch returns a new process, or nil once the host closes.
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

func (s *supervisor) currentConfig() plugin.Config {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.config
}

// reload gives the plugin a configuration. One that is down gets it at its next start.
func (s *supervisor) reload(ctx context.Context, config plugin.Config, tracing bool) (needRestart []string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if p := s.current.Load(); p != nil {
		ctx, cancel := context.WithTimeout(ctx, callLimit)
		defer cancel()
		reloaded, err := p.client.Reload(ctx, s.settings(config, tracing))
		if err != nil {
			return nil, plain(err)
		}
		if err := s.claim(reloaded.GetRoutes()); err != nil {
			return nil, err
		}
		needRestart = reloaded.GetNeedRestart()
	}
	s.config, s.tracing = config, tracing
	return needRestart, nil
}
