package call_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func TestAnAlertFollowsThePatchAndKeepsTheUsersGroup(t *testing.T) {
	raise := mcpttinfo.Info{RequestURI: calltest.Fire, Alert: mcpttinfo.True}
	for name, send := range map[string]func(network) (status func() int, at string){
		"the patch is known": func(n network) (func() int, string) {
			n.patchFire()
			return n.bobAlerts(raise), storm
		},
		"the user names the patch": func(n network) (func() int, string) {
			n.patchFire()
			return n.bobAlerts(mcpttinfo.Info{RequestURI: storm, CallingGroupID: calltest.Fire, Alert: mcpttinfo.True}), storm
		},
		"its notice was missed": func(n network) (func() int, string) {
			status := n.bobAlerts(raise)
			n.refuse(n.expect("MESSAGE", calltest.Fire), 403, "148")
			n.patchFire()
			return status, storm
		},
		"its removal was missed": func(n network) (func() int, string) {
			n.patchFire()
			status := n.bobAlerts(raise)
			n.refuse(n.expect("MESSAGE", storm), 403, "")
			return status, calltest.Fire
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := startNetwork(t)
			status, at := send(n)
			require.Zero(t, status())
			n.expect("MESSAGE", at).Accept(calltest.Message{})
			require.Equal(t, 200, status())
			require.Equal(t, []string{calltest.Bob + " in " + calltest.Fire}, n.bobsAlerts())

			n.bobAlerts(mcpttinfo.Info{RequestURI: calltest.Fire, Alert: mcpttinfo.False})
			n.expect("MESSAGE", at).Accept(calltest.Message{})
			require.Empty(t, n.bobsAlerts())
		})
	}
}

func TestAPatchGetsThePlainAlertBeforeTheUsersGroupIsTried(t *testing.T) {
	n := startNetwork(t)
	n.patchFire()
	n.bobAlerts(mcpttinfo.Info{RequestURI: calltest.Fire, Alert: mcpttinfo.True}, multipart.Part{Type: "image/jpeg", Content: []byte("x")})
	for _, want := range []struct {
		at    string
		parts int
	}{{storm, 2}, {storm, 1}, {calltest.Fire, 2}, {calltest.Fire, 1}} {
		sent := n.expect("MESSAGE", want.at)
		require.Len(t, sent.Content().Parts, want.parts)
		n.refuse(sent, 403, "")
	}
}

func TestACancellationFindsItsAlert(t *testing.T) {
	const number, twin = "tel:+15550100", "sip:+15550100@example.org;user=phone"
	twins := fmt.Sprintf("users: [{id: %q, groups: [%q]}, {id: %q}, {id: %q}, {id: %q}]", calltest.Bob, calltest.Fire, calltest.Carol, number, twin)
	for name, c := range map[string]struct {
		config string
		cancel mcpttinfo.Info
		ends   bool
	}{
		"in another spelling":            {"", mcpttinfo.Info{CallingUserID: twin, CallingGroupID: calltest.Fire}, true},
		"from somebody else":             {"", mcpttinfo.Info{OriginatedBy: number, CallingGroupID: calltest.Fire}, true},
		"in the group's later patch":     {"", mcpttinfo.Info{CallingUserID: number, CallingGroupID: storm}, true},
		"not of another configured user": {twins, mcpttinfo.Info{CallingUserID: twin, CallingGroupID: calltest.Fire}, false},
		"not in another group":           {"", mcpttinfo.Info{CallingUserID: number, CallingGroupID: calltest.Rescue}, false},
	} {
		t.Run(name, func(t *testing.T) {
			n := startNetwork(t, c.config)
			n.tell(mcpttinfo.Info{CallingUserID: number, CallingGroupID: calltest.Fire, Alert: mcpttinfo.True})
			n.patchFire()
			c.cancel.Alert = mcpttinfo.False
			require.Equal(t, 200, n.tell(c.cancel))
			require.Equal(t, c.ends, len(n.bobsAlerts()) == 0)
			told := calltest.EventsOf[call.AlertChanged](n.bob)
			require.Equal(t, c.ends, told[1].Alert == mcptt.Alert{User: number, Group: calltest.Fire}, "clients know it by its first spelling")
		})
	}
}

func TestOneUsersEmergencyInTwoSpellingsIsRaisedOnce(t *testing.T) {
	n := startNetwork(t)
	n.callIn(calltest.Bob, calltest.Fire)
	for _, user := range []string{"tel:+15550100", "sip:+15550100@example.org;user=phone"} {
		n.tell(mcpttinfo.Info{CallingUserID: user, CallingGroupID: calltest.Fire, Emergency: mcpttinfo.True})
	}
	require.Len(t, n.bob.Leg().Updates, 1)
}

