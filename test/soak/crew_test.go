package soak

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

const (
	serveInterval = 10 * time.Millisecond
	historyLength = 200
)

// crew is two users who call each other, and their dispatcher, in groups of their own. It belongs to one goroutine.
type crew struct {
	site                       *site
	caller, callee, dispatcher *user
	groups                     map[protocol.Kind]string
	number, devicesMade        int

	step    string
	random  *rand.Rand
	history []historyLine

	// These are the model: what the test has brought about in this step.
	call   *expectedCall
	raised []*emergency
}

type historyLine struct {
	at     time.Time
	format string
	args   []any
}

func newCrew(s *site, n int) *crew {
	return &crew{
		site: s, number: n, caller: &user{name: fmt.Sprint("first", n)}, callee: &user{name: fmt.Sprint("second", n)}, dispatcher: &user{name: fmt.Sprint("desk", n)},
		groups: map[protocol.Kind]string{
			protocol.KindPrearranged: fmt.Sprintf("sip:group%d@example.org", n), protocol.KindChat: fmt.Sprintf("sip:chat%d@example.org", n),
		},
	}
}

func (c *crew) users() []*user { return []*user{c.caller, c.callee, c.dispatcher} }

func (c *crew) devices() []device {
	return slices.Concat(c.caller.devices, c.callee.devices, c.dispatcher.devices)
}

func (c *crew) chance(oneIn int) bool { return c.random.IntN(oneIn) == 0 }

func pick[T any](c *crew, choices ...T) T { return choices[c.random.IntN(len(choices))] }

// begin starts a step. Its choices follow from the seed and its number, whichever crew takes it.
func (c *crew) begin(number int, name string) {
	c.step, c.random = fmt.Sprintf("step %d (%s)", number, name), rand.New(rand.NewPCG(*seed, uint64(number)))
	c.note("---- %s", c.step)
	if c.chance(2) {
		c.caller, c.callee = c.callee, c.caller
	}
	if c.chance(40) {
		c.callee.remove(anyDevice)
	}
	c.equip()
}

// equip gives each user a live device, and waits until the gateway has no other.
func (c *crew) equip() {
	changed := false
	for _, u := range c.users() {
		if u.remove(notLive); len(u.devices) > 0 {
			continue
		}
		if changed = true; u == c.dispatcher || c.chance(2) {
			c.openConsole(u, consoleclient.Options{})
		} else {
			c.openRadio(u)
		}
	}
	if changed {
		c.expect(c.healthIsTrue())
	}
}

func (c *crew) note(format string, args ...any) {
	if len(c.history) == 2*historyLength {
		c.history = slices.Delete(c.history, 0, historyLength)
	}
	c.history = append(c.history, historyLine{time.Now(), format, args})
}

// fail ends the run. Only the first failure is reported, since it may cause others.
func (c *crew) fail(format string, args ...any) {
	if !c.site.failed.Swap(true) {
		var text strings.Builder
		r := c.site.latest.Load()
		for _, u := range c.users() {
			fmt.Fprintf(&text, "the gateway on %s: %+v\n", u.name, r.users[u.id()])
		}
		for _, d := range c.devices() {
			s := d.state()
			fmt.Fprintf(&text, "%s: dead %v, ended %v, in %d calls, %+v\n", s.name, s.dead, s.ended, d.connected(), s.experience)
		}
		for _, line := range c.history[max(len(c.history)-historyLength, 0):] {
			fmt.Fprintf(&text, "%s %s\n", line.at.Format("15:04:05.000"), fmt.Sprintf(line.format, line.args...))
		}
		c.site.t.Errorf("-soak.seed %d -soak.calls %d, %s, at %s: %s\n%s",
			*seed, *calls, c.step, time.Now().Format("15:04:05.000"), fmt.Sprintf(format, args...), &text)
	}
	runtime.Goexit()
}

func (c *crew) serve() {
	if c.site.failed.Load() {
		runtime.Goexit()
	}
	for _, d := range c.devices() {
		d.serve()
	}
}

