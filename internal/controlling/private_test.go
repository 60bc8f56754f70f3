package controlling_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func (l *leg) callBob(lines ...string) *leg {
	list := rig.Body{Type: "application/resource-lists+xml", Text: `<resource-lists><list><entry uri="sip:bob@example.org"/></list></resource-lists>`}
	l.invite = l.Send("INVITE", rig.Multipart(l.SDP(), ask("private", "alice", ""), list), lines...)
	return l
}

func TestPrivateCallRingsAndHasFloorControl(t *testing.T) {
	s := start(t)
	alice := s.newLeg().callBob("Answer-Mode: Manual", "Privacy: id")
	bob := s.invited("bob")
	require.Equal(t, []string{"Manual", "id", "private"},
		[]string{bob.request.Header("Answer-Mode"), bob.request.Header("Privacy"), bob.request.Element("session-type")})
	bob.request.Reply(180)
	require.Equal(t, 180, alice.invite.Provisional().Status())
	bob.accept("P-Answer-State: Confirmed")
	require.Equal(t, "Confirmed", alice.answered().Header("P-Answer-State"))

	alice.takeFloor()
	require.Empty(t, bob.SkipToFloor(floor.Taken).GrantedParty)
	relays(t, alice, bob)
	bob.Bye("Reason: SIP;cause=486")
	require.Contains(t, alice.ExpectBye().Header("Reason"), "cause=486")
	s.expectEmpty()
}

func TestFullDuplexIfEitherSideHasNoFloorControl(t *testing.T) {
	s := start(t)
	for _, callerHasIt := range []bool{false, true} {
		alice := s.newLeg()
		if !callerHasIt {
			alice.Floor = ""
		}
		alice.callBob("Priv-Answer-Mode: Auto")
		bob := s.invited("bob")
		require.Equal(t, "Auto", bob.request.Header("Priv-Answer-Mode"))
		require.Equal(t, callerHasIt, bob.request.Port("application") != 0)
		bob.Floor = ""
		bob.accept()
		require.Zero(t, alice.answered().Port("application"))
		relays(t, alice, bob)
		relays(t, bob, alice)
		alice.Bye()
		bob.ExpectBye()
	}
	s.expectEmpty()
}

func TestKeyAndProtectedSpeechPassUntouched(t *testing.T) {
	s := start(t)
	const key = "a=key-mgmt:mikey AQIDBAUG"
	alice := s.newLeg()
	alice.Floor, alice.PayloadType, alice.Attributes = "", 107, []string{key}
	alice.callBob()
	bob := s.invited("bob").accept()
	require.Contains(t, bob.request.Body, key)
	require.Equal(t, 107, bob.PayloadType)
	alice.answered()
	ciphertext := []byte("\x80\x6b\x12\x34\x00\x00\x01\x00SSRC neither framed nor padded")
	alice.Speech.Send(ciphertext)
	require.Equal(t, ciphertext, bob.Speech.Next(rig.Patience))
}

func TestPrivateCallFailures(t *testing.T) {
	s := start(t, "ring_timeout: 1s")
	alice := s.newLeg().callBob()
	s.invited("bob").request.Reply(480, `Warning: 399 pf "110 user declined the call invitation"`)
	require.Equal(t, "110 user declined the call invitation", alice.invite.Expect(480).Warning())

	alice = s.newLeg().callBob()
	s.invited("bob").request.Reply(486)
	alice.invite.Expect(486)

	alice = s.newLeg().callBob()
	ringing := s.invited("bob").request
	ringing.Reply(180)
	ringing.ExpectCancel()
	alice.invite.Expect(480)
	s.expectEmpty()
}
