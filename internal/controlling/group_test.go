package controlling_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestPrearrangedCall(t *testing.T) {
	s := start(t)
	alice := s.newLeg()
	alice.Floor += ";mc_implicit_request"
	alice.call(ask("prearranged", "alice", rig.Fire, "<anyExt><functional-alias-URI>sip:chief@example.org</functional-alias-URI></anyExt>"))
	bob, carol := s.invited("bob"), s.invited("carol")
	require.Contains(t, bob.request.Header("Contact"), "isfocus")
	require.Equal(t, []string{"prearranged", rig.ID("alice"), rig.Fire},
		[]string{bob.request.Element("session-type"), bob.request.Element("mcptt-calling-user-id"), bob.request.Element("mcptt-calling-group-id")})
	require.Nil(t, alice.invite.Peek(rig.Lull), "answered before anybody could hear")

	bob.accept()
	answer, granted := alice.answered(), alice.ExpectFloor(floor.Granted)
	require.Equal(t, bob.request.Contact(), answer.Contact())
	require.Contains(t, answer.Body, "mc_implicit_request")
	require.Contains(t, answer.Body, fmt.Sprint("mc_ssrc=", *granted.AudioSSRC))
	carol.Floor += ";mc_floor_ssrc=42"
	carol.accept()
	require.EqualValues(t, 42, carol.ExpectFloor(floor.Taken).SSRC)
	taken := bob.ExpectFloor(floor.Taken)
	require.Equal(t, []any{rig.ID("alice"), "sip:chief@example.org", granted.AudioSSRC}, []any{taken.GrantedParty, taken.FunctionalAlias, taken.AudioSSRC})
	relays(t, alice, bob, carol)
	alice.Say(rig.Frames(1)...)
	require.Equal(t, *taken.AudioSSRC, carol.NextSpeech(rig.Patience).SSRC)

	bob.Say(rig.Frames(2)...)
	require.Equal(t, floor.RevokeNoPermission, bob.ExpectFloor(floor.Revoke).RevokeCause)
	require.Nil(t, carol.NextSpeech(rig.Lull), "heard somebody who has no floor")

	bob.SendControl(floor.Message{Type: floor.Request})
	bob.ExpectFloor(floor.QueuePositionInfo)
	alice.Bye()
	bob.ExpectFloor(floor.Granted)
	relays(t, bob, carol)

	bob.Bye()
	require.Empty(t, carol.ExpectBye().Header("Reason"))
	s.expectEmpty()
	s.expectMetric(`mcptt_hosted_calls_total{outcome="completed",type="prearranged"} 1`)
	s.expectRecord(`"talker":"sip:alice@example.org"`, `"outcome":"left"`)
	s.expectRecord(`"group":"sip:fire@example.org"`, `"outcome":"completed"`)
}

func TestReleaseThatOvertakesSpeechLosesNone(t *testing.T) {
	s := start(t, "floor: {release_delay: 1s, c7: 1}")
	alice, bob := s.fire()
	alice.takeFloor()
	alice.SendControl(floor.Message{Type: floor.Release, AckRequired: true})
	alice.ExpectFloor(floor.Ack)
	relays(t, alice, bob)
	bob.SkipToFloor(floor.Idle)
}

func TestSpeechKeepsTheFloorUntilT2(t *testing.T) {
	s := start(t, "floor: {t1: 700ms, t2: 1200ms, t3: 0s}")
	alice, _ := s.fire()
	alice.takeFloor()
	alice.Say(rig.Frames(70)...)
	require.Equal(t, floor.RevokeTooLong, alice.ExpectFloor(floor.Revoke).RevokeCause)
	alice.ExpectFloor(floor.Idle)
}

func TestOnlyANegotiatedPriorityPreempts(t *testing.T) {
	s := start(t)
	alice, bob := s.fire()
	carol := s.newLeg()
	carol.Floor = "mc_priority=10;mc_implicit_request"
	alice.takeFloor()
	require.Equal(t, "123 MCPTT session already exists", carol.call(ask("prearranged", "carol", rig.Fire)).answered().Warning())
	require.Equal(t, floor.DenyAnotherHasFloor, carol.SkipToFloor(floor.Deny).DenyCause)

	override := floor.Message{Type: floor.Request, Priority: new(uint8(10))}
	bob.SendControl(override)
	require.EqualValues(t, 5, bob.SkipToFloor(floor.QueuePositionInfo).Queue.Priority)
	carol.SendControl(override)
	require.Equal(t, floor.RevokePreempted, alice.ExpectFloor(floor.Revoke).RevokeCause)
	alice.SendControl(floor.Message{Type: floor.Release})
	carol.ExpectFloor(floor.Granted)
}

func TestChatHoldsSeveralLegsOfOneUser(t *testing.T) {
	s := start(t, "inactivity: 100ms")
	alice := s.chat("alice", "Privacy: id")
	s.ExpectNo("INVITE")
	alice.SendControl(floor.Message{Type: floor.Request})
	require.Equal(t, floor.DenyOnlyOneParticipant, alice.ExpectFloor(floor.Deny).DenyCause)

	desk, handset := s.chat("bob"), s.chat("bob")
	alice.takeFloor()
	require.Empty(t, desk.ExpectFloor(floor.Taken).GrantedParty)
	relays(t, alice, desk, handset)
	alice.Bye()
	desk.Bye()
	s.ExpectNo("BYE")
	handset.Bye()
	s.expectEmpty()
}

