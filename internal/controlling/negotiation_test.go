package controlling_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// answerInAck completes an INVITE that had no offer.
func (l *leg) answerInAck(t *testing.T, invite *rig.Transaction) *rig.Message {
	t.Helper()
	offer := invite.Peek(rig.Patience)
	require.NotNil(t, offer)
	invite.Complete(offer, l.Answer(offer))
	return offer
}

func TestOffersAndAnswersInOtherPlaces(t *testing.T) {
	s := start(t)
	alice := s.newLeg()
	invite := alice.Send("INVITE", ask("prearranged", "alice", rig.Fire))
	s.invited("carol").request.Reply(480)
	bob := s.invited("bob")
	bob.request.Answer(bob.request.Draft(183, bob.Answer(bob.request.Message).Replace("AVP 96", "AVP 104", "rtpmap:96", "rtpmap:104")))
	bob.Dialog = bob.request.Accept(rig.None)
	alice.answerInAck(t, invite)
	alice.ExpectFloor(floor.Idle)
	bob.takeFloor()
	relays(t, bob, alice)

	alice.Send("INVITE", alice.SDP().Replace("i=speech", "a=inactive")).Expect(200)
	require.Contains(t, alice.answerInAck(t, alice.Send("INVITE", rig.None)).Body, "a=sendrecv")
	alice.Send("INVITE", alice.SDP().Replace("RTP/AVP", "RTP/SAVP")).Expect(488)
	relays(t, bob, alice)

	carol := s.newLeg()
	carol.Send("INVITE", ask("prearranged", "carol", rig.Fire)).Expect(200)
	require.Contains(t, carol.ExpectBye().Header("Reason"), "488", "its ACK had no answer")
}

func TestAProtectedCallIsNotAnsweredInTheClear(t *testing.T) {
	s := start(t)
	alice := s.newLeg()
	invite := alice.Send("INVITE", rig.Multipart(alice.SDP().Replace("RTP/AVP", "RTP/SAVP"), ask("private", "alice", rig.ID("bob"))))
	s.invited("bob").accept().ExpectBye()
	require.Contains(t, invite.Expect(488).Warning(), "profile")
	s.expectEmpty()
}

func (s *site) withoutBearer(info rig.Body) *leg {
	l := s.newLeg()
	l.invite = l.Send("INVITE", rig.Multipart(rig.Bearer(l.SDP(), false), info), rig.RequirePreconditions...)
	l.Learn(l.invite.ExpectEarlyAnswer())
	return l
}

func TestNobodyIsInvitedBeforeTheCallerHasItsBearer(t *testing.T) {
	s := start(t)
	alice := s.withoutBearer(ask("prearranged", "alice", rig.Fire))
	quitter := s.withoutBearer(ask("prearranged", "carol", rig.Fire))
	quitter.invite.Cancel()
	s.publish("bob", "desk").Expect(200)
	s.ExpectNo("INVITE")
	require.Nil(t, alice.invite.Peek(0))

	alice.Reserve(alice.SDP())
	bob, carol := s.invited("bob").accept(), s.invited("carol").accept()
	alice.answered()
	bob.ExpectFloor(floor.Idle)
	carol.ExpectFloor(floor.Idle)
	alice.takeFloor()
	relays(t, alice, bob, carol)

	caller := s.withoutBearer(ask("private", "alice", rig.ID("bob")))
	s.ExpectNo("INVITE")
	caller.Reserve(caller.SDP())
	s.invited("bob").accept()
	caller.answered()
}

func TestTheFirstToJoinGathersTheGroupWhileTheCallerWaits(t *testing.T) {
	s := start(t)
	alice := s.withoutBearer(ask("prearranged", "alice", rig.Fire))
	bob := s.newLeg().call(ask("prearranged", "bob", rig.Fire))
	bob.answered()
	carol := s.invited("carol").accept()
	carol.ExpectFloor(floor.Idle)
	bob.takeFloor()
	require.Nil(t, alice.invite.Peek(0))

	alice.Reserve(alice.SDP())
	alice.answered()
	alice.ExpectFloor(floor.Taken)
	relays(t, bob, alice, carol)
}

