package client

import (
	"fmt"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/client"
)

// inbox restores the order between channels, and acknowledges as a client must.
// It ignores a failure to send, since the channels report their own end.
type inbox struct {
	client  *Client
	ready   bool
	control []protocol.Event // Held for the packets of a line.
	lines   []line           // By number; 0 is unused.
}

type line struct {
	machine *client.Machine
	held    []Event // From a Connect whose call is not announced yet.
	handled uint32
	call    protocol.Call
	session *mcpc.SessionIdentity // From the first Connect of that call.
}

func lineSSRC(line int) uint32 { return 0xc0500000 + uint32(line) }

func newInbox(c *Client) inbox {
	in := inbox{client: c, lines: make([]line, c.options.Lines+1)}
	for n := range in.lines {
		in.lines[n].machine = client.New(lineSSRC(n))
	}
	return in
}

func (in *inbox) receive(channel int, data []byte) {
	if channel == protocol.ControlChannel {
		in.receiveControl(data)
	} else {
		l := &in.lines[channel]
		l.held = append(l.held, decodePacket(Packet{Line: channel, Raw: data, At: time.Now()}))
		in.releaseLine(l)
	}
	in.releaseControl()
}

func (in *inbox) receiveControl(data []byte) {
	c := in.client
	event, err := protocol.DecodeEvent(data)
	if call, ok := event.(protocol.Call); ok && (call.Line < 0 || call.Line >= len(in.lines)) {
		err = fmt.Errorf("there is no line %d", call.Line)
	}
	if err != nil {
		c.end(fmt.Errorf("the gateway sent %.200q: %s", data, err.Error()))
		return
	}
	switch event := event.(type) {
	case nil:
	case protocol.Ping:
		c.mu.Lock()
		c.pings++
		c.mu.Unlock()
		if event.Reply && !c.options.NoPong {
			_ = c.Send(protocol.Pong{})
		}
	default:
		in.control = append(in.control, event)
	}
}

func decodePacket(p Packet) Event {
	switch message, _ := mcpc.Unmarshal(p.Raw); message := message.(type) {
	case mcpc.Connect:
		return Connect{p, message}
	case mcpc.Disconnect:
		return Disconnect{p, message}
	}
	if message, err := floor.Unmarshal(p.Raw); err == nil {
		return Floor{p, message}
	}
	return Unknown{p}
}

func (in *inbox) releaseControl() {
	for len(in.control) > 0 {
		event := in.control[0]
		if call, ok := event.(protocol.Call); ok && in.lines[call.Line].handled < call.After {
			return
		}
		in.control = in.control[1:]
		in.handleControl(event)
	}
}

func (in *inbox) handleControl(event protocol.Event) {
	switch event := event.(type) {
	case protocol.Ready:
		if !in.ready {
			in.ready = true
			close(in.client.ready)
		}
	case protocol.Reply:
		if waiter := in.client.takeWaiter(event.ID); waiter != nil {
			waiter <- event
		} else {
			in.client.emit(event)
		}
	case protocol.Call:
		l := &in.lines[event.Line]
		l.update(event)
		in.client.emit(event)
		in.releaseLine(l)
	default:
		in.client.emit(event)
	}
}

// update tells the machine what a radio would learn from SIP.
func (l *line) update(call protocol.Call) {
	ended, known := call.State == protocol.StateEnded, call.Call == l.call.Call
	switch {
	case ended && !known:
		return
	case ended:
		l.machine.Step(client.Left{})
	case !known:
		l.session = nil
		if call.Outgoing {
			l.machine.Step(client.Originated{})
		}
	}
	l.call = call
}

// expects says whether a Connect belongs to the call that the line is known to
// have, and not to the next one.
func (l *line) expects(connect Connect) bool {
	return l.call.State == protocol.StateConnected && (l.session == nil || *l.session == connect.Session)
}

func (in *inbox) releaseLine(l *line) {
	for len(l.held) > 0 {
		event := l.held[0]
		if connect, ok := event.(Connect); ok {
			if !l.expects(connect) {
				return
			}
			l.session = &connect.Session
		}
		l.held = l.held[1:]
		l.handled++
		if !in.client.options.NoAcknowledge {
			in.acknowledge(l, event)
		}
		in.client.emit(event)
	}
}

func (in *inbox) acknowledge(l *line, event Event) {
	switch event := event.(type) {
	case Connect:
		received := client.ConnectReceived{Connect: event.Connect}
		if refuse := in.client.options.Refuse; refuse != nil {
			received.Code, received.Cause = refuse(event)
		}
		in.step(l, event.Line, received)
	case Disconnect:
		in.step(l, event.Line, client.DisconnectReceived{Disconnect: event.Disconnect})
	case Floor:
		if event.AckRequired {
			ack := floor.Message{Type: floor.Ack, Source: new(floor.SourceParticipant), AckedType: &event.Type}
			_ = in.client.SendFloor(event.Line, ack)
		}
	}
}

func (in *inbox) step(l *line, number int, event client.Event) {
	for _, effect := range l.machine.Step(event) {
		if send, ok := effect.(client.Send); ok {
			_ = in.client.sendPacket(number, send.Message)
		}
	}
}
