package call

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// noticeWithin is how long an urgent request waits for the notice that follows warning 148.
const noticeWithin = time.Second

// redial sends a refused call or alert again, if the refusal may only mean that the
// gateway and the server disagree on a patch or on the user. Each remedy is tried once.
type redial struct {
	user *User
	// own is the user's group that the request is for. It may be empty.
	own    string
	urgent bool
	// rejoins means that the request is for one running call, whose refusal says nothing of its group.
	rejoins bool

	registered, awaitedNotice, changedKind, changedID bool
}

// after takes the refusal of a request that was made at an ID. If it returns true, then
// again runs once, now or within seconds, with the ID to try next.
func (r *redial) after(response *sipua.Message, at string, again func(at string)) bool {
	u, why := r.user, signalling.RefusalIn(response)
	if !r.urgent || r.registered {
		u.account.NoteRefusal(response)
	} else if r.registered = u.account.RetryAfter(response, func() { again(at) }); r.registered {
		return true
	}
	if r.rejoins {
		return false
	}
	if u.learnFromRefusal(r.own, at, why) {
		defer u.m.NotifyAll(PatchesChanged{}) // After the move, so that no client sees the call between two groups.
	}
	if !u.Owns(r.own) {
		return false
	}
	direct, patch := u.m.sameGroup(at, r.own), u.PatchOf(r.own)
	switch number := why.Number(); {
	case direct && number != mcptt.WarnRegrouped:
		return false
	case direct && patch != "" && firstTime(&r.changedID):
		again(patch)
	case direct && r.urgent && firstTime(&r.awaitedNotice):
		u.m.patchAt(r.own).await(u.m, func() { again(cmp.Or(u.PatchOf(r.own), at)) })
	case direct:
		return false
	case (number == mcptt.WarnIsPrearranged || number == mcptt.WarnIsChat) && firstTime(&r.changedKind):
		again(at)
	case r.mayBeGone(at, why) && firstTime(&r.changedID):
		again(r.own)
	default:
		return false
	}
	return true
}

// mayBeGone reports whether a request that a patch has refused is worth trying in the user's own group.
func (r *redial) mayBeGone(patch string, why *mcptt.Refusal) bool {
	return slices.Contains([]int{403, 404, 410, 480, 604}, why.Status) && r.isWorthTryingOwn(patch)
}

// isWorthTryingOwn is false for an ordinary request if the patch has a call, which shows that it stands, or if the
// user is in their group's call already.
func (r *redial) isWorthTryingOwn(patch string) bool {
	return r.urgent || !r.user.m.hasOpenCallIn(patch) && !r.user.hasCallIn(r.own)
}

func firstTime(tried *bool) bool {
	first := !*tried
	*tried = true
	return first
}

// await runs a task once: when a notice takes this entry's place, or else after noticeWithin.
func (p *patch) await(m *Manager, task func()) {
	task = sync.OnceFunc(task)
	p.waiting = append(p.waiting, &task)
	m.base.Loop.After(noticeWithin, func() {
		p.waiting = without(p.waiting, &task)
		task()
	})
}
