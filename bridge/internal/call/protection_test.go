package call_test

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

func protecting(group string) string {
	all := `groups: [{id: "sip:fire@example.org"}, {id: "sip:police@example.org"}, {id: "sip:rescue@example.org"}]`
	return strings.Replace(all, group+`"`, group+`", protect: true`, 1)
}

var withPCK = []string{"RTP/AVP 0\r\n", "RTP/SAVP 0\r\na=key-mgmt:mikey AQID\r\n"}

func TestAPatchOfAProtectedGroupIsProtectedUnderItsOwnKey(t *testing.T) {
	n := startNetwork(t, protecting(Police)) // Bob is not in it.
	ring := n.NewKeyring()
	n.regroup(Bob, "create", Fire, Police)
	ring.Give(Fire)
	_, refused := n.bob.Dial(call.Request{Target: Fire})
	require.Equal(t, 488, refused.Status, "a radio that calls its clear group would not encrypt")

	ring.Give(storm)
	leg, _ := n.bob.Dial(call.Request{Target: Fire, Keyless: true})
	sent := n.expect("INVITE", storm)
	require.True(t, sent.Content().SDP.Speech.Secure)
	require.Equal(t, 200, n.callIn(Carol, storm).Status())
	require.True(t, n.carol.Leg().Info().Decrypted)
	n.carol.Leg().Leave()

	n.refuse(sent, 404, "163")
	sent = n.expect("INVITE", Fire)
	require.True(t, sent.Content().SDP.Speech.Secure, "the call stays protected")
	ring.Withdraw(Fire)
	n.Await("the call to miss Fire's key", func() bool { return leg.Call.Info().CannotTalk })
}

func TestACallThatIsMadeAgainNeedsTheNewGroupsKey(t *testing.T) {
	n := startNetwork(t, protecting(Fire))
	n.NewKeyring().Give(storm)
	n.patchFire()
	leg, _ := n.bob.Dial(call.Request{Target: Fire, Keyless: true})
	n.refuse(n.expect("INVITE", storm), 404, "163")
	require.Equal(t, mcptt.CodeNoKey, leg.Released.Refusal.Code)
	require.Nil(t, n.Server.Sent("INVITE"))
}

func TestAPatchWhoseNoticeWasMissedIsProtected(t *testing.T) {
	n := startNetwork(t, protecting(Fire))
	n.bobCalls(Fire, mcptt.Normal)
	n.refuse(n.expect("INVITE", Fire), 403, "148")
	require.Equal(t, 200, n.callIn(Bob, storm).Status())
	require.True(t, n.bob.Leg().Info().Opaque)
}

func TestNotEvenAnEmergencyReplacesAProtectedCallWithAClearOne(t *testing.T) {
	s := startSuccession(t)
	first := s.fire(mcpttinfo.Absent)
	first.SDP = strings.Replace(s.NewMedia().SDP(), "RTP/AVP", "RTP/SAVP", 1)
	old := s.Server.Invite(first)
	requireRefusal(t, call.ProtectionFixed, s.Server.Invite(s.replacing(old, s.fire(mcpttinfo.True))).Final())
	require.Nil(t, old.Sent("BYE"))
	require.NotEmpty(t, EventsOf[call.GroupUrgency](s.bob))
}

func TestHopByHopKeysAreNotEnoughInAProtectedGroup(t *testing.T) {
	s := bobInFire(t, protecting(Fire))
	sdes := []string{"RTP/AVP 0\r\n", "RTP/SAVP 0\r\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:" + strings.Repeat("A", 40) + "\r\n"}
	require.Equal(t, 488, s.reinvite(s.withSDP(Message{}, sdes...)))
	s.leg.Leave()
	require.Contains(t, s.Server.Invite(s.withSDP(GroupCall(Bob, Fire), sdes...)).Final().Warning(), "group's key")
}

func TestAReloadThatProtectsAGroupEndsItsOrdinaryClearCall(t *testing.T) {
	for _, urgency := range []mcptt.Urgency{mcptt.Normal, mcptt.Emergency} {
		s := bobSignedIn(t).invited(withUrgency(GroupCall(Bob, Fire), urgency))
		s.Reload(protecting(Fire))
		require.Equal(t, !urgency.Urgent(), s.leg.Info().Ended)
	}
}

