package host

import (
	"context"
	"sync/atomic"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

// ReloadError is a reload that failed, and what it left behind. If it names no
// plugin and is not Unfinished, nothing has changed.
type ReloadError struct {
	Err error
	// Restored are the plugins that ran the new configuration for a moment, and have the old one again.
	Restored []string
	// Kept are those that refused to go back, and still run the new one.
	Kept []string
	// Unfinished means that the context ended first. A plugin may yet take the new
	// configuration, and is then given the old one again.
	Unfinished bool
}

// Error returns the text of Err.
func (e *ReloadError) Error() string { return e.Err.Error() }

// Unwrap returns Err.
func (e *ReloadError) Unwrap() error { return e.Err }

// Reload applies a new policy, and new configurations to the plugins that the
// map names. If one refuses, all is put back as it was, and the error is a
// [*ReloadError]. The result holds, by plugin, the changed keys that take effect
// only at its next start.
//
// It waits for each plugin's answer however long that takes, since nothing else
// tells what the plugin did. The context ends the wait.
func (h *Host) Reload(ctx context.Context, policy Policy, configs map[string]plugin.Config) (map[string][]string, error) {
	return (&reload{host: h}).await(ctx, policy, configs)
}

// ReloadOnly is [Host.Reload], but asks nothing of the plugins that the map does not name. So a
// plugin that is about to be unloaded cannot delay the reload, or make it fail.
func (h *Host) ReloadOnly(ctx context.Context, policy Policy, configs map[string]plugin.Config) (map[string][]string, error) {
	return (&reload{host: h, namedOnly: true}).await(ctx, policy, configs)
}

func (r *reload) await(ctx context.Context, policy Policy, configs map[string]plugin.Config) (map[string][]string, error) {
	r.needRestart = map[string][]string{}
	outcome := make(chan error, 1)
	go func() { outcome <- r.run(context.WithoutCancel(ctx), policy, configs) }()
	var err error
	select {
	case err = <-outcome:
	case <-ctx.Done():
		if !r.decided.Swap(true) {
			return nil, &ReloadError{Err: ctx.Err(), Unfinished: true}
		}
		err = <-outcome
	}
	if err != nil {
		return nil, err
	}
	return r.needRestart, nil
}

// reload is one call of [Host.Reload].
type reload struct {
	host        *Host
	namedOnly   bool
	needRestart map[string][]string
	// changed are the plugins that have taken the new configuration.
	changed []change
	// decided is set by whichever comes first: the reload's success, or its caller giving up.
	decided atomic.Bool
}

type change struct {
	plugin *supervisor
	old    settings
}

func (r *reload) run(ctx context.Context, policy Policy, configs map[string]plugin.Config) error {
	h := r.host
	h.reloading.Lock()
	defer h.reloading.Unlock()
	defer h.openReloadGap()()
	for _, s := range h.supervisors() {
		if r.decided.Load() {
			break
		}
		config, named := configs[s.spec.Name]
		if s.leaving.Load() || (r.namedOnly && !named) {
			continue
		}
		old := s.currentSettings()
		next := settings{config: old.config, level: s.logLevel(), tracing: policy.Trace != nil}
		if named {
			next.config = config
		}
		reloaded, err := s.reload(ctx, next)
		if reloaded != nil {
			r.changed = append(r.changed, change{s, old})
		}
		if err != nil {
			return r.undo(ctx, s.named(err))
		}
		if keys := reloaded.GetNeedRestart(); len(keys) > 0 {
			r.needRestart[s.spec.Name] = keys
		}
	}
	if r.decided.Swap(true) {
		return r.undo(ctx, context.Canceled)
	}
	h.policy.Store(policy.withDefaults())
	return nil
}

func (r *reload) undo(ctx context.Context, cause error) error {
	failure := &ReloadError{Err: cause}
	for _, c := range r.changed {
		if _, err := c.plugin.reload(ctx, c.old); err != nil {
			c.plugin.log.Error("the plugin refused its previous configuration and keeps the new one", "error", err)
			failure.Kept = append(failure.Kept, c.plugin.spec.Name)
		} else {
			failure.Restored = append(failure.Restored, c.plugin.spec.Name)
		}
	}
	return failure
}

func (s *supervisor) currentSettings() settings {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.settings
}

// reload gives the plugin its settings. One that is down gets them at its next start.
// The result is not nil if the plugin has taken them, even with an error.
func (s *supervisor) reload(ctx context.Context, next settings) (*pb.Reloaded, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	p := s.current.Load()
	if p == nil {
		s.settings = next
		return &pb.Reloaded{}, nil
	}
	reloaded, err := p.client.Reload(ctx, next.encode())
	if err != nil {
		return nil, plain(err)
	}
	s.settings = next
	return reloaded, s.claim(reloaded.GetRoutes())
}
