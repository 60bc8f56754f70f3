package e2e

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const (
	hopMetric    = "mcptt_next_hop_up"
	serverMetric = "mcptt_server_up"
	ownPlugin    = `plugin="participating"`
	noAnswer     = "the server does not answer"
	hopIsDown    = "a next hop is down"
	// promptly is the 2 s of a press, with room for a busy machine. A transaction's own timeout is 32 s.
	promptly = 5 * time.Second
)

func awaitNetwork(c *rig.Console, down bool) protocol.Network {
	return rig.Await(c, func(n protocol.Network) bool { return (n.Cause != "") == down })
}

// expectPressFails presses a group's button, and expects to be told that its server is at fault.
func (s *stage) expectPressFails(c *rig.Console, press protocol.StartCall) {
	s.t.Helper()
	began := time.Now()
	c.Must(press)
	end := c.ExpectCall(protocol.StateEnded).End
	require.Less(s.t, time.Since(began), promptly)
	require.Equal(s.t, []any{503, noAnswer}, []any{end.Status, end.Warning})
}

func TestLoneNextHopThatDiesIsReported(t *testing.T) {
	s := start(t, rig.Set("participating.upstream.probe_interval", "1h"))
	c, radio := s.Console("bob", consoleclient.Options{}), s.NewRadio("alice")
	s.AwaitMetric(0, heldMetric, `resource="transactions"`)
	s.AwaitMetric(1, hopMetric)
	servePresence(s.Controller)
	s.Controller.AutoReply("OPTIONS", 0)

	offer := rig.Multipart(radio.SDP(), rig.Info{SessionType: "prearranged", RequestURI: rig.Fire}.Body())
	onDemand := radio.To(rig.ParticipatingURI).Send("INVITE", offer)
	s.expectPressFails(c, callFire)
	s.expectRefusal(onDemand, 503, noAnswer)
	_, err := c.Try(protocol.SetAlert{Group: rig.Fire, Active: true})
	require.ErrorContains(t, err, noAnswer)

	down := protocol.Network{Groups: []string{rig.Fire, rig.Ops}, Private: true, Cause: noAnswer}
	require.Equal(t, down, awaitNetwork(c, true))
	require.Equal(t, down, awaitNetwork(s.Console("dave", consoleclient.Options{}), true))
	s.AwaitMetric(0, hopMetric)
	_, status := s.Get("/status")
	require.Contains(t, status, "no response to OPTIONS")

	s.Controller.AutoReply("PUBLISH", 489)
	s.Controller.AutoReply("OPTIONS", 200)
	require.Zero(t, awaitNetwork(c, false))
	s.AwaitMetric(1, hopMetric)
	s.AwaitLog("a next hop is up again")
	require.Equal(t, 1, strings.Count(s.Log(), hopIsDown))
}

func TestServerThatIgnoresOptionsGetsCalls(t *testing.T) {
	s := start(t, rig.Set("participating.upstream.probe_interval", "100ms"))
	c := s.console("bob")
	s.Controller.AutoReply("OPTIONS", 0)
	for range 3 { // The first two would have found a dead hop.
		s.Controller.Expect("OPTIONS")
	}
	s.callThrough(c, s.Controller)
	require.NotContains(t, s.Log(), hopIsDown)
}

func TestDeadGroupServerMakesNoProxyFlap(t *testing.T) {
	const deadURI = "sip:dead@cf.example.net"
	s, second := withSecondController(t, func(first, second *rig.Controller) []rig.Option {
		hops := []string{first.NextHop(), second.NextHop()}
		return append(twoHops("100ms")(first, second), rig.Set("bob.groups", []string{rig.Ops}), rig.Set("participating.groups", []rig.Map{
			{"id": rig.Fire}, {"id": rig.Ops, "type": "chat", "upstream": rig.Map{"uri": deadURI, "next_hop": hops}},
		}))
	})
	servePresence(s.Controller)
	servePresence(second)
	c := s.Console("bob", consoleclient.Options{})
	require.Equal(t, protocol.Network{Groups: []string{rig.Ops}, Cause: noAnswer}, awaitNetwork(c, true))
	s.AwaitMetric(0, serverMetric, `server="`+deadURI+`"`)
	_, status := s.Get("/status")
	require.Contains(t, status, `"participating: server `+deadURI+" cannot be reached")
	s.expectPressFails(c, joinOps)
	require.NotContains(t, s.Log(), hopIsDown)
}

func TestOwnHostAsNextHopIsDownWhileItDrains(t *testing.T) {
	s := start(t, rig.Hosted(), rig.Set("participating.upstream.probe_interval", "100ms"), rig.Set("drain_timeout", "1m"))
	c := s.Console("bob", consoleclient.Options{})
	awaitStatus(c, rig.Fire, protocol.Affiliated)
	c.Must(joinOps)
	c.ExpectCall(protocol.StateConnected)
	s.AwaitMetric(1, hopMetric, ownPlugin)
	s.AwaitMetric(1, hopMetric, `plugin="controlling"`)

	s.Signal(syscall.SIGTERM)
	require.Equal(t, "the server is unavailable", awaitNetwork(c, true).Cause)
	awaitStatus(c, rig.Fire, protocol.AffiliationUnknown)
	s.AwaitMetric(0, hopMetric, ownPlugin)
	c.Close()
	s.Wait()
}

func TestUpgradeThatMeetsSilenceIsReportedAndGoesOn(t *testing.T) {
	s := start(t)
	c := s.Console("bob", consoleclient.Options{})
	number := c.Must(callFire).Call
	call := s.Controller.ExpectCall().Accept()
	c.ExpectCall(protocol.StateConnected)

	_, err := c.Try(protocol.UpgradeCall{Call: number, Urgency: protocol.UrgencyEmergency})
	require.ErrorContains(t, err, noAnswer)
	upgrade := call.Expect("INVITE")
	upgrade.Accept(call.Answer(upgrade.Message))
	rig.Await(c, func(shown protocol.Call) bool { return shown.Urgency == protocol.UrgencyEmergency })
}