func TestARadiosPCKIsOpenedOnlyWhenItsCallMovesToAConsole(t *testing.T) {
	s := bobSignedIn(t)
	ring, radio := s.NewKeyring(), s.Attach(Bob)
	radio.Capabilities.Native = true
	s.Server.Invite(s.withSDP(withUrgency(PrivateCall(Bob), mcptt.Emergency), withPCK...))
	require.Empty(t, ring.Openings)

	leg := radio.Leg()
	s.Do(func() { leg.Call.Lose(leg, mcptt.Fault) })
	ring.Finish(nil)
	require.True(t, ring.Openings[0].Stored)
	require.True(t, leg.Info().Decrypted)
	require.Nil(t, Get(s.Rig, leg.Call.RadioKeys))
}

func TestARadioTakesThePrivateCallWhoseKeyTheGatewayLacks(t *testing.T) {
	r := Start(t)
	ring, radio, console := r.NewKeyring(), r.Attach(Bob), r.Attach(Bob)
	radio.Capabilities.Native, console.Manual = true, true
	console.Offer = func(*call.Call, call.Pass) (call.Leg, *mcptt.Refusal) { return unconfirmed(console), nil }
	server := r.Server.Invite((&scene{Rig: r}).withSDP(PrivateCall(Bob), withPCK...))
	ring.Finish(keyring.ErrNoKey)
	require.Equal(t, 200, server.Status())
	require.NotEmpty(t, radio.Leg().Invite.Facts.KeyMessage)
}

// waitingLeg is not presented, as a console's line is not while the key is opened.
type waitingLeg struct{ *Leg }

func (l waitingLeg) Present(c *call.Call) { l.Call = c }

func unconfirmed(c *Client) call.Leg {
	l := c.NewLeg()
	l.Self = waitingLeg{l}
	return l.Self
}

func TestAConsolesPrivateCallDoesNotMoveToARadio(t *testing.T) {
	s := bobSignedIn(t, bobsRights("emergency: true"))
	ring, radio := s.NewKeyring(), s.Attach(Bob)
	radio.Capabilities.Native = true
	request := PrivateRequest(Alice)
	request.Keyless, request.Info.Emergency = true, mcpttinfo.True
	leg, _ := s.bob.Dial(request)
	ring.Finish(nil)
	s.Server.Expect("INVITE").Accept(s.withSDP(Message{}, "RTP/AVP", "RTP/SAVP"))
	s.Do(func() { leg.Call.Lose(leg, mcptt.Fault) })
	require.Nil(t, radio.Leg())
	require.True(t, leg.Info().Ended)
}

func TestAReplacementKeepsThePCK(t *testing.T) {
	s := startSuccession(t)
	ring, invite := s.NewKeyring(), (&scene{Rig: s.Rig}).withSDP(PrivateCall(Bob), withPCK...)
	old := s.Server.Invite(invite)
	ring.Finish(nil)
	require.Equal(t, 200, s.Server.Invite(s.replacing(old, invite)).Status())
	require.Len(t, ring.Openings, 1, "a second opening would count as a replay")
	require.True(t, s.bob.Leg().Info().Decrypted)
}

func TestAConsoleJoinsItsRadiosCallWhenTheKeyComes(t *testing.T) {
	r := Start(t, protecting(Fire))
	ring, console, radio := r.NewKeyring(), r.Attach(Bob), r.Attach(Bob)
	console.State.Shares, radio.Capabilities.Native = true, true
	r.Server.Invite(GroupCall(Bob, Fire))
	require.Equal(t, mcptt.CodeNoKey, EventsOf[call.Missed](console)[0].Why.Code)
	require.Nil(t, console.Leg())
	require.Nil(t, Get(r, radio.Leg().Call.RadioKeys), "nothing is opened for a radio alone")

	ring.Give(Fire)
	r.Await("the console's leg", func() bool { return len(console.Legs) > 0 })
	require.NotNil(t, Get(r, radio.Leg().Call.RadioKeys))
}
