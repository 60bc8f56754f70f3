package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const (
	waitingMetric = "mcptt_emergencies_waiting"
	overdueMetric = "mcptt_emergencies_overdue_total"
)

var emergencyWithAlert = rig.Flag("emergency-ind", true) + rig.Flag("alert-ind", true)

func awaitEmergency(c *rig.Console, kind protocol.EmergencyKind, state protocol.EmergencyState) protocol.Emergency {
	return rig.Await(c, func(e protocol.Emergency) bool { return e.Kind == kind && e.State == state })
}

// awaitFile waits until a file in the gateway's folder holds a text.
func (s *stage) awaitFile(name, text string) {
	s.t.Helper()
	rig.Until(s.t, name+" has "+text, func() bool {
		content, _ := os.ReadFile(filepath.Join(s.Dir, name))
		return strings.Contains(string(content), text)
	})
}

const ledgerFile = "state/auth/emergencies.jsonl"

func TestAnUnseenEmergencyWaitsForTheNextDispatcher(t *testing.T) {
	s := start(t, rig.Set("participating.emergencies.acknowledge_within", "200ms"), rig.Set("participating.records.file", "records.jsonl"),
		rig.Set("dave.groups", []string{rig.Ops}))
	call := s.Controller.NewCall()
	for _, user := range []string{"bob", "carol"} {
		leg := s.Controller.NewCall()
		leg.Contact = call.Contact
		leg.Start(emergencyCall(user)).Invite.Expect(480)
	}
	s.AwaitMetric(1, waitingMetric, `overdue="true"`)
	s.AwaitLog("no dispatcher has acknowledged an emergency")
	s.awaitFile("records.jsonl", `"action":"overdue"`)
	_, status := s.Get("/status")
	require.Regexp(t, `"overdue":\s*true`, status)

	c, outsider := s.console("bob").Console, s.console("dave").Console
	missed := awaitEmergency(c, protocol.EmergencyCall, protocol.EmergencyEnded)
	require.Equal(t, []any{alice, rig.Fire, true}, []any{missed.User, missed.Group, missed.Overdue})
	outsider.Must(protocol.Acknowledge{Emergency: missed.ID})
	require.Empty(t, told[protocol.Emergency](outsider))

	c.Must(protocol.Acknowledge{Emergency: missed.ID})
	require.Equal(t, []string{bob}, rig.Await[protocol.Emergency](c, nil).AcknowledgedBy)
	s.awaitFile("records.jsonl", `"action":"acknowledged","by":"`+bob+`"`)
	require.Equal(t, []float64{0, 1}, []float64{s.Metric(waitingMetric), s.Metric(overdueMetric)})
	require.Empty(t, told[protocol.Emergency](s.console("carol").Console))
}

func TestAConsoleThatOpensDuringAnEmergencyIsTold(t *testing.T) {
	s := start(t)
	call, _ := s.connect(s.console("bob"), fromUser(alice, emergencyWithAlert))
	late := s.console("dave").Console
	awaitEmergency(late, protocol.EmergencyCall, protocol.EmergencyActive)
	awaitEmergency(late, protocol.EmergencyAlert, protocol.EmergencyActive)
	require.Equal(t, protocol.GroupUrgency{Group: rig.Fire, Urgency: protocol.UrgencyEmergency, User: alice}, rig.Await[protocol.GroupUrgency](late, nil))
	require.True(t, rig.Await[protocol.Alert](late, nil).Active)

	reinvite(call, fromUser(alice, rig.Flag("emergency-ind", false)+rig.Flag("alert-ind", false)).Body())
	awaitEmergency(late, protocol.EmergencyCall, protocol.EmergencyCancelled)
	require.False(t, rig.Await[protocol.Alert](late, nil).Active)
}

