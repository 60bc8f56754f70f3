package e2e

import (
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// speaker is either end of a speech stream.
type speaker interface {
	Say(payloads ...[]byte)
	NextSpeech(wait time.Duration) *rtp.Packet
	format() codec.Format
}

// client is one pre-established session, on a radio or on a console's line.
type client interface {
	speaker
	SendControl(rig.Marshaler)
	SendControlRaw([]byte)
	Acknowledge()
	NextControl(wait time.Duration) any
	Skip(until func(message any) bool) any
	ExpectConnect() mcpc.Connect
	ExpectDisconnect() mcpc.Disconnect
	ExpectFloor(floor.Type) floor.Message
	SkipToFloor(floor.Type) floor.Message
	ExpectNoControl()

	// dial asks for a call, which the gateway must take on.
	dial(protocol.StartCall)
	leave(identity string)
	// openMicrophone lets Say into the current call.
	openMicrophone()
	// ringing waits for a call that needs the user's answer.
	ringing() ringing
	close()
}

type ringing struct {
	caller                         string
	answer, decline, expectGivenUp func()
}

func (s *stage) client(user string) client {
	s.t.Helper()
	if s.consoles {
		return s.console(user)
	}
	return s.radio(user)
}

type radio struct {
	*rig.Radio
	s      *stage
	closed bool
}

func (s *stage) radio(user string, options ...rig.PeerOption) *radio {
	s.t.Helper()
	r := s.newRadio(user, options...)
	r.Establish()
	return r
}

// newRadio returns a radio whose session, once there is one, ends with the test.
func (s *stage) newRadio(user string, options ...rig.PeerOption) *radio {
	r := &radio{Radio: s.NewRadio(user, options...), s: s}
	s.t.Cleanup(func() {
		if !r.closed {
			r.Session.Send("BYE", rig.None).Final()
		}
	})
	return r
}

func (r *radio) close() {
	r.closed = true
	r.Session.Bye()
}

// ExpectConnect allows one Disconnect first. The gateway sends it when it cannot
// tell which message an Acknowledge was for, as when a BYE overtook one.
func (r *radio) ExpectConnect() mcpc.Connect {
	r.s.t.Helper()
	next := r.NextControl(rig.Patience)
	if is[mcpc.Disconnect](next) {
		r.Acknowledge()
		next = r.NextControl(rig.Patience)
	}
	require.IsType(r.s.t, mcpc.Connect{}, next)
	return next.(mcpc.Connect)
}

func (r *radio) format() codec.Format { return rig.AMRWB }
func (r *radio) openMicrophone()      {}

func (r *radio) dial(wish protocol.StartCall) {
	r.s.t.Helper()
	require.Equal(r.s.t, "false", r.refer(wish).Expect(200).Header("Refer-Sub"))
}

var answerModes = map[protocol.AnswerMode][]string{
	protocol.AnswerAutomatic: {"Answer-Mode: Auto"},
	protocol.AnswerManual:    {"Answer-Mode: Manual"},
	protocol.AnswerForced:    {"Priv-Answer-Mode: Auto"},
}

// refer says in a REFER what a console says in JSON.
func (r *radio) refer(wish protocol.StartCall) *rig.Transaction {
	target, info, offer := wish.Target, rig.Info{SessionType: string(wish.Kind)}, rig.None
	if wish.Session != "" {
		target, info.RequestURI = wish.Session, wish.Target
	}
	if wish.ImplicitFloor {
		offer = r.SDP().Replace("mc_queueing", "mc_queueing;mc_implicit_request")
	}
	if wish.FullDuplex {
		speechOnly := *r.Media
		speechOnly.Floor = ""
		offer = speechOnly.SDP()
	}
	return r.ReferList(rig.CallList(target, rig.Multipart(offer, info.Body()), answerModes[wish.Answer]...))
}

func (r *radio) leave(identity string) {
	r.s.t.Helper()
	r.Leave(identity).Expect(200)
}

func (r *radio) ringing() ringing {
	r.s.t.Helper()
	invite := r.Session.Expect("INVITE")
	require.Empty(r.s.t, invite.Header("Answer-Mode"))
	invite.Reply(180)
	return ringing{
		caller: invite.Element("mcptt-calling-user-id"),
		answer: func() { invite.Accept(r.Answer(invite.Message)) },
		decline: func() {
			invite.Reply(480, `Warning: 399 radio "110 user declined the call invitation"`)
			invite.ExpectAck()
		},
		expectGivenUp: invite.ExpectCancel,
	}
}

// console has one line, and acknowledges only when it is told to.
type console struct {
	*rig.Console
	*rig.Line
	call uint64
}

func (s *stage) console(user string) *console {
	s.t.Helper()
	c := s.Console(user, consoleclient.Options{NoAcknowledge: true})
	return &console{Console: c, Line: c.Line(1)}
}

func (c *console) close()               { c.Close() }
func (c *console) format() codec.Format { return rig.Opus }

// current returns the number of the latest call. A reply comes behind every
// announcement, which a Connect on another channel may have overtaken.
func (c *console) current() uint64 {
	c.Must(protocol.Transmit{})
	for _, event := range c.Pending() {
		if call, ok := event.(protocol.Call); ok {
			c.call = call.Call
		}
	}
	return c.call
}

func (c *console) dial(wish protocol.StartCall) { c.call = c.Must(wish).Call }
func (c *console) leave(string)                 { c.Must(protocol.LeaveCall{Call: c.current()}) }
func (c *console) openMicrophone()              { c.Must(protocol.Transmit{Calls: []uint64{c.current()}}) }

func (c *console) ringing() ringing {
	call := c.ExpectCall(protocol.StateIncoming)
	return ringing{
		caller:        call.Peer,
		answer:        func() { c.Must(protocol.AnswerCall{Call: call.Call}) },
		decline:       func() { c.Must(protocol.DeclineCall{Call: call.Call}) },
		expectGivenUp: func() { c.ExpectCall(protocol.StateEnded) },
	}
}

// network is a scripted stream in one format.
type network struct {
	*rig.Media
	is codec.Format
}

func (n network) format() codec.Format { return n.is }

func speechOf(call *rig.Call) speaker { return network{call.Media, rig.AMRWB} }

// expectHeard has one side sound a tone, and checks that the others hear that tone.
func (s *stage) expectHeard(hertz int, talker speaker, listeners ...speaker) {
	s.t.Helper()
	talker.Say(rig.Tone(s.t, talker.format(), hertz, 8)...)
	for _, listener := range listeners {
		var heard [][]byte
		for len(heard) == 0 || rig.Pitch(s.t, listener.format(), heard) != hertz {
			packet := listener.NextSpeech(rig.Patience)
			require.NotNil(s.t, packet, "no tone of %d Hz in %d packets", hertz, len(heard))
			heard = append(heard, packet.Payload)
		}
	}
}

// takeFloor has a client ask the scripted floor server for the floor, and get it.
func takeFloor(c client, call *rig.Call) {
	c.openMicrophone()
	c.SendControl(floor.Message{Type: floor.Request})
	call.ExpectFloor(floor.Request)
	call.SendControl(floor.Message{Type: floor.Granted, Duration: new(uint16(30))})
	c.ExpectFloor(floor.Granted)
}

// expectTalk shows that floor control and speech work in both directions.
func (s *stage) expectTalk(c client, call *rig.Call) {
	s.t.Helper()
	call.SendControl(floor.Message{Type: floor.Taken, GrantedParty: alice})
	require.Equal(s.t, alice, c.ExpectFloor(floor.Taken).GrantedParty)
	s.expectHeard(500, speechOf(call), c)
	takeFloor(c, call)
	s.expectHeard(900, c, speechOf(call))
	c.SendControl(floor.Message{Type: floor.Release})
	call.ExpectFloor(floor.Release)
}

var (
	callFire = protocol.StartCall{Kind: protocol.KindPrearranged, Target: rig.Fire}
	joinOps  = protocol.StartCall{Kind: protocol.KindChat, Target: rig.Ops}
)

func callUser(id string) protocol.StartCall {
	return protocol.StartCall{Kind: protocol.KindPrivate, Target: id}
}
