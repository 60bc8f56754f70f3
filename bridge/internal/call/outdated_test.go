package call_test

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// sparedEmergency is Bob's clear emergency call in Fire, which a reload has since protected.
func sparedEmergency(t *testing.T) (network, *scene) {
	n := startNetwork(t)
	s := scene{Rig: n.Rig, bob: n.bob}.invited(withUrgency(GroupCall(Bob, Fire), mcptt.Emergency))
	n.Reload(protecting(Fire))
	return n, s
}

func TestWhoEntersASparedEmergencyIsClearUntilItIsCancelled(t *testing.T) {
	n, s := sparedEmergency(t)
	invite := GroupCall(Carol, Fire)
	invite.Contact = s.leg.Info().SessionURI
	require.Equal(t, 200, n.Server.Invite(invite).Status())
	late := n.carol.Leg()
	require.False(t, late.Info().Opaque)

	require.Equal(t, 200, s.reinvite(Message{Info: mcptt.Emergency.ChangeTo(mcptt.Normal)}))
	n.Await("both legs to end", func() bool { return s.leg.Released != nil && late.Released != nil })
	n.callIn(Carol, Fire)
	require.True(t, n.carol.Leg().Info().Opaque)
}

func TestOnlyTheSparedSessionOfAProtectedGroupIsClear(t *testing.T) {
	n, s := sparedEmergency(t)
	for session, clearCall := range map[string]bool{s.leg.Info().SessionURI: true, "sip:another@cf.example.org": false} {
		leg, _ := n.carol.Dial(call.Request{Target: Fire, Keyless: true})
		sent := n.Server.Expect("INVITE")
		require.False(t, sent.Content().SDP.Speech.Secure)
		sent.Accept(Message{Contact: session})
		require.Equal(t, clearCall, leg.Info().Open)
		leg.Leave()
	}
	n.callIn(Carol, Fire)
	require.True(t, n.carol.Leg().Info().Opaque)
}

func TestAReloadThatProtectsOneGroupOfAPatchEndsItsClearCall(t *testing.T) {
	n := startNetwork(t)
	n.regroup(Bob, "create", Fire, Police)
	n.callIn(Bob, storm)
	n.Reload(protecting(Police)) // Bob is not in it.
	require.True(t, n.bob.Leg().Info().Ended)
}

func TestAProtectedGroupThatIsPatchedInEndsAnOrdinaryClearCall(t *testing.T) {
	for _, urgency := range []mcptt.Urgency{mcptt.Normal, mcptt.Emergency} {
		n := startNetwork(t, protecting(Police))
		n.patchFire()
		n.Server.Invite(withUrgency(GroupCall(Bob, storm), urgency))
		n.regroup(Bob, "create", Fire, Police)
		require.Equal(t, !urgency.Urgent(), n.bob.Leg().Info().Ended)
	}
}

func TestAPatchTakesTheKeyOfItsTemplate(t *testing.T) {
	for element, entry := range map[string]string{"group": Fire, "user": Bob} {
		n := startNetwork(t, protecting(Police))
		n.NewKeyring().Give(Police)
		notice := regroupNotice("create", storm, element, entry)[0]
		notice.Content = bytes.Replace(notice.Content, []byte("<regroup-action>"),
			[]byte("<preconfigured-group><preconfigured-group>"+Police+"</preconfigured-group></preconfigured-group><regroup-action>"), 1)
		require.Equal(t, 200, n.tell(mcpttinfo.Info{}, notice))
		_, refused := n.bob.Dial(call.Request{Target: storm, Keyless: true})
		require.Nil(t, refused)
		sent := n.Server.Expect("INVITE").Content()
		require.Equal(t, storm, sent.Info.RequestURI)
		require.True(t, sent.SDP.Speech.Secure)
	}
}

func TestWithNoKeyForAPatchTheServerSaysWhetherItStands(t *testing.T) {
	for _, protected := range []string{Fire, Police} {
		n := startNetwork(t, protecting(protected))
		n.NewKeyring().Give(Fire)
		n.regroup(Bob, "create", Fire, Police)
		leg, _ := n.bob.Dial(call.Request{Target: Fire, Keyless: true})
		n.refuse(n.expect("INVITE", Fire), 403, "148")
		require.Equal(t, mcptt.CodeNoKey, leg.Released.Refusal.Code)
		require.Nil(t, n.Server.Sent("INVITE"))

		leg, _ = n.bob.Dial(call.Request{Target: Fire, Keyless: true})
		n.expect("INVITE", Fire).Accept(Message{})
		require.True(t, leg.Info().Open)
		require.Equal(t, protected == Fire, leg.Info().Opaque)
		require.Empty(t, n.patchOf(n.bob, Fire))
	}
}
