package console

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

const bob, fire, police, rescue = calltest.Bob, calltest.Fire, calltest.Police, calltest.Rescue

// Opus on both sides is relayed, and needs no codec library.
const opusSite = `
media: {codecs: [opus]}
groups:
  - {id: "sip:fire@example.org", priority: 1}
  - {id: "sip:police@example.org", priority: 9}
  - {id: "sip:rescue@example.org", priority: 1}
users:
  - {id: "sip:bob@example.org", groups: ["sip:fire@example.org", "sip:police@example.org", "sip:rescue@example.org"]}
  - {id: "sip:carol@example.org"}
`

var opus = codec.Format{Name: codec.Opus, PayloadType: 111}

// bobWith is the configuration in which Bob is the only user, and has these keys.
func bobWith(keys string) string {
	return fmt.Sprintf("users: [{id: %q, groups: [%q, %q, %q], %s}]", bob, fire, police, rescue, keys)
}

// room is a service of consoles.
type room struct {
	*calltest.Rig
	service *Service
}

func newRoom(t *testing.T, overlays ...string) room {
	r := calltest.Start(t, append([]string{opusSite}, overlays...)...)
	s := New(r.Base, r.Calls)
	r.Follow(s.Configure, nil)
	return room{r, s}
}

// desk is a browser, and the [Link] to it.
type desk struct {
	room
	handlers   rtc.Handlers
	hangUp     func()
	microphone *media.Source
	speakers   []media.Sink
	sequence   uint16
	heard      ear

	// These belong to the loop.
	events               []protocol.Event // Those that the test has not taken.
	calls                map[uint64]protocol.Call
	packets              map[int][][]byte
	transmitting, closed bool
	// slow keeps back the Acknowledge of each Connect and Disconnect.
	slow bool

	mu   sync.Mutex
	byes []*protocol.Error
}

// offer sends a console's offer. Its channels are not open yet.
func (r room) offer(user string, lines int) (d *desk, err error) {
	d = &desk{room: r, microphone: media.NewSource(opus, nil), calls: map[uint64]protocol.Call{}, packets: map[int][][]byte{}}
	connect := r.service.Connect(func(_ string, most int, _ bool, handlers rtc.Handlers) (Link, string, error) {
		if lines > most {
			return nil, "", protocol.Errorf(protocol.CodeLimit, "too many lines")
		}
		for range lines {
			d.speakers = append(d.speakers, media.NewOutlet(opus, &d.heard))
		}
		d.handlers = handlers
		return d, "answer", nil
	})
	_, d.hangUp, err = connect(r.T.Context(), auth.Identity{User: user}, protocol.Hello{}, func(why *protocol.Error) {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.byes = append(d.byes, why)
	})
	r.Settle()
	return d, err
}

// connect gives Bob a console that is ready.
func (r room) connect(lines int) *desk {
	d, err := r.offer(bob, lines)
	require.NoError(r.T, err)
	r.Do(d.handlers.Opened)
	return d
}

func (d *desk) Lines() int                { return len(d.speakers) }
func (d *desk) Line(n int) media.Sink     { return d.speakers[n-1] }
func (d *desk) Microphone() *media.Source { return d.microphone }
func (d *desk) SetTransmitting(on bool)   { d.transmitting = on }
func (d *desk) Close()                    { d.closed = true }

func (d *desk) Send(channel int, data []byte) {
	if channel != protocol.ControlChannel {
		d.packets[channel] = append(d.packets[channel], slices.Clone(data))
		if _, err := mcpc.Unmarshal(data); err == nil && !d.slow {
			d.acknowledge(channel)
		}
		return
	}
	event, err := protocol.DecodeEvent(data)
	if err != nil {
		d.T.Errorf("the console was sent %q: %v", data, err)
	}
	if c, ok := event.(protocol.Call); ok {
		d.calls[c.Call] = c
	}
	d.events = append(d.events, event)
}

func (d *desk) acknowledge(line int) {
	packet, _ := mcpc.Acknowledge{Code: mcpc.Accepted}.Marshal() // It has nothing that could be too long.
	d.handlers.Message(line, packet)
}

// bye is the code with which the WebSocket was ended, or "".
func (d *desk) bye() protocol.Code {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.byes) == 0 {
		return ""
	}
	return d.byes[0].Code
}

