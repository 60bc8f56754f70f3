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
	bob := s.withoutBearer(ask("prearranged", "bob", rig.Fire))
	bob.Reserve(bob.SDP())
	bob.answered()
	s.ExpectNo("INVITE")
	require.Nil(t, alice.invite.Peek(0))

	alice.Reserve(alice.SDP())
	alice.answered()
	carol := s.invited("carol").accept()
	carol.ExpectFloor(floor.Idle)
	alice.takeFloor()
	relays(t, alice, bob, carol)

	caller := s.withoutBearer(ask("private", "alice", rig.ID("bob")))
	s.ExpectNo("INVITE")
	caller.Reserve(caller.SDP())
	s.invited("bob").accept()
	caller.answered()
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
