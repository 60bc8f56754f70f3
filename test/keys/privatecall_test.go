package keys_test

import (
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func callTo(user string) protocol.StartCall {
	return protocol.StartCall{Kind: protocol.KindPrivate, Target: rig.ID(user)}
}

func TestAConsoleTakesAndMakesProtectedPrivateCalls(t *testing.T) {
	s := startCallSite(t, nil)
	console := s.console("bob")
	talk := func(bob *callDesk, server *rig.Call) {
		t.Helper()
		require.Equal(t, []bool{true, false}, []bool{bob.shown.Decrypted, bob.shown.Protected})
		require.Empty(t, bob.connect)
		callSay(t, server.Media, 500)
		bob.expectTone(500)
		bob.press(server)
		bob.say(900)
		callExpectTone(t, server.Media, 900)
		server.Bye()
		bob.line.Skip(func(m any) bool { _, ok := m.(mcpc.Disconnect); return ok })
	}

	theirs, message := s.keys.Seal(mikey.PCK, rig.ID("alice"), rig.ID("bob"))
	server := s.invite(rig.PrivateCall("bob"), message)
	require.NotContains(t, server.Invite.Expect(200).Body, "key-mgmt")
	server.ProtectSpeech(rig.PrivateCipher(t, theirs, true))
	bob := callEnter(t, console)
	require.Equal(t, message, bob.shown.KeyMessage)
	talk(bob, server)

	console.Must(callTo("alice"))
	server = s.accept()
	ours := s.keys.Open(callKeyMessage(t, server.Request.Message), rig.ID("bob"), rig.ID("alice"))
	server.ProtectSpeech(rig.PrivateCipher(t, ours, false))
	talk(callEnter(t, console), server)

	_, carols := s.keys.Seal(mikey.PCK, rig.ID("carol"), rig.ID("bob"))
	for what, bad := range map[string][]byte{"a replay": message, "another's signature": carols, "no I_MESSAGE": {1, 2, 3}} {
		require.Equal(t, mcptt.KeyNotAuthentic.Warning, s.invite(rig.PrivateCall("bob"), bad).Invite.Expect(488).Warning(), what)
		require.Contains(t, rig.Await[protocol.Missed](console, nil).Error.Message, "not authentic", what)
	}
	require.Contains(t, s.expectNoKeyWritten(theirs, ours), `"protected":true`)
}

func TestAUserWithoutKeysGetsTheKeyMessageAsBefore(t *testing.T) {
	s := startCallSite(t, nil)
	console, radio := s.console("dave"), s.Radio("bob")
	s.invite(rig.PrivateCall("dave"), []byte{1, 2, 3}).Invite.Expect(200)
	dave := callEnter(t, console)
	require.Equal(t, []bool{false, true}, []bool{dave.shown.Decrypted, dave.shown.Protected})
	require.Equal(t, []byte{1, 2, 3}, dave.connect)

	s.invite(rig.PrivateCall("bob"), []byte{1, 2, 3}).Invite.Expect(200)
	require.Equal(t, []byte{1, 2, 3}, radio.ExpectConnect().KeyMessage, "a radio's key is not opened, though its user has keys here")
}

func TestAConsoleWhoseKeysHaveRunOutMakesNoPrivateCall(t *testing.T) {
	s := startCallSite(t, nil, rig.Set("participating.keys.private_calls", "always"))
	_, err := s.console("dave").Try(callTo("alice"))
	require.ErrorContains(t, err, "missing or have run out")
	require.Contains(t, s.Controller.Call(rig.PrivateCall("dave")).Invite.Expect(488).Warning(), "must be protected")

	s.keys.WriteUser(s.dir, rig.ID("bob"), time.Now().Add(-keystest.Period))
	s.Signal(syscall.SIGTERM)
	s.Wait()
	s.Configure(rig.Set("participating.keys.private_calls", "keyed"))
	s.Launch()
	bob := s.console("bob")
	bob.Must(callTo("alice"))
	require.Contains(t, bob.ExpectCall(protocol.StateEnded).End.Warning, "missing or have run out")
	s.Controller.ExpectNo("INVITE")
}

func TestTwoConsolesOfOneGatewayTalkInAProtectedPrivateCall(t *testing.T) {
	s := startCallSite(t, nil, rig.Hosted())
	caller, callee := s.console("bob"), s.console("carol")
	caller.Must(callTo("carol"))
	bob, carol := callEnter(t, caller), callEnter(t, callee)
	require.True(t, bob.shown.Decrypted && carol.shown.Decrypted)
	bob.press(nil)
	bob.say(500)
	carol.expectTone(500)
	bob.line.SendControl(floor.Message{Type: floor.Release})
	bob.line.SkipToFloor(floor.Idle)
	carol.press(nil)
	carol.say(900)
	bob.expectTone(900)
}

func TestARadiosKeyFailureReachesTheCallingConsole(t *testing.T) {
	for _, answer := range []string{"immediate", "on_acknowledge"} {
		t.Run(answer, func(t *testing.T) {
			s := startCallSite(t, nil, rig.Hosted(), rig.Set("participating.upstream.answer", answer))
			bob := s.console("bob")
			for user, c := range map[string]struct {
				code  mcpc.ReasonCode
				cause mcpc.ReasonCause
				told  *mcptt.Refusal
			}{
				"alice": {mcpc.AuthenticationFailed, mcpc.CauseAuthenticationFailed, mcptt.KeyNotAuthentic},
				"carol": {mcpc.IntegrityCheckFailed, mcpc.CauseIntegrityCheckFailed, mcptt.IntegrityFailed},
				"dave":  {mcpc.DecryptionFailed, mcpc.CauseDecryptionFailed, mcptt.NotDecrypted},
			} {
				radio := s.Radio(user)
				bob.Must(callTo(user))
				require.NotEmpty(t, radio.ExpectConnect().KeyMessage)
				radio.SendControl(mcpc.Acknowledge{Code: c.code})
				isDisconnect := func(m any) bool { _, ok := m.(mcpc.Disconnect); return ok } // A Floor Idle may come first.
				require.Equal(t, &c.cause, radio.Skip(isDisconnect).(mcpc.Disconnect).Cause)
				ended := bob.ExpectCall(protocol.StateEnded)
				require.Equal(t, c.told.Status, ended.End.Status)
				require.Equal(t, c.told.Warning, ended.End.Warning)
				disconnect := bob.Line(ended.Line).Skip(isDisconnect)
				require.Equal(t, &c.cause, disconnect.(mcpc.Disconnect).Cause)
			}
		})
	}
}
