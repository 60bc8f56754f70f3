package auth

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
)

// Login is the name with which a user signs in.
func Login(user *gatewayconfig.User) string { return cmp.Or(user.Login, user.ID) }

// Invitation says whose an invitation is, or why it does not work. It does not spend it.
func (a *Authority) Invitation(from netip.Addr, token string) (protocol.Invitation, error) {
	_, invitation, err := a.invited(a.policy.Load(), from, token)
	return invitation, err
}

// Redeem spends an invitation to set its user's password, and signs the user in. Identities of that
// user should then be put to [Authority.CheckPassword] again.
func (a *Authority) Redeem(ctx context.Context, from netip.Addr, token, secret string) (userID string, _ protocol.Token, _ error) {
	p := a.policy.Load()
	user, _, err := a.invited(p, from, token)
	if err != nil {
		return "", protocol.Token{}, err
	}
	if err := checkNew(secret); err != nil {
		return "", protocol.Token{}, err
	}
	done, err := a.hashing.enter(ctx)
	if err != nil {
		return "", protocol.Token{}, err
	}
	hash := password.New(secret)
	done()
	current, err := a.accounts.Redeem(token, user, hash)
	if err != nil {
		return "", protocol.Token{}, a.refuseInvitation(p, from, user.ID, err)
	}
	a.failures.succeed(p.attempt(user.ID, from))
	a.log.Info("an invitation was redeemed, so its user has a new password and is signed in", "user", user.ID, "from", from)
	a.accounts.noteSignIn()
	signIn, err := p.issue(user, byPassword, p.ownMark(current), "")
	return user.ID, signIn, err
}

func (a *Authority) invited(p *policy, from netip.Addr, token string) (*gatewayconfig.User, protocol.Invitation, error) {
	if err := a.failures.admit(p.attempt("", from)); err != nil {
		return nil, protocol.Invitation{}, err
	}
	type found struct {
		id      string
		expires time.Time
	}
	f, err := readStore(a.accounts, func() (f found, err error) {
		f.id, f.expires, err = a.accounts.Invitation(token, p.users.ExactUser)
		return f, err
	})
	if err != nil {
		return nil, protocol.Invitation{}, a.refuseInvitation(p, from, f.id, err)
	}
	user := p.users.ExactUser(f.id)
	return user, protocol.Invitation{User: protocol.User{ID: user.ID, Name: user.Name}, Login: Login(user), Expires: f.expires}, nil
}

// refuseInvitation counts against the address alone, since a token that is made up has no user.
func (a *Authority) refuseInvitation(p *policy, from netip.Addr, userID string, cause error) error {
	var refusal error
	switch {
	case errors.Is(cause, accounts.ErrUsed):
		refusal = protocol.Errorf(protocol.CodeInvitationUsed, "%v; sign in with the password that was set, or ask for a new one", accounts.ErrUsed)
	case errors.Is(cause, accounts.ErrExpired):
		refusal = protocol.Errorf(protocol.CodeInvitationExpired, "%v; ask for a new one", accounts.ErrExpired)
	case errors.Is(cause, accounts.ErrUnknown):
		refusal = protocol.Errorf(protocol.CodeInvitationInvalid, "%v; ask for a new one", accounts.ErrUnknown)
	default:
		return a.accounts.fault(cause)
	}
	a.failures.fail(p.attempt("", from))
	a.log.Warn("an invitation was refused", "user", cmp.Or(userID, "unknown"), "from", from, "cause", cause)
	return refusal
}
