package controlling_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestGroupAndMemberInAnotherSpelling(t *testing.T) {
	s := start(t, `groups: [{id: "tel:+1-555-0100", members: ["tel:+1-555-0142", "sip:bob@example.org"]}]`)
	info := rig.Info{SessionType: "prearranged", RequestURI: "tel:+15550100", CallingUser: "sip:+15550142@example.org;user=phone;cpc=ordinary"}
	s.To(rig.ControllingURI).Send("INVITE", rig.Multipart(rig.NewMedia(t, s.Host).SDP(), info.Body()))
	invite := s.Expect("INVITE")
	require.Equal(t, []string{rig.ID("bob"), "tel:+1-555-0100", "tel:+1-555-0142"},
		[]string{invite.Element("mcptt-request-uri"), invite.Element("mcptt-calling-group-id"), invite.Element("mcptt-calling-user-id")})
	invite.Reply(486)
}
