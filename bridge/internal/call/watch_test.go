package call_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/emergency"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

var (
	alertInFire  = mcpttinfo.Info{RequestURI: calltest.Fire, Alert: mcpttinfo.True}
	alertOfAlice = mcpttinfo.Info{CallingGroupID: calltest.Fire, Alert: mcpttinfo.True}
	withAnAlert  = mcpttinfo.Info{Emergency: mcpttinfo.True, Alert: mcpttinfo.True}
)

type noDisk struct{}

func (noDisk) Put(string, emergency.Entry) {}
func (noDisk) Delete(string)               {}

// startWatch is a network with a ledger, in which Bob and Carol are dispatchers.
func startWatch(t *testing.T, stored map[string]emergency.Entry, overlays ...string) network {
	n := startNetwork(t, overlays...)
	n.Do(func() {
		n.Calls.WatchEmergencies(noDisk{}, stored)
		n.bob.Events, n.carol.Events = n.bob.User.Standing(), n.carol.User.Standing()
	})
	return n
}

// watched takes a client's events, and words those of the ledger.
func watched(c *calltest.Client) (lines []string) {
	for _, e := range calltest.EventsOf[call.EmergencyChanged](c) {
		lines = append(lines, fmt.Sprint(e.Kind, " ", e.User, " ", e.State))
	}
	return lines
}

// alertStates takes a client's events, and words its alerts.
func alertStates(c *calltest.Client) (states []string) {
	for _, a := range calltest.EventsOf[call.AlertChanged](c) {
		states = append(states, map[[2]bool]string{{true, false}: "active", {true, true}: "unconfirmed", {}: "gone"}[[2]bool{a.Active, a.Unconfirmed}])
	}
	return states
}

func (n network) signInAgain(c *calltest.Client) { n.Do(func() { c.Events = c.User.Standing() }) }

func (n network) bobAsks(request call.Request, serve func()) {
	n.Do(func() { n.bob.User.KeepAlert(request, serve) })
}

func (n network) bobDialsWithAlert() *calltest.Sent {
	request := call.Request{Target: calltest.Fire, Info: withAnAlert}
	n.bobAsks(request, func() {
		l := n.bob.NewLeg()
		out, _ := n.bob.User.Prepare(request, func() call.Leg { return l })
		l.Call = out.Call
		out.Dial()
	})
	return n.Server.Expect("INVITE")
}

func TestWhoSeesAnEmergency(t *testing.T) {
	const active = "emergency " + calltest.Alice + " active"
	hidden := calltest.GroupCall(calltest.Bob, calltest.Fire)
	hidden.Headers = append(hidden.Headers, "Privacy: id")
	for name, c := range map[string]struct {
		invite     calltest.Message
		bob, carol []string
	}{
		"every member of the group": {calltest.GroupCall(calltest.Bob, calltest.Fire), []string{active}, []string{active}},
		"nobody outside it":         {calltest.GroupCall(calltest.Bob, calltest.Rescue), []string{active}, nil},
		"only the called user":      {calltest.PrivateCall(calltest.Bob), []string{active}, nil},
		"members, though refused":   {calltest.GroupCall(calltest.Bob, calltest.Police), nil, []string{"emergency " + calltest.Alice + " ended"}},
		"without a hidden name":     {hidden, []string{"emergency " + mcpc.AnonymousUser + " active"}, []string{"emergency " + mcpc.AnonymousUser + " active"}},
	} {
		t.Run(name, func(t *testing.T) {
			n := startWatch(t, nil)
			n.Server.Invite(withUrgency(c.invite, mcptt.Emergency))
			require.Equal(t, [][]string{c.bob, c.carol}, [][]string{watched(n.bob), watched(n.carol)})
		})
	}
}

