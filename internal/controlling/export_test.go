package controlling

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func SetUrgentSilence(p plugin.Plugin, limit time.Duration) { p.(*controller).silence = limit }
