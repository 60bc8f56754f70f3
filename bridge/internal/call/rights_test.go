package call_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

func TestFloorMessagesThatAUserMaySend(t *testing.T) {
	always := []floor.Type{floor.Request, floor.Release, floor.QueuePositionRequest, floor.Ack, floor.MediaFlowControl}
	onOthers := []floor.Type{floor.RevokeRequest, floor.QueuedRequests}
	never := []floor.Type{floor.Granted, floor.Taken, floor.Deny, floor.Idle, floor.Revoke, floor.QueuePositionInfo, floor.ReleaseMultiTalker}
	for rights, allowed := range map[string][]floor.Type{"preempt: false": always, "preempt: true": slices.Concat(always, onOthers)} {
		t.Run(rights, func(t *testing.T) {
			s := bobInFire(t, bobsRights(rights))
			all := slices.Concat(always, onOthers, never)
			for _, kind := range all {
				s.leg.SendFloor(floor.Message{Type: kind, Source: new(floor.SourceParticipant), AckedType: new(floor.Granted)})
				require.Equal(t, slices.Contains(allowed, kind), s.nextUp() != nil, kind)
			}
			require.Equal(t, len(all)-len(allowed), s.drops("floor_forbidden"))
		})
	}
}

func TestFloorPriorityIsHeldToTheLowestLimit(t *testing.T) {
	for name, c := range map[string]struct {
		rights         string
		client, server uint8
		asked, want    uint8
	}{
		"within all limits":     {"priority: 5", 255, 255, 3, 3},
		"the user's right":      {"priority: 5", 255, 255, 200, 5},
		"the right to pre-empt": {"priority: 5, preempt: true", 255, 255, 200, 10},
		"the client's offer":    {"priority: 5", 2, 255, 200, 2},
		"the server's offer":    {"priority: 5", 255, 4, 200, 4},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobSignedIn(t, bobsRights(c.rights))
			s.bob.Capabilities.Floor.Priority = &c.client
			s.dialing(call.Request{Target: Fire}).Accept(Message{SDP: strings.Replace(
				s.server.Media.SDP(), "mc_priority=255", fmt.Sprint("mc_priority=", c.server), 1)})
			s.leg.SendFloor(floor.Message{Type: floor.Request, Priority: &c.asked})
			require.Equal(t, &c.want, s.nextUp().Priority)
		})
	}
}

func TestAReloadLowersTheFloorPriorityOfARunningCall(t *testing.T) {
	s := bobInFire(t, bobsRights("preempt: true"))
	s.Reload(bobsRights("priority: 2"))
	s.leg.SendFloor(floor.Message{Type: floor.Request, Priority: new(uint8(10))})
	require.EqualValues(t, 2, *s.nextUp().Priority)
}

func TestFloorMessagesNameOnlyTheirSender(t *testing.T) {
	const alias = "sip:chief@example.org"
	for name, c := range map[string]struct{ sent, want floor.Message }{
		"another's ID":    {floor.Message{Type: floor.Release, UserID: Carol}, floor.Message{Type: floor.Release, UserID: Bob}},
		"another's alias": {floor.Message{Type: floor.Release, FunctionalAlias: Carol}, floor.Message{Type: floor.Release, FunctionalAlias: alias}},
		"no alias":        {floor.Message{Type: floor.Request}, floor.Message{Type: floor.Request, FunctionalAlias: alias}},
		"track info":      {floor.Message{Type: floor.Release, TrackInfo: []byte{1, 0, 0, 0, 0, 1}}, floor.Message{Type: floor.Release}},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobInFire(t, bobWith(fmt.Sprintf("alias: %q", alias)))
			s.leg.SendFloor(c.sent)
			require.Equal(t, &c.want, s.nextUp())
		})
	}
}

func TestAFloorRequestIsNoMoreUrgentThanItsCall(t *testing.T) {
	for _, c := range []struct {
		right         bool
		urgency       mcptt.Urgency
		claimed, want floor.Indicator
	}{
		{true, mcptt.Normal, floor.EmergencyCall, floor.NormalCall},
		{true, mcptt.Normal, floor.ImminentPerilCall | floor.QueueingSupported, floor.NormalCall | floor.QueueingSupported},
		{true, mcptt.ImminentPeril, floor.EmergencyCall, floor.NormalCall},
		{true, mcptt.ImminentPeril, floor.ImminentPerilCall, floor.ImminentPerilCall},
		{true, mcptt.Emergency, floor.EmergencyCall, floor.EmergencyCall},
		{false, mcptt.Emergency, floor.EmergencyCall, floor.NormalCall},
		{false, mcptt.ImminentPeril, floor.ImminentPerilCall, floor.NormalCall},
	} {
		t.Run(fmt.Sprint(c.right, c.urgency, c.claimed), func(t *testing.T) {
			s := bobSignedIn(t, bobsRights(fmt.Sprint("emergency: ", c.right))).invited(withUrgency(GroupCall(Bob, Fire), c.urgency))
			s.leg.SendFloor(floor.Message{Type: floor.Request, Indicator: c.claimed})
			require.Equal(t, c.want, s.nextUp().Indicator)
		})
	}
}

func TestAReceiveOnlyUserHearsButCannotTalk(t *testing.T) {
	s := bobSignedIn(t, bobsRights("receive_only: true"))
	invite := s.dialing(call.Request{Target: Fire, ImplicitFloor: true})
	offered := invite.Content().SDP.Control.Floor
	require.False(t, offered.ImplicitRequest)
	require.Nil(t, offered.Priority)
	invite.Accept(Message{})

	s.leg.SendFloor(floor.Message{Type: floor.Request})
	require.Equal(t, floor.Message{Type: floor.Deny, DenyCause: floor.DenyReceiveOnly}, s.leg.NextFloor())
	require.Nil(t, s.nextUp())
	s.fromServer(floor.Message{Type: floor.Granted})
	require.False(t, s.mayTalk())
	s.server.Media.Say("hello")
	require.Equal(t, "hello", s.leg.NextWord())
}

func TestFloorLimitsOfAClient(t *testing.T) {
	for rights, want := range map[string]sdp.Floor{
		"priority: 3":        {Queueing: true, ImplicitRequest: true, Priority: new(uint8(3))},
		"preempt: true":      {Queueing: true, ImplicitRequest: true, Priority: new(uint8(20))},
		"receive_only: true": {Queueing: true},
	} {
		r := Start(t, bobsRights(rights), "floor: {preemptive_priority: 20}")
		require.Equal(t, want, Get(r, r.User(Bob).FloorLimits), rights)
	}
}
