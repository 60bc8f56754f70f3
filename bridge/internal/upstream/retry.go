package upstream

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

const (
	// retryWithin is the longest that a refused request waits for the new registration.
	retryWithin = 3 * time.Second
	// othersWithin is how long of that it also waits for the other users, whom it would otherwise miss.
	othersWithin = time.Second
	othersPoll   = 20 * time.Millisecond
	// waitingRetries bounds one user's requests that wait.
	waitingRetries = 64
)

// waitingRetry is a refused request that waits for the user to be known again.
type waitingRetry struct {
	run      func()
	since    time.Time
	deadline *loop.Timer
}

// RetryAfter is [Account.NoteRefusal] for a request that cannot wait, such as an alert. If the
// refusal calls for a new registration, that starts at once and the result is true. Then retry runs
// once, later: when the user is registered and affiliated again, or after a few seconds at most.
func (a *Account) RetryAfter(response *sipua.Message, retry func()) bool {
	c := a.client
	if c == nil || !disowns(response) || len(a.retries) >= waitingRetries {
		a.NoteRefusal(response)
		return false
	}
	if !c.recovery.underWay() || c.failed { // After a failure it would wait out its back-off.
		c.registerNow()
	}
	a.servers.auditOthers(a)
	w := &waitingRetry{run: retry, since: time.Now()}
	w.deadline = a.base.Loop.After(retryWithin, func() {
		a.retries = slices.DeleteFunc(a.retries, func(other *waitingRetry) bool { return other == w })
		retry()
	})
	a.retries = append(a.retries, w)
	return true
}

// retryIfRecovered lets the waiting requests go, in order, once the server has answered every step.
func (a *Account) retryIfRecovered() {
	if len(a.retries) == 0 || a.client == nil || !a.client.ready || a.client.recovery.underWay() {
		return
	}
	for _, each := range a.affiliations {
		if !each.decided() {
			return
		}
	}
	if a.retryPoll.Stop(); time.Since(a.retries[0].since) < othersWithin && a.othersRecovering() {
		a.retryPoll = a.base.Loop.After(othersPoll, a.retryIfRecovered)
		return
	}
	for _, w := range a.retries {
		w.deadline.Stop()
		a.base.Loop.Post(w.run)
	}
	a.retries = nil
}

// othersRecovering reports whether another user is being asked about, or is on the way back to the server.
func (a *Account) othersRecovering() bool {
	for other := range a.servers.signedIn {
		c, each := other.client, other.affiliations[""]
		if other == a || c == nil || c.failed {
			continue
		}
		if c.audited || c.recovery.step != settled || each != nil && (each.audited || !each.decided()) {
			return true
		}
	}
	return false
}