// within serves the devices until there is no objection.
func (c *crew) within(limit time.Duration, objection func() string) {
	for deadline := time.Now().Add(limit); ; time.Sleep(serveInterval) {
		late := time.Now().After(deadline)
		c.serve()
		if text := objection(); text == "" {
			return
		} else if late {
			c.fail("after %v: %s", limit, text)
		}
	}
}

func (c *crew) until(what string, condition func() bool) {
	c.within(*bound, func() string { return unless(condition(), "still waiting until "+what) })
}

func unless(holds bool, objection string) string {
	if holds {
		return ""
	}
	return objection
}

// meanwhile serves the devices during a task that blocks.
func (c *crew) meanwhile(what string, task func()) {
	var done atomic.Bool
	go func() {
		defer done.Store(true)
		task()
	}()
	c.within(2**bound, func() string { return unless(done.Load(), "still waiting until "+what) })
}

func (c *crew) await(what string, r *request) {
	c.until(what+" is answered", func() bool { return r.done })
}

func (c *crew) must(what string, r *request) {
	if c.await(what, r); !r.accepted() {
		c.fail("%s was refused: %s", what, r.refusal)
	}
}

// hangUp has every live device leave its calls, and reports whether they all have.
func (c *crew) hangUp() (idle bool) {
	idle = true
	for _, d := range c.devices() {
		if d.state().live() && d.busy() {
			d.hangUp()
			idle = false
		}
	}
	return idle
}

// settle ends a step, whatever state it has left: each user has one device, no call and no emergency.
func (c *crew) settle() {
	c.call = nil
	for _, d := range c.devices() {
		d.state().conduct = conduct{}
	}
	c.until("every live device has hung up", c.hangUp)
	for _, u := range c.users() {
		u.remove(notLive)
	}
	c.equip()
	if len(c.raised) > 0 {
		c.showPrivateEmergencies()
		c.expect(c.emergenciesAreShown())
		c.raised = nil
	}
	c.expect(c.allIsOver())
	for _, u := range c.users() {
		if len(u.devices) > 1 {
			u.remove(func(d device) bool { return d != u.device() })
			c.expect(c.healthIsTrue())
		}
		u.device().state().endStep()
	}
	c.resumeInterrupted()
}

// showPrivateEmergencies opens the console without which nobody could acknowledge one to a radio.
func (c *crew) showPrivateEmergencies() {
	for _, e := range c.raised {
		if len(liveOf[*console](e.watcher)) == 0 {
			c.openConsole(e.watcher, consoleclient.Options{})
		}
	}
}

// allIsOver clears up until neither the gateway nor a device has anything left.
func (c *crew) allIsOver() oracle {
	return oracle{health, func(r *report) string {
		left := unless(c.hangUp(), "a device is still in a call")
		for _, u := range c.users() {
			for _, d := range liveOf[*console](u) {
				d.clearEmergencies(u.id(), u == c.dispatcher)
			}
			has := r.users[u.id()]
			left = cmp.Or(left, unless(len(has.BusyLines)+len(has.Calls)+len(has.Hosted)+len(has.Emergencies) == 0, "the gateway is not done with "+u.name))
		}
		for _, id := range c.groups {
			left = cmp.Or(left, unless(r.groups[id].Alerts == 0, "the controlling plugin still has an alert in "+id))
		}
		return cmp.Or(left, c.healthIsTrue().objection(r))
	}}
}

// resumeInterrupted makes the call that takes over a group's urgency, after a fault has ended the last.
func (c *crew) resumeInterrupted() {
	for kind, id := range c.groups {
		if urgency := c.site.latest.Load().groups[id].Interrupted; urgency != "" && urgency != "normal" {
			c.dial(protocol.StartCall{Kind: kind, Target: id}, c.users()...)
			c.call.urgency = protocol.Urgency(urgency)
			c.check()
			c.settle()
			return
		}
	}
}