func TestAnAlertForAUserOutsideTheGroupReachesItsDispatchers(t *testing.T) {
	n := startWatch(t, nil)
	for _, raised := range []mcpttinfo.Indicator{mcpttinfo.True, mcpttinfo.False} {
		require.Equal(t, 403, n.tell(mcpttinfo.Info{CallingGroupID: calltest.Police, Alert: raised}))
	}
	require.Empty(t, watched(n.bob))
	require.Equal(t, []string{"alert " + calltest.Alice + " active", "alert " + calltest.Alice + " cancelled"}, watched(n.carol))
}

func TestAHiddenUsersOwnEmergencyNamesThemOnlyToThemselves(t *testing.T) {
	n := startWatch(t, nil)
	n.bobAsks(call.Request{Target: calltest.Fire, Info: withAnAlert, Privacy: true}, func() {})
	require.Equal(t, "id", n.Server.Expect("MESSAGE").Header("Privacy"))
	require.Equal(t, []string{"alert " + calltest.Bob + " active", "emergency " + calltest.Bob + " ended"}, watched(n.bob))
	require.Equal(t, []string{"alert " + mcpc.AnonymousUser + " active", "emergency " + mcpc.AnonymousUser + " ended"}, watched(n.carol))
}

func TestAHiddenCallersAcknowledgementDoesNotNameThem(t *testing.T) {
	n := startWatch(t, nil)
	invite := calltest.PrivateCall(calltest.Bob)
	invite.Info.CallingUserID, invite.Headers = calltest.Carol, append(invite.Headers, "Privacy: id")
	dialog := n.Server.Invite(invite)
	require.Equal(t, 200, dialog.Status())
	leg := n.bob.Leg()
	n.Do(func() { leg.Call.ChangeUrgency(leg, call.UrgencyChange{Info: withAnAlert}, func(*mcptt.Refusal) {}) })
	n.refuse(dialog.Sent("INVITE"), 403, "")
	id := calltest.EventsOf[call.EmergencyChanged](n.bob)[0].ID
	n.Do(func() { n.carol.User.Acknowledge(id) })
	require.Equal(t, []string{mcpc.AnonymousUser}, calltest.EventsOf[call.EmergencyChanged](n.bob)[0].AcknowledgedBy)
}

func TestAUserWithoutTheRightAlarmsNobody(t *testing.T) {
	for name, c := range map[string]struct{ config, group string }{
		"to emergencies": {fmt.Sprintf("users: [{id: %q, groups: [%q], rights: {emergency: false}}, {id: %q}]", calltest.Bob, calltest.Fire, calltest.Carol), calltest.Fire},
		"to the group":   {"", calltest.Police},
	} {
		t.Run(name, func(t *testing.T) {
			n := startWatch(t, nil, c.config)
			request := call.Request{Target: c.group, Info: withAnAlert}
			n.bobAsks(request, func() { n.bob.User.Prepare(request, nil) })
			require.Empty(t, calltest.Get(n.Rig, n.Calls.Emergencies))
			require.Nil(t, n.Server.Sent("MESSAGE"))
		})
	}
}

func TestAReplacingCallCarriesTheEmergencyOn(t *testing.T) {
	n := startWatch(t, nil, "upstream: {mode: client}")
	n.Server.Invite(withUrgency(calltest.GroupCall(calltest.Bob, calltest.Fire), mcptt.Emergency))
	require.Equal(t, 200, n.callIn(calltest.Bob, calltest.Fire).Status())
	require.Equal(t, []string{"emergency " + calltest.Alice + " active"}, watched(n.carol))
}

func TestAnEmergencyInAMessageStandsUntilItIsCancelled(t *testing.T) {
	n := startWatch(t, nil)
	urgentGroups := func() []call.GroupUrgency {
		n.signInAgain(n.carol)
		return calltest.EventsOf[call.GroupUrgency](n.carol)
	}
	n.tell(mcpttinfo.Info{CallingGroupID: calltest.Fire, ImminentPeril: mcpttinfo.True})
	require.Equal(t, []call.GroupUrgency{{Group: calltest.Fire, Urgency: mcptt.ImminentPeril, User: calltest.Alice}}, urgentGroups())
	n.tell(mcpttinfo.Info{CallingGroupID: calltest.Fire, ImminentPeril: mcpttinfo.False})
	require.Empty(t, urgentGroups())
}

