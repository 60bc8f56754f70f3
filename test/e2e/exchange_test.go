package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/xmlbody"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestAnUnaskedGrantIsGivenBack(t *testing.T) {
	s := start(t)
	s.both("in_the_answer", func(s *stage) {
		c := s.client("bob")
		c.dial(callFire)
		call := s.Controller.ExpectCall()
		call.Floor = "mc_granted"
		call.Accept()
		call.ExpectFloor(floor.Release)
	})
}

func TestAShortRosterComesWholeOverUDP(t *testing.T) {
	others := crowd(6)
	s := start(t, rig.Hosted(), rig.Set("controlling.groups", []rig.Map{{"id": rig.Ops, "type": "chat", "members": others}}))
	node := rig.NewController(t, s.SIP)
	node.URI = rig.ParticipatingURI
	media, session := rig.NewMedia(t, node.Host), ""
	for _, id := range others {
		info := rig.Info{SessionType: "chat", RequestURI: rig.Ops, CallingUser: id}
		session = node.To(rig.ControllingURI).Send("INVITE", rig.Multipart(media.SDP(), info.Body())).Expect(200).Contact()
	}
	for _, expires := range []string{"Expires: 0", forever} {
		subscription := node.To(session)
		subscription.Send("SUBSCRIBE", rig.Info{CallingUser: others[0]}.Body(), "Event: conference", expires).Expect(200)
		notify := awaitNotify(subscription, saying("<conference-info"))
		document, err := xmlbody.ParseConference([]byte(notify.Body), multipart.Limits{})
		require.NoError(t, err)
		require.Len(t, document.Participants, len(others))
	}
}
