package console

import (
	"context"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// FillPresence is a [server.PresenceFunc]. If the loop is too busy to answer in time, nobody gets a state.
func (s *Service) FillPresence(ctx context.Context, people []protocol.Person) {
	_ = s.base.Loop.Call(ctx, func() {
		now, complete := time.Now(), seesAllDevices(s.config)
		for i := range people {
			u := s.calls.UserOf(s.calls.Directory().User(people[i].ID))
			if u == nil {
				continue
			}
			switch liveness := u.CheckLiveness(now); {
			case liveness == call.Live:
				people[i].Presence = protocol.Online
			case liveness == call.Gone && complete:
				people[i].Presence = protocol.Offline
			}
		}
	})
}

// seesAllDevices is false if a user can be signed in without this node's knowledge: at another node, at the server
// itself, or at a SIP core.
func seesAllDevices(config *gatewayconfig.Participating) bool {
	return config.Location == nil && len(config.Console.Gateways) == 0 &&
		config.Upstream.Mode != gatewayconfig.ModeClient && len(config.Radios.NextHop) == 0
}

// CheckLiveness implements [call.Device]. The link ends by itself when its packets stop, so it vouches
// for a console until a ping goes unanswered. Only that shows a page which has frozen.
func (con *Console) CheckLiveness(now time.Time) call.Liveness {
	liveness := con.pulse.Check(now, func() bool {
		con.send(protocol.Ping{Reply: true})
		return true
	})
	if con.silent || liveness == call.Gone {
		return call.Gone
	}
	return call.Live
}