func TestAnEmergencyInAPatchOutlastsThePatch(t *testing.T) {
	n := startWatch(t, nil)
	n.patchFire()
	n.tell(mcpttinfo.Info{CallingGroupID: storm, Alert: mcpttinfo.True})
	n.regroup(calltest.Bob, "remove")
	n.signInAgain(n.carol)
	require.Equal(t, calltest.Fire, calltest.EventsOf[call.EmergencyChanged](n.carol)[0].Group)
}

func TestWhenAnAlertIsUnconfirmed(t *testing.T) {
	for name, c := range map[string]struct {
		event call.Event
		want  []string
	}{
		"the affiliation is lost":      {call.AffiliationChanged{Group: calltest.Fire, Status: mcptt.Affiliating}, []string{"active", "unconfirmed", "active"}},
		"the server is down":           {call.NetworkChanged{Groups: []string{calltest.Fire}}, []string{"active", "unconfirmed", "active"}},
		"not for another group's sake": {call.NetworkChanged{Groups: []string{calltest.Rescue}}, []string{"active", "active"}},
	} {
		t.Run(name, func(t *testing.T) {
			n := startWatch(t, nil)
			n.tell(alertOfAlice)
			n.Do(func() { n.bob.User.NoteReach(c.event) })
			n.tell(alertOfAlice)
			require.Equal(t, c.want, alertStates(n.bob))
		})
	}
}

func TestAnotherUsersCancellationCoversTheMissedOne(t *testing.T) {
	n := startWatch(t, nil)
	n.tell(alertOfAlice)
	n.tell(mcpttinfo.Info{RequestURI: calltest.Carol, CallingGroupID: calltest.Fire, Alert: mcpttinfo.False})
	n.signInAgain(n.bob)
	require.Empty(t, alertStates(n.bob))
}

func TestOnlyAnUnconfirmedAlertGoesWithAFinalRefusalToCancelIt(t *testing.T) {
	n := startWatch(t, nil)
	cancel := func(status int) []string {
		n.bobAlerts(mcpttinfo.Info{RequestURI: calltest.Fire, Alert: mcpttinfo.False, OriginatedBy: calltest.Alice})
		n.refuse(n.Server.Expect("MESSAGE"), status, "")
		return n.bobsAlerts()
	}
	n.tell(alertOfAlice)
	require.Len(t, cancel(403), 1)
	n.signInAgain(n.bob)
	n.signInAgain(n.carol)
	require.Len(t, cancel(503), 1)
	require.Empty(t, cancel(403))
	require.Equal(t, []string{"unconfirmed", "gone"}, alertStates(n.carol))
}

func storedAlert(user string, age time.Duration, unsent bool) map[string]emergency.Entry {
	at := time.Now().Add(-age)
	facts := emergency.Facts{Kind: emergency.Alert, Raiser: user, User: user, Group: calltest.Fire}
	return map[string]emergency.Entry{"1": {Facts: facts, State: emergency.Active, Since: at, Heard: at, Unsent: unsent}}
}

func TestAnUnconfirmedAlertGoesWithAge(t *testing.T) {
	n := startWatch(t, storedAlert(calltest.Alice, emergency.MaxAge, false))
	n.Await("the alert's end", func() bool { return len(n.Calls.Emergencies()) == 0 })
	require.Equal(t, []string{"unconfirmed", "gone"}, alertStates(n.bob))
}

func TestAnUnsentAlertGoesOutAfterARestart(t *testing.T) {
	n := startWatch(t, storedAlert(calltest.Bob, time.Minute, true))
	n.expect("MESSAGE", calltest.Fire).Accept(calltest.Message{})
	require.False(t, calltest.Get(n.Rig, func() bool { return n.Calls.Emergencies()[0].Unsent }))
}

