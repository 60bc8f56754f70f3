package e2e

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestRadioFollowsItsSettings(t *testing.T) {
	s := start(t)
	r := s.NewRadio("bob")
	r.To(rig.ParticipatingURI).Send("SUBSCRIBE", rig.Info{RequestURI: alice}.Body(), "Event: poc-settings").Expect(403)
	own := r.To(rig.ParticipatingURI)
	own.Send("SUBSCRIBE", rig.Info{RequestURI: bob}.Body(), "Event: poc-settings", forever).Expect(200)
	next := func() *rig.Message { return awaitNotify(own, saying("<poc-settings")) }
	require.NotContains(t, next().Body, clientID)
	publishSettings(r, "manual", forever).Expect(200)
	require.Equal(t, "manual", next().Element("answer-mode"))
	publishSettings(r, "automatic", "Expires: 1").Expect(200)
	require.Equal(t, "automatic", next().Element("answer-mode"))
	require.NotContains(t, next().Body, clientID, "they have run out")
}
