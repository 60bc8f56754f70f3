package mcptt

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestTextIsCutAt300OctetsOfJSON(t *testing.T) {
	for character, fit := range map[string]int{
		"a": 300, " ": 300, "é": 150, "火": 100, "🚒": 75,
		"\x00": 50, "\x1f": 50, `"`: 50, `\`: 50, "<": 50, ">": 50, "&": 50, "\u2028": 50, "\u2029": 50, "\xff": 50,
	} {
		longest := strings.Repeat(character, fit)
		require.Equal(t, longest, Truncate(longest), "%q", character)
		require.Equal(t, longest+"…", Truncate(longest+character), "%q", character)

		quoted, err := json.Marshal(longest)
		require.NoError(t, err)
		require.LessOrEqual(t, len(quoted), 300+len(`""`), "%q", character)
	}
}

func TestACutSplitsNoCharacter(t *testing.T) {
	start := strings.Repeat("a", 299)
	require.Equal(t, start+"…", Truncate(start+"火"))
}
