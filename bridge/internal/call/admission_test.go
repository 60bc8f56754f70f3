package call_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	. "github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

func TestOnlyUrgentCallsPassTheLimits(t *testing.T) {
	drain := func(s *scene) {
		s.Base.Drain(s.T.Context(), function.DrainPlan{Idle: func() bool { return true }, Finish: func() {}, Grace: time.Second})
	}
	for name, c := range map[string]struct {
		config string
		reach  func(*scene)
		want   *mcptt.Refusal
	}{
		"calls":    {"limits: {calls: 1}", func(s *scene) { s.invited(GroupCall(Bob, Rescue)) }, mcptt.PastLimit("calls")},
		"reloaded": {"", func(s *scene) { s.invited(GroupCall(Bob, Rescue)).Reload("limits: {calls: 1}") }, mcptt.PastLimit("calls")},
		"draining": {"", drain, call.ShuttingDown},
	} {
		t.Run(name, func(t *testing.T) {
			s := bobSignedIn(t, c.config)
			c.reach(s)
			requireRefusal(t, c.want, s.Server.Invite(GroupCall(Bob, Fire)).Final())
			_, refused := s.bob.Dial(call.Request{Target: Fire})
			require.Equal(t, c.want, refused)
			for _, urgency := range []mcptt.Urgency{mcptt.ImminentPeril, mcptt.Emergency} {
				s.invited(withUrgency(GroupCall(Bob, Fire), urgency))
				s.dialed(call.Request{Target: Fire, Info: mcptt.Normal.ChangeTo(urgency)})
			}
		})
	}
}

func TestCallsThatComeTooFastAreRefused(t *testing.T) {
	s := bobSignedIn(t, "limits: {call_rate: 1}")
	var refused *mcptt.Refusal
	for tries := 0; refused == nil && tries < 10; tries++ { // A slow machine may earn a second call.
		_, refused = s.bob.Dial(call.Request{Target: Fire})
	}
	require.Equal(t, mcptt.PastLimit("call_rate"), refused)
	s.invited(withUrgency(GroupCall(Bob, Fire), mcptt.Emergency))
}

func TestAForbiddenOrEndedCallUsesUpNoLimit(t *testing.T) {
	s := bobSignedIn(t, "limits: {calls: 1, call_rate: 2}")
	for range 3 {
		requireRefusal(t, mcptt.NotAuthorised, s.Server.Invite(GroupCall(Bob, Police)).Final())
		_, refused := s.bob.Dial(call.Request{Target: Police})
		require.Equal(t, mcptt.NoPrearrangedCalls, refused)
	}
	s.invited(GroupCall(Bob, Fire)).leg.Leave()
	s.invited(GroupCall(Bob, Fire))
}

func TestAUserWhomALimitLeavesOutIsCounted(t *testing.T) {
	s := bobInFire(t, "limits: {calls: 1}")
	s.Attach(Carol)
	require.Equal(t, 503, s.Server.Invite(GroupCall(Carol, Fire)).Status())
	require.Equal(t, 1, s.drops("user_left_out"))
}
