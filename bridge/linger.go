package bridge

import (
	"slices"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/stream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// Some servers answer the BYE of a leg that the user made by ending the group's call for
// every member whom they invited. With upstream.older_leg: linger, such a leg is only
// silenced when it is superseded, and gets its BYE once the user is out of the group's calls.

const (
	// lingerGrace bridges the moment between a server's BYE and its next INVITE.
	lingerGrace = 2 * time.Second
	// maxLingering bounds a user's lingering legs. The oldest makes way.
	maxLingering = 16
)

// lingering is what is left of such a call. It keeps its ports, since the server goes on sending to them.
type lingering struct {
	group   string
	dialog  *sipua.Dialog
	network *stream.Stream
}

// linger takes the dialog and the ports from a call that is about to end.
func (c *call) linger() {
	if c.f.settings.Upstream.OlderLeg != gatewayconfig.OlderLegLinger || !c.outgoing || c.dialog == nil {
		return
	}
	c.releaseFloorAtOnce()
	u, l := c.user, &lingering{c.group, c.dialog, c.network}
	c.dialog, c.lingers = nil, true
	l.dialog.SetHandler(sipua.DialogHandler{OnEnd: func(sipua.End) { u.endLingering(l) }})
	if u.lingering = append(u.lingering, l); len(u.lingering) > maxLingering {
		u.endLingering(u.lingering[0])
	}
}

func (u *user) endLingering(l *lingering) {
	l.dialog.Bye(0)
	l.network.Close()
	u.lingering = without(u.lingering, l)
}

// reviewLingering follows the end of any of the user's calls.
func (u *user) reviewLingering() {
	if len(u.lingering) == 0 {
		return
	}
	u.lingerTimer.Stop()
	u.lingerTimer = u.f.loop.After(lingerGrace, func() {
		for _, l := range u.lingering {
			if !slices.ContainsFunc(u.calls, func(c *call) bool { return identity.Same(c.group, l.group) }) {
				u.endLingering(l)
			}
		}
	})
}
