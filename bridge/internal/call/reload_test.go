package call_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func TestAReloadEndsOnlyTheCallsThatAreNoLongerAllowed(t *testing.T) {
	for name, c := range map[string]struct {
		config string
		ended  []string
	}{
		"nothing changed":  {bobWith(""), nil},
		"a group is lost":  {fmt.Sprintf("users: [{id: %q, groups: [%q]}]", Bob, Rescue), []string{"fire"}},
		"no private calls": {bobsRights("private_calls: false"), []string{"private"}},
		"the user is gone": {fmt.Sprintf("users: [{id: %q}]", Carol), []string{"fire", "rescue", "private"}},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobInFire(t)
			calls := map[string]*scene{"fire": s, "rescue": s.invited(GroupCall(Bob, Rescue)), "private": s.dialed(PrivateRequest(Alice))}
			s.Reload(c.config)
			for name, each := range calls {
				bye := each.server.Sent("BYE")
				if !slices.Contains(c.ended, name) {
					require.Nil(t, bye, name)
					require.True(t, each.mayTalk(), name)
					continue
				}
				require.NotNil(t, bye, name)
				require.Equal(t, 403, bye.ReasonCause())
				require.Equal(t, mcptt.EndForbidden, each.leg.Released.Reason)
			}
		})
	}
}

func TestAReloadKeepsAddsAndRemovesUsers(t *testing.T) {
	s := bobSignedIn(t)
	carol := s.Attach(Carol)
	var added []string
	s.Follow(nil, func(u *call.User) { added = append(added, u.ID) })
	added = nil
	s.Reload(fmt.Sprintf("users: [{id: %q, name: Robert}, {id: %q}]", Bob, Alice))

	require.Equal(t, []string{Alice}, added)
	require.Equal(t, []*call.User{s.User(Alice), s.bob.User}, Get(s.Rig, s.Calls.Users))
	require.Equal(t, "Robert", s.bob.User.Name)
	require.Equal(t, 1, s.bob.Reconfigured)
	require.Nil(t, s.bob.Closed)
	require.False(t, s.bob.User.Removed())
	require.True(t, carol.User.Removed())
	require.Equal(t, mcptt.EndForbidden, carol.Closed.Reason)
	requireRefusal(t, mcptt.UnknownUser, s.Server.Invite(PrivateCall(Carol)).Final())
}

func TestAlertsDoNotOutliveTheRightToTheirGroup(t *testing.T) {
	s := bobSignedIn(t)
	for _, group := range []string{Fire, Rescue, ""} {
		alert := mcpttinfo.Info{RequestURI: Bob, CallingUserID: Alice, CallingGroupID: group, Alert: mcpttinfo.True}
		require.Equal(t, 200, s.Server.Send("MESSAGE", Message{Info: alert}).Status())
	}
	s.Reload(fmt.Sprintf("users: [{id: %q, groups: [%q]}]", Bob, Rescue))
	var groups []string
	for _, alert := range Get(s.Rig, s.bob.User.Alerts) {
		groups = append(groups, alert.Group)
	}
	require.Equal(t, []string{Rescue, ""}, groups)
}

func TestATalkerWhoBecomesReceiveOnlyIsSilenced(t *testing.T) {
	s := bobInFire(t)
	s.fromServer(floor.Message{Type: floor.Granted})
	s.Reload(bobsRights("receive_only: true"))
	s.leg.Say("muted")
	require.Equal(t, floor.Revoke, s.leg.NextFloor().Type)
	require.Equal(t, floor.Release, s.server.Media.NextFloor().Type)

	s.Reload(bobWith(""))
	s.leg.Say("heard")
	require.Equal(t, "heard", s.server.Media.NextWord())
}

func TestAReloadShutsTheMicrophoneOfAUserWhoHasNoFloor(t *testing.T) {
	s := bobSignedIn(t).invited(PrivateCall(Bob))
	s.Reload(bobsRights("receive_only: true"))
	s.leg.Say("muted")
	s.Reload(bobWith(""))
	s.leg.Say("heard")
	require.Equal(t, "heard", s.server.Media.NextWord())
}

func TestSigningOutAllTellsPeersToComeBack(t *testing.T) {
	s := bobInFire(t)
	s.Do(s.Calls.SignOutAll)
	require.Equal(t, 503, s.server.Sent("BYE").ReasonCause())
	require.Equal(t, &mcptt.Fault, s.bob.Closed)
	require.Zero(t, s.openPorts())
}

func TestAReloadChangesWhatTheServerIsToldOfAUser(t *testing.T) {
	s := bobSignedIn(t)
	s.Reload(bobWith(`alias: "sip:chief@example.org", public_id: "sip:robert@ims.example.org"`))
	invite := s.dialing(call.Request{Target: Fire})
	require.Equal(t, "sip:robert@ims.example.org", invite.From())
	require.Equal(t, "sip:chief@example.org", invite.Content().Info.FunctionalAlias)
}

func TestSigningOutEndsACallWhoseClientHasGone(t *testing.T) {
	s := bobInFire(t)
	s.Do(func() {
		s.bob.User.Detach(s.bob)
		s.Calls.SignOutAll()
	})
	require.NotNil(t, s.server.Sent("BYE"))
}
