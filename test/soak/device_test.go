package soak

import (
	"fmt"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// device is a radio or a console. It answers whatever comes, in any order, and never waits.
type device interface {
	state() *deviceState
	// serve takes all that has come.
	serve()
	dial(protocol.StartCall) *request
	upgrade(protocol.Urgency) *request
	alert(group string) *request
	askForFloor()
	speak()
	sendGarbage(func() []byte)
	// hangUp starts to leave each call that the device knows of.
	hangUp()
	// connected counts the calls that the device believes it is in.
	connected() int
	// busy also covers a call that is being made, or that rings.
	busy() bool
	// close ends the session in good order, even that of a dead device.
	close()
}

// deviceState is what the test knows of a device, and what the device has seen.
type deviceState struct {
	crew  *crew
	scope *scope
	name  string
	// dead is set while the device takes no part: it is frozen, cut off or without power.
	dead bool
	// ended is set once the device has been told that its session is over.
	ended bool
	conduct
	experience
	// oldCalls are those of the step before, whose repeated messages can come late.
	oldCalls []string
}

// What a device does when it rings.
const (
	accept = iota
	decline
	ignore
)

type conduct struct {
	answer int
	refuse bool
	lose   int // How many of its Acknowledges get lost.
}

// experience is of the present step.
type experience struct {
	calls                           []string // Their session identities.
	connects                        int
	rang, cancelled, granted, heard bool
}

// request is something that a device has asked for. It has no refusal if it was accepted.
type request struct {
	done    bool
	refusal string
}

func (r *request) accepted() bool { return r.done && r.refusal == "" }

func (r *request) pending() bool { return r != nil && !r.done }

func (c *crew) newDeviceState(u *user, kind string) deviceState {
	c.devicesMade++
	return deviceState{crew: c, scope: c.newScope(), name: fmt.Sprintf("%s's %s %d", u.name, kind, c.devicesMade)}
}

func (d *deviceState) state() *deviceState { return d }

func (d *deviceState) live() bool { return !d.dead && !d.ended }

func (d *deviceState) note(format string, args ...any) { d.crew.note(d.name+" "+format, args...) }

func (d *deviceState) endStep() { d.oldCalls, d.experience = d.calls, experience{} }

func (d *deviceState) isOld(identity string) bool {
	return slices.Contains(d.oldCalls, identity)
}

// takeControl notes an MCPC or floor message, and returns the Acknowledge to send, or nil.
func (d *deviceState) takeControl(message any) *mcpc.Acknowledge {
	code := mcpc.Accepted
	switch m := message.(type) {
	case mcpc.Connect:
		d.note("gets Connect for %s", m.Session.URI)
		if d.isOld(m.Session.URI) {
			break
		}
		if d.connects, d.calls = d.connects+1, append(d.calls, m.Session.URI); d.refuse {
			code = mcpc.Busy
		}
	case mcpc.Disconnect:
		d.note("gets Disconnect for %s", m.Session.URI)
	case floor.Message:
		d.note("gets %v", m.Type)
		d.granted = d.granted || m.Type == floor.Granted
		return nil
	default:
		return nil
	}
	if d.lose > 0 {
		d.lose--
		return nil
	}
	return &mcpc.Acknowledge{Code: code}
}

type user struct {
	name    string
	devices []device
}

func (u *user) id() string { return rig.ID(u.name) }

// device is the one that the user has had longest.
func (u *user) device() device { return u.devices[0] }

// liveOf lists a user's live devices of one type.
func liveOf[D device](u *user) (live []D) {
	for _, d := range u.devices {
		if typed, ok := d.(D); ok && d.state().live() {
			live = append(live, typed)
		}
	}
	return live
}

// deadOf counts the user's devices of one type that have died unknown to the gateway.
func deadOf[D device](u *user) (n int) {
	for _, d := range u.devices {
		if is[D](d) && d.state().dead {
			n++
		}
	}
	return n
}

// remove closes the devices that match.
func (u *user) remove(matches func(device) bool) {
	for _, d := range slices.Clone(u.devices) {
		if matches(d) {
			d.close()
			u.devices = slices.DeleteFunc(u.devices, func(other device) bool { return other == d })
		}
	}
}

func anyDevice(device) bool { return true }

func notLive(d device) bool { return !d.state().live() }

func is[T any](value any) bool {
	_, ok := value.(T)
	return ok
}
