package function

import (
	"sync/atomic"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// currentKeys lets the media engine follow a hop's keys through reloads. It is not used before it has some.
type currentKeys struct{ atomic.Pointer[mikey.Keys] }

func (k *currentKeys) Sending() (mikey.Key, bool) { return (*k.Load()).Sending() }

func (k *currentKeys) Receiving(id mikey.KeyID) (mikey.Key, bool) { return (*k.Load()).Receiving(id) }
