package bridge

import (
	"log/slog"
	"math/rand/v2"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/participating"
)

// session is a pre-established session, on a console's line or a radio. It feeds
// the participating machine (TS 24.380 §9.3.2) and performs its effects.
type session struct {
	user    *user
	id      string
	client  sessionClient
	machine *participating.Machine
	timers  loop.Timers[statemachine.Timer]
	ssrc    uint32
	call    *call // From its first offer to the client until it ends.
}

// sessionClient is what differs between a line and a radio.
type sessionClient interface {
	leg
	layout() mcpc.Session
	// reliable reports whether the link loses nothing.
	reliable() bool
	// freed says that the machine has come back to "not in use".
	freed()
}

func (s *session) init(u *user, id string, client sessionClient) {
	s.user, s.id, s.client, s.ssrc = u, id, client, rand.Uint32()
	s.machine = participating.New(s.machineConfig())
}

func (s *session) machineConfig() participating.Config {
	timers := s.user.f.settings.MCPC
	return participating.Config{
		SSRC: s.ssrc, Dialect: s.user.dialect(), Lossless: s.client.reliable(),
		T55: timers.T55, T56: timers.T56, C55: timers.C55, C56: timers.C56,
	}
}

func (s *session) name() string { return s.id }

func (s *session) log() *slog.Logger {
	if s.call != nil {
		return s.call.log
	}
	return s.user.f.log.With("user", s.user.ID, "session", s.id)
}

func (s *session) idle() bool { return s.call == nil && s.machine.Available() }

func (s *session) canOriginate() bool { return s.call == nil && s.machine.CanOriginate() }

func (s *session) guard(task func()) {
	if !loop.Guard(s.log(), task) {
		s.user.f.metrics.panics.Inc()
		s.client.abort()
	}
}

// step performs the effects of an event. An effect that ends the call may step again.
func (s *session) step(event participating.Event) {
	f, c, wasAvailable := s.user.f, s.call, s.machine.Available()
	for _, effect := range s.machine.Step(event) {
		switch effect := effect.(type) {
		case participating.Send:
			s.send(effect)
		case statemachine.StartTimer:
			s.timers.Start(f.loop, effect.Timer, effect.After, func() {
				s.guard(func() { s.step(participating.Expired{Timer: effect.Timer}) })
			})
		case statemachine.StopTimer:
			s.timers.Stop(effect.Timer)
		case participating.Accepted:
			c.answer(true)
		case participating.Release:
			if c != nil {
				c.end(endingOf(effect))
			}
		case statemachine.Ignored:
			f.metrics.Drop("mcpc_unexpected")
		}
	}
	if s.call != nil && s.machine.Forwarding() {
		s.call.start()
	}
	if !wasAvailable && s.machine.Available() {
		s.client.freed()
	}
}

func endingOf(release participating.Release) ending {
	switch release.Reason {
	case participating.ReasonRefused:
		return ending{protocol.EndRefused, refusalOf(release.Refusal)}
	case participating.ReasonUnacknowledged:
		return because(protocol.EndUnacknowledged, 480)
	default:
		return left
	}
}

func (s *session) send(effect participating.Send) {
	packet, err := effect.Message.Marshal()
	if err != nil {
		s.log().Error("cannot write an MCPC message", "error", err)
		return
	}
	if effect.Repeat {
		message := "disconnect"
		if _, ok := effect.Message.(mcpc.Connect); ok {
			message = "connect"
		}
		s.user.f.metrics.retransmissions.WithLabelValues(message).Inc()
	}
	s.client.sendControl(packet)
}

// receive takes a datagram or data channel message from the client.
func (s *session) receive(datagram []byte) {
	f := s.user.f
	for packet := range f.packets(datagram) {
		if packet.Name != mcpc.NameCallControl {
			f.floorFromClient(s.call, packet)
			continue
		}
		message, err := mcpc.Unmarshal(packet.Raw)
		if ack, ok := message.(mcpc.Acknowledge); ok {
			s.step(participating.Acknowledged{Acknowledge: ack})
		} else if err != nil {
			f.dropPacket(err)
		} else {
			f.metrics.Drop("mcpc_unexpected")
		}
	}
}

// connectIncoming sends the Connect of a terminating call (§9.3.2.3.3, §9.3.2.3.5).
func (s *session) connectIncoming(facts mcpc.Invite, userAnswered bool) {
	c := s.call
	if !c.network.Agreed() {
		c.answer(userAnswered)
		c.onceAgreed(func() {
			facts.NoFloorControl = !c.floor.enabled
			s.connectIncoming(facts, userAnswered)
		})
		return
	}
	connect, err := s.user.dialect().ConnectForInvite(facts, s.client.layout())
	if err != nil {
		c.end(rejected(notAcceptable(err.Error())))
		return
	}
	c.ringTimer.Stop()
	if c.answersBeforeConnect() {
		c.answer(userAnswered)
	}
	s.step(participating.Invited{Connect: connect})
}

// originate puts the session in use for a call that was asked for on it (§9.3.2.3.2).
func (s *session) originate(c outgoingCall, sessionURI string) {
	s.call = c.call
	s.step(participating.Originated{SessionURI: sessionURI})
	c.dial()
}

// connectOutgoing sends the Connect of an originating call (§9.3.2.4.10), after announcing it.
func (s *session) connectOutgoing(answer signalling.Acceptance, announce func()) {
	connect, err := s.user.dialect().ConnectForAnswer(answer.Facts, s.client.layout())
	if err != nil {
		s.call.end(rejected(notAcceptable(err.Error())))
		return
	}
	announce()
	s.step(participating.Answered{Connect: connect})
}

// leave is the client's wish to be out of its call (§9.3.2.4.4).
func (s *session) leave() {
	if s.machine.State() == participating.InUse {
		s.step(participating.Left{})
	} else {
		s.call.end(left)
	}
}

// disconnect frees the session of its call, which has ended (§9.3.2.4.5).
func (s *session) disconnect() {
	s.call = nil
	if s.machine.State() == participating.InUse {
		s.step(participating.Released{})
	}
}

// stop ends the session and its call (§9.3.2.4.6). The client is told nothing more in MCPC.
func (s *session) stop(why ending) {
	s.timers.StopAll()
	s.machine.Step(participating.SessionReleased{}) // Its effects are the two lines around it.
	if s.call != nil {
		s.call.end(why)
	}
}
