package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const (
	sessionsMetric = "mcptt_sessions"
	heldMetric     = "mcptt_held"
	dropsMetric    = "mcptt_drops_total"
)

var alice, bob, carol = rig.ID("alice"), rig.ID("bob"), rig.ID("carol")

// stage is a gateway as one test sees it, with the kind of client that the test is run for.
type stage struct {
	*rig.Gateway
	t        *testing.T
	consoles bool
}

// start gives a test a gateway of its own, whose clients are radios. T55 and T56
// are long, so that a slow machine causes no repeat.
func start(t *testing.T, options ...rig.Option) *stage {
	t.Parallel()
	patient := []rig.Option{rig.Set("participating.mcpc.t55", "4s"), rig.Set("participating.mcpc.t56", "4s")}
	return &stage{Gateway: rig.Start(t, append(patient, options...)...), t: t}
}

// run plays a case, and then checks that it has left nothing behind.
func (s *stage) run(name string, play func(s *stage)) {
	s.t.Run(name, func(t *testing.T) {
		view := &stage{Gateway: s.For(t), t: t, consoles: s.consoles}
		t.Cleanup(func() {
			view.AwaitMetric(0, sessionsMetric)
			view.AwaitMetric(0, heldMetric, `resource="calls"`)
			view.AwaitMetric(0, heldMetric, `resource="media_ports"`)
		})
		play(view)
	})
}

// both plays a case with radios and with consoles.
func (s *stage) both(name string, play func(s *stage)) {
	s.t.Run(name, func(t *testing.T) {
		(&stage{Gateway: s.Gateway, t: t}).run("radio", play)
		(&stage{Gateway: s.Gateway, t: t, consoles: true}).run("console", play)
	})
}

// awaitIdle waits until every session is "not in use". Nothing answers an
// Acknowledge, so only the gateway's own count shows that it has arrived.
func (s *stage) awaitIdle() {
	s.t.Helper()
	rig.Until(s.t, "every session is idle", s.idle)
}

func (s *stage) idle() bool {
	return s.Metric(sessionsMetric, `state="not_in_use"`) == s.Metric(sessionsMetric)
}

// connect has the controlling function call a client, who accepts.
func (s *stage) connect(c client, info rig.Info, lines ...string) (*rig.Call, mcpc.Connect) {
	s.t.Helper()
	call := s.Controller.Call(info, lines...)
	return call, s.accept(c, call)
}

func (s *stage) accept(c client, call *rig.Call) mcpc.Connect {
	s.t.Helper()
	call.Invite.Expect(200)
	connect := c.ExpectConnect()
	c.Acknowledge()
	if call.Floor != "" { // What is sent behind the Acknowledge shows that it has arrived.
		c.SendControl(floor.Message{Type: floor.QueuePositionRequest})
		call.ExpectFloor(floor.QueuePositionRequest)
	}
	return connect
}

// release ends a call from the controlling function's side (TS 24.380 annex A.5.3).
func (s *stage) release(c client, call *rig.Call) {
	s.t.Helper()
	call.Bye()
	s.disconnect(c, call)
}

func (s *stage) disconnect(c client, call *rig.Call) mcpc.Disconnect {
	s.t.Helper()
	disconnect := c.ExpectDisconnect()
	require.True(s.t, disconnect.AckRequired)
	require.Equal(s.t, call.Identity, disconnect.Session.URI)
	c.Acknowledge()
	s.awaitIdle()
	return disconnect
}

// expectUsable shows that Bob's session takes the next call.
func (s *stage) expectUsable(c client) {
	s.t.Helper()
	call, connect := s.connect(c, rig.GroupCall("bob"))
	require.Equal(s.t, groupConnect(call), fields(connect))
	s.release(c, call)
}

// groupConnect is the Connect for rig.GroupCall.
func groupConnect(call *rig.Call) mcpc.Connect {
	return mcpc.Connect{AckRequired: true, Session: session(mcpc.SessionPrearranged, call), Group: rig.Fire, InvitingUser: alice}
}

func session(kind mcpc.SessionType, call *rig.Call) mcpc.SessionIdentity {
	return mcpc.SessionIdentity{Type: kind, URI: call.Identity}
}

// fields leaves out the one part of a Connect that is random.
func fields(connect mcpc.Connect) mcpc.Connect {
	connect.SSRC = 0
	return connect
}

func (s *stage) expectRefusal(tx *rig.Transaction, status int, warning string) {
	s.t.Helper()
	require.Contains(s.t, tx.Expect(status).Warning(), warning)
}
