package call

import (
	"log/slog"
	"math/rand/v2"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/participating"
)

// Session is a pre-established session, on a console's line or a radio. It feeds
// the participating machine (TS 24.380 §9.3.2) and performs its effects.
type Session struct {
	m        *Manager
	user     *User
	id       string
	client   SessionClient
	lossless bool
	machine  *participating.Machine
	timers   loop.Timers[statemachine.Timer]
	ssrc     uint32
	call     *Call // From its first offer to the client until it ends.
}

// SessionClient is the leg that a session runs on.
type SessionClient interface {
	Leg
	Layout() mcpc.Session
	// OnIdle says that the machine has come back to "not in use".
	OnIdle()
}

// NewSession returns a session that is not in use. On a lossless link nothing is sent twice.
func (u *User) NewSession(id string, client SessionClient, lossless bool) *Session {
	s := &Session{m: u.m, user: u, id: id, client: client, lossless: lossless, ssrc: rand.Uint32()}
	s.machine = participating.New(s.machineConfig())
	return s
}

func (s *Session) machineConfig() participating.Config {
	timers := s.m.config.MCPC
	return participating.Config{
		SSRC: s.ssrc, Dialect: s.user.Dialect(), Lossless: s.lossless,
		T55: timers.T55, T56: timers.T56, C55: timers.C55, C56: timers.C56,
	}
}

// Reconfigure applies a reload.
func (s *Session) Reconfigure() { s.machine.Configure(s.machineConfig()) }

// ID names the session.
func (s *Session) ID() string { return s.id }

// Call is the call that the session carries or that waits for it, or nil.
func (s *Session) Call() *Call { return s.call }

// State is the machine's.
func (s *Session) State() participating.State { return s.machine.State() }

// Available reports whether the machine can send a Connect now.
func (s *Session) Available() bool { return s.machine.Available() }

// Idle reports whether the session is available, and no call waits for it.
func (s *Session) Idle() bool { return s.call == nil && s.Available() }

// CanOriginate reports whether the client may ask for a call on the session.
func (s *Session) CanOriginate() bool { return s.call == nil && s.machine.CanOriginate() }

// Take keeps the session for a call, whose Connect is yet to come.
func (s *Session) Take(c *Call) { s.call = c }

// Log names the session, and its call if it has one.
func (s *Session) Log() *slog.Logger {
	if s.call != nil {
		return s.call.log
	}
	return s.m.base.Log.With("user", s.user.ID, "session", s.id)
}

// Guard keeps a panic from reaching further than this session.
func (s *Session) Guard(task func()) {
	if !s.m.Guard(s.Log(), task) {
		s.client.Abort()
	}
}

// step performs the effects of an event. An effect that ends the call may step again.
func (s *Session) step(event participating.Event) {
	base, c, wasAvailable := s.m.base, s.call, s.Available()
	for _, effect := range s.machine.Step(event) {
		switch effect := effect.(type) {
		case participating.Send:
			s.send(effect)
		case statemachine.StartTimer:
			s.timers.Start(base.Loop, effect.Timer, effect.After, func() {
				s.Guard(func() { s.step(participating.Expired{Timer: effect.Timer}) })
			})
		case statemachine.StopTimer:
			s.timers.Stop(effect.Timer)
		case participating.Accepted:
			c.Confirm(s.client)
			c.Answer(true)
		case participating.Release:
			s.release(c, effect)
		case statemachine.Ignored:
			base.Drop("mcpc_unexpected")
		}
	}
	if s.call != nil && s.machine.Forwarding() {
		s.call.Start(s.client)
	}
	if !wasAvailable && s.Available() {
		s.client.OnIdle()
	}
}

// release takes the session out of a call, which may be nil.
func (s *Session) release(c *Call, release participating.Release) {
	switch {
	case c == nil:
	case release.Reason == participating.ReasonRefused:
		c.Refuse(s.client, refusalOf(release.Refusal))
	case release.Reason == participating.ReasonUnacknowledged:
		s.client.Overdue()
		c.Lose(s.client, mcptt.EndWith(mcptt.EndUnacknowledged, 480))
	default:
		c.Drop(s.client, mcptt.Left)
	}
}

func (s *Session) send(effect participating.Send) {
	packet, err := effect.Message.Marshal()
	if err != nil {
		s.Log().Error("cannot write an MCPC message", "error", err)
		return
	}
	if effect.Repeat {
		message := "disconnect"
		if _, ok := effect.Message.(mcpc.Connect); ok {
			message = "connect"
		}
		s.m.metrics.retransmissions.WithLabelValues(message).Inc()
	}
	s.client.SendControl(packet)
}

// Receive takes a datagram or data channel message from the client.
func (s *Session) Receive(datagram []byte) {
	base := s.m.base
	for packet := range base.Packets(datagram) {
		switch {
		case packet.Name == mcpc.NameCallControl:
			s.receiveCallControl(packet)
		case s.call != nil:
			s.call.floor.FromClient(s.client, packet)
		default:
			base.Drop("floor_unexpected")
		}
	}
}

func (s *Session) receiveCallControl(packet mcpc.Packet) {
	message, err := mcpc.Unmarshal(packet.Raw)
	if ack, ok := message.(mcpc.Acknowledge); ok {
		s.step(participating.Acknowledged{Acknowledge: ack})
	} else if err != nil {
		s.m.base.DropPacket(err)
	} else {
		s.m.base.Drop("mcpc_unexpected")
	}
}

// Leave takes the client out of its call, as it has asked (§9.3.2.4.4).
func (s *Session) Leave() {
	if s.State() == participating.InUse {
		s.step(participating.Left{})
	} else {
		s.call.Drop(s.client, mcptt.Left)
	}
}

// Disconnect frees the session of its call, which has ended or goes on without it (§9.3.2.4.5).
func (s *Session) Disconnect(why mcptt.EndCause) {
	s.call = nil
	if s.State() == participating.InUse {
		s.step(participating.Released{Cause: reasonCauseOf(why)})
	}
}

// DisconnectEnded sends a Disconnect for a call that the client takes itself to be in, though it had no Connect.
func (s *Session) DisconnectEnded(c *Call) {
	s.step(participating.Originated{SessionURI: c.info.SessionURI})
	s.step(participating.Released{})
}

// Stop ends the session and its part in its call (§9.3.2.4.6). The client is told nothing more in MCPC.
func (s *Session) Stop(why mcptt.EndCause) {
	s.timers.StopAll()
	s.machine.Step(participating.SessionReleased{}) // Its effects are the two lines around it.
	if s.call != nil {
		s.call.radioLost = s.call.radioLost || s.client.Capabilities().Native // It has not asked to leave the call.
		s.call.Quit(s.client, why)
	}
}

// Reset ends the session's call as a fault, and starts afresh even if that fails.
func (s *Session) Reset() {
	defer func() {
		s.timers.StopAll()
		s.call, s.machine = nil, participating.New(s.machineConfig())
	}()
	if s.call != nil {
		s.call.Blame(Panicked)
		s.call.End(mcptt.Fault)
	}
}
