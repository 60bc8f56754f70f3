package host

import (
	"context"
	"errors"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

// missesAllowed is how many health checks in a row make a hang. Counting them,
// not seconds, forgives a pause of the whole machine.
const missesAllowed = 3

var errNoAnswer = errors.New("it did not answer its health checks")

// ready reports whether the plugin takes new work.
func (s *supervisor) ready() bool {
	return s.current.Load() != nil && !s.leaving.Load() && !s.host.draining.Load()
}

// watch returns when the process or the host ends, or with an error on a hang. A check that
// passes late still counts, since a plugin that is slow is not stuck.
func (s *supervisor) watch(lifetime context.Context, p *process) error {
	ctx, cancel := context.WithCancel(lifetime)
	defer cancel()
	ticker := time.NewTicker(s.host.options.HangTimeout / missesAllowed)
	defer ticker.Stop()
	answers := make(chan error)
	for unpassed, cause := 0, errNoAnswer; ; {
		select {
		case <-lifetime.Done():
			return nil
		case <-p.ended:
			return nil
		case err := <-answers:
			if err == nil {
				unpassed, cause = 0, errNoAnswer
			} else {
				cause = plain(err)
			}
		case <-ticker.C:
			if unpassed == missesAllowed {
				return cause
			}
			unpassed++
			go s.check(ctx, p, answers)
		}
	}
}

func (s *supervisor) check(ctx context.Context, p *process, answers chan<- error) {
	call, cancel := context.WithTimeout(ctx, s.host.options.HangTimeout)
	defer cancel()
	_, err := p.client.Health(call, &pb.Empty{})
	select {
	case answers <- err:
	case <-ctx.Done():
	}
}
