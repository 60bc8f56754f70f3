package radio

import (
	"slices"
	"time"
)

// Under load an emergency overtakes other requests, and so perhaps the upload of its own key.

// earlyBy is how long it waits for that upload before it is refused.
const earlyBy = 300 * time.Millisecond

// holdEarly reports whether a request is held for an upload that has not come yet.
func (u *user) holdEarly(a *arrival) bool {
	uploading := slices.ContainsFunc(u.waiting, func(other *arrival) bool { return other.upload != nil })
	if !a.Urgent || a.upload != nil || uploading || len(u.early) >= maxWaiting || !u.usesKeys() {
		return false
	}
	if id, named := u.base.KeyNamedIn(a.Message); !named || u.radios.Named(id) != nil {
		return false
	}
	if u.early = append(u.early, a); len(u.early) == 1 {
		u.earlyEnds = u.base.Loop.Deadline(u.service.earlyBy, u.releaseEarly)
	}
	return true
}

func (u *user) releaseEarly() {
	early := u.early
	u.earlyEnds.Stop()
	u.early = nil
	for _, a := range early {
		u.enqueue(a)
	}
}
