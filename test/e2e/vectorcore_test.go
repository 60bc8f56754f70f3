package e2e

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// terse is SDP as VectorCore writes it: payload numbers with no rtpmap.
func terse(call *rig.Call, numbers, floorParameters string) rig.Body {
	text := fmt.Sprintf("v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\nm=audio %d RTP/AVP %s\r\nb=RS:0\r\nb=RR:0\r\n"+
		"m=application %d udp MCPTT\r\n", call.Speech.Port(), numbers, call.Control.Port())
	if floorParameters != "" {
		text += "a=fmtp:MCPTT MCPTT " + floorParameters + "\r\n"
	}
	return rig.Body{Type: "application/sdp", Text: text}
}

// Its other habits are in clientmode_test.go, dialect_test.go and supersede_test.go.
func TestMediaAsVectorCoreDescribesThem(t *testing.T) {
	s := start(t, rig.Set("participating.upstream.mode", "client"))
	s.Controller.AutoReply("REGISTER", 200)
	s.both("a_member_gets_the_callers_numbers_and_no_floor_parameters", func(s *stage) {
		c, call := s.client("bob"), s.Controller.NewCall()
		call.Target = rig.PublicID("bob")
		info := rig.Info{SessionType: "prearranged", RequestURI: rig.Fire, CallingUser: alice}
		call.StartWith(call.Draft("INVITE", rig.Multipart(terse(call, "96 97 111 0 8", ""), info.Body())))
		answer := call.Invite.Expect(200)
		require.Contains(s.t, answer.Body, " RTP/AVP 96\r\n")
		require.Contains(s.t, answer.Body, "mc_queueing")
		require.Equal(s.t, rig.Fire, c.ExpectConnect().Group)
		c.Acknowledge()
		s.expectHeard(500, speechOf(call), c) // No Floor Taken comes before a caller's first words.
	})
	s.both("a_caller_gets_its_first_number_and_the_floor", func(s *stage) {
		c, wish := s.client("bob"), callFire
		wish.ImplicitFloor = true
		c.dial(wish)
		call := s.Controller.ExpectCall()
		call.Learn(call.Request.Message)
		call.Request.Accept(terse(call, "96", "mc_priority=0;mc_granted;mc_implicit_request"))
		c.ExpectConnect()
		c.Acknowledge()
		c.ExpectFloor(floor.Granted)
		c.openMicrophone()
		s.expectHeard(900, c, speechOf(call))
	})
}