func TestAnAlertOutlivesAKill(t *testing.T) {
	s := start(t)
	c := s.console("bob").Console
	s.alertBob(alice, true, "")
	raised := awaitEmergency(c, protocol.EmergencyAlert, protocol.EmergencyActive)
	require.False(t, rig.Await[protocol.Alert](c, nil).Unconfirmed)
	s.awaitFile(ledgerFile, raised.ID)

	plugin := s.PluginPID("participating")
	s.Signal(syscall.SIGKILL)
	_ = syscall.Kill(plugin, syscall.SIGKILL) // It may have gone with its host.
	s.Wait()
	s.Configure(rig.Set("participating.emergencies.acknowledge_within", "200ms"))
	s.Launch()
	s.AwaitMetric(1, overdueMetric)
	c = s.console("bob").Console
	require.Equal(t, raised.ID, awaitEmergency(c, protocol.EmergencyAlert, protocol.EmergencyActive).ID)
	require.Equal(t, protocol.Alert{User: alice, Group: rig.Fire, Active: true, Since: raised.Since, Unconfirmed: true}, rig.Await[protocol.Alert](c, nil))

	s.alertBob(alice, true, "")
	require.False(t, rig.Await[protocol.Alert](c, nil).Unconfirmed, "the server has repeated it")
}

func TestAnUnconfirmedAlertCanBeCleared(t *testing.T) {
	s := start(t)
	s.Controller.To(rig.ParticipatingURI).Send("MESSAGE", fromUser(alice, rig.Flag("alert-ind", true)).Body()).Expect(480)
	c := s.console("bob").Console
	require.True(t, rig.Await[protocol.Alert](c, nil).Unconfirmed)

	require.NoError(t, c.Send(protocol.SetAlert{Group: rig.Fire, User: alice}))
	s.Controller.Expect("MESSAGE").Reply(404)
	require.False(t, rig.Await[protocol.Alert](c, nil).Active)
	require.Empty(t, told[protocol.Alert](s.console("carol").Console))
}

func TestAnAlertOutlivesItsCall(t *testing.T) {
	s := start(t)
	request := rig.CallList(rig.Fire, inFire(emergencyWithAlert))
	for name, fail := range map[string]func(*stage, *rig.Radio){
		"the_session_is_in_use": func(s *stage, r *rig.Radio) {
			r.Call("chat", rig.Ops).Expect(200)
			ordinary := s.Controller.Expect("INVITE")
			r.ReferList(request).Expect(486)
			ordinary.Reply(403)
		},
		"no_codec": func(_ *stage, r *rig.Radio) {
			offer := rig.Body{Type: "application/sdp", Text: "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio 9 RTP/AVP 3\r\n"}
			r.To(rig.ParticipatingURI).Send("INVITE", rig.Multipart(offer, inFire(emergencyWithAlert))).Expect(488)
		},
		"the_server_refuses": func(s *stage, r *rig.Radio) {
			r.ReferList(request).Expect(200)
			s.Controller.Expect("INVITE").Reply(503)
		},
	} {
		s.run(name, func(s *stage) {
			c := s.Console("bob", consoleclient.Options{})
			told[protocol.Emergency](c)
			fail(s, s.radio("alice").Radio)
			alert := s.Controller.Expect("MESSAGE")
			require.Equal(s.t, []string{"true", alice}, []string{alert.Element("alert-ind"), alert.Element("mcptt-calling-user-id")})
			alert.Reply(200)
			require.Equal(s.t, alice, awaitEmergency(c, protocol.EmergencyAlert, protocol.EmergencyActive).User)
			c.Must(protocol.Acknowledge{Emergency: awaitEmergency(c, protocol.EmergencyCall, protocol.EmergencyEnded).ID})
			s.alertBob(alice, false, "")
		})
	}
}

func TestAnAlertIsSentUntilTheServerTakesIt(t *testing.T) {
	s := start(t)
	c, r := s.console("bob").Console, s.radio("alice")
	sent := r.To(rig.ParticipatingURI).Send("MESSAGE", rig.Info{RequestURI: rig.Fire, More: rig.Flag("alert-ind", true)}.Body())
	s.Controller.Expect("MESSAGE").Reply(503)
	s.expectRefusal(sent, 480, "has not reached the server")
	shown := rig.Await[protocol.Alert](c, nil)
	require.Equal(t, []any{alice, true}, []any{shown.User, shown.Active})

	again := s.Controller.Expect("MESSAGE")
	require.Equal(t, "true", again.Element("alert-ind"))
	again.Reply(200)
	s.AwaitLog("the server has taken an alert")
}
