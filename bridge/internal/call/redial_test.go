package call_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func TestARefusedCallIsMadeAgainAtTheOtherID(t *testing.T) {
	type attempt struct {
		at      string
		status  int
		warning string
	}
	for name, c := range map[string]struct {
		urgency  mcptt.Urgency
		attempts []attempt
		outcome  int
		patch    string // Of Fire, afterwards.
	}{
		"the patch is unknown to the server": {mcptt.Normal, []attempt{{storm, 404, "163"}, {calltest.Fire, 200, ""}}, 200, ""},
		"it refuses with no reason":          {mcptt.Emergency, []attempt{{storm, 403, ""}, {calltest.Fire, 200, ""}}, 200, ""},
		"it is unavailable":                  {mcptt.Normal, []attempt{{storm, 480, ""}, {calltest.Fire, 200, ""}}, 200, ""},
		"it stands after all":                {mcptt.Normal, []attempt{{storm, 480, ""}, {calltest.Fire, 403, "148"}}, 480, storm},
		"both refuse":                        {mcptt.Emergency, []attempt{{storm, 404, ""}, {calltest.Fire, 404, ""}}, 404, ""},
		"the refusal is not about the group": {mcptt.Emergency, []attempt{{storm, 488, ""}}, 488, storm},
		"it is of another kind":              {mcptt.Normal, []attempt{{storm, 404, "118"}, {storm, 200, ""}}, 200, storm},
	} {
		t.Run(name, func(t *testing.T) {
			n := startNetwork(t)
			n.patchFire()
			leg := n.bobCalls(calltest.Fire, c.urgency)
			for _, a := range c.attempts {
				require.Nil(t, leg.Released)
				sent := n.expect("INVITE", a.at)
				require.Equal(t, c.urgency, mcptt.UrgencyOf(sent.Content().Info))
				if a.status != 200 {
					n.refuse(sent, a.status, a.warning)
					continue
				}
				server := sent.Accept(calltest.Message{})
				server.Media.Say("heard")
				require.Equal(t, "heard", leg.NextWord())
				require.Equal(t, a.at, leg.Info().Group)
			}
			require.Nil(t, n.Server.Sent("INVITE"))
			if c.outcome != 200 {
				require.Equal(t, c.outcome, leg.Released.Refusal.Status)
			}
			require.Equal(t, c.patch, n.patchOf(n.bob, calltest.Fire))
		})
	}
}

func TestEachIDIsCalledWithItsOwnKind(t *testing.T) {
	n := startNetwork(t)
	n.patchFire()
	n.bobCalls(calltest.Fire, mcptt.Normal)
	var kinds []string
	for _, warning := range []string{"118", "163", ""} {
		sent := n.Server.Expect("INVITE")
		kinds = append(kinds, sent.Content().Info.SessionType)
		n.refuse(sent, 404, warning)
	}
	require.Equal(t, []string{"prearranged", "chat", "prearranged"}, kinds)
}

func TestOnlyAnUrgentCallLeavesAPatchThatHasACall(t *testing.T) {
	for _, urgency := range []mcptt.Urgency{mcptt.Normal, mcptt.Emergency} {
		n := startNetwork(t)
		n.patchFire()
		n.callIn(calltest.Carol, storm)
		n.bobCalls(calltest.Fire, urgency)
		n.refuse(n.expect("INVITE", storm), 404, "")
		require.Equal(t, urgency.Urgent(), n.Server.Sent("INVITE") != nil)
		require.Equal(t, storm, n.patchOf(n.bob, calltest.Fire))
	}
}

func TestWarning148(t *testing.T) {
	t.Run("after the notice", func(t *testing.T) {
		n := startNetwork(t)
		n.bobCalls(calltest.Fire, mcptt.Normal)
		first := n.expect("INVITE", calltest.Fire)
		n.patchFire()
		n.refuse(first, 403, "148")
		n.expect("INVITE", storm)
	})
	t.Run("before the notice", func(t *testing.T) {
		n := startNetwork(t)
		leg := n.bobCalls(calltest.Fire, mcptt.Emergency)
		n.refuse(n.expect("INVITE", calltest.Fire), 403, "148")
		n.patchFire()
		again := n.Server.Sent("INVITE")
		require.NotNil(t, again, "the notice must end the wait")
		require.Equal(t, storm, again.Content().Info.RequestURI)
		require.Nil(t, leg.Released)
	})
	t.Run("and the user hangs up", func(t *testing.T) {
		n := startNetwork(t)
		leg := n.bobCalls(calltest.Fire, mcptt.Emergency)
		n.refuse(n.expect("INVITE", calltest.Fire), 403, "148")
		n.Do(func() { leg.Call.End(mcptt.Left) })
		n.patchFire()
		require.Nil(t, n.Server.Sent("INVITE"))
	})
	t.Run("and no notice comes", func(t *testing.T) {
		t.Parallel()
		n := startNetwork(t)
		leg := n.bobCalls(calltest.Fire, mcptt.Emergency)
		n.refuse(n.expect("INVITE", calltest.Fire), 403, "148")
		n.refuse(n.expect("INVITE", calltest.Fire), 403, "148")
		require.Equal(t, "148", leg.Released.Refusal.Number())
	})
}