func TestAnUnsentAlertIsShownHereUntilItIsCancelled(t *testing.T) {
	n := startWatch(t, nil)
	status := n.bobAlerts(alertInFire)
	n.refuse(n.Server.Expect("MESSAGE"), 503, "")
	require.Equal(t, 503, status())
	require.Equal(t, []string{"active"}, alertStates(n.carol))

	again := n.Server.Expect("MESSAGE")
	n.bobAlerts(mcpttinfo.Info{RequestURI: calltest.Fire, Alert: mcpttinfo.False})
	n.refuse(n.Server.Expect("MESSAGE"), 503, "")
	again.Accept(calltest.Message{})
	require.Equal(t, []string{"gone"}, alertStates(n.carol))
	require.Empty(t, n.bobsAlerts())
}

func TestAnAlertThatTheServerRefusesHasEnded(t *testing.T) {
	n := startWatch(t, nil)
	n.bobAlerts(alertInFire)
	n.refuse(n.Server.Expect("MESSAGE"), 403, "")
	require.Equal(t, []string{"alert " + calltest.Bob + " active", "alert " + calltest.Bob + " ended"}, watched(n.carol))
}

func TestWhenACallsAlertGoesByMessage(t *testing.T) {
	upgrade := func(n network) *calltest.Sent {
		dialog := n.callIn(calltest.Bob, calltest.Fire)
		require.Equal(n.T, 200, dialog.Status())
		leg := n.bob.Leg()
		n.Do(func() { leg.Call.ChangeUrgency(leg, call.UrgencyChange{Info: withAnAlert}, func(*mcptt.Refusal) {}) })
		return dialog.Sent("INVITE")
	}
	for name, c := range map[string]struct {
		play func(network)
		sent bool
	}{
		"the call is refused":    {func(n network) { n.refuse(n.bobDialsWithAlert(), 486, "") }, true},
		"the upgrade is refused": {func(n network) { n.refuse(upgrade(n), 403, "") }, true},
		"not if it was accepted": {func(n network) { n.bobDialsWithAlert().Accept(calltest.Message{}).Send("BYE", calltest.Message{}) }, false},
		"not once it is cancelled": {func(n network) {
			invite := n.bobDialsWithAlert()
			n.bobAlerts(mcpttinfo.Info{RequestURI: calltest.Fire, Alert: mcpttinfo.False})
			n.Server.Expect("MESSAGE").Accept(calltest.Message{})
			n.refuse(invite, 486, "")
		}, false},
	} {
		t.Run(name, func(t *testing.T) {
			n := startWatch(t, nil)
			c.play(n)
			require.Equal(t, c.sent, n.Server.Sent("MESSAGE") != nil)
			require.Contains(t, watched(n.carol), "alert "+calltest.Bob+" active")
		})
	}
}

func TestANewAlertIsNotCoveredByTheAcknowledgementOfOneThatWasCancelledUnheard(t *testing.T) {
	for silence, waiting := range map[time.Duration]bool{0: false, time.Minute: true} {
		n := startWatch(t, nil)
		n.tell(alertOfAlice)
		n.Do(func() { n.bob.User.Acknowledge(n.Calls.Emergencies()[0].ID) })
		n.signInAgain(n.bob)
		n.Do(func() { n.bob.User.AgeAlerts(silence) })
		n.tell(alertOfAlice)
		open := calltest.Get(n.Rig, n.Calls.Emergencies)
		require.Len(t, open, 1)
		require.Equal(t, waiting, open[0].Waiting())
	}
}

