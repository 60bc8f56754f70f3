package tone

import (
	"testing"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

// NeedCodecs skips a test under -short if one of the codecs lacks its system
// library. Without -short the test goes on, and fails.
func NeedCodecs(t testing.TB, names ...codec.Name) {
	t.Helper()
	for _, name := range names {
		if err := codec.Check(name); err != nil && testing.Short() {
			t.Skip(err)
		}
	}
}
