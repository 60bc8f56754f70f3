package controlling_test

import (
	"crypto/rand"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

var protectedGroups = strings.ReplaceAll(standardGroups, "members:", "protect: true, members:")

func (l *leg) callSecurely(info rig.Body, replace ...string) *leg {
	l.invite = l.Send("INVITE", rig.Multipart(l.SDP().Replace("RTP/AVP", "RTP/SAVP").Replace(replace...), info))
	return l
}

func relaysUnopened(t *testing.T, talker *leg, listeners ...*leg) {
	t.Helper()
	packet := append([]byte{0x80, 96, 0x12, 0x34, 0, 0, 0, 1, 9, 9, 9, 9}, rand.Text()+rand.Text()...)
	talker.Speech.Send(packet)
	for _, l := range listeners {
		require.Equal(t, packet, l.Speech.Next(rig.Patience))
	}
}

func TestAProtectedGroupIsRelayedUnopened(t *testing.T) {
	for name, groups := range map[string]string{"by its setting": protectedGroups, "by its caller": standardGroups} {
		t.Run(name, func(t *testing.T) {
			s := start(t, groups)
			alice := s.newLeg().callSecurely(ask("prearranged", "alice", rig.Fire))
			bob := s.invited("bob")
			require.Contains(t, bob.request.Body, "RTP/SAVP 96\r\n")
			bob.Dialog = bob.request.Accept(bob.Answer(bob.request.Message).Replace("RTP/AVP", "RTP/SAVP"))
			require.Contains(t, alice.answered().Body, "RTP/SAVP")
			s.invited("carol").request.Reply(488, `Warning: 399 pf "`+mcptt.NoKey("none for this group").Warning+`"`)
			s.expectMetric(`mcptt_hosted_left_out_total{cause="protection"} 1`)

			repacked := s.newLeg().callSecurely(ask("prearranged", "carol", rig.Fire), "i=speech", "a=fmtp:96 octet-align=1")
			require.Contains(t, repacked.invite.Expect(488).Warning(), "repacked")
			carol := s.newLeg().callSecurely(ask("prearranged", "carol", rig.Fire), "AVP 96", "AVP 104", "rtpmap:96", "rtpmap:104")
			require.Equal(t, 96, carol.answered().PayloadType("AMR-WB"))

			carol.takeFloor()
			relaysUnopened(t, carol, alice, bob)
			carol.Send("INVITE", carol.SDP()).Expect(488)
		})
	}
}

func TestAProtectedGroupHasNoCallInTheClear(t *testing.T) {
	s := start(t, protectedGroups)
	refused := s.newLeg().call(ask("chat", "alice", rig.Ops)).invite.Expect(488)
	require.Contains(t, refused.Warning(), "is protected")

	s.newLeg().callSecurely(ask("chat", "bob", rig.Ops)).answered()
	s.newLeg().call(ask("chat", "alice", rig.Ops, emergency)).invite.Expect(488)

	late := s.newLeg()
	invite := late.Send("INVITE", ask("chat", "alice", rig.Ops))
	offer := invite.Peek(rig.Patience)
	require.Contains(t, offer.Body, "RTP/SAVP")
	invite.Complete(offer, late.Answer(offer))
	require.Contains(t, late.ExpectBye().Header("Reason"), "488")
}

func TestACallerWhoProtectsShutsNobodyOutOfAClearGroup(t *testing.T) {
	s := start(t)
	protected := s.newLeg().callSecurely(ask("chat", "bob", rig.Ops))
	protected.answered()
	alice := s.chat("alice")
	require.Contains(t, protected.ExpectBye().Header("Reason"), "488")
	alice.Bye()
	s.expectEmpty()

	s.newLeg().callSecurely(ask("chat", "bob", rig.Ops, emergency)).answered()
	s.newLeg().call(ask("chat", "alice", rig.Ops)).invite.Expect(488)
}

func TestCiphertextStaysOutOfACallInTheClear(t *testing.T) {
	s := start(t)
	s.chat("alice")
	require.Contains(t, s.newLeg().callSecurely(ask("chat", "bob", rig.Ops)).invite.Expect(488).Warning(), "not protected")
}

func TestProtectingAGroupEndsItsClearCallUnlessUrgent(t *testing.T) {
	s := start(t)
	chat := s.chat("alice")
	urgent := s.newLeg().call(ask("prearranged", "alice", rig.Fire, emergency))
	bob := s.invited("bob").accept()
	urgent.answered()
	_, err := s.host.Reload(t.Context(), host.Policy{}, map[string]plugin.Config{"controlling": s.config(protectedGroups)})
	require.NoError(t, err)
	chat.ExpectBye()
	bob.SendControl(floor.Message{Type: floor.Request})
	bob.SkipToFloor(floor.Granted)
	relays(t, bob, urgent)

	urgent.Send("INVITE", rig.Multipart(urgent.SDP(), ask("prearranged", "alice", rig.Fire, rig.Flag("emergency-ind", false)))).Expect(200)
	bob.reInvited()
	bob.ExpectBye()
}
