package bridge

import (
	"errors"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// instruments are the participating function's metrics; docs/operations.md lists them.
type instruments struct {
	*metrics.Registry
	calls, retransmissions, emergencies *prometheus.CounterVec
	setUp, floorAccess                  *prometheus.HistogramVec
	sessions, held                      *prometheus.GaugeVec
	panics                              prometheus.Counter
}

func newInstruments() instruments {
	r := metrics.New()
	return instruments{
		Registry:        r,
		calls:           r.Counter("calls_total", "Calls that have ended or were refused.", "direction", "outcome"),
		retransmissions: r.Counter("mcpc_retransmissions_total", "Connects and Disconnects that were sent again.", "message"),
		emergencies:     r.Counter("emergencies_total", "Steps of emergencies, counted for each user who was told.", "type", "action"),
		setUp:           r.Latency("call_setup_seconds", "From the INVITE or call request to the Connect.", "direction"),
		floorAccess:     r.Latency("floor_access_seconds", "From a Floor Request to the floor server's first answer.", "outcome"),
		sessions:        r.Gauge("sessions", "Pre-established sessions.", "kind", "state"),
		held:            r.Gauge("held", "What the plugin holds at present.", "resource"),
		panics:          r.Counter("panics_total", "Sessions that were ended by a fault in the gateway.").WithLabelValues(),
	}
}

func (f *function) dropPacket(err error) {
	if errors.Is(err, mcpc.ErrUnknownMessage) {
		f.metrics.Drop("control_unknown")
	} else {
		f.metrics.Drop("control_malformed")
	}
}

func (c *call) record() records.Call {
	r := records.Call{
		ID: c.id, Direction: c.direction(), User: c.user.ID, Caller: c.caller(), Group: c.group,
		Priority: string(c.urgency), Broadcast: c.broadcast,
	}
	if c.leg != nil {
		r.Session = c.leg.name()
	}
	if c.kind != mcpc.SessionNone || c.isAdHoc() {
		r.Type = c.sessionType()
	}
	if c.kind == mcpc.SessionPrivate && c.outgoing {
		r.Callee = c.peer
	} else if c.kind == mcpc.SessionPrivate {
		r.Callee = c.user.ID
	}
	return r
}

func (c *call) recordEnd(why ending) {
	c.f.records.Write(records.CallEnd{Call: c.record(), Started: c.started, Answered: c.answered, Outcome: string(why.reason)})
	c.f.metrics.calls.WithLabelValues(c.direction(), string(why.reason)).Inc()
	details := []any{"outcome", why.reason}
	if why.refusal != nil {
		details = append(details, "status", why.refusal.status, "warning", why.refusal.warning)
	}
	c.log.Info("call ends", details...)
}

func (c *call) recordUrgency(urgency protocol.Urgency, action, by string) {
	c.f.recordEmergency(c.log, records.Emergency{
		Type: string(urgency), Action: action, By: by, User: c.user.ID, Group: c.group, Call: c.id, Location: recordLocation(c.location),
	})
}

func (f *function) recordEmergency(log *slog.Logger, e records.Emergency) {
	f.records.Write(e)
	f.metrics.emergencies.WithLabelValues(e.Type, e.Action).Inc()
	log.Info("emergency", "type", e.Type, "action", e.Action, "by", e.By, "told", e.User, "group", e.Group)
}

func recordLocation(location *mcptt.Location) *records.Location {
	return (*records.Location)(consoleLocation(location))
}

// burst is the talk burst under way in a call, or the zero value.
type burst struct {
	talker   string
	priority uint8
	started  time.Time
}

// beginBurst takes a Floor Granted or Floor Taken, which may be a repeat.
func (c *call) beginBurst(talker string, m floor.Message) {
	if talker == "" {
		talker = mcpc.AnonymousUser
	}
	if c.floor.burst.talker == talker {
		return
	}
	c.endBurst("released")
	c.floor.burst = burst{talker: talker, started: time.Now()}
	if m.Priority != nil {
		c.floor.burst.priority = *m.Priority
	}
}

func (c *call) endBurst(outcome string) {
	if b := c.floor.burst; b.talker != "" {
		c.f.records.Write(records.TalkBurst{
			Call: c.id, User: c.user.ID, Group: c.group, Talker: b.talker, Priority: int(b.priority), Started: b.started, Outcome: outcome,
		})
	}
	c.floor.burst = burst{}
}