func TestACallOutlivesACallerWhoGivesUp(t *testing.T) {
	s := start(t)
	alice := s.withoutBearer(ask("prearranged", "alice", rig.Fire))
	bob := s.newLeg().call(ask("prearranged", "bob", rig.Fire, emergency))
	bob.answered()
	carol := s.invited("carol").accept()
	carol.ExpectFloor(floor.Idle)
	alice.invite.Cancel()
	alice.invite.Expect(487)
	bob.takeFloor()
	relays(t, bob, carol)
	bob.Bye()
	carol.ExpectBye()
	s.expectEmpty()
}

func TestAWaitingJoinerTakesOverFromACallerWhoGivesUp(t *testing.T) {
	s := start(t)
	joinAndCancel := func() *leg {
		alice := s.withoutBearer(ask("prearranged", "alice", rig.Fire))
		bob := s.withoutBearer(ask("prearranged", "bob", rig.Fire))
		alice.invite.Cancel()
		alice.invite.Expect(487)
		return bob
	}
	joinAndCancel().invite.Cancel()
	s.expectEmpty()

	bob := joinAndCancel()
	bob.Reserve(bob.SDP())
	bob.answered()
	require.Equal(t, rig.ID("bob"), s.invited("carol").request.Element("mcptt-calling-user-id"))
}

func TestALegThatReplacesAnotherHidesIfEitherDid(t *testing.T) {
	s := start(t)
	info := ask("chat", "alice", rig.Ops)
	alice, bob := s.chat("alice"), s.chat("bob")
	for _, privacy := range []string{"Privacy: id", "Privacy: none"} {
		old := alice
		alice = s.newLeg().call(info, old.Replaces(), privacy)
		alice.answered()
		old.ExpectBye()
		alice.takeFloor()
		require.Empty(t, bob.SkipToFloor(floor.Taken).GrantedParty)
	}
}

func TestAnEarlyUpdateChangesNoUrgency(t *testing.T) {
	s := start(t)
	update := func(l *leg, info rig.Body) *rig.Transaction {
		return l.Send("UPDATE", rig.Multipart(rig.Bearer(l.SDP(), false), info))
	}
	alice := s.withoutBearer(ask("prearranged", "alice", rig.Fire))
	for _, indicator := range []string{"emergency-ind", "imminentperil-ind", "alert-ind"} {
		refusal := update(alice, ask("prearranged", "alice", rig.Fire, rig.Flag(indicator, true))).Expect(500)
		require.NotEmpty(t, refusal.Header("Retry-After"))
		require.Contains(t, refusal.Warning(), "emergency")
		update(alice, ask("prearranged", "alice", rig.Fire, rig.Flag(indicator, false))).Expect(200)
	}
	urgent := ask("chat", "bob", rig.Ops, emergency)
	update(s.withoutBearer(urgent), urgent).Expect(200)
}

func TestAUserReplacesTheirOwnLeg(t *testing.T) {
	s := start(t)
	info := ask("private", "alice", rig.ID("bob"))
	old := s.newLeg().call(info)
	bob := s.invited("bob").accept()
	old.answered()
	s.newLeg().call(info, bob.Replaces()).invite.Expect(403)

	alice := s.newLeg().call(info, old.Replaces())
	alice.answered()
	old.ExpectBye()
	alice.takeFloor()
	relays(t, alice, bob)
	alice.Bye()
	bob.ExpectBye()
	s.expectEmpty()
}

// behindNewNAT goes on with a leg from another address, which its SDP does not show.
func (s *site) behindNewNAT(l *leg) *leg {
	const address = "127.0.0.2"
	d := rig.NewPeer(s.t, s.address, rig.ParticipatingURI, rig.At(address)).To(l.Target)
	d.CallID, d.Local, d.Remote, d.CSeq = l.CallID, l.Local, l.Remote, l.CSeq
	return &leg{Dialog: d, Media: rig.NewMedia(s.t, address)}
}

func TestANATsNewAddressIsLearnt(t *testing.T) {
	s := start(t)
	bob := s.chat("bob")
	moved := s.behindNewNAT(bob)
	moved.Learn(moved.Send("INVITE", bob.SDP()).Expect(200))

	alice := s.withoutBearer(ask("chat", "alice", rig.Ops))
	early := s.behindNewNAT(alice)
	early.Reserve(alice.SDP())
	alice.answered()
	early.Control.Far = alice.Control.Far
	alice.ExpectFloor(floor.Idle)

	moved.takeFloor()
	early.SendControl(floor.Message{Type: floor.Request})
	early.SkipToFloor(floor.QueuePositionInfo)
}
