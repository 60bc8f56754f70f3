package upstream

import (
	"math/rand/v2"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// The pause between two new registrations of one user doubles from the first to the longest.
const (
	firstRecoveryPause   = 2 * time.Second
	longestRecoveryPause = time.Minute
)

// recovery registers a user again at a server that has forgotten them. The order is
// that of the first time, since a server takes each step only after the one before.
type recovery struct {
	step  recoveryStep
	timer *loop.Timer
	began time.Time // When the latest did.
	pause time.Duration
}

type recoveryStep int

const (
	settled recoveryStep = iota
	waiting
	registering
	publishing
)

func (r *recovery) underWay() bool { return r.step == registering || r.step == publishing }

// forgotten takes a sign that the server no longer knows the user. Only a client has a registration to lose.
func (a *Account) forgotten() {
	if a.client != nil {
		a.client.registerAgain()
	}
	a.servers.auditOthers(a)
}

// NoteRefusal takes the failure of a request that was made for the user.
func (a *Account) NoteRefusal(response *sipua.Message) {
	if disowns(response) {
		a.forgotten()
	}
}

// disowns reports whether a refusal may mean that the server does not know the sender.
func disowns(response *sipua.Message) bool {
	switch mcptt.WarningNumber(response.Warning()) {
	case mcptt.WarnNotAuthorised, mcptt.WarnNotAffiliated, mcptt.WarnUnknownUser, mcptt.WarnNoSettings:
		return true
	case "": // An IMS core's answers to one who is not registered (TS 24.229 §5.1.2A.1.6).
		return response.Status == 403 || response.Status == 504 || response.Status == 404 && response.Method == "PUBLISH"
	}
	return false
}

// registerAgain merges the signs of one loss into one round, and spreads the rounds of all users.
func (c *clientRegistration) registerAgain() {
	if r := &c.recovery; r.step == settled {
		c.registerAfter(max(r.pause-time.Since(r.began), 0) + rand.N(c.account.servers.spread()))
	}
}

func (c *clientRegistration) registerAfter(delay time.Duration) {
	r := &c.recovery
	if r.step == settled {
		r.step = waiting
	}
	r.timer.Stop()
	r.timer = c.account.base.Loop.After(delay, c.registerNow)
}

func (c *clientRegistration) registerNow() {
	r, a := &c.recovery, c.account
	a.base.Log.Info("the server may have forgotten the user, who registers again", "user", a.user.ID)
	r.timer.Stop()
	if time.Since(r.began) > 2*longestRecoveryPause {
		r.pause = 0
	}
	r.step, r.began, r.pause = registering, time.Now(), min(max(2*r.pause, firstRecoveryPause), longestRecoveryPause)
	c.registration.Refresh()
}
