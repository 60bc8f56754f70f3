//go:build linux

package protected

import (
	"flag"
	"testing"

	"github.com/mcptt-bridge/mcptt-bridge/test/netns"
)

var withBrowser = flag.Bool("browser", false, "run the test that needs Chromium and the modules of npm ci")

func TestMain(m *testing.M) { netns.Main(m) }
