package ops

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestAReloadChangesEachPluginsReserve(t *testing.T) {
	s := start(t, rig.Hosted(), rig.Set("participating.media.ports", "9772-9799"), rig.Set("controlling.media.ports", "9800-9819"))
	s.reload(rig.Set("controlling.media.reserve", 16))
	s.chat(s.radio("alice"), s.radio("bob"))
	require.NoError(t, s.radio("dave").dial(joinOps))
	s.AwaitMetric(1, "mcptt_drops_total", `plugin="controlling"`, `reason="media_no_port"`)

	s.reload(rig.Set("participating.media.reserve", 24))
	s.NewRadio("carol").Offer().Expect(503)
}
