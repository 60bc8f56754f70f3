package call

import (
	"cmp"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/internal/records"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// instruments are the metrics of calls, which docs/operations.md lists.
type instruments struct {
	calls, retransmissions, emergencies *prometheus.CounterVec
	setUp, floorAccess                  *prometheus.HistogramVec
	panics                              prometheus.Counter
}

func newInstruments(r *metrics.Registry) instruments {
	i := instruments{
		calls:           r.Counter("calls_total", "Calls that have ended or were refused.", "direction", "outcome"),
		retransmissions: r.Counter("mcpc_retransmissions_total", "Connects and Disconnects that were sent again.", "message"),
		emergencies:     r.Counter("emergencies_total", "Steps of emergencies, counted for each user who was told.", "type", "action"),
		setUp:           r.Latency("call_setup_seconds", "From the INVITE or call request to the Connect.", "direction"),
		floorAccess:     r.Latency("floor_access_seconds", "From a Floor Request to the floor server's first answer.", "outcome"),
		panics:          r.Counter("panics_total", "Sessions that were ended by a fault in the gateway.").WithLabelValues(),
	}
	// Prometheus sees an increase only in a series that it has seen at zero.
	for _, failure := range []mcptt.EndReason{mcptt.EndRejected, mcptt.EndRefused, mcptt.EndUnacknowledged, mcptt.EndFault} {
		i.calls.WithLabelValues("incoming", string(failure))
		i.calls.WithLabelValues("outgoing", string(failure))
	}
	return i
}

func recordOf(c *Call) records.Call {
	info := c.info
	r := records.Call{
		ID: info.ID, Direction: info.Direction(), User: c.user.ID, Caller: c.caller(), Group: info.Group,
		Priority: info.Urgency.String(), Broadcast: info.Broadcast, Protected: info.Opaque,
	}
	if c.leg != nil {
		r.Session = c.leg.Name()
	}
	if info.Kind != "" || c.user.IsAdHoc(info.Group) {
		r.Type = c.SessionType()
	}
	if info.Kind.IsPrivate() && info.Outgoing {
		r.Callee = info.Peer.ID
	} else if info.Kind.IsPrivate() {
		r.Callee = c.user.ID
	}
	return r
}

func recordStart(c *Call) {
	info := c.info
	c.m.base.Records.Write(records.CallStart{Call: recordOf(c)})
	c.log.Info("call begins", "direction", info.Direction(), "type", info.Kind.String(), "group", info.Group, "peer", info.Peer.ID)
	if info.Urgency.Urgent() {
		recordUrgency(c, info.Urgency, "raised", c.caller())
	}
	c.watchStart()
}

func recordEnd(c *Call, why mcptt.EndCause) {
	outcome := string(why.Reason)
	c.m.base.Records.Write(records.CallEnd{Call: recordOf(c), Started: c.info.Started, Answered: c.answered, Outcome: outcome})
	c.m.metrics.calls.WithLabelValues(c.info.Direction(), outcome).Inc()
	if !c.reportFailure(why) {
		c.log.Info("call ends", "outcome", outcome)
	}
	c.watchEnd(why)
}

// recordKeyFailure is bounded, since any caller can bring a bad key.
func (c *Call) recordKeyFailure(what string, why error) {
	c.m.base.Drop("call_key")
	c.m.base.Once.Warn(logonce.Event{Message: what, Subject: c.info.ID, Cause: why.Error()}, "call", c.info.ID, "user", c.user.ID, "group", c.info.Group)
}

// blameKey is recordKeyFailure for one that is about to end the call, or the consoles' part in it.
func (c *Call) blameKey(what string, why error) {
	c.m.base.Drop("call_key")
	c.Blame(what + ": " + why.Error())
}

func recordUrgency(c *Call, urgency mcptt.Urgency, action, by string) {
	c.m.recordEmergency(c.log, records.Emergency{
		Type: urgency.String(), Action: action, By: by, User: c.user.ID, Group: c.info.Group, Call: c.info.ID,
		Location: recordLocation(c.info.Location),
	})
}

func (m *Manager) recordEmergency(log *slog.Logger, e records.Emergency) {
	m.base.Records.Write(e)
	m.metrics.emergencies.WithLabelValues(e.Type, e.Action).Inc()
	log.Info("emergency", "type", e.Type, "action", e.Action, "by", e.By, "told", e.User, "group", e.Group)
}

func recordLocation(location *mcptt.Location) *records.Location {
	if location == nil {
		return nil
	}
	return &records.Location{Latitude: location.Latitude, Longitude: location.Longitude}
}

// burst is the talk burst under way in a call.
type burst struct {
	priority uint8
	started  time.Time
}

// beginBurst takes a Floor Granted or Floor Taken, which may be a repeat.
func (r *FloorRelay) beginBurst(talker string, m floor.Message) {
	if talker = cmp.Or(talker, mcpc.AnonymousUser); r.state.Talker == talker {
		return
	}
	r.endBurst("released")
	r.state.Talker, r.burst = talker, burst{started: time.Now()}
	if m.Priority != nil {
		r.burst.priority = *m.Priority
	}
}

func (r *FloorRelay) endBurst(outcome string) {
	if c := r.call; r.state.Talker != "" {
		c.m.base.Records.Write(records.TalkBurst{
			Call: c.info.ID, User: c.user.ID, Group: c.info.Group, Talker: r.state.Talker,
			Priority: int(r.burst.priority), Started: r.burst.started, Outcome: outcome,
		})
	}
	r.state.Talker = ""
}
