package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestRadioUsesOtherSpellings(t *testing.T) {
	s := start(t, rig.Set("bob.public_id", "sip:+15550142@ims.example.org;user=phone"))
	for name, asserted := range map[string][]string{
		"parameter":   {"P-Asserted-Identity: <sip:+15550142@ims.example.org;user=phone;cpc=ordinary>"},
		"second_line": {"P-Asserted-Identity: <sip:unknown@ims.example.org>", "P-Asserted-Identity: <tel:+1-555-0142>"},
	} {
		s.run(name, func(s *stage) {
			r := s.NewRadio("bob")
			info := rig.Info{SessionType: "prearranged", RequestURI: "sip:%66ire@example.org;x=1"}
			call := r.To(rig.ParticipatingURI).Send("INVITE", rig.Multipart(r.SDP(), info.Body()), asserted...)
			invite := s.Controller.Expect("INVITE")
			invite.Reply(486)
			call.Expect(486)
			require.Equal(s.t, []string{bob, rig.Fire}, []string{invite.Element("mcptt-calling-user-id"), invite.Element("mcptt-request-uri")})
		})
	}
	register(s.NewRadio("+15550142"), "Expires: 60").Expect(404) // Without user=phone it is a name.
}

func TestConsoleGetsTheConfiguredSpellings(t *testing.T) {
	s := start(t)
	c := s.console("bob")
	info := rig.GroupCall("bob")
	info.RequestURI, info.CallingGroup, info.CallingUser = "sip:%62ob@example.org", "sip:%66ire@example.org;x=1", alice+";cpc=ordinary"
	s.Controller.Call(info, "Answer-Mode: Auto", "Answer-Mode: Manual")
	call := c.ExpectCall(protocol.StateIncoming)
	require.Equal(t, []string{rig.Fire, alice}, []string{call.Group, call.Peer})
}

func TestGroupsThatOnlyTheConfigurationTellsApart(t *testing.T) {
	annex := rig.Fire + ";id=2"
	s := start(t, rig.Set("participating.groups", []rig.Map{{"id": rig.Fire}, {"id": annex}, {"id": rig.Ops}}), rig.Set("dave.groups", []string{annex}))
	toAnnex := func(user string) rig.Info {
		info := rig.GroupCall(user)
		info.CallingGroup = annex
		return info
	}
	s.run("share_no_rights", func(s *stage) {
		s.radio("bob")
		dave := s.radio("dave")
		s.Controller.Call(toAnnex("bob")).Invite.Expect(403)
		s.Controller.Call(rig.GroupCall("dave")).Invite.Expect(403)
		_, connect := s.connect(dave, toAnnex("dave"))
		require.Equal(s.t, annex, connect.Group)
	})
}
