package controlling

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/floorserver"
)

// urgentSilence is how long an urgent call lasts with nobody talking. Whoever is in danger may be unable to
// speak, so it is long; TS 24.380 §6.3.4.3.5 leaves it to us whether T4 ends a call.
const urgentSilence = 30 * time.Minute

func (c *call) silenceLimit() time.Duration {
	if c.urgency.Urgent() {
		return max(c.f.config.Inactivity, c.f.urgentSilence)
	}
	return c.f.config.Inactivity
}

// restartSilence counts the silence from now, against the limit of the call's present urgency.
func (c *call) restartSilence() {
	if c.floor.server != nil && c.floor.server.State() == floorserver.Idle && len(c.floor.legs) > 0 {
		c.startFloorTimer(floorserver.T4, c.silenceLimit())
	}
}

// inactive ends a prearranged call, and a broadcast, which keeps the rest of its group from
// talking. Any other chat call lasts, unless the server waits to shut down.
func (c *call) inactive() {
	switch {
	case c.kind == mcptt.Prearranged, c.broadcast:
		if c.urgency.Urgent() {
			c.log.Warn("an urgent call ends because nobody talks", "group", c.groupID(), "by", c.inviter.user, "silence", c.silenceLimit())
		}
		c.end(outcomeInactive, nil)
	case c.kind == mcptt.Chat && c.f.Draining():
		c.end(outcomeShutdown, unavailable)
	}
}
