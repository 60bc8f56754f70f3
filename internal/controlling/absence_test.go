package controlling_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// crowd gives Fire the members u0, u1 and so on.
func crowd(size int) string {
	members := make([]string, size)
	for i := range members {
		members[i] = fmt.Sprintf("%q", rig.ID(fmt.Sprint("u", i)))
	}
	return fmt.Sprintf("groups: [{id: %q, members: [%s]}]", rig.Fire, strings.Join(members, ", "))
}

func (s *site) expectStatus(text string) {
	s.t.Helper()
	rig.Until(s.t, "the status has "+text, func() bool {
		status, err := s.host.Status(s.t.Context(), "controlling")
		require.NoError(s.t, err)
		return strings.Contains(string(status), text)
	})
}

func TestPlacesGoToThoseWhoAreThere(t *testing.T) {
	s := start(t, crowd(5), "limits: {participants: 2}", "rejoin_window: 0s")
	s.publish("u4", "desk").Expect(200)
	caller := s.newLeg().call(ask("prearranged", "u0", rig.Fire))
	first := s.invited("u4").accept()
	require.Equal(t, "122 too many participants", caller.answered().Warning())
	s.expectStatus(`"left_out":3,"left_out_causes":"participants 3"`)
	s.expectMetric(`mcptt_hosted_left_out_total{cause="participants"} 3`)
	s.expectRecord(`"kind":"left_out"`, `"cause":"participants"`, rig.ID("u1"), rig.ID("u3"))
	s.ExpectNo("INVITE")

	first.Bye()
	s.invited("u1").request.Reply(480)
	slow := s.invited("u2")
	s.invited("u3").accept()
	s.expectStatus(`"participants":2`)
	require.Contains(t, slow.accept().ExpectBye().Header("Reason"), "cause=486")
	s.expectStatus(`"left_out":1,`)
}

func TestMemberIsInvitedAgainAfterAPassingRefusal(t *testing.T) {
	s := start(t, crowd(7))
	s.newLeg().call(ask("prearranged", "u0", rig.Fire))
	s.invited("u1").accept()
	s.invited("u2").request.Reply(503, `Warning: 399 pf "the gateway has reached limits.calls"`)
	s.invited("u3").request.Reply(486)
	s.invited("u4").request.Reply(488)
	s.invited("u5").request.Reply(480)
	declines := s.invited("u6").request
	declines.Reply(180)
	declines.Reply(486)
	s.expectStatus(`"left_out_causes":"busy 1, codec 1, limit 1"`)

	s.invited("u2").accept()
	s.invited("u3").request.Reply(486)
	s.invited("u3").accept()
	s.expectStatus(`"left_out_causes":"codec 1"`)
	s.expectMetric(`mcptt_hosted_left_out_total{cause="busy"} 1`)
	s.ExpectNo("INVITE")
}

func TestTheWarningCountsAMemberOnce(t *testing.T) {
	s := start(t, crowd(3))
	s.newLeg().call(ask("prearranged", "u0", rig.Fire))
	slow := s.invited("u2") // The warning waits for this answer.
	s.invited("u1").request.Reply(486)
	s.publish("u1", "desk").Expect(200)
	s.invited("u1").request.Reply(488)
	s.expectStatus("leaves out 1 of its members: codec 1")
	slow.accept()
	s.log.Await(t, "members were left out")
	require.Regexp(t, "members were left out.* count=1 ", s.log.String())
}

func TestAMismatchOfProtectionIsNotCountedAsOneOfCodecs(t *testing.T) {
	s := start(t, crowd(4))
	caller := s.newLeg().call(ask("prearranged", "u0", rig.Fire))
	s.invited("u1").accept()
	s.invited("u2").request.Reply(488, `Warning: 399 pf "protection: in any words"`)
	leaves := s.invited("u3").accept()
	caller.answered()
	leaves.Bye(`Reason: SIP;cause=488;text="protection: in any words"`)
	s.expectStatus(`"left_out_causes":"protection 2"`)
}

func TestRefreshBringsBackOnlyWhoWasLost(t *testing.T) {
	for cause, invited := range map[string]bool{"503": true, "480": true, "200": false} {
		t.Run(cause, func(t *testing.T) {
			s := start(t)
			etag := s.publish("carol", "desk").Expect(200).Header("SIP-ETag")
			alice := s.newLeg().call(ask("prearranged", "alice", rig.Fire))
			s.invited("bob").accept()
			carol := s.invited("carol").accept()
			alice.answered()
			carol.Bye("Reason: SIP;cause=" + cause)
			s.ExpectNo("INVITE")
			s.publish("carol", "desk", "SIP-If-Match: "+etag).Expect(200)
			if invited {
				s.invited("carol")
			}
			s.ExpectNo("INVITE")
		})
	}
}

func TestUrgentCallWaitsForItsOnlyListener(t *testing.T) {
	s := start(t, crowd(2), "rejoin_window: 10m")
	caller := s.newLeg().call(ask("prearranged", "u0", rig.Fire, emergency))
	listener := s.invited("u1").accept()
	session := caller.answered().Contact()
	listener.Bye("Reason: SIP;cause=480")
	s.expectStatus(`"left_out_causes":"lost 1"`)
	s.publish("u1", "desk").Expect(200)
	require.Equal(t, session, s.invited("u1").request.Contact())
}

func TestLargeCallIsServedWhileItsMembersAreInvited(t *testing.T) {
	s := start(t, crowd(300), overTCP)
	started := time.Now()
	caller := s.newLeg().call(ask("prearranged", "u0", rig.Fire, emergency))
	listener := s.invited("u1").accept()
	caller.answered()
	caller.takeFloor()
	last := s.invited("u299").accept()
	require.Greater(t, time.Since(started), 500*time.Millisecond, "unanswered invitations did not hold the next ones back")
	rig.Until(t, "the last member hears", func() bool {
		caller.Say(rig.Frames(1)...)
		return last.NextSpeech(rig.Lull) != nil
	})
	listener.Hear(1)
}
