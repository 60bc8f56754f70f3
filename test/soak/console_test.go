package soak

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/pion/rtp"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

type console struct {
	deviceState
	client *consoleclient.Client
	speech atomic.Bool

	mu    sync.Mutex
	inbox []any // The client's events, and functions to run.

	// These are what it shows.
	calls       map[uint64]*shownCall
	emergencies map[string]*shownEmergency
	network     protocol.Network
	dialing     *request
}

type shownCall struct {
	protocol.Call
	// open means that the console has accepted the call's Connect.
	open    bool
	leaving *request
}

type shownEmergency struct {
	protocol.Emergency
	clearing *request
}

// openConsole gives a dispatcher a second line, which the gateway keeps for emergencies.
func (c *crew) openConsole(u *user, options consoleclient.Options) *console {
	d := &console{deviceState: c.newDeviceState(u, "console"), calls: map[uint64]*shownCall{}, emergencies: map[string]*shownEmergency{}}
	if options.URL == "" {
		options.URL = c.site.URL
	}
	if u == c.dispatcher {
		options.Lines = 2
	}
	options.Token, options.NoAcknowledge = rig.Token(u.name), true
	options.OnEvent = func(_ *consoleclient.Client, event consoleclient.Event) { d.post(event) }
	options.OnRTP = func(int, *rtp.Packet) { d.speech.Store(true) }
	var err error
	c.meanwhile("a console connects", func() {
		ctx, cancel := context.WithTimeout(context.Background(), *bound)
		defer cancel()
		d.client, err = consoleclient.Dial(ctx, options)
	})
	if err != nil {
		c.fail("%s cannot connect: %v", d.name, err)
	}
	d.note("is connected")
	u.devices = append(u.devices, d)
	return d
}

func (d *console) post(event any) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.inbox = append(d.inbox, event)
}

func (d *console) do(command protocol.Command) *request {
	d.note("sends %T%+[1]v", command)
	r := &request{}
	go func() {
		_, err := d.client.Do(context.Background(), command) // It ends with the connection.
		d.post(func() {
			d.note("gets the reply to %T: %v", command, err)
			if r.done = true; err != nil {
				r.refusal = err.Error()
			}
		})
	}()
	return r
}

func (d *console) serve() {
	if d.dead {
		return
	}
	d.mu.Lock()
	events := d.inbox
	d.inbox = nil
	d.mu.Unlock()
	for _, event := range events {
		d.serveEvent(event)
	}
	d.heard = d.speech.Swap(false) || d.heard
	if err := d.client.Err(); err != nil && !d.ended {
		d.note("has lost its connection: %v", err)
		d.ended = true
	}
	if d.ended {
		clear(d.calls)
	}
}

func (d *console) serveEvent(event any) {
	switch e := event.(type) {
	case func():
		e()
	case consoleclient.Connect:
		if d.serveControl(e.Line, e.Connect) && !d.refuse {
			for _, call := range d.calls {
				call.open = call.open || call.Line == e.Line
			}
		}
	case consoleclient.Disconnect:
		d.serveControl(e.Line, e.Disconnect)
	case consoleclient.Floor:
		d.serveControl(e.Line, e.Message)
	case protocol.Call:
		d.serveCall(e)
	case protocol.Emergency:
		d.note("is shown %s %s of %s in %q: %s, acknowledged by %v", e.Kind, e.ID, e.User, e.Group, e.State, e.AcknowledgedBy)
		if d.emergencies[e.ID] = (&shownEmergency{Emergency: e}); len(e.AcknowledgedBy) > 0 && e.State != protocol.EmergencyActive {
			delete(d.emergencies, e.ID)
		}
	case protocol.Network:
		d.note("is shown %T%+[1]v", e)
		d.network = e
	case protocol.Affiliation, protocol.Alert, protocol.GroupUrgency:
		d.note("is shown %T%+[1]v", e)
	}
}

// serveControl reports whether it has acknowledged the message.
func (d *console) serveControl(line int, message any) bool {
	acknowledge := d.takeControl(message)
	if acknowledge == nil {
		return false
	}
	packet, err := acknowledge.Marshal()
	return err == nil && d.client.SendRaw(line, packet) == nil
}

func (d *console) serveCall(e protocol.Call) {
	d.note("is shown call %d on line %d: %s %s %s %s %+v", e.Call, e.Line, e.State, e.Urgency, e.Kind, e.Session, e.End)
	if e.State == protocol.StateEnded {
		delete(d.calls, e.Call)
		d.cancelled = d.rang
		return
	}
	if d.calls[e.Call] == nil {
		d.calls[e.Call] = &shownCall{}
	}
	if d.calls[e.Call].Call = e; e.State != protocol.StateIncoming || d.rang {
		return
	}
	switch d.rang = true; d.answer {
	case accept:
		d.do(protocol.AnswerCall{Call: e.Call})
	case decline:
		d.do(protocol.DeclineCall{Call: e.Call})
	}
}

// call is the one that the console is in. The scenes put it in one at a time.
func (d *console) call() (call protocol.Call) {
	for _, shown := range d.calls {
		if shown.open {
			call = shown.Call
		}
	}
	return call
}

func (d *console) dial(call protocol.StartCall) *request {
	d.dialing = d.do(call)
	return d.dialing
}

func (d *console) upgrade(urgency protocol.Urgency) *request {
	return d.do(protocol.UpgradeCall{Call: d.call().Call, Urgency: urgency})
}

func (d *console) alert(group string) *request {
	return d.do(protocol.SetAlert{Group: group, Active: true})
}

// A send fails only with the connection, which serve notices.

func (d *console) askForFloor() {
	_ = d.client.Send(protocol.Transmit{Calls: []uint64{d.call().Call}})
	_ = d.client.SendFloor(max(d.call().Line, 1), floor.Message{Type: floor.Request})
}

func (d *console) speak() {
	_ = d.client.SendOpus(d.crew.site.consoleFrame)
	time.Sleep(20 * time.Millisecond)
}

func (d *console) sendGarbage(garbage func() []byte) {
	_ = d.client.SendRaw(1, garbage())
	_ = d.client.SendRaw(protocol.ControlChannel, fmt.Appendf(nil, `{"type":"call","kind":%q`, garbage()))
}

func (d *console) hangUp() {
	for number, call := range d.calls {
		if call.leaving == nil {
			call.leaving = d.do(protocol.LeaveCall{Call: number})
		}
	}
}

// clearEmergencies acknowledges each that others have raised, and then cancels it if it is an alert.
func (d *console) clearEmergencies(own string, inGroups bool) {
	for _, e := range d.emergencies {
		switch {
		case e.User == own || e.Group != "" && !inGroups || e.clearing != nil && e.clearing.refusal == "":
		case len(e.AcknowledgedBy) == 0:
			e.clearing = d.do(protocol.Acknowledge{Emergency: e.ID})
		case e.Kind == protocol.EmergencyAlert:
			e.clearing = d.do(protocol.SetAlert{Group: e.Group, User: e.User})
		}
	}
}

func (d *console) connected() (n int) {
	for _, call := range d.calls {
		if call.open {
			n++
		}
	}
	return n
}

func (d *console) busy() bool { return len(d.calls) > 0 || d.dialing.pending() }

func (d *console) close() {
	d.note("is closed")
	d.dead, d.ended = false, true
	d.client.Close()
	d.scope.end()
}
