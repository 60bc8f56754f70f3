package radio

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func binding(contact string, headers ...string) message {
	return message{URI: bob, Contact: contact, Headers: headers}
}

func TestARadioThatMovesKeepsItsKey(t *testing.T) {
	for name, move := range map[string]func(moved *calltest.Peer){
		"it gives up the old Contact afterwards": func(moved *calltest.Peer) {
			moved.Send("REGISTER", binding(vehicle))
			moved.Send("REGISTER", binding(handheld, "Expires: 0"))
		},
		"it lists both": func(moved *calltest.Peer) {
			moved.Send("REGISTER", binding(vehicle, "Contact: <"+handheld+">;expires=0"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := startKeyed(t)
			key, moved := s.upload(handheld), s.NewPeer(bob, "127.0.0.1:5082")
			other := s.NewPeer(bob, "127.0.0.1:5084").Send("REGISTER", uploadOf(mikey.NewKey(mikey.CSK), "sip:bob@127.0.0.1:5084"))
			s.finish(nil)
			require.Equal(t, 200, other.Status())
			move(moved)
			require.Equal(t, 2, s.held())
			moved.Send("REGISTER", binding(vehicle))
			s.Server.Send("MESSAGE", message{Info: mcpttinfo.Info{RequestURI: bob, CallingUserID: calltest.Alice, CallingGroupID: fire, Alert: mcpttinfo.True}})
			require.Equal(t, key.ID, s.keyOfNext("MESSAGE"))
			moved.Send("REGISTER", binding(vehicle, "Expires: 0"))
			require.Equal(t, 1, s.held())
		})
	}
}

func TestAnotherDevicesDeregistrationTakesNoKey(t *testing.T) {
	s := startKeyed(t)
	s.upload("sip:" + strings.Repeat("b", 300) + "@127.0.0.1:5080") // It is too long to be kept as a mark.
	other := s.NewPeer(bob, "127.0.0.1:5082")
	for _, contact := range []string{vehicle, "*"} {
		other.Send("REGISTER", binding(vehicle))
		require.Equal(t, 200, other.Send("REGISTER", binding(contact, "Expires: 0")).Status())
		require.Equal(t, 1, s.held(), contact)
	}
}

func TestARadioThatGivesUpAllContactsGivesUpItsKey(t *testing.T) {
	s := startKeyed(t)
	s.upload(handheld)
	s.register("*", "Expires: 0")
	require.Zero(t, s.held())
}