func TestCallsThatNeverConnect(t *testing.T) {
	s := start(t)
	alice := s.newLeg().call(ask("prearranged", "alice", rig.Fire))
	s.invited("bob").request.Reply(486)
	carol := s.invited("carol")
	carol.Encoding, carol.PayloadType = "PCMU/8000", 0
	carol.Dialog = carol.request.Accept(carol.SDP())
	require.Contains(t, carol.ExpectBye().Header("Reason"), "cause=488")
	alice.invite.Expect(480)
	s.expectEmpty()

	alice = s.newLeg().call(ask("prearranged", "alice", rig.Fire))
	bob, carol := s.invited("bob"), s.invited("carol")
	bob.request.Reply(180)
	alice.invite.Cancel()
	alice.invite.Expect(487)
	bob.request.ExpectCancel()
	carol.accept().ExpectBye() // Her 200 crosses the CANCEL.
	s.expectEmpty()
	s.expectMetric(`mcptt_hosted_calls_total{outcome="cancelled",type="prearranged"} 1`)
}

func TestCrossingInvitationsMakeOneCall(t *testing.T) {
	s := start(t)
	alice := s.newLeg().call(ask("prearranged", "alice", rig.Fire))
	invitation := s.invited("bob").request
	invitation.Reply(180)
	bob := s.newLeg().call(ask("prearranged", "bob", rig.Fire))
	require.Equal(t, alice.answered().Contact(), bob.answered().Contact())
	invitation.ExpectCancel()
}

func TestRejoinAfterAFault(t *testing.T) {
	s := start(t, "rejoin_window: 10m")
	alice, bob := s.fire()
	identity := bob.request.Contact()
	rejoin := func(user, group string) *leg {
		l := s.newLeg()
		l.Dialog, l.Floor = s.To(identity), "mc_implicit_request"
		return l.call(ask("prearranged", user, group))
	}
	bob.Bye("Reason: SIP;cause=503")
	s.ExpectNo("BYE")
	rejoin("dave", rig.Fire).invite.Expect(403)
	rejoin("bob", rig.Ops).invite.Expect(404)
	bob = rejoin("bob", rig.Fire)
	require.NotContains(t, bob.answered().Body, "mc_implicit_request")
	bob.ExpectFloor(floor.Idle)
	alice.takeFloor()
	relays(t, alice, bob)

	bob.Bye()
	alice.ExpectBye()
	require.Equal(t, "137 the indicated group call does not exist", rejoin("bob", rig.Fire).invite.Expect(404).Warning())
}

func TestCallEndsWhenNobodyComesBack(t *testing.T) {
	s := start(t, "rejoin_window: 100ms")
	alice, bob := s.fire()
	bob.Bye("Reason: SIP;cause=503")
	alice.ExpectBye()
	s.expectRecord(`"outcome":"lost"`)
}

func TestInactivityEndsTheCall(t *testing.T) {
	s := start(t, "inactivity: 300ms")
	alice, bob := s.fire()
	alice.ExpectBye()
	bob.ExpectBye()
	s.expectRecord(`"outcome":"inactive"`)
}

func TestBroadcast(t *testing.T) {
	s := start(t)
	alice := s.newLeg().call(ask("prearranged", "alice", rig.Fire, "<broadcast-ind>true</broadcast-ind>"))
	bob, carol := s.invited("bob").accept(), s.invited("carol").accept()
	require.Equal(t, "true", bob.request.Element("broadcast-ind"))
	alice.answered()
	bob.SendControl(floor.Message{Type: floor.Request})
	require.Equal(t, floor.DenyReceiveOnly, bob.SkipToFloor(floor.Deny).DenyCause)
	require.NotZero(t, alice.takeFloor().Indicator&floor.BroadcastCall)
	s.To(bob.request.Contact()).Send("SUBSCRIBE", ask("", "bob", rig.Fire), "Event: conference").Expect(480)
	alice.Bye()
	bob.ExpectBye()
	carol.ExpectBye()
}

func TestBroadcastDoesNotSilenceAChatGroupForEver(t *testing.T) {
	s := start(t, "inactivity: 100ms")
	alice := s.newLeg().call(ask("chat", "alice", rig.Ops, "<broadcast-ind>true</broadcast-ind>"))
	alice.answered()
	alice.ExpectBye()
	s.expectRecord(`"outcome":"inactive"`)
}

func TestReInviteMovesTheMedia(t *testing.T) {
	s := start(t)
	alice, bob := s.fire()
	alice.takeFloor()
	bob.Media = rig.NewMedia(t, rig.Loopback)
	bob.Send("INVITE", bob.SDP().Replace("AMR-WB/16000/1", "opus/48000/2")).Expect(488)
	bob.Learn(bob.Send("INVITE", bob.SDP()).Expect(200))
	bob.Send("INFO", rig.None).Expect(405)
	relays(t, alice, bob)
}
