package auth

import (
	"fmt"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

const (
	// diskPatience is how long a request waits for the store of accounts.
	diskPatience = 2 * time.Second
	// statusPatience is shorter, since the host does not wait long for a plugin's status.
	statusPatience = 500 * time.Millisecond
	// faultShownFor is how long status names a fault that it cannot test for, such as one damaged file.
	faultShownFor = 10 * time.Minute
)

// within runs a task beside the caller, and waits for it a while. Done is closed when the task ends.
func (k *keeper) within(patience time.Duration, task func()) (done <-chan struct{}, inTime bool) {
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		loop.Guard(k.log, task)
	}()
	select {
	case <-ended:
		return ended, true
	case <-time.After(patience):
		return ended, false
	}
}

// readStore gives up on a disk that hangs. Until that read returns the next ones fail at once, so
// that only the first requests wait, and threads do not pile up.
func readStore[T any](k *keeper, read func() (T, error)) (none T, _ error) {
	if k.overdue.Load() == 0 {
		value, err := none, error(errAccounts) // The error stands if read panics.
		done, inTime := k.within(diskPatience, func() { value, err = read() })
		if inTime {
			return value, err
		}
		k.overdue.Add(1)
		go func() { <-done; k.overdue.Add(-1) }()
	}
	return none, fmt.Errorf("the accounts in %s cannot be read: the disk has not answered for %v; check the disk or its mount", k.Dir(), diskPatience)
}

// password logs a failure, and returns what a client may be told of it.
func (k *keeper) password(user *gatewayconfig.User) (accounts.Password, error) {
	current, err := readStore(k, func() (accounts.Password, error) { return k.Password(user) })
	if err != nil {
		return current, k.fault(err)
	}
	return current, nil
}

// passwordOrLast lets users sign in while the disk has failed.
func (k *keeper) passwordOrLast(user *gatewayconfig.User) (accounts.Password, error) {
	current, err := k.password(user)
	if err != nil {
		if last, isUsable := k.LastPassword(user); isUsable {
			return last, nil
		}
	}
	return current, err
}

// AccountsProblems names a fault of the store of accounts, for status.
func (a *Authority) AccountsProblems() []string {
	k := a.accounts
	var err error
	if _, inTime := k.within(statusPatience, func() { _, err = readStore(k, k.Probe) }); inTime && err != nil {
		return []string{fmt.Sprintf("some users may be unable to sign in, and nobody can set a password, because %v", err)}
	}
	if last := k.lastFault.Load(); last != nil && time.Since(last.at) < faultShownFor {
		return []string{fmt.Sprintf("the store of accounts failed %v ago: %v", time.Since(last.at).Round(time.Second), last.err)}
	}
	return nil
}
