package call_test

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func TestAPatchHoldsForAllUsersOfItsGroupsInAnySpelling(t *testing.T) {
	for _, spelling := range []string{calltest.Fire, "sip:fire@example.org;x=1", "sip:%66ire@EXAMPLE.org"} {
		t.Run(spelling, func(t *testing.T) {
			n := startNetwork(t)
			require.Equal(t, 200, n.regroup(calltest.Bob, "create", spelling, "sip:unknown@example.org"))
			require.Equal(t, map[string]string{calltest.Fire: storm}, calltest.Get(n.Rig, func() map[string]string { return maps.Collect(n.Calls.PatchedGroups()) }))
			require.NotEmpty(t, calltest.EventsOf[call.PatchesChanged](n.carol))
			require.Equal(t, 200, n.callIn(calltest.Carol, storm).Status())
			n.bobCalls(spelling, mcptt.Normal)
			n.expect("INVITE", storm)
		})
	}
}

func TestANoticeOpensNoGroupThatIsNotTheUsers(t *testing.T) {
	for name, c := range map[string]struct {
		notice multipart.Parts
		status int
	}{
		"none of its groups is theirs": {regroupNotice("create", storm, "group", calltest.Police), 403},
		"its ID is another's group":    {regroupNotice("create", calltest.Police, "group", calltest.Fire), 403},
		"its ID is too long":           {regroupNotice("create", "sip:"+strings.Repeat("a", 255), "group", calltest.Fire), 400},
		"its action is unknown":        {regroupNotice("split", storm, "group", calltest.Fire), 400},
	} {
		t.Run(name, func(t *testing.T) {
			n := startNetwork(t)
			require.Equal(t, c.status, n.tell(mcpttinfo.Info{}, c.notice...))
			require.Empty(t, calltest.Get(n.Rig, n.bob.User.Patches))
		})
	}
}

func TestASecondNoticeForOneIDOnlyDoubtsTheFirst(t *testing.T) {
	n := startNetwork(t)
	n.regroup(calltest.Bob, "create", calltest.Rescue)
	n.regroup(calltest.Carol, "create", calltest.Police)
	require.Empty(t, n.patchOf(n.bob, calltest.Rescue))
	require.Equal(t, 200, n.callIn(calltest.Bob, storm).Status())
	require.Equal(t, storm, n.patchOf(n.bob, calltest.Rescue))
}

func TestRemovalEndsAPatchsCallsUnlessTheyAreUrgent(t *testing.T) {
	n := startNetwork(t)
	n.patchFire()
	ordinary, invite := n.callIn(calltest.Carol, storm), calltest.GroupCall(calltest.Bob, storm)
	invite.Info.Emergency = mcpttinfo.True
	urgent := n.Server.Invite(invite)
	calltest.EventsOf[call.PatchesChanged](n.carol)
	n.regroup(calltest.Bob, "remove")
	n.Reload("mcpc: {c56: 4}")
	require.NotEmpty(t, calltest.EventsOf[call.PatchesChanged](n.carol))
	require.NotNil(t, ordinary.Sent("BYE"))
	require.Nil(t, urgent.Sent("BYE"))
	require.Equal(t, 403, n.callIn(calltest.Carol, storm).Status())
}

func TestIncomingCallsCorrectThePatches(t *testing.T) {
	n := startNetwork(t)
	invite := calltest.GroupCall(calltest.Bob, storm)
	invite.Info.AssociatedGroupID = calltest.Fire
	require.Equal(t, 200, n.Server.Invite(invite).Status())
	require.Equal(t, storm, n.patchOf(n.bob, calltest.Fire))
	n.callIn(calltest.Bob, calltest.Fire)
	require.Empty(t, n.patchOf(n.bob, calltest.Fire))
}

func TestAPatchHasTheHighestPriorityOfTheUsersGroupsInIt(t *testing.T) {
	n := startNetwork(t, fmt.Sprintf("groups: [{id: %q, priority: 3}, {id: %q, priority: 9}, {id: %q, priority: 5}]", calltest.Fire, calltest.Police, calltest.Rescue))
	n.regroup(calltest.Bob, "create", calltest.Fire, calltest.Police, calltest.Rescue)
	require.Equal(t, 5, calltest.Get(n.Rig, func() int { return n.bob.User.GroupPriority(storm) }))
}

func TestWhoIsAGuestOfAnUnlistedGroup(t *testing.T) {
	patchPolice := func(n network) { n.regroup(calltest.Carol, "create", calltest.Police) }
	warn := func(n network) {
		n.bobCalls(calltest.Fire, mcptt.Normal)
		n.refuse(n.expect("INVITE", calltest.Fire), 403, "148")
	}
	accept := func(n network) { n.Reload(acceptUnlisted) }
	refuse := func(n network) { n.Reload("upstream: {unlisted_groups: refuse}") }
	named := func(n network) { n.regroup(calltest.Bob, "create") }
	for name, c := range map[string]struct {
		steps  []func(network)
		group  string
		status int
	}{
		"nobody by default":                      {nil, storm, 403},
		"nobody for another's patch":             {[]func(network){patchPolice}, storm, 403},
		"anybody where the site accepts":         {[]func(network){accept}, storm, 200},
		"even if the patch is known for another": {[]func(network){accept, patchPolice}, storm, 200},
		"but never of a configured group":        {[]func(network){accept}, calltest.Police, 403},
		"nobody once the site refuses again": {[]func(network){accept, func(n network) {
			n.tell(mcpttinfo.Info{CallingGroupID: storm, Emergency: mcpttinfo.False})
		}, refuse}, storm, 403},
		"one who had warning 148":       {[]func(network){warn}, storm, 200},
		"also if it is another's patch": {[]func(network){warn, patchPolice}, storm, 200},
		"one whom a regroup names":      {[]func(network){named}, storm, 200},
		"until that is removed":         {[]func(network){named, func(n network) { n.regroup(calltest.Bob, "remove") }}, storm, 403},
	} {
		t.Run(name, func(t *testing.T) {
			n := startNetwork(t)
			for _, step := range c.steps {
				step(n)
			}
			require.Equal(t, c.status, n.callIn(calltest.Bob, c.group).Status())
		})
	}
}

func TestTheOldestGuestGroupWithoutACallGivesWay(t *testing.T) {
	n := startNetwork(t)
	id := func(i int) string { return fmt.Sprintf("sip:adhoc-%d@example.org", i) }
	invite := calltest.GroupCall(calltest.Bob, id(0))
	invite.Info.SessionType = mcpttinfo.AdHoc
	require.Equal(t, 200, n.Server.Invite(invite).Status())
	for i := 1; i <= 32; i++ {
		n.tell(mcpttinfo.Info{SessionType: mcpttinfo.AdHoc, CallingGroupID: id(i), Emergency: mcpttinfo.False})
	}
	require.Equal(t, []bool{true, false, true}, calltest.Get(n.Rig, func() []bool {
		return []bool{n.bob.User.IsAdHoc(id(0)), n.bob.User.IsAdHoc(id(1)), n.bob.User.IsAdHoc(id(2))}
	}))
	_, refused := n.bob.Dial(call.Request{Target: id(2)})
	require.Equal(t, mcptt.NoSuchCall, refused, "an ad hoc call cannot be started")
}
