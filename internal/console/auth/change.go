package auth

import (
	"context"
	"errors"
	"net/netip"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
)

// ByPassword reports whether the user signed in with a password, and so can change it.
func (who Identity) ByPassword() bool { return who.method == byPassword }

// ownMark stands for a password that the user set. It is empty for the configured one, which policy.basis covers.
func (p *policy) ownMark(current accounts.Password) string {
	if !current.Own {
		return ""
	}
	return p.sealer.fingerprint("own", current.Hash)
}

var errPasswordChanged = unauthorized("the password has changed; sign in again")

// CheckPassword fails if the user has set another password since signing in, on any node that shares
// the store. It reads the disk. If that fails, it refuses only a sign-in that is known to have ended.
func (a *Authority) CheckPassword(who Identity) error {
	p := a.policy.Load()
	user := p.users.ExactUser(who.User)
	if !who.ByPassword() || user == nil {
		return nil
	}
	current, err := a.accounts.password(user)
	mayBeNewer := false
	if err != nil {
		current, _ = a.accounts.LastPassword(user)
		mayBeNewer = !current.Set.After(who.issued) // Another node may know a later password.
	}
	if !mayBeNewer && who.own != p.ownMark(current) && !current.Keeps(who.tokenID) {
		return errPasswordChanged
	}
	return nil
}

// ChangePassword ends every sign-in of the user by password, except who's. Identities of that user
// should then be put to [Authority.CheckPassword] again.
func (a *Authority) ChangePassword(ctx context.Context, from netip.Addr, who Identity, change protocol.PasswordChange) error {
	user, err := a.Check(who)
	if err != nil {
		return err
	}
	if !who.ByPassword() {
		return protocol.Errorf(protocol.CodeForbidden, "only a user who signed in with a password can change it here")
	}
	if err := checkNew(change.New); err != nil {
		return err
	}
	current, hash, err := a.hashChange(ctx, a.policy.Load().attempt(user.ID, from), user, change)
	if errors.Is(err, errWrongPassword) {
		a.log.Warn("a change of password was refused, because the current password is wrong", "user", user.ID, "from", from)
		return protocol.Errorf(protocol.CodeBadCredentials, "the current password is wrong")
	} else if err != nil {
		return err
	}
	if err := a.accounts.Change(user, current, hash, who.tokenID); errors.Is(err, accounts.ErrChanged) {
		return protocol.Errorf(protocol.CodeBadCredentials, "%v", err)
	} else if err != nil {
		return a.accounts.fault(err)
	}
	a.log.Info("a user changed their password", "user", user.ID, "from", from)
	return nil
}

// hashChange gives up its turn before the write, so that a slow disk does not hold up sign-ins.
func (a *Authority) hashChange(ctx context.Context, try attempt, user *gatewayconfig.User, change protocol.PasswordChange) (current accounts.Password, next password.Hash, err error) {
	done, err := a.awaitTurn(ctx, try)
	if err != nil {
		return current, next, err
	}
	defer done()
	if current, err = a.match(try, user, change.Current, a.accounts.password); err == nil {
		next = password.New(change.New)
	}
	return current, next, err
}

func checkNew(secret string) error {
	if err := password.Check(secret); err != nil {
		return protocol.Errorf(protocol.CodeBadPassword, "%v", err)
	}
	return nil
}
