package radio

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/calltest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

func TestLimitsOnSessions(t *testing.T) {
	for limit, carolsStatus := range map[string]int{"sessions": 503, "sessions_per_user": 200} {
		t.Run(limit, func(t *testing.T) {
			s := start(t, "limits: {"+limit+": 1}")
			refused := func() {
				t.Helper()
				require.Contains(t, s.radio.Invite(message{URI: sessionService}).Final().Warning(), limit)
			}
			waiting := s.radio.Invite(s.reserving(message{URI: sessionService}))
			refused()
			waiting.Cancel()

			old := s.establish(message{})
			waiting = s.radio.Invite(s.reserving(message{URI: sessionService}))
			refused()
			waiting.Cancel()
			require.Nil(t, old.Sent("BYE"), "a session makes way only for one that is established")
			require.Equal(t, carolsStatus, s.NewPeer(carol, "127.0.0.1:5081").Invite(message{URI: sessionService}).Status())

			next := s.establish(message{Headers: replacing(old)})
			require.NotNil(t, old.Sent("BYE"))
			next.Send("BYE", message{})
			s.establish(message{})
		})
	}
}

// reserving makes an INVITE wait for its bearer.
func (s site) reserving(m message) message {
	m.SDP, m.Headers = s.offer(protection{"RTP/AVP", unreserved}), append(m.Headers, "Supported: 100rel, precondition")
	return m
}

func TestASessionNeedsAControlStream(t *testing.T) {
	s := start(t)
	speechOnly, _, _ := strings.Cut(s.offer(plain), "m=application")
	require.Equal(t, 488, s.radio.Invite(message{URI: sessionService, SDP: speechOnly}).Status())
	require.Equal(t, 488, s.establish(message{}).Send("INVITE", message{SDP: speechOnly}).Status())
}

func TestLimitsOnCallsOnDemand(t *testing.T) {
	s := start(t, bobMayDoAll, "limits: {sessions_per_user: 1}")
	s.dial(message{Info: callTo(fire)})
	require.Equal(t, mcptt.TooManyCalls.Status, s.radio.Invite(message{Info: callTo(calltest.Rescue)}).Status())
	require.Equal(t, 486, s.Server.Invite(calltest.PrivateCall(bob)).Status())

	s.dial(message{Info: urgent(callTo(calltest.Rescue))}) // Urgent calls have as much room again.
	require.Equal(t, mcptt.TooManyCalls.Status, s.radio.Invite(message{Info: urgent(callTo(fire))}).Status())
}
