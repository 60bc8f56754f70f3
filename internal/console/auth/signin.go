package auth

import (
	"context"
	"errors"
	"net/netip"
	"runtime"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
)

// SignIn exchanges a password for a token. The name is a login or an MCPTT ID.
func (a *Authority) SignIn(ctx context.Context, from netip.Addr, name, secret string) (protocol.Token, error) {
	p := a.policy.Load()
	name = strings.TrimSpace(name)
	user := p.find(name)
	// An unknown name is throttled, looked up and hashed like a known one, so that nothing tells them apart.
	try := p.attempt(digest(strings.ToLower(name)), from)
	account := &gatewayconfig.User{ID: try.user}
	if user != nil {
		try.user, account = user.ID, user
	}
	done, err := a.awaitTurn(ctx, try)
	if err != nil {
		return protocol.Token{}, err
	}
	defer done()
	current, err := a.match(try, account, secret, a.accounts.passwordOrLast)
	if errors.Is(err, errWrongPassword) {
		a.logFailure(user, current, from)
	}
	if err != nil {
		return protocol.Token{}, err
	}
	a.log.Info("signed in", "user", user.ID, "method", byPassword, "from", from)
	a.accounts.noteSignIn()
	return p.issue(user, byPassword, p.ownMark(current), "")
}

var errWrongPassword = protocol.Errorf(protocol.CodeBadCredentials, "the user name or the password is wrong")

// awaitTurn admits an attempt to the hashing of passwords.
func (a *Authority) awaitTurn(ctx context.Context, try attempt) (done func(), err error) {
	if err := a.failures.admit(try); err != nil {
		return nil, err
	}
	if done, err = a.hashing.enter(ctx); err != nil {
		return nil, err
	}
	if err := a.failures.admit(try); err != nil { // Those ahead in the queue may have used up the allowance.
		done()
		return nil, err
	}
	return done, nil
}

// match returns the user's password, with errWrongPassword unless secret is that. It tells the throttle the outcome.
func (a *Authority) match(try attempt, user *gatewayconfig.User, secret string, read func(*gatewayconfig.User) (accounts.Password, error)) (accounts.Password, error) {
	current, err := read(user)
	if err != nil {
		return accounts.Password{}, err
	}
	hash, err := password.Parse(current.Hash)
	if err != nil {
		hash = password.Unmatchable()
	}
	if !hash.Matches(secret) {
		a.failures.fail(try)
		return current, errWrongPassword
	}
	a.failures.succeed(try)
	return current, nil
}

func (p *policy) find(name string) *gatewayconfig.User {
	if user := p.users.User(name); user != nil {
		return user
	}
	return p.users.ByLogin(name)
}

// logFailure leaves out an unknown name, which is often a password in the wrong field.
func (a *Authority) logFailure(user *gatewayconfig.User, current accounts.Password, from netip.Addr) {
	name, cause := "unknown", "no user has that login, or two users would share it; `check` names those"
	switch {
	case user == nil:
	case current.Hash == "":
		name, cause = user.ID, "the user has no password yet; `user invite` makes a link to set one"
	default:
		name, cause = user.ID, "the password is wrong"
	}
	a.log.Warn("sign-in failed", "cause", cause, "user", name, "from", from)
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
