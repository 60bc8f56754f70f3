package call

import (
	"errors"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// A GMK comes when a server sends it or its time begins, and goes when it runs out or is revoked. This file follows that.

const keyWatchInterval = 500 * time.Millisecond

var errNoGMK = errors.New("the user has no valid GMK for the group")

// keyWatch looks at the users who have a call under a GMK, or have missed one. With none, it has no timer.
type keyWatch struct {
	loop  *loop.Loop
	users map[*User]struct{}
	timer *loop.Timer
}

func (w *keyWatch) add(u *User) {
	if w.users[u] = struct{}{}; w.timer == nil {
		w.timer = w.loop.After(keyWatchInterval, w.review)
	}
}

func (w *keyWatch) review() {
	users := w.users
	w.users, w.timer = map[*User]struct{}{}, nil
	for u := range users {
		if u.reviewKeys() {
			w.add(u)
		}
	}
}

// onceGMKIsHere reports whether the call's GMK is on its way, as just after a sign-in. It then runs a task within seconds.
func (c *Call) onceGMKIsHere(task func()) bool {
	await := func(group string) bool {
		return c.m.keyring().AwaitGroup(c.user.ID, group, c.info.Urgency.Urgent(), func() {
			if !c.info.Ended {
				c.Guard(task)
			}
		})
	}
	template := c.user.templateOf(c.info.Group)
	return await(c.info.Group) || template != "" && await(template)
}

// awaitGMK holds a call up for consoles, but not if a radio could take it.
func (c incoming) awaitGMK() {
	hasRadio := slices.ContainsFunc(c.user.clients, func(client Client) bool {
		p := client.Presence()
		return !p.Shares && (p.Connected || p.Registered)
	})
	if !c.keys.underGMK || hasRadio || !c.onceGMKIsHere(c.deliver) {
		c.deliver()
	}
}

// awaitGMK lets a console's call be prepared, and dials it once the key has come.
func (c Outgoing) awaitGMK() bool {
	c.keys.awaited = c.onceGMKIsHere(func() {
		if c.keys.awaited = false; c.KeyRefusal() != nil {
			c.End(mcptt.Rejected(noGroupKey))
		} else {
			c.Dial()
		}
	})
	return c.keys.awaited
}

// noteKeyless notes a call that the user's consoles could not have for want of its key.
func (u *User) noteKeyless(group string) {
	if u.m.config.Keys.Enabled() {
		u.keylessGroups = withLatest(u.keylessGroups, group, maxMissed)
		u.m.keyWatch.add(u)
	}
}

// reviewKeys reports whether there is more to watch.
func (u *User) reviewKeys() (watching bool) {
	for _, c := range u.calls {
		if c.keys.speech.InGroup() {
			watching = true
			c.Guard(c.reviewGMK)
		}
	}
	consoles := slices.DeleteFunc(slices.Clone(u.clients), func(c Client) bool { return !c.Presence().Shares })
	if len(consoles) == 0 {
		u.keylessGroups = nil
	}
	before := len(u.keylessGroups)
	u.keylessGroups = slices.DeleteFunc(u.keylessGroups, func(group string) bool {
		has := u.hasGMK(group)
		if has && !u.hasCallIn(group) {
			u.missedGroups = withLatest(u.missedGroups, group, maxMissed)
		}
		return has
	})
	if len(u.keylessGroups) < before {
		for _, console := range consoles {
			u.Arrived(console)
		}
	}
	return watching || len(u.keylessGroups) > 0
}

// reviewGMK takes the floor from a console that can no longer be heard.
func (c *Call) reviewGMK() {
	if has := c.keys.speech.CanSeal(); !c.keys.awaited && has == c.info.CannotTalk {
		if c.info.CannotTalk = !has; !has {
			c.recordKeyFailure("consoles cannot talk in a call", errNoGMK)
		}
		c.keysChanged()
		if !has && c.info.Open && !c.leg.Capabilities().Native {
			c.floor.giveUp(denyForKey.CauseText)
		}
	}
}

// takeKeyFaults takes the port's word on the speech that arrives. Its word on sending would come too late for a press.
func (c *Call) takeKeyFaults(faults media.KeyFaults) {
	if c.info.Ended || errors.Is(faults.Open, c.keys.unheard) {
		return
	}
	if c.keys.unheard, c.info.CannotHear = faults.Open, faults.Open != nil; c.info.CannotHear {
		c.recordKeyFailure("consoles cannot hear a call", faults.Open)
	}
	c.keysChanged()
}

// WhyUnheard is the error of package protect behind Info.CannotHear, or nil.
func (c *Call) WhyUnheard() error { return c.keys.unheard }

// lacksKeyToTalk reports whether nothing that a leg said could be sent.
func (c *Call) lacksKeyToTalk(l Leg) bool {
	switch {
	case l.Capabilities().Native:
		return false
	case !c.keys.speech.InGroup():
		return c.info.Sealed()
	}
	c.reviewGMK()
	return c.info.CannotTalk
}

var denyForKey = floor.Message{Type: floor.Deny, DenyCause: floor.DenyOther, CauseText: "no key to encrypt with"}

// refuseGrant gives back a floor that was granted after the key had gone, and reports whether it did.
func (r *FloorRelay) refuseGrant() bool {
	if !r.call.lacksKeyToTalk(r.call.leg) {
		return false
	}
	r.answered("denied")
	r.sendRelease()
	r.Tell(r.call.leg, denyForKey)
	return true
}
