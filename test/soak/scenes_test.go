package soak

import (
	"fmt"
	"time"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// scene is one crew's step. It may leave its call in any state.
type scene struct {
	name string
	// weight is its share of the steps. A scene with none waits for a long timer, and is played once at the start of a round.
	weight int
	play   func(*crew)
}

var scenes = []scene{
	{"fault: a console's link stays lost", 0, func(c *crew) { c.loseLink(true) }},
	{"fault: every Acknowledge is lost", 0, (*crew).loseEveryAcknowledge},
	{"fault: a console's link is lost", 4, func(c *crew) { c.loseLink(false) }},
	{"fault: a console freezes", 4, (*crew).freezeConsole},
	{"fault: a console is duplicated", 4, (*crew).duplicateConsole},
	{"fault: no dispatcher is connected", 4, (*crew).missEmergency},
	{"fault: a radio vanishes", 4, (*crew).vanishRadio},
	{"fault: a radio restarts", 4, (*crew).restartRadio},
	{"fault: a radio restarts slowly", 2, (*crew).restartRadioSlowly},
	{"fault: a talking radio vanishes", 3, (*crew).vanishTalkingRadio},
	{"fault: a talking console is closed", 3, (*crew).closeTalkingConsole},
	{"fault: an Acknowledge is lost", 20, (*crew).loseAcknowledge},
	{"fault: garbage", 20, (*crew).sendGarbage},
	{"fault: a reload", 1, (*crew).reload},
	{"an emergency in a group", 50, func(c *crew) { c.prepareInGroup().raise(); c.check() }},
	{"a private emergency", 15, func(c *crew) { c.prepare(pick(c, byCall, byUpgrade), private, c.dispatcher).raise(); c.check() }},
	{"a private emergency to any device", 4, func(c *crew) { c.prepare(byCall, private, c.callee).raise(); c.check() }},
	{"a conversation", 160, func(c *crew) { c.callAny(); c.converse() }},
	{"given up at once", 50, (*crew).giveUp},
	{"answered by hand", 60, (*crew).answerByHand},
	{"declined", 60, func(c *crew) { c.ring(decline); c.expectFailure() }},
	{"cancelled", 60, (*crew).cancelRinging},
	{"refused by the device", 50, (*crew).refuseConnect},
	{"to nobody", 20, func(c *crew) { c.dial(toNobody); c.expectFailure() }},
}

// expectFailure wants the caller told that the call has come to nothing.
func (c *crew) expectFailure() {
	c.until("the caller learns of the failure", func() bool { return !c.caller.device().busy() })
}

var toNobody = protocol.StartCall{Kind: private, Target: rig.ID("nobody")}

// giveUp can leave an INVITE on its way between the plugins, where no status shows it. A second call goes the same way behind it.
func (c *crew) giveUp() {
	c.callAny()
	c.expect(c.allIsOver())
	c.dial(toNobody)
	c.expectNoCallOf(c.caller)
}

func (c *crew) expectNoCallOf(u *user) {
	c.expect(oracle{health, func(r *report) string {
		return unless(len(r.users[u.id()].Calls) == 0, u.name+" is still said to have a call")
	}})
}

func (c *crew) answerByHand() {
	c.ring(accept)
	c.converse()
	c.caller.device().hangUp()
	c.until("the callee learns of the end", func() bool { return !c.callee.device().busy() })
}

func (c *crew) cancelRinging() {
	c.ring(ignore)
	c.caller.device().hangUp()
	c.until("the ringing stops", func() bool { return c.callee.device().state().cancelled })
}

func (c *crew) refuseConnect() {
	callee := c.callee.device().state()
	callee.refuse = true
	c.callInviting()
	c.until("the callee refuses", func() bool { return callee.connects > 0 })
	c.expectNoCallOf(c.callee)
}

// loseAcknowledge is for a radio. A console's channel loses nothing.
func (c *crew) loseAcknowledge() {
	c.onRadio(c.callee).lose = 1
	c.callAny()
	c.converse()
}

func (c *crew) loseEveryAcknowledge() {
	c.callee.device().state().lose = 1000
	c.callOrdinarily(private, c.callee)
	c.within(connectTimeout+*bound, func() string { return unless(!c.caller.device().busy(), "the caller is in a call that reached nobody") })
}

func (c *crew) sendGarbage() {
	c.callAny()
	c.check()
	for range 5 {
		c.callee.device().sendGarbage(c.garbage)
	}
}

func (c *crew) garbage() []byte {
	data := make([]byte, 12+4*c.random.IntN(10))
	for i := range data {
		data[i] = byte(c.random.Uint32())
	}
	if c.chance(2) { // The header of a floor message, with any fields.
		copy(data, []byte{0x80, 204, 0, byte(len(data)/4 - 1), 0, 0, 0, 1, 'M', 'C', 'P', 'T'})
	}
	return data
}

func (c *crew) reload() {
	d := c.prepareInGroup()
	timeout := fmt.Sprint(30+c.random.IntN(30), "s")
	e, r := d.start()
	c.meanwhile("the reload is applied", func() { c.site.reload(rig.Set("participating.ring_timeout", timeout)) })
	c.must(e.String(), r)
	if c.check(); c.call != nil {
		c.converse()
	}
}

func (c *crew) vanishTalkingRadio() {
	talker := c.onRadio(c.caller)
	c.callAny()
	c.converse()
	c.kill(talker, "loses power")
}

func (c *crew) closeTalkingConsole() {
	c.caller.remove(anyDevice)
	c.openConsole(c.caller, consoleclient.Options{})
	c.expect(c.healthIsTrue())
	c.callAny()
	c.converse()
	c.caller.remove(anyDevice)
	c.expectNoCallOf(c.caller)
}

func (c *crew) kill(d device, how string) {
	d.state().note(how)
	d.state().dead = true
}

// onRadio makes a radio the user's one device.
func (c *crew) onRadio(u *user) *radio {
	if !is[*radio](u.device()) {
		u.remove(anyDevice)
		c.openRadio(u)
		c.expect(c.healthIsTrue())
	}
	return u.device().(*radio)
}

// amid raises an emergency in a group just before a fault or just after it, and checks the outcome.
func (c *crew) amid(fault func()) {
	d := c.prepareInGroup()
	if c.chance(2) {
		fault()
		d.raise()
	} else {
		d.raise()
		fault()
	}
	c.check()
}

// consoleTimeout is how long the gateway keeps a console from which no packet comes.
const consoleTimeout = 10 * time.Second

func (c *crew) loseLink(untilNoticed bool) {
	c.dispatcher.remove(anyDevice)
	t := c.newScope()
	l := newLink(t, c.site)
	lost := c.openConsole(c.dispatcher, consoleclient.Options{URL: l.url})
	lost.scope = t
	c.expect(c.healthIsTrue())
	c.amid(func() {
		l.cut.Store(true)
		c.kill(lost, "loses its link")
	})
	if untilNoticed {
		c.within(consoleTimeout+*bound, func() string {
			return unless(c.site.latest.Load().users[c.dispatcher.id()].Consoles == 0, "NOT TRUE that "+health+": the gateway lists "+lost.name)
		})
	}
	c.openConsole(c.dispatcher, consoleclient.Options{})
	c.check()
}

// freezeConsole stops the page. The browser beneath it goes on taking packets.
func (c *crew) freezeConsole() {
	frozen := c.dispatcher.device()
	c.amid(func() { c.kill(frozen, "freezes") })
	if c.chance(2) {
		c.openConsole(c.dispatcher, consoleclient.Options{})
		c.check()
	}
	frozen.state().note("thaws")
	frozen.state().dead = false
	c.check()
}

func (c *crew) duplicateConsole() {
	if c.amid(func() { c.openConsole(c.dispatcher, consoleclient.Options{}) }); c.call != nil {
		c.converse()
	}
}

// missEmergency lets the dispatcher come during the emergency, or when its call is over.
func (c *crew) missEmergency() {
	if c.amid(func() { c.dispatcher.remove(anyDevice) }); c.chance(2) {
		c.call = nil
		c.until("every device has hung up", c.hangUp)
	}
	c.openConsole(c.dispatcher, consoleclient.Options{})
	c.check()
}

// vanishRadio kills the radio that the gateway would choose, of a user who has another device.
func (c *crew) vanishRadio() {
	c.kill(c.openRadio(c.callee), "loses power")
	c.prepareInGroup().raise()
	c.check()
}

func (c *crew) restartRadio() {
	r := c.onRadio(c.callee)
	d := c.prepareInGroup()
	if d.way == byAlert && c.call == nil {
		c.callOrdinarily(prearranged, c.callee)
	}
	if d.raise(); c.chance(2) {
		c.check()
	}
	old := r.restart()
	r.establish()
	c.expect(c.emergenciesAreShown(), c.callIsEverywhere())
	// The gateway asks after a session only when it has ground to doubt it, so this one may stand.
	r.bye(old)
	c.converse()
}

// restartRadioSlowly has an upgrade find the old session dead before the new one comes.
func (c *crew) restartRadioSlowly() {
	r := c.onRadio(c.callee)
	d := c.prepare(byUpgrade, pick(c, prearranged, chat), c.dispatcher)
	r.restart()
	d.raise()
	c.expectNoCallOf(c.callee)
	r.establish()
	c.converse()
}
