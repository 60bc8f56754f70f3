package radio

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
)

func (s site) livenessAt(now time.Time) call.Liveness {
	u := s.User(bob)
	return calltest.Get(s.Rig, func() call.Liveness { return u.CheckLiveness(now) })
}

func TestARadioIsLiveWhileItIsRegistered(t *testing.T) {
	s, now := start(t), time.Now()
	require.Equal(t, call.Gone, s.livenessAt(now))
	s.register(here)
	require.Equal(t, call.Live, s.livenessAt(now))
	s.register(here, "Expires: 0")
	require.Equal(t, call.Gone, s.livenessAt(now))
}

func TestAQuietRadioIsAskedWithoutRiskToItsSession(t *testing.T) {
	for status, want := range map[int]call.Liveness{
		200: call.Unsure, 405: call.Unsure, 486: call.Unsure, 603: call.Unsure,
		403: call.Gone, 408: call.Gone, 477: call.Gone, 480: call.Gone, 500: call.Gone, 504: call.Gone,
	} {
		s, later := start(t), time.Now().Add(time.Hour)
		s.establish(message{})
		s.sent("OPTIONS") // The probe of the next hop.
		require.Equal(t, call.Unsure, s.livenessAt(later))
		question := s.sent("OPTIONS")
		require.Contains(t, question.Header("To"), bob)
		require.NotContains(t, question.Header("To"), "tag=")

		require.Equal(t, call.Gone, s.livenessAt(later.Add(4*time.Second)))
		question.Respond(status, message{}) // An answer is dated by the real clock, and so an hour old.
		require.Equal(t, want, s.livenessAt(later.Add(5*time.Second)), status)
		require.True(t, calltest.Get(s.Rig, s.User(bob).Connected))
	}
}
