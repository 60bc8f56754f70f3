package call_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/failedcall"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/statusquery"
)

func failedCalls(r *Rig) []failedcall.Row {
	return Get(r, func() []failedcall.Row { return r.Base.Failed.Rows(statusquery.Query{}) })
}

func TestOnlyAFailureIsListed(t *testing.T) {
	for why, cause := range map[mcptt.EndCause]string{
		mcptt.Left: "", mcptt.Released: "", mcptt.Cancelled: "",
		{Reason: mcptt.EndDeclined, Refusal: mcptt.UserDeclined}: "",
		mcptt.EndWith(mcptt.EndDeclined, 603):                    "",
		mcptt.Rejected(mcptt.UserDeclined):                       "",
		mcptt.Rejected(call.AlreadyInCall):                       "",
		mcptt.EndWith(mcptt.EndDeclined, 488):                    "the user's device refused it: the two sides have no codec or protection in common",
		mcptt.EndWith(mcptt.EndReleased, 486):                    "the other side is busy",
		mcptt.EndWith(mcptt.EndNoAnswer, 480):                    "the user did not answer within ring_timeout",
		mcptt.EndWith(mcptt.EndPreempted, 486):                   "a more urgent call took its line",
		mcptt.Fault:                                              "the user's device was lost",
	} {
		s := bobInFire(t)
		s.Do(func() { s.Calls.UserOf(s.Calls.Directory().User(Bob)).Calls()[0].End(why) })
		if rows := failedCalls(s.Rig); cause == "" {
			require.Empty(t, rows, why)
		} else {
			require.Len(t, rows, 1)
			require.Equal(t, []string{Bob, Fire, cause}, []string{rows[0].User, rows[0].With, rows[0].Cause})
			require.NotEmpty(t, rows[0].SIPCallID)
		}
	}
}

func TestAMemberWhoIsAwayFailsNoCallThatAnotherIsIn(t *testing.T) {
	s := bobInFire(t)
	s.Server.Invite(GroupCall(Carol, Fire))
	require.Empty(t, failedCalls(s.Rig))
	s.Server.Invite(GroupCall(Carol, Police))
	require.Equal(t, "the user is not signed in", failedCalls(s.Rig)[0].Cause)
}

func TestToCloseTheConsoleFailsOnlyAnUrgentCall(t *testing.T) {
	for rows, urgency := range []mcptt.Urgency{mcptt.Normal, mcptt.Emergency} {
		s := bobInFire(t)
		s.Do(func() {
			c := s.Calls.UserOf(s.Calls.Directory().User(Bob)).Calls()[0]
			c.SetUrgency(urgency)
			c.Blame(mcptt.ConsoleClosed.Warning)
			c.End(mcptt.Fault)
		})
		require.Len(t, failedCalls(s.Rig), rows)
	}
}
