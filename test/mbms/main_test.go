//go:build linux

package mbms

import (
	"testing"

	"github.com/mcptt-bridge/mcptt-bridge/test/netns"
)

func TestMain(m *testing.M) { netns.Main(m) }
