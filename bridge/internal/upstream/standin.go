package upstream

import (
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// A radio may send an alert or make a call while its user is not signed in here, as after a restart. The server can
// read neither without a CSK, and takes a CSK only from a user who signs in. So the gateway signs the user in for as
// long as that takes.

// standInFor is how long such a sign-in outlasts its latest request, unless the user is in a call.
const standInFor = 5 * time.Minute

// callsForSignIn reports whether a request is lost unless its user is signed in. A dialog has a key already.
func callsForSignIn(attempt sipua.Attempt) bool {
	if attempt.Failure != nil {
		return isPressing(attempt) && refusesKey(attempt.Failure)
	}
	return isPressing(attempt) && !attempt.InDialog
}

// isPressing reports whether a request may be an emergency. A user is waiting for it in any case.
func isPressing(attempt sipua.Attempt) bool {
	return slices.Contains([]string{"INVITE", "UPDATE", "MESSAGE"}, attempt.Method)
}

// standIn signs the user in at the server, or keeps them so, unless their own clients do.
func (a *Account) standIn() {
	if a.wanted.SignedIn {
		return
	}
	a.standingIn.Stop()
	a.standingIn = a.base.Loop.After(standInFor, func() {
		if a.observer.InCall() {
			a.standIn()
			return
		}
		a.standingIn = nil
		a.Set(a.wanted)
	})
	if a.client == nil {
		a.Set(a.wanted)
	}
}
