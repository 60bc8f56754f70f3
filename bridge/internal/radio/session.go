package radio

import (
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

// Session is a radio's pre-established session (TS 24.379 clause 8). It is a
// [call.Client] once it is established, and the [call.Leg] of one call at a time.
type Session struct {
	peer
	control *call.Session
	invite  *sipua.Incoming // Until it is answered.
	// ringing is the re-INVITE of a manual answer. It can outlast its call.
	ringing *sipua.Change
	// waiting is set while its call waits for the Acknowledge of the one that it supersedes.
	waiting bool
	// replaced is set while an on-demand call stands in for the session.
	replaced bool
	// successors counts the radio's INVITEs that are on their way to replace it.
	successors int
	// established is set once the session has its dialog and its media, and can take calls.
	established, closed bool
}

// Control is the session's call control.
func (s *Session) Control() *call.Session { return s.control }

func (s *Session) guard(task func()) { s.control.Guard(task) }

func (s *Session) currentCall() *call.Call { return s.control.Call() }

func (s *Session) floorParameters() sdp.Floor { return s.user.FloorLimits() }

func (s *Session) free() bool {
	return s.established && s.ringing == nil && !s.replaced && s.successors == 0
}

func (s *Session) isReplaced() bool { return s.successors > 0 }

func (s *Session) Presence() call.Presence {
	return call.Presence{Connected: true, Silent: s.silent, Since: s.since}
}

func (s *Session) Client() call.Client { return s }

// Notify does nothing: what radios are told goes to the user's radios together.
func (s *Session) Notify(call.Event) {}

func (s *Session) Reconfigure() { s.control.Reconfigure() }

// LegFor offers the session if it is idle and its media suit the call. An urgent or
// forced call needs what Connect cannot say, so it replaces the session (§6.3.2.2.5).
func (s *Session) LegFor(c *call.Call, pass call.Pass) (call.Leg, *mcptt.Refusal) {
	invite := c.Invite()
	switch {
	case pass != call.PassIdle || !s.free() || s.control.Call() != nil || !s.control.Available() && invite.Inherited() != s:
		return nil, nil
	case c.Info().Urgency.Urgent() || invite.Forced:
		l := s.user.newOnDemand(c, s.address(), &s.peer)
		l.replaces = s
		return l, nil
	case !s.suits(c):
		return nil, nil
	}
	return s, nil
}

// suits reports whether the session's format can carry a call, and the radio would encrypt just when
// the call needs it: when it is given the call's key, in a protected group, and always in a session under SRTP.
func (s *Session) suits(c *call.Call) bool {
	opaque, invite := c.Info().Opaque, c.Invite()
	format, refused := c.ChooseFormat(invite.SDP.Speech, s.Capabilities())
	switch {
	case refused != nil || opaque && !stream.SameOnTheWire(format, s.ports.Format()):
		return false
	case len(invite.Facts.KeyMessage) > 0:
		return invite.Manual || invite.KeyInConnect() // A manual answer has the key in its re-INVITE.
	}
	return c.Info().ProtectedGroup || s.ports.Secure() == opaque
}

func (s *Session) Name() string { return s.control.ID() }

func (s *Session) Capabilities() call.Capabilities {
	return call.Capabilities{Format: s.ports.Format(), Floor: s.ports.RemoteFloor(), Native: true}
}

func (s *Session) Layout() mcpc.Session { return s.ports.Local().Layout() }

func (s *Session) Present(c *call.Call) {
	s.control.Take(c)
	s.listen(c)
	s.RouteMicrophone()
	if s.waiting = true; s.control.Available() {
		s.OnIdle()
	}
}

// OnIdle offers the radio the call that waits for the session. A manual answer takes a re-INVITE.
func (s *Session) OnIdle() {
	c := s.control.Call()
	if c == nil || !s.waiting {
		return
	}
	s.waiting = false
	s.ports.Speech.LeaveCall() // What the radio has said so far was for the call before.
	s.RouteMicrophone()
	invite := c.Invite()
	if !invite.Manual {
		s.control.ConnectIncoming(call.Offering{})
		return
	}
	offer := signalling.SDPPart(s.ports.ReofferWithKey(invite.Facts.KeyMessage))
	parts := signalling.WithLocation(c.Info().Location, offer, signalling.InfoPart(invite.ClientInfo()))
	reinvite := signalling.InDialog(nil, parts...)
	reinvite.RingLimit = c.RingLimit()
	s.ringing = s.dialog.ReInvite(reinvite, sipua.ReInviteHandler{
		OnProvisional: func(*sipua.Message) {
			s.guard(func() {
				c.Confirm(s)
				c.Ring()
			})
		},
		OnFinal: func(m *sipua.Message) { s.guard(func() { s.takeUserAnswer(c, m) }) },
	})
}

// takeUserAnswer takes the final response to that re-INVITE (TS 24.380 §9.3.2.3.5).
func (s *Session) takeUserAnswer(c *call.Call, m *sipua.Message) {
	s.ringing = nil
	if !m.OK() {
		s.takeRefusal(c, m)
		return
	}
	switch s.takeLaterAnswer(); {
	case s.closed:
	case s.control.Call() != c: // The 200 crossed our CANCEL.
		s.control.DisconnectEnded(c)
	default:
		s.control.ConnectIncoming(call.Offering{UserAnswered: true, HasKey: true})
	}
}

// Progress drops provisional responses: MCPC cannot carry them.
func (s *Session) Progress(*sipua.Message) {}

func (s *Session) Connect(answer signalling.Acceptance) {
	c := s.control.Call()
	s.control.ConnectOutgoing(answer, s.RouteMicrophone)
	s.endReplaced()
	if info := c.Info(); info.Urgency.Urgent() && !info.InfoFollows && !info.Ended { // TS 24.379 §6.3.2.1.8.5
		s.Update(call.UrgencyChange{Info: mcptt.Normal.ChangeTo(info.Urgency)})
	}
}

// FloorDeclined leaves it to the Connect, which is still to come.
func (s *Session) FloorDeclined() {}

func (s *Session) Release(_ *call.Call, why mcptt.EndCause) {
	s.ringing.Cancel()
	s.spareReplaced()
	s.waiting, s.listener = false, nil
	s.control.Disconnect(why)
	s.RouteMicrophone()
}

func (s *Session) Close(why mcptt.EndCause) {
	if s.closed {
		return
	}
	s.closed = true
	s.spareReplaced()
	s.control.Stop(why)
	signalling.HangUp(s.invite, s.dialog, why)
	s.ports.Close()
	service := s.service
	delete(service.opening, s)
	if s.established {
		delete(service.sessions, s.Name())
		s.user.Detach(s)
		s.user.tidySoon()
		s.control.Log().Info("session released", "reason", why.Reason, "cause", s.causeOfEnd(why), "source", s.source)
	}
}

func (s *Session) causeOfEnd(why mcptt.EndCause) string {
	switch {
	case s.fault != "":
		return s.fault
	case why.Reason == mcptt.EndForbidden:
		return call.NotAllowedNow
	case why == mcptt.Fault && s.base.Draining():
		return call.ShuttingDown.Warning
	case why.Refusal != nil:
		return why.Refusal.Explain()
	}
	return "the radio ended it, or replaced it"
}
