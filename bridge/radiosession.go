package bridge

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/participating"
)

// radioSession is a native client's pre-established session (TS 24.379 clause 8).
type radioSession struct {
	session
	radio
	invite *sipua.Incoming // Until it is answered.
	// ringing is the re-INVITE of a manual answer. It can outlast its call.
	ringing *sipua.Change
	// waiting is set while its call waits for the Acknowledge of the one that it supersedes.
	waiting bool
	// replaced is set while an on-demand call stands in for the session.
	replaced bool
	// established is set once the session has its dialog and its media, and can take calls.
	established, closed bool
}

func (s *radioSession) checkOffer(offer sdp.Description) *refusal {
	if offer.Control == nil {
		return notAcceptable("a pre-established session needs an m=application stream for call control")
	}
	return nil
}

func (s *radioSession) floorParameters() sdp.Floor { return s.user.floorParameters() }

func (s *radioSession) currentCall() *call { return s.call }

func (s *radioSession) layout() mcpc.Session { return s.Local().Layout() }

func (s *radioSession) reliable() bool { return false }

// freed presents a call that has waited for the session.
func (s *radioSession) freed() {
	if c := s.call; c != nil && s.waiting {
		s.present(c)
	}
}

func (s *radioSession) reconfigure() { s.machine.Configure(s.machineConfig()) }

func (s *radioSession) free() bool { return s.established && s.ringing == nil && !s.replaced }

// legFor offers the session if it is idle and its media suit the call. An urgent or
// forced call needs what Connect cannot say, so it replaces the session (§6.3.2.2.5).
func (s *radioSession) legFor(c *call) leg {
	if !s.free() || !s.idle() && (s.call != nil || c.supersedes != s) {
		return nil
	}
	if c.urgent() || c.incoming.Header("Priv-Answer-Mode") != "" {
		return newOnDemand(c, s.address(), s)
	}
	format, refused := c.chooseFormat(c.incoming.SDP.Speech, s.Format())
	if refused != nil || c.protected && !stream.SameOnTheWire(format, s.Format()) || !s.protectsAs(c) {
		return nil
	}
	return s
}

// protectsAs reports whether the radio would encrypt just when the call needs it: in
// a session under SRTP always, and otherwise when a key comes with the call.
func (s *radioSession) protectsAs(c *call) bool {
	if s.Secure() {
		return c.protected
	}
	return !c.protected || len(c.incoming.Facts.KeyMessage) > 0
}

func (s *radioSession) present(c *call) {
	s.call = c
	s.routeMicrophone()
	if s.waiting = !s.machine.Available(); s.waiting {
		return
	}
	if !c.incoming.manual {
		s.connectIncoming(c.incoming.Facts, false)
		return
	}
	parts := withLocation(c.location, sdpPart(s.ReofferWithKey(c.incoming.Facts.KeyMessage)), infoPart(c.incoming.ClientInfo()))
	s.ringing = s.dialog.ReInvite(reoffer(nil, parts...), sipua.ReInviteHandler{
		OnProvisional: guarded(s, func(*sipua.Message) { c.ring() }),
		OnFinal:       guarded(s, func(m *sipua.Message) { s.rang(c, m) }),
	})
}

// rang takes the user's answer to the re-INVITE (TS 24.380 §9.3.2.3.5).
func (s *radioSession) rang(c *call, m *sipua.Message) {
	s.ringing = nil
	if !m.OK() {
		c.end(ending{protocol.EndDeclined, refusalIn(m)})
		return
	}
	switch s.takeLaterAnswer(); {
	case s.closed:
	case c.ended: // The 200 crossed our CANCEL, so the radio thinks that it is in the call.
		s.step(participating.Originated{SessionURI: c.session})
		s.step(participating.Released{})
	default:
		facts := c.incoming.Facts
		facts.ManualAnswer = true
		s.connectIncoming(facts, true)
	}
}

// progress drops provisional responses: MCPC cannot carry them.
func (s *radioSession) progress(*call, *sipua.Message) {}

func (s *radioSession) connect(c *call, answer signalling.Acceptance) {
	s.connectOutgoing(answer, s.routeMicrophone)
	if c.urgent() && !c.infoFollows && !c.ended { // TS 24.379 §6.3.2.1.8.5
		s.update(c, urgencyChange{info: indicators("", c.urgency)})
	}
}

func (s *radioSession) release(*call, ending) {
	s.ringing.Cancel()
	s.waiting = false
	s.disconnect()
	s.routeMicrophone()
}

func (s *radioSession) close(why ending) {
	if s.closed {
		return
	}
	s.closed = true
	s.stop(why)
	why.closeDialog(s.invite, s.dialog)
	s.Close()
	delete(s.f.opening, s)
	if s.established {
		delete(s.f.radioSessions, s.id)
		s.user.detach(s)
		s.log().Info("session released", "reason", why.reason)
	}
}

// radios lists the user's dialogs with radios, the most recent session first.
func (u *user) radios() (found []*radio) {
	for _, s := range devicesOf[*radioSession](u) {
		found = append(found, &s.radio)
	}
	for _, c := range u.calls {
		if l, ok := c.leg.(*onDemand); ok && l.dialog != nil {
			found = append(found, &l.radio)
		}
	}
	return found
}

// radioAddresses lists where the user's radios are, each once.
func (u *user) radioAddresses() (found []address) {
	add := func(a address) {
		if !slices.ContainsFunc(found, func(other address) bool { return other.uri == a.uri }) {
			found = append(found, a)
		}
	}
	for _, r := range u.radios() {
		add(r.address())
	}
	if u.radio.binding != nil {
		add(*u.radio.binding)
	}
	if route := u.f.settings.radios; len(found) == 0 && route != nil && len(u.devices) == 0 {
		add(address{u.PublicID, route})
	}
	return found
}
