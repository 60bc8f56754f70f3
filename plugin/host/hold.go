package host

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/internal/transport"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

// This file keeps emergency requests for a plugin's next process. All of it runs on the loop.

const (
	// longHold is how long after a plugin went down its requests may wait for it.
	longHold = 4 * time.Second
	// shortHold is how long any request may wait. It lets a plugin tell its
	// user within 2 s that the server is unavailable.
	shortHold = 1500 * time.Millisecond
	// maxHeld is for each plugin. A group's emergency brings a request for each member.
	maxHeld = 4096
	// maxDeliveries keeps a request that crashes the plugin from doing so again and again.
	maxDeliveries = 2
)

var emergencyRefused = refusal{pluginDown.status, pluginDown.reason, "sip_emergency_refused", pluginDown.detail}

// retry is what a transaction keeps until its final response, so that another process can take it.
type retry struct {
	event      *pb.Incoming
	deliveries int
	// local is set if a plugin of this host sent the request.
	local bool
	// These are set while the request is held.
	plugin *supervisor
	timer  *loop.Timer
}

// mayHold reports whether a request is a known peer's emergency that a new process could serve.
func (h *Host) mayHold(from transport.Path, request *message.Message) bool {
	return from.Ticket.Urgent && request.ToTag() == "" && h.policy.Load().gradeOf(request) == emergency
}

// hold has a transaction wait for the plugin's next process, or refuses it.
func (s *supervisor) hold(tx *serverTx) {
	r := tx.retry
	tx.owner = nil
	switch {
	case s.lifetime.Err() != nil:
		s.refuseEmergency(tx, "the plugin has stopped")
	case r.deliveries >= maxDeliveries:
		s.refuseEmergency(tx, "the plugin failed twice before it answered")
	case len(s.held) >= maxHeld:
		s.refuseEmergency(tx, "too many requests are waiting for the plugin")
	default:
		limit := shortHold
		if !r.local {
			limit = max(limit, longHold-time.Since(*s.downSince.Load()))
		}
		s.held[tx.id], r.plugin = tx, s
		r.timer = s.host.loop.After(limit, func() { s.refuseEmergency(tx, "the plugin was not back in time") })
	}
}

// unhold does nothing to a transaction that is not held.
func (s *serverTx) unhold() {
	if r := s.retry; r != nil && r.plugin != nil {
		r.timer.Stop()
		delete(r.plugin.held, s.id)
		r.plugin = nil
	}
}

// settleHeldSoon is called off the loop, when the plugin has come up or has stopped for good.
func (s *supervisor) settleHeldSoon() { s.host.loop.PostSIP(lanes.Ticket{Urgent: true}, s.settleHeld) }

// settleHeld gives the held requests to the current process, in the order of their arrival.
func (s *supervisor) settleHeld() {
	p, stopped := s.current.Load(), s.lifetime.Err() != nil
	if len(s.held) == 0 || (p == nil && !stopped) {
		return
	}
	for _, id := range slices.Sorted(maps.Keys(s.held)) {
		tx := s.held[id]
		if stopped {
			s.refuseEmergency(tx, "the plugin has stopped")
		} else if !tx.deliver(p, tx.retry.event) {
			return
		}
	}
}

func (s *supervisor) refuseEmergency(tx *serverTx, cause string) {
	s.host.options.Drop(emergencyRefused.drop)
	s.log.Warn("an emergency request was refused", "cause", cause, "method", tx.key.method,
		"from", cmp.Or(tx.request.Get("P-Asserted-Identity"), tx.request.Get("From")),
		"peer", tx.key.source, "call_id", tx.key.callID)
	tx.respond(s.host.whyDown(emergencyRefused).response(tx.request, tx.tag))
}