func TestAReloadDropsOnlyTheAlertsOfGroupsThatTheUserHasLost(t *testing.T) {
	n := startNetwork(t)
	n.regroup(calltest.Bob, "create")
	for _, group := range []string{storm, calltest.Fire, calltest.Rescue} {
		n.tell(mcpttinfo.Info{CallingGroupID: group, Alert: mcpttinfo.True})
	}
	n.regroup(calltest.Bob, "remove")
	n.Reload(fmt.Sprintf("{groups: [{id: %q}], users: [{id: %q, groups: [%[1]q]}]}", calltest.Fire, calltest.Bob))
	require.Equal(t, []string{calltest.Alice + " in " + storm, calltest.Alice + " in " + calltest.Fire}, n.bobsAlerts())

	require.Equal(t, 403, n.bobAlerts(mcpttinfo.Info{RequestURI: storm, Alert: mcpttinfo.True})())
	require.Equal(t, 200, n.tell(mcpttinfo.Info{CallingGroupID: storm, Alert: mcpttinfo.False}))
	require.Len(t, n.bobsAlerts(), 1)
}

func TestWhoMaySendAnAlert(t *testing.T) {
	n := startNetwork(t)
	raise := mcpttinfo.Info{RequestURI: calltest.Fire, Alert: mcpttinfo.True, CallingUserID: calltest.Carol, OriginatedBy: calltest.Carol}
	require.Equal(t, 403, n.bobAlerts(mcpttinfo.Info{RequestURI: calltest.Police, Alert: mcpttinfo.True})())

	status := n.bobAlerts(raise)
	sent := n.expect("MESSAGE", calltest.Fire)
	require.Equal(t, []string{calltest.Bob, ""}, []string{sent.Content().Info.CallingUserID, sent.Content().Info.OriginatedBy})
	n.refuse(sent, 403, "")
	require.Equal(t, 403, status())
	require.Empty(t, n.bobsAlerts(), "a refused alert must not look raised")

	for range 32 {
		require.Zero(t, n.bobAlerts(raise)())
	}
	require.Equal(t, 503, n.bobAlerts(raise)())
	n.Reload(fmt.Sprintf("users: [{id: %q, groups: [%q], rights: {emergency: false}}]", calltest.Bob, calltest.Fire))
	require.Equal(t, 403, n.bobAlerts(raise)())
}

func TestTheOldestAlertGivesWay(t *testing.T) {
	n := startNetwork(t)
	for i := range 257 {
		n.tell(mcpttinfo.Info{CallingUserID: fmt.Sprintf("sip:%d@x", i), CallingGroupID: calltest.Fire, Alert: mcpttinfo.True})
	}
	require.Len(t, n.bobsAlerts(), 256)
	require.Equal(t, "sip:1@x in "+calltest.Fire, n.bobsAlerts()[0])
}

func TestAnAlertInACallEndsOnlyWithTheCallsEmergency(t *testing.T) {
	n := startNetwork(t)
	invite := calltest.GroupCall(calltest.Bob, calltest.Fire)
	invite.Info.Emergency, invite.Info.Alert = mcpttinfo.True, mcpttinfo.True
	server, info := n.Server.Invite(invite), mcpttinfo.Info{CallingUserID: calltest.Alice, Alert: mcpttinfo.False}
	server.Send("INFO", calltest.Message{Info: info})
	require.Len(t, n.bobsAlerts(), 1)
	info.Emergency = mcpttinfo.False
	server.Send("INFO", calltest.Message{Info: info})
	require.Empty(t, n.bobsAlerts())
}

func TestHiddenUsersHaveAnAlertEach(t *testing.T) {
	const dave = "sip:dave@example.org"
	n := startNetwork(t)
	send := func(who string, alert mcpttinfo.Indicator) {
		info := mcpttinfo.Info{RequestURI: calltest.Bob, CallingUserID: who, CallingGroupID: calltest.Fire, Alert: alert}
		n.Server.Send("MESSAGE", calltest.Message{Headers: []string{"Privacy: id"}, Info: info})
	}
	shown := func() mcptt.Alert {
		events := calltest.Get(n.Rig, func() []call.Event { return n.bob.Events })
		return events[len(events)-1].(call.AlertChanged).Alert
	}
	send(calltest.Alice, mcpttinfo.True)
	send(dave, mcpttinfo.True)
	send(calltest.Alice, mcpttinfo.False)
	require.Len(t, n.bobsAlerts(), 1)
	require.Equal(t, mcptt.Alert{User: mcpc.AnonymousUser, Group: calltest.Fire, Active: true}, shown())

	send(dave, mcpttinfo.False)
	require.Empty(t, n.bobsAlerts())
	require.Equal(t, mcptt.Alert{User: mcpc.AnonymousUser, Group: calltest.Fire}, shown())
}

func TestAnAlertInAPatchGoesWithTheRightToItsGroup(t *testing.T) {
	n := startNetwork(t)
	n.patchFire()
	n.tell(mcpttinfo.Info{CallingGroupID: storm, Alert: mcpttinfo.True})
	n.Reload("ring_timeout: 20s")
	require.Len(t, n.bobsAlerts(), 1)
	n.Reload(`users: [{id: "sip:bob@example.org", groups: ["sip:rescue@example.org"]}]`)
	require.Empty(t, n.bobsAlerts())
}
