package field

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

func TestEveryCueHasAClip(t *testing.T) {
	for _, unit := range Units {
		cues := []string{"private", "reply"}
		if unit.firstReport > 0 {
			cues = append(cues, "report-0", "report-1")
		}
		if unit.distress != nil {
			cues = append(cues, "emergency", "all-clear")
		}
		for _, cue := range cues {
			packets := frames(unit.Login, cue)
			require.Greater(t, len(packets), 50, "%s %s", unit.Login, cue)
			for _, packet := range packets {
				require.Equal(t, codec.FrameDuration, microphoneFormat.Duration(packet))
			}
		}
	}
}
