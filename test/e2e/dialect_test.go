package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func bare(indicator, value string) string {
	return "<" + indicator + ">" + value + "</" + indicator + ">"
}

// tell sends a MESSAGE from the controlling function.
func (s *stage) tell(parts ...rig.Body) *rig.Transaction {
	return s.Controller.To(rig.ParticipatingURI).Send("MESSAGE", rig.Multipart(parts...))
}

// reconfigure reloads, and waits until that has been applied.
func (s *stage) reconfigure(options ...rig.Option) {
	s.t.Helper()
	before := s.Metric("mcptt_config_reloads_total", `outcome="applied"`)
	s.Reload(options...)
	s.AwaitMetric(before+1, "mcptt_config_reloads_total", `outcome="applied"`)
}

// newsOfFire is what Carol has said in Fire, as Bob is told it.
func newsOfFire(indicators string) rig.Body {
	return rig.Info{RequestURI: bob, CallingUser: carol, CallingGroup: rig.Fire, More: indicators}.Body()
}

func (s *stage) expectUrgencyAt(priority string, want protocol.Urgency) {
	s.t.Helper()
	c := s.console("bob")
	call, _ := s.connect(c, rig.GroupCall("bob"), "Resource-Priority: "+priority)
	require.Equal(s.t, want, c.ExpectCall(protocol.StateConnected).Urgency, priority)
	s.release(c, call)
	c.close()
}

func TestBareIndicators(t *testing.T) {
	s := start(t, rig.Set("participating.upstream.indicators", "bare"))
	s.run("go_upstream", func(s *stage) {
		c := s.console("bob")
		wish := callFire
		wish.Urgency = protocol.UrgencyImminentPeril
		c.dial(wish)
		call := s.Controller.ExpectCall().Accept()
		require.Contains(s.t, call.Request.Body, bare("imminentperil-ind", "true"))
		c.ExpectConnect()
		c.Acknowledge()

		done := make(chan error, 1)
		try := func(command protocol.Command) {
			_, err := c.Try(command)
			done <- err
		}
		go try(protocol.UpgradeCall{Call: c.call, Urgency: protocol.UrgencyEmergency})
		upgrade := call.Expect("INVITE")
		require.Contains(s.t, upgrade.Body, bare("emergency-ind", "true"))
		upgrade.Accept(call.SDP())
		require.NoError(s.t, <-done)

		go try(protocol.SetAlert{Group: rig.Fire})
		alert := s.Controller.Expect("MESSAGE")
		require.Contains(s.t, alert.Body, bare("alert-ind", "false"))
		alert.Reply(200)
		require.NoError(s.t, <-done)
	})
	s.run("a_priority_stands_for_the_indicator", func(s *stage) {
		s.expectUrgencyAt("mcptt.0", protocol.UrgencyEmergency)
		s.expectUrgencyAt("ets.2, mcptt.1", protocol.UrgencyImminentPeril)
		s.expectUrgencyAt("mcpttp.15", protocol.UrgencyEmergency)
		s.expectUrgencyAt("mcptt.5", "")
		s.expectUrgencyAt("mcpttp.0", "")
	})
	s.run("a_radio_gets_the_valid_form", func(s *stage) {
		r := s.radio("bob")
		s.Controller.Call(rig.GroupCall("bob"), "Resource-Priority: mcptt.0")
		invite := r.Expect("INVITE")
		require.Contains(s.t, invite.Body, rig.Flag("emergency-ind", true))
		invite.Reply(486)
	})
	s.run("the_normal_priority_is_never_an_alarm", func(s *stage) {
		s.reconfigure(rig.Set("participating.upstream.resource_priority.normal", "mcptt.0"))
		s.expectUrgencyAt("mcptt.0", "")
	})
	s.run("nor_is_any_from_a_standard_server", func(s *stage) {
		s.reconfigure(rig.Set("participating.upstream.indicators", "standard"))
		s.expectUrgencyAt("mcptt.1", "")
		s.expectUrgencyAt("mcpttp.15", "")
	})
}

func TestUrgencyByMessage(t *testing.T) {
	s := start(t)
	s.run("console", func(s *stage) {
		c := s.console("bob")
		s.connect(c, rig.GroupCall("bob"))
		expectUrgency(c.Console, "")
		s.tell(newsOfFire(bare("emergency-ind", "true"))).Expect(200)
		require.Equal(s.t, carol, expectUrgency(c.Console, protocol.UrgencyEmergency).Peer)
		require.Equal(s.t, protocol.UrgencyEmergency, rig.Await[protocol.GroupUrgency](c.Console, nil).Urgency)

		s.tell(newsOfFire(bare("emergency-ind", "false") + bare("alert-ind", "true"))).Expect(200)
		s.tell(newsOfFire(bare("imminentperil-ind", "false"))).Expect(200)
		require.Equal(s.t, protocol.UrgencyEmergency, rig.Await[protocol.GroupUrgency](c.Console, nil).Urgency,
			"neither message cancels the emergency")

		s.tell(newsOfFire(bare("emergency-ind", "false"))).Expect(200)
		expectUrgency(c.Console, "")
	})
	s.run("radio", func(s *stage) {
		r := s.radio("bob")
		r.AutoReply("MESSAGE", 200)
		call, _ := s.connect(r, rig.GroupCall("bob"))
		s.tell(newsOfFire(bare("emergency-ind", "true"))).Expect(200)
		told := r.Session.Expect("INVITE")
		s.expectUrgent(told.Message, "emergency-ind", "true", "mcpttp.15")
		told.Accept(r.SDP())
		r.SendControl(floor.Message{Type: floor.Request, Indicator: floor.EmergencyCall})
		require.Equal(s.t, floor.EmergencyCall, call.ExpectFloor(floor.Request).Indicator)
	})
}

func TestRelease13Floor(t *testing.T) {
	s := start(t, rig.Set("bob.dialect", "rel13"))
	known := floor.Message{Type: floor.Taken, GrantedParty: alice, Sequence: new(uint16(1))}
	sent := known
	sent.FunctionalAlias = "sip:chief@example.org"
	s.run("on_a_session_and_on_demand", func(s *stage) {
		r := s.radio("bob")
		call, _ := s.connect(r, rig.GroupCall("bob"))
		call.SendControl(sent)
		require.Equal(s.t, known, r.ExpectFloor(floor.Taken))

		second := s.Controller.Call(rig.PrivateCall("bob"))
		leg := s.takeOnDemand(r.Expect("INVITE"))
		second.Invite.Expect(200)
		second.SendControl(sent)
		require.Equal(s.t, known, leg.ExpectFloor(floor.Taken))
		leg.Bye()
	})
	s.run("a_console_gets_every_field", func(s *stage) {
		c := s.console("bob")
		call, _ := s.connect(c, rig.GroupCall("bob"))
		call.SendControl(sent)
		require.Equal(s.t, sent, c.ExpectFloor(floor.Taken))
	})
}
