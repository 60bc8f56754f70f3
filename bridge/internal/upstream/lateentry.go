package upstream

import "time"

// refreshPause is the least time between two refreshes of one user.
const refreshPause = time.Second

// Refresh publishes the user's affiliations as new, so that a controlling function invites the user to
// its running calls. It also finds out a server that has forgotten the user. Calls that come
// within a second of the last are merged into one, at the end of that second.
func (a *Account) Refresh() {
	if a.refreshDue {
		return
	}
	a.refreshDue = true
	a.base.Loop.After(refreshPause-time.Since(a.refreshedAt), func() {
		a.refreshDue, a.refreshedAt = false, time.Now()
		if len(a.affiliations) == 0 && a.client != nil {
			a.client.registerAgain() // Nothing else would show that the server has forgotten the user.
		}
		for _, each := range a.affiliations {
			each.renew(each.publication.Announce)
		}
	})
}