func TestAPrivateEmergencyThatReachesNobodyIsShownToOtherDispatchers(t *testing.T) {
	n := startWatch(t, nil)
	n.Do(func() { n.bob.User.Detach(n.bob) })
	require.Equal(t, 480, n.Server.Invite(withUrgency(calltest.PrivateCall(calltest.Bob), mcptt.Emergency)).Status())
	shown := calltest.EventsOf[call.EmergencyChanged](n.carol)
	require.Len(t, shown, 1)
	require.Equal(t, []any{calltest.Alice, calltest.Bob, emergency.Ended}, []any{shown[0].User, shown[0].Callee, shown[0].State})
}

func TestAPrivateEmergencyThatARadioAnswersWaitsForNoDispatcher(t *testing.T) {
	n := startWatch(t, nil)
	n.bob.Capabilities.Native = true
	server := n.Server.Invite(withUrgency(calltest.PrivateCall(calltest.Bob), mcptt.Emergency))
	server.Send("BYE", calltest.Message{})
	require.Empty(t, calltest.Get(n.Rig, n.Calls.Emergencies))
	require.Empty(t, watched(n.carol))
}

func TestDispatchersLearnWhoCancelledAnEmergency(t *testing.T) {
	n := startWatch(t, nil)
	server := n.Server.Invite(withUrgency(calltest.GroupCall(calltest.Bob, calltest.Fire), mcptt.Emergency))
	server.Send("INVITE", calltest.Message{SDP: server.Media.SDP(), Info: mcpttinfo.Info{CallingUserID: calltest.Carol, Emergency: mcpttinfo.False}})
	shown := calltest.EventsOf[call.EmergencyChanged](n.bob)
	require.Equal(t, calltest.Carol, shown[len(shown)-1].CancelledBy)
}

func TestDispatchersSeeThatAnAlertIsUnsentOnlyWhileItIs(t *testing.T) {
	n := startWatch(t, nil)
	n.bobAlerts(alertInFire)
	n.refuse(n.Server.Expect("MESSAGE"), 503, "")
	n.Server.Expect("MESSAGE").Accept(calltest.Message{})
	var delayed []bool
	for _, e := range calltest.EventsOf[call.EmergencyChanged](n.carol) {
		delayed = append(delayed, e.Delayed)
	}
	require.Equal(t, []bool{false, true, false}, delayed)
}

func TestALateCancellationIsFollowedByAnotherUsersNewerAlert(t *testing.T) {
	n := startWatch(t, nil)
	n.Do(func() {
		cancel := mcpttinfo.Info{RequestURI: calltest.Fire, Alert: mcpttinfo.False, OriginatedBy: calltest.Bob}
		n.carol.User.SendAlert(signalling.Content{Info: cancel}, nil, func(*mcptt.Refusal) {})
	})
	late := n.Server.Expect("MESSAGE")
	n.Await("the cancellation to be given up", late.Cancelled)
	n.bobAlerts(alertInFire)
	n.Server.Expect("MESSAGE").Accept(calltest.Message{})
	late.Accept(calltest.Message{})
	require.Equal(t, mcpttinfo.True, n.Server.Expect("MESSAGE").Content().Info.Alert)
}

func TestAUsersUpgradeAfterAFaultIsNewThoughAnotherMemberHearsOfItFirst(t *testing.T) {
	stored := storedAlert(calltest.Bob, time.Second, false)
	old := stored["1"]
	old.Kind, old.AcknowledgedBy = emergency.Call, []string{calltest.Carol}
	stored["1"] = old
	n := startWatch(t, stored)
	n.callIn(calltest.Bob, calltest.Fire)
	leg := n.bob.Leg()
	n.Do(func() {
		leg.Call.ChangeUrgency(leg, call.UrgencyChange{Info: mcptt.Normal.ChangeTo(mcptt.Emergency)}, func(*mcptt.Refusal) {})
	})
	invite := withUrgency(calltest.GroupCall(calltest.Carol, calltest.Fire), mcptt.Emergency)
	invite.Info.CallingUserID = calltest.Bob
	n.Server.Invite(invite)
	require.True(t, calltest.Get(n.Rig, n.Calls.Emergencies)[0].Waiting())
}
