package host

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

// maxReloadGap stays well below the 3.5 s of silence after which a plugin gives a server up.
const maxReloadGap = 2500 * time.Millisecond

// reloadGap is the time in which one plugin may have the new configuration and the next the old. The first
// would publish affiliations to groups and URIs that the next does not know yet, so those wait. No order
// of the plugins would do instead, since a removal needs the opposite one. It belongs to the loop.
type reloadGap struct {
	own     ownAddresses // Nil unless a reload is running.
	waiting []func()
	limit   *loop.Timer
}

// openReloadGap is called off the loop, as is the function that it returns.
func (h *Host) openReloadGap() (closeGap func()) {
	own, ahead := newOwnAddresses(h.Listeners()), lanes.Ticket{Urgent: true}
	h.loop.PostSIP(ahead, func() { h.gap.own = own })
	return func() { h.loop.PostSIP(ahead, h.closeReloadGap) }
}

// afterReload sends a request at once, unless it publishes something to a plugin during a reload.
func (h *Host) afterReload(c *clientTx, send func()) {
	g := &h.gap
	publishes := g.own != nil && c.request.Method == "PUBLISH" && c.request.Get("Expires") != "0"
	if !publishes || len(g.waiting) >= maxHeld || !g.own.has(&sip.Uri{Host: c.to.Host, Port: int(c.to.Port)}) {
		send()
		return
	}
	if g.waiting = append(g.waiting, send); g.limit == nil {
		g.limit = h.loop.After(maxReloadGap, h.closeReloadGap)
	}
}

func (h *Host) closeReloadGap() {
	h.gap.limit.Stop()
	for _, send := range h.gap.waiting {
		h.loop.PostSIP(lanes.Ticket{}, send) // Each in a turn of its own, which an emergency may overtake.
	}
	h.gap = reloadGap{}
}
