package bridge

import (
	"cmp"
	"context"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/statemachine/participating"
)

// status is what `mcptt-gateway status` prints, a table for each member.
type status struct {
	Users    []userStatus  `json:"users"`
	Lines    []lineStatus  `json:"lines"`
	Calls    []callStatus  `json:"calls"`
	NextHops []hopStatus   `json:"next_hops"`
	Patches  []patchStatus `json:"patches,omitempty"`
}

type patchStatus struct {
	Group string `json:"group"`
	Patch string `json:"patch"`
}

type userStatus struct {
	User          string `json:"user"`
	Consoles      int    `json:"consoles"`
	RadioSessions int    `json:"radio_sessions"`
	Calls         int    `json:"calls"`
	Alerts        int    `json:"alerts"`
}

type lineStatus struct {
	Session string              `json:"session"`
	User    string              `json:"user"`
	Kind    string              `json:"kind"`
	State   participating.State `json:"state"`
	Call    string              `json:"call"`
}

type callStatus struct {
	Call      string    `json:"call"`
	User      string    `json:"user"`
	Direction string    `json:"direction"`
	Type      string    `json:"type"`
	With      string    `json:"with"`
	Urgency   string    `json:"urgency"`
	Codec     string    `json:"codec"`
	Talker    string    `json:"talker"`
	Started   time.Time `json:"started"`
}

type hopStatus struct {
	Hop   string `json:"next_hop"`
	Fault string `json:"fault"`
}

// Status implements [plugin.Plugin].
func (f *function) Status(ctx context.Context) (json.RawMessage, error) {
	var s status
	if err := f.loop.Call(ctx, func() { s = f.status() }); err != nil {
		return nil, err
	}
	return json.Marshal(s)
}

func (f *function) status() status {
	s := status{[]userStatus{}, []lineStatus{}, []callStatus{}, []hopStatus{}, nil}
	for _, key := range slices.Sorted(maps.Keys(f.settings.patches)) {
		if p := f.settings.patches[key]; p.id != "" && !p.doubted {
			s.Patches = append(s.Patches, patchStatus{f.settings.groups[key].ID, p.id})
		}
	}
	for _, key := range slices.Sorted(maps.Keys(f.users.byID)) {
		u := f.users.byID[key]
		s.Users = append(s.Users, userStatus{u.ID, len(devicesOf[*console](u)), len(devicesOf[*radioSession](u)), len(u.calls), len(u.alerts)})
		u.eachSession(func(kind string, session *session) {
			row := lineStatus{Session: session.id, User: u.ID, Kind: kind, State: session.machine.State()}
			if session.call != nil {
				row.Call = session.call.id
			}
			s.Lines = append(s.Lines, row)
		})
		for _, c := range u.calls {
			s.Calls = append(s.Calls, callStatus{
				c.id, u.ID, c.direction(), c.sessionType(), cmp.Or(c.group, c.peer), string(c.urgency),
				string(c.network.Format().Name), c.floor.burst.talker, c.started.UTC().Truncate(time.Second),
			})
		}
	}
	for _, key := range slices.Sorted(maps.Keys(f.settings.routes)) {
		for _, hop := range f.settings.routes[key].Status() {
			s.NextHops = append(s.NextHops, hopStatus{hop.URL, hop.Fault})
		}
	}
	return s
}

func (u *user) eachSession(visit func(kind string, s *session)) {
	for _, d := range u.devices {
		switch d := d.(type) {
		case *console:
			for _, l := range d.lines {
				visit("console", &l.session)
			}
		case *radioSession:
			visit("radio", &d.session)
		}
	}
}

// Metrics implements [plugin.Plugin].
func (f *function) Metrics(ctx context.Context) ([]byte, error) {
	if err := f.loop.Call(ctx, f.setGauges); err != nil {
		return nil, err
	}
	return f.metrics.Text()
}

func (f *function) setGauges() {
	type series struct {
		kind  string
		state participating.State
	}
	sessions := map[series]int{}
	for _, u := range f.users.byID {
		u.eachSession(func(kind string, s *session) { sessions[series{kind, s.machine.State()}]++ })
	}
	for _, kind := range []string{"console", "radio"} {
		for _, state := range []participating.State{participating.NotInUse, participating.InUse, participating.Releasing} {
			f.metrics.sessions.WithLabelValues(kind, string(state)).Set(float64(sessions[series{kind, state}]))
		}
	}
	sip, ports := f.ua.Counts(), f.media.Counts()
	for resource, count := range map[string]int{
		"calls": f.calls, "consoles": len(f.consoles), "dialogs": sip.Dialogs, "subscriptions": sip.Subscriptions,
		"transactions": sip.Incoming + sip.Outgoing, "media_ports": ports.Speech + ports.Control + ports.Bearers,
	} {
		f.metrics.held.WithLabelValues(resource).Set(float64(count))
	}
}