func TestARefusedRejoinSaysNothingOfThePatch(t *testing.T) {
	n := startNetwork(t)
	n.patchFire()
	leg, _ := n.bob.Dial(call.Request{Target: calltest.Fire, Rejoin: "sip:over@cf.example.org"})
	n.refuse(n.Server.Expect("INVITE"), 404, "")
	require.NotNil(t, leg.Released)
	require.Equal(t, storm, n.patchOf(n.bob, calltest.Fire))
}

func startAsClient(t *testing.T) network {
	r := calltest.Start(t, "upstream: {mode: client}")
	n := network{Rig: r, bob: r.Attach(calltest.Bob)}
	n.register()
	return n
}

func (n network) register() {
	for _, method := range []string{"REGISTER", "PUBLISH"} {
		n.Server.Expect(method).Respond(200, calltest.Message{Headers: []string{"Expires: 3600", "SIP-ETag: 1"}})
	}
}

func TestAStalePatchThatLooksLikeALostRegistration(t *testing.T) {
	refuseTwice := func(n network, method string) {
		n.refuse(n.expect(method, storm), 403, "")
		n.register()
		n.refuse(n.expect(method, storm), 403, "")
	}
	t.Run("does not stop a call", func(t *testing.T) {
		n := startAsClient(t)
		n.patchFire()
		n.bobCalls(calltest.Fire, mcptt.Emergency)
		refuseTwice(n, "INVITE")
		n.expect("INVITE", calltest.Fire)
	})
	t.Run("does not stop an alert", func(t *testing.T) {
		n, raise := startAsClient(t), mcpttinfo.Info{RequestURI: calltest.Fire, Alert: mcpttinfo.True}
		n.patchFire()
		status := n.bobAlerts(raise)
		refuseTwice(n, "MESSAGE")
		n.expect("MESSAGE", calltest.Fire).Respond(200, calltest.Message{})
		require.Equal(t, 200, status())
	})
}

func TestWhatIsUrgentIsSentAgainOnceTheServerKnowsTheUserAgain(t *testing.T) {
	for name, c := range map[string]struct {
		method string
		send   func(network)
		again  bool
	}{
		"an alert":          {"MESSAGE", func(n network) { n.bobAlerts(mcpttinfo.Info{RequestURI: calltest.Fire, Alert: mcpttinfo.True}) }, true},
		"an emergency call": {"INVITE", func(n network) { n.bobCalls(calltest.Fire, mcptt.Emergency) }, true},
		"an ordinary call":  {"INVITE", func(n network) { n.bobCalls(calltest.Fire, mcptt.Normal) }, false},
	} {
		t.Run(name, func(t *testing.T) {
			n := startAsClient(t)
			c.send(n)
			n.refuse(n.expect(c.method, calltest.Fire), 404, "141")
			require.Nil(t, n.Server.Sent(c.method))
			n.register()
			if c.again {
				n.refuse(n.expect(c.method, calltest.Fire), 404, "141")
			}
			require.Nil(t, n.Server.Sent(c.method))
			require.Empty(t, calltest.Get(n.Rig, n.bob.User.Calls))
		})
	}
}

func TestACallIsNotMadeAgainInAPatchThatTheUserHasJoinedMeanwhile(t *testing.T) {
	n := startNetwork(t)
	n.bobCalls(calltest.Fire, mcptt.Normal)
	first := n.expect("INVITE", calltest.Fire)
	n.patchFire()
	require.Equal(t, 200, n.callIn(calltest.Bob, storm).Status())
	n.refuse(first, 403, "148")
	require.Nil(t, n.Server.Sent("INVITE"))
	require.Len(t, calltest.Get(n.Rig, n.bob.User.Calls), 1)
}

func TestACallThatIsMadeAgainKeepsOnlyItsNewPorts(t *testing.T) {
	n := startNetwork(t)
	n.patchFire()
	n.bobCalls(calltest.Fire, mcptt.Emergency)
	first, before := n.expect("INVITE", storm), n.Base.Media.Counts()
	n.refuse(first, 404, "113")
	n.expect("INVITE", calltest.Fire)
	require.Equal(t, before, n.Base.Media.Counts())
	require.Equal(t, 1, calltest.Get(n.Rig, n.Calls.SlotGroups))
}
