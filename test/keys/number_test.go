package keys_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestARadioIsAnsweredWithThePayloadNumberOfARunningProtectedCall(t *testing.T) {
	fire := rig.Map{"id": rig.Fire, "type": "chat", "protect": true}
	hosted := rig.Map{"id": rig.Fire, "type": "chat", "protect": true, "members": []string{rig.ID("bob"), rig.ID("dave")}}
	s := startCallSite(t, []string{"bob"}, rig.Hosted(),
		rig.Set("participating.groups", []rig.Map{fire, {"id": rig.Ops, "type": "chat"}}), rig.Set("controlling.groups", []rig.Map{hosted}))
	console, dave := s.console("bob"), s.NewRadio("dave")
	console.Must(protocol.StartCall{Kind: protocol.KindChat, Target: rig.Fire})
	bob := callEnter(t, console)

	dave.PayloadType = 105
	info := rig.Info{SessionType: "chat", RequestURI: rig.Fire}
	answer := dave.To(rig.ParticipatingURI).Send("INVITE", rig.Multipart(callSecure(dave.SDP()), info.Body())).Expect(200)
	require.NotContains(t, answer.Body, "a=rtpmap:105")
	dave.Learn(answer)
	dave.ProtectSpeech(rig.GroupCipher(t, rig.ID("dave"), s.gmk))
	dave.SendControl(floor.Message{Type: floor.Request})
	dave.SkipToFloor(floor.Granted)
	callSay(t, dave.Media, 500)
	bob.expectTone(500)
}
