package auth

import (
	"context"
	"net/netip"
	"runtime"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
)

// SignIn exchanges a password for a token. The name is a login or an MCPTT ID.
func (a *Authority) SignIn(ctx context.Context, from netip.Addr, name, secret string) (protocol.Token, error) {
	p := a.policy.Load()
	name = strings.TrimSpace(name)
	user := p.find(name)
	// An unknown name is throttled and hashed like a known one, so that neither tells them apart.
	try := attempt{user: digest(strings.ToLower(name)), from: Network(from), perMinute: p.config.Limits.SignInAttempts}
	hash := password.Unmatchable()
	if user != nil {
		try.user = user.ID
		if own, err := password.Parse(user.PasswordHash.Reveal()); err == nil {
			hash = own
		}
	}
	if err := a.failures.admit(try); err != nil {
		return protocol.Token{}, err
	}
	done, err := a.hashing.enter(ctx)
	if err != nil {
		return protocol.Token{}, err
	}
	defer done()
	if err := a.failures.admit(try); err != nil { // Those ahead in the queue may have used up the allowance.
		return protocol.Token{}, err
	}
	if !hash.Matches(secret) {
		a.failures.fail(try)
		a.logFailure(user, from)
		return protocol.Token{}, protocol.Errorf(protocol.CodeBadCredentials, "the user name or the password is wrong")
	}
	a.failures.succeed(try)
	a.log.Info("signed in", "user", user.ID, "method", byPassword, "from", from)
	return p.issue(user, byPassword, "")
}

func (p *policy) find(name string) *gatewayconfig.User {
	if user := p.users.User(name); user != nil {
		return user
	}
	return p.users.ByLogin(name)
}

// logFailure leaves out an unknown name, which is often a password in the wrong field.
func (a *Authority) logFailure(user *gatewayconfig.User, from netip.Addr) {
	name := "unknown"
	if user != nil {
		name = user.ID
	}
	a.log.Warn("sign-in failed", "user", name, "from", from)
}

// hashQueue leaves at least half the processors to speech, and bounds the
// memory that hashing takes.
type hashQueue struct{ waiting, running chan struct{} }

func newHashQueue() *hashQueue {
	return &hashQueue{
		waiting: make(chan struct{}, 256),
		running: make(chan struct{}, min(max(runtime.GOMAXPROCS(0)/2, 1), 4)),
	}
}

func (q *hashQueue) enter(ctx context.Context) (done func(), err error) {
	busy := protocol.Errorf(protocol.CodeUnavailable, "too many sign-ins are waiting; try again in a moment")
	select {
	case q.waiting <- struct{}{}:
		defer func() { <-q.waiting }()
	default:
		return nil, busy
	}
	select {
	case q.running <- struct{}{}:
		return func() { <-q.running }, nil
	case <-ctx.Done():
		return nil, busy
	}
}
