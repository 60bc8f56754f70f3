package auth

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

// sweepEvery is well within the day after which a removal is final, since another node may have marked one of our users.
const sweepEvery = 6 * time.Hour

// FollowUsers has the store catch up with the configuration in force, in the background. The accounts
// of users who are missing from it are deleted after a day, so it must be whole.
func (a *Authority) FollowUsers() {
	select {
	case a.accounts.reloaded <- struct{}{}:
	default:
	}
	a.accounts.start.Do(func() { go loop.Guard(a.log, a.followUsers) })
}

func (a *Authority) followUsers() {
	if a.policy.Load().config.Console.AccountsDir != "" {
		if _, err := os.Stat(a.AccountsDir()); errors.Is(err, fs.ErrNotExist) {
			a.log.Warn("console.accounts_dir does not exist; unless the site is new, mount or restore it, "+
				"or users lose their own passwords and password_hash works again", "folder", a.AccountsDir())
		}
	}
	sweeps := time.NewTicker(sweepEvery)
	defer sweeps.Stop()
	var before *policy
	for {
		select {
		case <-a.accounts.reloaded:
		case <-sweeps.C:
			before = nil
		case <-a.life.Done():
			return
		}
		p := a.policy.Load()
		if err := a.follow(before, p); err != nil {
			_ = a.accounts.fault(err) // No client waits, and the next sweep tries again.
		}
		before = p
	}
}

// follow goes to the disk only for the users who differ, unless there is nothing to compare with.
func (a *Authority) follow(before, p *policy) (first error) {
	if before == nil {
		return a.accounts.Sweep(a.life, p.config.Users, p.loaded)
	}
	if !a.accounts.HasAccounts() {
		return nil
	}
	was, now := differing(before.config.Users, p.config.Users)
	for i := 0; i < len(now) && a.life.Err() == nil; i++ {
		if old := before.users.ExactUser(now[i].ID); old == nil || !sameSignIn(old, &now[i]) {
			first = cmp.Or(first, a.accounts.Configured(&now[i], p.loaded))
		}
	}
	for i := 0; i < len(was) && a.life.Err() == nil; i++ {
		if p.users.ExactUser(was[i].ID) == nil {
			first = cmp.Or(first, a.accounts.Removed(was[i].ID))
		}
	}
	return first
}

// differing cuts off what two lists start and end with alike, which after most edits is nearly all.
func differing(a, b []gatewayconfig.User) (_, _ []gatewayconfig.User) {
	for len(a) > 0 && len(b) > 0 && sameSignIn(&a[0], &b[0]) {
		a, b = a[1:], b[1:]
	}
	for len(a) > 0 && len(b) > 0 && sameSignIn(&a[len(a)-1], &b[len(b)-1]) {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return a, b
}

func sameSignIn(a, b *gatewayconfig.User) bool {
	return a.ID == b.ID && a.PasswordHash.Reveal() == b.PasswordHash.Reveal()
}
