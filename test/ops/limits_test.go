package ops

import (
	"slices"
	"strings"
	"testing"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// TestLimits sets each limit in turn beside one call, in which a burst passes after each refusal.
func TestLimits(t *testing.T) {
	whole := start(t, rig.Hosted(), rig.Users("erin"), rig.Set("participating.limits.console_message_size", "1KiB"))
	alice, bob := whole.radio("alice"), whole.console("bob")
	whole.chat(alice, bob)
	hertz := 300
	limit := func(key string, value any, play func(s *site)) {
		whole.reload(rig.Set(key, value))
		t.Run(key, func(t *testing.T) { play(&site{Gateway: whole.For(t), t: t}) })
		hertz += 100
		whole.talk(hertz, alice, bob)
		whole.AwaitMetric(2, "mcptt_sessions")
		whole.AwaitMetric(2, "mcptt_hosted_legs")
		whole.Configure(rig.Set(key, nil))
	}
	offer := func(s *site, parts ...rig.Body) *rig.Transaction {
		r := s.NewRadio("dave")
		return r.Session.Send("INVITE", rig.Multipart(append(parts, r.SDP())...))
	}
	dial := func(s *site, user string, lines int) error {
		c, err := consoleclient.Dial(s.t.Context(), consoleclient.Options{URL: s.URL, Token: rig.Token(user), Lines: lines})
		if err == nil {
			c.Close()
		}
		return err
	}
	admitsOnlyEmergencies := func(s *site) {
		for _, c := range []*client{s.radio("dave"), s.console("erin")} {
			require.ErrorContains(s.t, c.dial(joinOps), "limits.calls")
			require.NoError(s.t, c.dial(urgently(callUser("carol")))) // She is away, which the controlling function says.
			c.expectDropped()
		}
		carol, erin := s.console("carol"), s.console("erin")
		require.NoError(s.t, erin.dial(urgently(callUser("carol"))))
		carol.join()
		erin.join()
		s.talk(2000, erin, carol)
	}

	limit("sip.limits.message_size", "4KiB", func(s *site) {
		offer(s, rig.Body{Type: "text/plain", Text: strings.Repeat("x", 5000)}).Expect(413)
	})
	limit("participating.limits.xml_depth", 8, func(s *site) {
		offer(s, rig.Info{More: strings.Repeat("<a>", 8) + strings.Repeat("</a>", 8)}.Body()).Expect(413)
	})
	limit("participating.limits.mime_parts", 4, func(s *site) {
		offer(s, slices.Repeat([]rig.Body{{Type: "text/plain", Text: "x"}}, 4)...).Expect(413)
	})
	limit("participating.limits.sessions", 1, func(s *site) {
		require.EqualError(s.t, refusalIn(offer(s).Final()), "503: the gateway has reached limits.sessions")
	})
	limit("participating.limits.sessions_per_user", 1, func(s *site) {
		old := s.Radio("dave")
		defer s.Radio("dave").Session.Bye()
		require.Equal(s.t, "SIP;cause=503", old.Session.Expect("BYE").Header("Reason"))
		s.AwaitMetric(1, "mcptt_drops_total", `reason="session_evicted"`)
	})
	limit("participating.limits.consoles", 1, func(s *site) {
		require.ErrorContains(s.t, dial(s, "dave", 1), "limit: the gateway has reached limits.consoles")
	})
	limit("participating.limits.consoles_per_user", 1, func(s *site) {
		require.ErrorContains(s.t, dial(s, "bob", 1), "limit: the gateway has reached limits.consoles_per_user")
		require.NoError(s.t, dial(s, "dave", 1))
	})
	limit("participating.limits.lines_per_console", 2, func(s *site) {
		require.ErrorContains(s.t, dial(s, "dave", 3), "limit: ")
		require.NoError(s.t, dial(s, "dave", 2))
	})
	limit("participating.limits.console_message_rate", 5, func(s *site) {
		c := s.console("dave").console()
		for range 200 {
			_ = c.Send(protocol.Transmit{}) // It fails once the connection has ended.
		}
		require.ErrorContains(s.t, c.ended(), "limits.console_message_rate")
	})
	limit("participating.limits.console_message_size", "1KiB", func(s *site) {
		c := s.console("dave").console()
		if err := c.SendRaw(1, make([]byte, 2000)); err == nil { // The client may have learnt the size from the SDP.
			require.ErrorContains(s.t, c.ended(), "limit")
		} else {
			require.ErrorContains(s.t, err, "maximum message size")
		}
	})
	limit("participating.limits.calls", 2, admitsOnlyEmergencies)
	limit("participating.limits.call_rate", 1, func(s *site) {
		c := s.console("dave")
		rig.Until(s.t, "a call is over the rate", func() bool {
			err := c.dial(callUser("erin"))
			if err == nil {
				c.expectDropped()
			}
			return err != nil && strings.Contains(err.Error(), "limits.call_rate")
		})
		require.NoError(s.t, c.dial(urgently(callUser("erin"))))
	})
	limit("controlling.limits.calls", 1, func(s *site) {
		dave, erin := s.console("dave"), s.console("erin")
		require.NoError(s.t, dave.dial(callUser("erin")))
		require.Equal(s.t, 503, dave.console().ExpectCall(protocol.StateEnded).End.Status)
		require.NoError(s.t, dave.dial(urgently(callUser("erin"))))
		erin.join()
	})
	limit("controlling.limits.call_rate", 1, func(s *site) {
		dave := s.console("dave")
		rig.Until(s.t, "a call is over the rate", func() bool {
			require.NoError(s.t, dave.dial(callUser("erin")))
			dave.expectDropped()
			return dave.console().ExpectCall(protocol.StateEnded).End.Status == 503
		})
	})
	limit("controlling.limits.participants", 2, func(s *site) {
		dave := s.console("dave")
		require.NoError(s.t, dave.dial(joinOps))
		require.Equal(s.t, protocol.EndRejected, dave.console().ExpectCall(protocol.StateEnded).End.Reason)
	})
	limit("sip.limits.source_rate", 2, func(s *site) {
		stranger := s.NewRadio("dave", rig.At(outside))
		rig.Until(s.t, "a request is over the rate", func() bool {
			response := stranger.To(rig.PreEstablishedURI).Send("INVITE", stranger.SDP()).Final()
			return response.Status() == 503 && response.Header("Retry-After") != ""
		})
		s.radio("dave")
	})
	limit("participating.limits.sign_in_attempts", 1, func(s *site) {
		for _, code := range []string{"bad_credentials", "throttled"} {
			_, err := consoleclient.SignIn(s.t.Context(), consoleclient.Options{URL: s.URL}, "dave", "a guess")
			require.ErrorContains(s.t, err, code)
		}
	})
	limit("sip.limits.request_rate", 1, func(s *site) {
		dave, erin := s.console("dave"), s.console("erin")
		rig.Until(s.t, "a call is over the rate", func() bool {
			require.NoError(s.t, dave.dial(callUser("carol")))
			dave.expectDropped()
			return dave.console().ExpectCall(protocol.StateEnded).End.Status == 503
		})
		require.NoError(s.t, dave.dial(urgently(callUser("erin"))))
		erin.join()
		dave.join()
	})
}

func TestSlowConsoleDelaysNobody(t *testing.T) {
	s := start(t)
	stuck, thaw := make(chan struct{}), make(chan struct{})
	s.Console("dave", consoleclient.Options{
		OnRTP: func(int, *rtp.Packet) { <-thaw },
		OnEvent: func(_ *consoleclient.Client, event consoleclient.Event) {
			if is[consoleclient.Floor](event) {
				select {
				case stuck <- struct{}{}:
				case <-thaw:
				}
				<-thaw
			}
		},
	})
	defer close(thaw)
	slow, bob := s.Controller.Call(rig.GroupCall("dave")), s.console("bob")
	slow.Invite.Expect(200)
	call := s.connect(bob, rig.GroupCall("bob"))
	bulky := floor.Message{Type: floor.Taken, Other: slices.Repeat([]floor.Field{{ID: 100, Value: make([]byte, 250)}}, 5)}
	slow.SendControl(bulky)
	<-stuck

	frame := rig.Tone(t, rig.AMRWB, 500, 1)
	for round := 0; s.Metric("mcptt_held", `resource="consoles"`) == 2; round++ {
		require.Less(t, round, 500, "the slow console is not cut off")
		for range 40 {
			slow.SendControl(bulky)
		}
		call.SendControl(floor.Message{Type: floor.Idle})
		bob.ExpectFloor(floor.Idle)
		slow.Say(frame...)
		call.Say(frame...)
		require.NotNil(t, bob.NextSpeech(rig.Patience))
	}
	rig.Until(t, "only Bob's call is left", func() bool {
		calls := s.status("participating").Calls
		return len(calls) == 1 && calls[0].User == rig.ID("bob")
	})
}
