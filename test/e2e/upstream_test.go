package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// withSecondController starts a gateway whose options may name another controlling function.
func withSecondController(t *testing.T, options func(first, second *rig.Controller) []rig.Option, peer ...rig.PeerOption) (*stage, *rig.Controller) {
	t.Parallel()
	g := rig.Prepare(t, rig.ControllerWith(peer...))
	second := rig.NewController(t, g.SIP, append(peer, rig.At("127.0.0.3"))...)
	g.Configure(options(g.Controller, second)...)
	g.Launch()
	return &stage{Gateway: g, t: t}, second
}

func TestGroupsOnDifferentControllingFunctions(t *testing.T) {
	const otherURI = "sip:other@cf.example.net"
	s, other := withSecondController(t, func(_, second *rig.Controller) []rig.Option {
		return []rig.Option{rig.Set("participating.groups", []rig.Map{
			{"id": rig.Fire}, {"id": rig.Ops, "type": "chat", "upstream": rig.Map{"uri": otherURI, "next_hop": second.NextHop()}},
		})}
	})
	servePresence(s.Controller)
	servePresence(other)
	c := s.console("bob")
	for group, controller := range map[string]*rig.Controller{rig.Fire: s.Controller, rig.Ops: other} {
		publish := controller.Expect("PUBLISH")
		require.Equal(t, group, publish.Element("mcptt-request-uri"))
		publish.Reply(489)
	}

	c.dial(joinOps)
	call := other.ExpectCall().Accept()
	require.Equal(t, otherURI, call.Request.URI())
	joined(c)
	s.expectTalk(c, call)
	s.release(c, call)

	call = other.Call(rig.Info{SessionType: "chat", RequestURI: bob, CallingGroup: rig.Ops}) // A next hop is trusted.
	s.accept(c, call)
	s.release(c, call)
	c.dial(callUser(carol))
	require.Equal(t, rig.ControllingURI, s.Controller.ExpectCall().Accept().Request.URI())
}

func twoHops(probeInterval string) func(first, second *rig.Controller) []rig.Option {
	return func(first, second *rig.Controller) []rig.Option {
		return []rig.Option{
			rig.Set("participating.upstream.next_hop", []string{first.NextHop(), second.NextHop()}),
			rig.Set("participating.upstream.probe_interval", probeInterval), rig.Set("bob.groups", []string{rig.Fire}),
		}
	}
}

// callThrough has a client call, expects the INVITE at one controlling function, and ends the call.
func (s *stage) callThrough(c client, controller *rig.Controller) {
	s.t.Helper()
	c.dial(callFire)
	call := controller.ExpectCall().Accept()
	joined(c)
	c.leave(call.Identity)
	call.ExpectBye()
}

func TestFailoverOfACall(t *testing.T) {
	for name, peer := range map[string][]rig.PeerOption{"udp": nil, "tcp": {rig.TCP()}} {
		t.Run(name, func(t *testing.T) {
			s, second := withSecondController(t, twoHops("1h"), peer...)
			r := s.radio("bob")

			r.dial(callFire)
			s.Controller.Expect("INVITE").Reply(503)
			call := second.ExpectCall().Accept()
			joined(r)
			r.leave(call.Identity)
			call.ExpectBye()

			s.Controller.Close()
			began := time.Now()
			s.callThrough(r, second)
			require.Less(t, time.Since(began), 10*time.Second, "a transaction's own timeout is 32 s")
			s.AwaitLog("a next hop is down")
		})
	}
}

func TestProbesMoveCallsAndAffiliationsAndMoveThemBack(t *testing.T) {
	s, second := withSecondController(t, twoHops("100ms"))
	expectAffiliation := func(controller *rig.Controller) {
		t.Helper()
		controller.Expect("PUBLISH").Reply(200, "SIP-ETag: tag")
	}
	s.Controller.AutoReply("PUBLISH", 0)
	second.AutoReply("PUBLISH", 0)
	c := s.console("bob")
	expectAffiliation(s.Controller)

	s.Controller.AutoReply("OPTIONS", 503)
	expectAffiliation(second)
	s.callThrough(c, second)
	s.Controller.ExpectNo("INVITE")

	s.Controller.AutoReply("OPTIONS", 200)
	expectAffiliation(s.Controller)
	s.callThrough(c, s.Controller)
}

func TestTCPConnectionToTheNextHopComesBack(t *testing.T) {
	s := start(t, rig.ControllerWith(rig.TCP()))
	r := s.radio("bob")
	s.callThrough(r, s.Controller)
	s.AwaitMetric(0, heldMetric, `resource="transactions"`)
	s.Controller.Disconnect()
	r.Session.Sync()
	s.callThrough(r, s.Controller)
}
