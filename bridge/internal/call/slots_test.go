package call_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
)

const threeAddresses = "media: {address: [127.0.0.1, 127.0.0.2, 127.0.0.3]}"

// lastOctet tells which of the three addresses a call has.
func (s *scene) lastOctet() int {
	return int(s.server.Media.Gateway.Speech.Address.Addr().As4()[3])
}

func TestTheLegsOfAGroupTakeDifferentAddresses(t *testing.T) {
	s := bobSignedIn(t, threeAddresses)
	first, second := s.invited(GroupCall(Bob, Fire)), s.dialed(call.Request{Target: Fire})
	require.Equal(t, []int{1, 2}, []int{first.lastOctet(), second.lastOctet()})
	require.Equal(t, 1, s.invited(GroupCall(Bob, Rescue)).lastOctet(), "each group counts by itself")

	first.leg.Leave()
	require.Equal(t, 1, s.invited(GroupCall(Bob, Fire)).lastOctet())
	require.Equal(t, 3, s.invited(GroupCall(Bob, Fire)).lastOctet())
}

func TestEveryEndOfACallFreesItsAddressAndPorts(t *testing.T) {
	for name, runAndEnd := range map[string]func(*scene){
		"left":     func(s *scene) { s.invited(GroupCall(Bob, Fire)).leg.Leave() },
		"released": func(s *scene) { s.invited(GroupCall(Bob, Fire)).server.Send("BYE", Message{}) },
		"rejected": func(s *scene) { s.dialing(call.Request{Target: Fire}).Respond(403, Message{}) },
		"no leg":   func(s *scene) { s.Server.Invite(GroupCall(Carol, Fire)) },
		"no leg to dial on": func(s *scene) {
			s.Do(func() { s.bob.User.Prepare(call.Request{Target: Fire}, func() call.Leg { return nil }) })
		},
		"cancelled": func(s *scene) {
			s.Attach(Carol).Manual = true
			s.Server.Invite(GroupCall(Carol, Fire)).Cancel()
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobSignedIn(t, threeAddresses)
			runAndEnd(s)
			require.Zero(t, s.openPorts())
			require.Zero(t, Get(s.Rig, s.Calls.CallCount))
			require.Empty(t, Get(s.Rig, s.bob.User.Calls))
			require.Equal(t, 1, s.invited(GroupCall(Bob, Fire)).lastOctet())
		})
	}
}

func TestACallKeepsTheAddressOfTheOneThatItReplaces(t *testing.T) {
	s := bobSignedIn(t, threeAddresses, "upstream: {mode: client}")
	s.Attach(Carol)
	carols := s.Server.Invite(GroupCall(Carol, Fire))
	require.Equal(t, 2, s.invited(GroupCall(Bob, Fire)).lastOctet())
	carols.Send("BYE", Message{})
	require.Equal(t, 2, s.invited(GroupCall(Bob, Fire)).lastOctet())
}

func TestACancelledReplacementLeavesTheAddressTaken(t *testing.T) {
	s := bobSignedIn(t, threeAddresses, "upstream: {mode: client}")
	s.Attach(Carol)
	bob := s.invited(GroupCall(Bob, Fire))
	replacement, _ := succession{s.Rig, s.bob}.awaitBearer(GroupCall(Bob, Fire))
	replacement.Cancel()
	require.NotEqual(t, bob.lastOctet(), int(s.Server.Invite(GroupCall(Carol, Fire)).Media.Gateway.Speech.Address.Addr().As4()[3]))
}

func TestNothingIsKeptOfAGroupWithNoCall(t *testing.T) {
	s := bobSignedIn(t)
	s.invited(GroupCall(Bob, Fire)).server.Send("BYE", Message{})
	require.Zero(t, Get(s.Rig, s.Calls.SlotGroups))
}
