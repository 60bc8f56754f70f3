package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// fromUser is what the controlling function tells Bob of a user in Fire.
func fromUser(id, more string) rig.Info {
	return rig.Info{SessionType: "prearranged", RequestURI: bob, CallingUser: id, CallingGroup: rig.Fire, More: more}
}

func (s *stage) alertBob(id string, active bool, more string) {
	s.t.Helper()
	s.Controller.To(rig.ParticipatingURI).Send("MESSAGE", fromUser(id, rig.Flag("alert-ind", active)+more).Body()).Expect(200)
}

// reinvite has the controlling function say more in a call.
func reinvite(call *rig.Call, parts ...rig.Body) {
	call.Send("INVITE", rig.Multipart(append([]rig.Body{call.SDP()}, parts...)...)).Expect(200)
}

// told takes all the events of one type that the gateway has sent so far.
func told[E consoleclient.Event](c *rig.Console) (events []E) {
	c.Must(protocol.Transmit{}) // The reply comes behind them.
	for _, event := range c.Pending() {
		if _, ok := event.(E); ok {
			events = append(events, rig.Await[E](c, nil))
		}
	}
	return events
}

// alertsTold leaves out when each was raised.
func alertsTold(c *rig.Console) []protocol.Alert {
	alerts := told[protocol.Alert](c)
	for i := range alerts {
		alerts[i].Since = time.Time{}
	}
	return alerts
}

func latestCall(c *rig.Console) protocol.Call {
	calls := told[protocol.Call](c)
	return calls[len(calls)-1]
}

func TestNoEmergencyIsLost(t *testing.T) {
	s := start(t)
	noEmergency := rig.Flag("emergency-ind", false) + rig.Flag("alert-ind", false)
	s.run("alert_outlasts_an_ordinary_call", func(s *stage) {
		c := s.console("bob")
		s.alertBob(alice, true, "")
		defer s.alertBob(alice, false, "")
		call, _ := s.connect(c, fromUser(alice, noEmergency))
		reinvite(call, fromUser(alice, noEmergency).Body())
		require.Equal(s.t, []protocol.Alert{{User: alice, Group: rig.Fire, Active: true}}, alertsTold(c.Console))

		reinvite(call, fromUser(alice, emergency).Body())
		reinvite(call, fromUser(alice, noEmergency).Body())
		require.Equal(s.t, []protocol.Alert{{User: alice, Group: rig.Fire}}, alertsTold(c.Console))
	})
	s.run("alert_that_says_it_is_no_receipt", func(s *stage) {
		c := s.console("bob")
		s.alertBob(alice, true, rig.Flag("alert-ind-rcvd", false))
		defer s.alertBob(alice, false, "")
		require.Len(s.t, told[protocol.Alert](c.Console), 1)
	})
	s.run("every_line_has_one_already", func(s *stage) {
		c := s.console("bob")
		s.connect(c, rig.Info{SessionType: "chat", RequestURI: bob, CallingGroup: rig.Ops, More: emergency})
		s.Controller.Call(fromUser(carol, rig.Flag("emergency-ind", true)+rig.Flag("alert-ind", true))).Invite.Expect(486)
		defer s.alertBob(carol, false, "")
		require.Equal(s.t, []protocol.Alert{{User: carol, Group: rig.Fire, Active: true}}, alertsTold(c.Console))
		require.Equal(s.t, []protocol.GroupUrgency{{Group: rig.Fire, Urgency: protocol.UrgencyEmergency, User: carol}},
			told[protocol.GroupUrgency](c.Console))
	})
	s.run("another_console_stays_in_the_call", func(s *stage) {
		outside := s.console("bob")
		call, _ := s.connect(s.console("bob"), emergencyCall("bob"))
		outside.Must(protocol.LeaveCall{Call: outside.ExpectCall(protocol.StateConnected).Call})
		reinvite(call, fromUser(alice, rig.Flag("emergency-ind", false)).Body())
		require.Equal(s.t, []protocol.GroupUrgency{{Group: rig.Fire, User: alice}}, told[protocol.GroupUrgency](outside.Console))
	})
	s.run("second_user_in_danger", func(s *stage) {
		c := s.console("bob")
		call, _ := s.connect(c, emergencyCall("bob"))
		reinvite(call, fromUser(carol, emergency).Body(), location)
		shown := latestCall(c.Console)
		require.Equal(s.t, carol, shown.Peer)
		require.NotNil(s.t, shown.Location)

		reinvite(call, fromUser(carol, noEmergency).Body())
		shown = latestCall(c.Console)
		require.Equal(s.t, alice, shown.Peer)
		require.Nil(s.t, shown.Location)
	})
	s.run("radio_learns_that_its_call_is_none", func(s *stage) {
		r := s.radio("bob")
		r.ReferList(rig.CallList(rig.Fire, inFire(emergency))).Expect(200)
		s.Controller.ExpectCall().AcceptWith(inFire(noEmergency))
		r.ExpectConnect()
		correction := r.Session.Expect("INVITE")
		s.expectUrgent(correction.Message, "emergency-ind", "false", "mcpttp.0")
		correction.Accept(r.SDP())
	})
	// A standing alert is repeated to each new connection, so one too big would shut the dispatcher out.
	s.run("long_text", func(s *stage) {
		long := strings.Repeat(">", 45000)
		c := s.console("bob")
		s.alertBob(alice, true, "<mc-org>"+long+"</mc-org>")
		defer s.alertBob(alice, false, "")
		clipped := strings.Repeat(">", 50) + "…"
		require.Equal(s.t, clipped, rig.Await[protocol.Alert](c.Console, nil).Organisation)

		c.dial(callFire)
		s.Controller.Expect("INVITE").Reply(403, `Warning: 399 cf "`+long+`"`)
		require.Equal(s.t, clipped, c.ExpectCall(protocol.StateEnded).End.Warning)
		dropped(c)

		s.connect(c, fromUser(alice, "<anyExt><functional-alias-URI>"+long+"</functional-alias-URI></anyExt>"))
		require.Equal(s.t, clipped, latestCall(c.Console).Alias)
	})
}
