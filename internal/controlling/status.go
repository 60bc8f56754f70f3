package controlling

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/failedcall"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/internal/statusquery"
)

type meters struct {
	*metrics.Registry
	calls                                  *prometheus.GaugeVec
	legs                                   prometheus.Gauge
	outcomes, bursts, emergencies, leftOut *prometheus.CounterVec
	hops                                   *function.HopMeter
	setup                                  *prometheus.HistogramVec
}

func newMeters() *meters {
	r := metrics.New()
	m := &meters{
		Registry:    r,
		hops:        function.NewHopMeter(r),
		calls:       r.Gauge("hosted_calls", "Calls that are hosted now.", "type"),
		legs:        r.Gauge("hosted_legs", "Legs of hosted calls, ringing ones included.").WithLabelValues(),
		outcomes:    r.Counter("hosted_calls_total", "Hosted calls that have ended.", "type", "outcome"),
		bursts:      r.Counter("hosted_talk_bursts_total", "Talk bursts in hosted calls, by how they ended.", "outcome"),
		emergencies: r.Counter("hosted_emergencies_total", "Emergencies, imminent perils and alerts.", "type", "action"),
		leftOut:     r.Counter("hosted_left_out_total", "Members who were left out of a hosted call.", "cause"),
		setup:       r.Latency("hosted_call_setup_seconds", "From the caller's INVITE to its 200.", "type"),
	}
	for _, why := range leftOutCauses { // Prometheus sees an increase only in a series that it has seen at zero.
		m.leftOut.WithLabelValues(string(why))
	}
	return m
}

type status struct {
	Draining bool             `json:"draining"`
	Dialogs  int              `json:"dialogs"`
	Ports    int              `json:"media_ports"`
	Groups   []groupStatus    `json:"groups"`
	Calls    []callStatus     `json:"calls"`
	Failed   []failedcall.Row `json:"failed_calls"`
	Hops     []hopStatus      `json:"next_hops,omitzero"`
	// StateFault says why a restart would lose the active alerts.
	StateFault string   `json:"state_fault,omitempty"`
	Problems   []string `json:"problems,omitempty"`
}

type groupStatus struct {
	Group      string `json:"group"`
	Name       string `json:"name"`
	Type       string `json:"type"`
	Members    int    `json:"members"`
	Affiliated int    `json:"affiliated"`
	Alerts     int    `json:"alerts"`
	// Interrupted is the urgency that the group's next call will take over.
	Interrupted string `json:"interrupted"`
}

type callStatus struct {
	Call         string `json:"call"`
	Type         string `json:"type"`
	Caller       string `json:"caller"`
	Target       string `json:"target"`
	Urgency      string `json:"urgency"`
	Codec        string `json:"codec"`
	Protected    bool   `json:"protected,omitempty"`
	Participants int    `json:"participants"`
	Talker       string `json:"talker"`
	Seconds      int    `json:"seconds"`
	LeftOut      int    `json:"left_out"`
	Causes       string `json:"left_out_causes"`
}

type hopStatus struct {
	function.HopRow
	Function string `json:"participating"`
}

// countAffiliated runs beside the loop, and looks at a few groups in each turn. A reload replaces f.groups, and never changes it.
func (f *controllingFunction) countAffiliated(ctx context.Context) (map[*group]int, error) {
	groups, err := function.Ask(ctx, f.Loop, func() map[string]*group { return f.groups })
	if err != nil {
		return nil, err
	}
	counts := map[*group]int{}
	return counts, function.Visit(ctx, f.Loop, slices.Collect(maps.Values(groups)), func(g *group) {
		for _, m := range g.members {
			if m.affiliated() {
				counts[g]++
			}
		}
	})
}

