package call_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

const lingerConfig = "upstream: {mode: client, older_leg: linger}"

func TestOnlyALegThatTheUserMadeLingers(t *testing.T) {
	for name, c := range map[string]struct {
		config            string
		outgoing, lingers bool
	}{
		"made by the user": {lingerConfig, true, true},
		"invited":          {lingerConfig, false, false},
		"not configured":   {"upstream: {mode: client}", true, false},
	} {
		t.Run(name, func(t *testing.T) {
			old := bobSignedIn(t, c.config)
			if c.outgoing {
				old = old.dialed(call.Request{Target: Fire})
			} else {
				old = old.invited(GroupCall(Bob, Fire))
			}
			old.invited(GroupCall(Bob, Fire))
			require.NotNil(t, old.leg.Released)
			require.Equal(t, c.lingers, old.server.Sent("BYE") == nil)
			require.Equal(t, c.lingers, old.openPorts() == 4)
		})
	}
}

func TestALingeringLegGivesUpTheFloor(t *testing.T) {
	old := bobSignedIn(t, lingerConfig).dialed(call.Request{Target: Fire})
	old.fromServer(floor.Message{Type: floor.Granted})
	old.invited(GroupCall(Bob, Fire))
	require.Equal(t, floor.Release, old.server.Media.NextFloor().Type)
}

func TestALingeringLegEndsWithItsDialogOrItsUser(t *testing.T) {
	for name, end := range map[string]func(*scene){
		"BYE":      func(old *scene) { old.server.Send("BYE", Message{}) },
		"sign-out": func(old *scene) { old.Do(old.Calls.SignOutAll) },
	} {
		old := bobSignedIn(t, lingerConfig).dialed(call.Request{Target: Fire})
		old.invited(GroupCall(Bob, Fire)).leg.Leave()
		end(old)
		require.Zero(t, old.openPorts(), name)
		require.Zero(t, Get(old.Rig, old.Base.UA.Counts).Dialogs, name)
	}
}

func TestALingeringLegEndsOnceTheUserIsOutOfItsGroup(t *testing.T) {
	t.Parallel() // It waits out the grace of two seconds.
	s := bobSignedIn(t, lingerConfig)
	rescue, fire := s.dialed(call.Request{Target: Rescue}), s.dialed(call.Request{Target: Fire})
	s.invited(GroupCall(Bob, Rescue))
	next := s.invited(GroupCall(Bob, Fire))
	next.server.Send("BYE", Message{})
	require.Nil(t, s.Server.Sent("BYE"), "the server may be about to invite the user again")
	require.Equal(t, fire.server.CallID, s.Server.Expect("BYE").CallID())
	require.Nil(t, rescue.server.Sent("BYE"))
}

func TestTheOldestLingeringLegMakesWay(t *testing.T) {
	s := bobSignedIn(t, lingerConfig)
	var legs []*scene
	for range 17 {
		legs = append(legs, s.dialed(call.Request{Target: Fire}))
		s.invited(GroupCall(Bob, Fire))
	}
	require.NotNil(t, legs[0].server.Sent("BYE"))
	require.Nil(t, legs[1].server.Sent("BYE"))
}

func TestALegThatHasEndedLeavesRoomForAnother(t *testing.T) {
	s := bobSignedIn(t, lingerConfig)
	oldest := s.dialed(call.Request{Target: Rescue})
	s.invited(GroupCall(Bob, Rescue))
	for range 16 {
		old := s.dialed(call.Request{Target: Fire})
		s.invited(GroupCall(Bob, Fire))
		old.server.Send("BYE", Message{})
	}
	require.Nil(t, oldest.server.Sent("BYE"))
}