// news takes the events that have come since it was last called.
func (d *desk) news() (events []protocol.Event) {
	d.Do(func() { events, d.events = d.events, nil })
	return events
}

// newsOf takes all events, and returns those of one type.
func newsOf[E protocol.Event](d *desk) (found []E) {
	for _, event := range d.news() {
		if match, ok := event.(E); ok {
			found = append(found, match)
		}
	}
	return found
}

// shown is what the console was last told of a call.
func (d *desk) shown(number uint64) protocol.Call {
	return calltest.Get(d.Rig, func() protocol.Call { return d.calls[number] })
}

func (d *desk) write(text string) {
	d.handlers.Message(protocol.ControlChannel, []byte(text))
	d.Settle()
}

// request sends a command whose reply is left among the events.
func (d *desk) request(command protocol.Command) {
	d.write(string(protocol.EncodeRequest(protocol.Request{ID: 7, Command: command})))
}

// reply takes all events, of which one must be a reply.
func (d *desk) reply() protocol.Reply {
	d.T.Helper()
	replies := newsOf[protocol.Reply](d)
	require.Len(d.T, replies, 1)
	require.EqualValues(d.T, 7, replies[0].ID)
	return replies[0]
}

func (d *desk) ask(command protocol.Command) protocol.Reply {
	d.T.Helper()
	d.request(command)
	return d.reply()
}

func codeOf(reply protocol.Reply) protocol.Code {
	if reply.Error == nil {
		return ""
	}
	return reply.Error.Code
}

// invitation is an incoming call for Bob.
type invitation struct {
	group      string // Empty for a private call.
	urgency    mcptt.Urgency
	manual     bool
	fullDuplex bool
	edit       func(*calltest.Message)
}

// serverCall is the controlling function's end of a call.
type serverCall struct {
	*calltest.Dialog
	desk   *desk
	number uint64 // Zero if the console was not told of it at once.
}

func opusSDP(m *calltest.Media) string {
	return strings.Replace(m.SDP(), "RTP/AVP 0\r\n", "RTP/AVP 111\r\na=rtpmap:111 opus/48000/2\r\n", 1)
}

// withSRTP makes an offer one of protected speech, with its key or without.
func withSRTP(key bool) func(*calltest.Message) {
	return func(m *calltest.Message) {
		if m.SDP = strings.Replace(m.SDP, "RTP/AVP", "RTP/SAVP", 1); key {
			m.SDP = strings.Replace(m.SDP, "a=rtpmap", "a=key-mgmt:mikey AQID\r\na=rtpmap", 1)
		}
	}
}

func (d *desk) invite(i invitation) serverCall {
	m, sockets := calltest.PrivateCall(bob), d.NewMedia()
	if i.group != "" {
		m = calltest.GroupCall(bob, i.group)
	}
	raised := mcptt.Normal.ChangeTo(i.urgency)
	m.Info.Emergency, m.Info.ImminentPeril, m.SDP = raised.Emergency, raised.ImminentPeril, opusSDP(sockets)
	if i.manual {
		m.Headers = []string{"Answer-Mode: Manual"}
	}
	if i.fullDuplex {
		m.SDP, _, _ = strings.Cut(m.SDP, "m=application")
	}
	if i.edit != nil {
		i.edit(&m)
	}
	count := func() int { return len(d.calls) }
	before := calltest.Get(d.Rig, count)
	c := serverCall{Dialog: d.Server.Invite(m), desk: d}
	if after := calltest.Get(d.Rig, count); after > before {
		c.number = uint64(after)
	}
	sockets.Gateway, c.Media = c.Media.Gateway, sockets
	return c
}

func (c serverCall) shown() protocol.Call { return c.desk.shown(c.number) }

// tell sends a floor message, and waits until the console has it.
func (c serverCall) tell(kind floor.Type) {
	d, line := c.desk, c.shown().Line
	before := calltest.Get(d.Rig, func() int { return len(d.packets[line]) })
	c.Media.SendFloor(floor.Message{Type: kind})
	d.Await("the floor message", func() bool { return len(d.packets[line]) > before })
}

// accept answers the gateway's INVITE.
func (d *desk) accept(invite *calltest.Sent) *calltest.Dialog {
	return invite.Accept(calltest.Message{SDP: opusSDP(invite.Dialog().Media)})
}