func (f *controllingFunction) status(q statusquery.Query, affiliated map[*group]int) status {
	ports := f.Media.Counts()
	s := status{
		Draining: f.Draining(), Dialogs: f.UA.Counts().Dialogs, Ports: ports.Speech + ports.Control,
		Groups: []groupStatus{}, Calls: []callStatus{}, StateFault: f.store.fault(),
	}
	for _, config := range f.config.Groups {
		s.Groups = append(s.Groups, f.groups[identity.Key(config.ID)].status(affiliated))
	}
	for _, c := range slices.SortedFunc(maps.Values(f.calls), func(a, b *call) int { return a.started.Compare(b.started) }) {
		s.Calls = append(s.Calls, c.status())
	}
	for _, server := range f.peers.servers {
		for _, hop := range server.route.Status() {
			s.Hops = append(s.Hops, hopStatus{function.NewHopRow(hop), server.uri})
		}
	}
	s.Problems, s.Failed = f.problems(s), f.Failed.Rows(q)
	if q.Filters() {
		f.narrow(&s, q)
	}
	return s
}

// narrow comes after the problems, which no filter hides. A user's groups are theirs, and so are the calls that they are in.
func (f *controllingFunction) narrow(s *status, q statusquery.Query) {
	s.Hops = nil
	s.Groups = statusquery.Keep(s.Groups, func(row groupStatus) bool {
		g := f.groups[identity.Key(row.Group)]
		return q.Group.Matches(g.ID) && (!q.User.IsSet() || slices.ContainsFunc(q.User.IDs, func(id string) bool { return g.member(id) != nil }))
	})
	s.Calls = statusquery.Keep(s.Calls, func(row callStatus) bool {
		c := f.calls[row.Call]
		isIn := slices.ContainsFunc(c.legs.all, func(l *leg) bool { return q.User.Matches(l.user) })
		return q.Group.Matches(c.groupID()) && (isIn || q.User.Matches(c.caller.user, c.callee))
	})
}

// resolve finds the groups and members that a query names. It runs beside the loop.
func resolve(q statusquery.Query, config *gatewayconfig.Controlling) statusquery.Answer {
	statusquery.Find(&q.Group, config.Groups, func(g *gatewayconfig.HostedGroup) statusquery.Names {
		return statusquery.Names{ID: g.ID, Name: g.Name}
	})
	for _, g := range config.Groups {
		for _, id := range g.Members {
			if q.User.Spells(id) {
				q.User.Add(id)
			}
		}
	}
	return statusquery.Answer{Resolved: &q}
}

// problems lists all but those of the disk, which the loop must not wait for.
func (f *controllingFunction) problems(s status) (list []string) {
	for _, hop := range s.Hops {
		list = hop.AddProblem(list)
	}
	for _, server := range f.peers.servers {
		list = server.hop.AddProblem(list)
	}
	for _, g := range s.Groups {
		if n := f.groups[identity.Key(g.Group)].outbox.retrying(); n > 0 {
			list = append(list, fmt.Sprintf("news of an emergency in %s has not reached %d of its members, and is being sent again", g.Group, n))
		}
	}
	for _, c := range s.Calls {
		if c.LeftOut > 0 {
			list = append(list, fmt.Sprintf("call %s of %s leaves out %d of its members: %s", c.Call, c.Target, c.LeftOut, c.Causes))
		}
	}
	return list
}

func (g *group) status(affiliated map[*group]int) groupStatus {
	return groupStatus{
		Group: g.ID, Name: g.Name, Type: g.Type, Members: len(g.members), Affiliated: affiliated[g], Alerts: len(g.alerts), Interrupted: g.urgency().String(),
	}
}

func (c *call) status() callStatus {
	s := callStatus{
		Call: c.id, Type: string(c.kind), Caller: c.caller.user, Target: c.target(), Urgency: cmp.Or(c.urgency.String(), "normal"),
		Codec: string(c.format.Name), Protected: c.protection != nil, Participants: c.legs.connected, Seconds: int(time.Since(c.started).Seconds()),
	}
	s.LeftOut, s.Causes = summarise(c.leftOut())
	if c.floor.talker != nil {
		s.Talker = c.floor.talker.user
	}
	return s
}
