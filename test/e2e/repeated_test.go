package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestEveryLineOfARepeatedHeaderIsRead(t *testing.T) {
	s := start(t)
	lines := []string{
		"Privacy: header", "Privacy: id", "Answer-Mode: Auto", "Answer-Mode: Manual", "Resource-Priority: ets.0", "Resource-Priority: mcpttp.15",
	}
	info := rig.Info{SessionType: "private", RequestURI: alice, More: rig.Flag("emergency-ind", true)}.Body()
	expectAll := func(s *stage) {
		invite := s.Controller.Expect("INVITE")
		invite.Reply(486)
		require.Equal(s.t, []string{"id", "Manual", "ets.0, mcpttp.15"},
			[]string{invite.Header("Privacy"), invite.Header("Answer-Mode"), invite.Header("Resource-Priority")})
	}
	s.run("refer", func(s *stage) {
		s.radio("bob").ReferList(rig.CallList(alice, info), lines...).Expect(200)
		expectAll(s)
	})
	s.run("target_of_a_refer", func(s *stage) {
		s.radio("bob").ReferList(rig.CallList(alice, info, lines...)).Expect(200)
		expectAll(s)
	})
	s.run("privacy_of_a_refer_outlasts_that_of_its_target", func(s *stage) {
		s.radio("bob").ReferList(rig.CallList(alice, info, "Privacy: header"), lines...).Expect(200)
		expectAll(s)
	})
	s.run("invite", func(s *stage) {
		r := s.NewRadio("bob")
		invite := r.To(rig.ParticipatingURI).Send("INVITE", rig.Multipart(r.SDP(), info), lines...)
		expectAll(s)
		invite.Expect(486)
	})
	s.run("two_targets", func(s *stage) {
		s.expectRefusal(s.radio("bob").Refer(rig.None, "Refer-To: <"+rig.Fire+">", "Refer-To: <"+rig.Ops+">"), 400, "more than one Refer-To")
	})
}
