package call

import (
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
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

// lingeringLegs are one user's.
type lingeringLegs struct {
	loop  *loop.Loop
	user  *User
	legs  []*lingering // Oldest first.
	timer *loop.Timer
}

// lingering is what is left of such a call. It keeps its ports, since the server goes on sending to them.
type lingering struct {
	group    string
	dialog   *sipua.Dialog
	upstream *stream.Stream
}

// take takes the dialog and the ports from a call that is about to end.
func (ls *lingeringLegs) take(c *Call) {
	if c.m.config.Upstream.OlderLeg != gatewayconfig.OlderLegLinger || !c.info.Outgoing || c.dialog == nil {
		return
	}
	c.floor.releaseAtOnce()
	l := &lingering{c.info.Group, c.dialog, c.upstream}
	c.dialog, c.lingers = nil, true
	l.dialog.SetHandler(sipua.DialogHandler{OnEnd: func(sipua.End) { ls.end(l) }})
	if ls.legs = append(ls.legs, l); len(ls.legs) > maxLingering {
		ls.end(ls.legs[0])
	}
}

func (ls *lingeringLegs) end(l *lingering) {
	l.dialog.Bye(0)
	l.upstream.Close()
	ls.legs = without(ls.legs, l)
}

func (ls *lingeringLegs) endAll() {
	for _, l := range ls.legs {
		ls.end(l)
	}
}

// review follows the end of any of the user's calls.
func (ls *lingeringLegs) review() {
	if len(ls.legs) == 0 {
		return
	}
	ls.timer.Stop()
	ls.timer = ls.loop.After(lingerGrace, func() {
		for _, l := range ls.legs {
			if !ls.user.hasCallIn(l.group) {
				ls.end(l)
			}
		}
	})
}
