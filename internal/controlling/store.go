package controlling

import (
	"cmp"
	"fmt"
	"path/filepath"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// store keeps the active alerts, and the urgency of each group, for the plugin's next start.
type store struct {
	journal *state.Journal[storedEmergency]
	noDir   error
}

const storedAlert = "alert"

// storedEmergency is version 1 of an entry in hosted-emergencies.jsonl.
type storedEmergency struct {
	Type         string          `json:"type"` // As in the records.
	Group        string          `json:"group"`
	User         string          `json:"user"`
	Alias        string          `json:"alias,omitempty"`
	Organization string          `json:"organization,omitempty"`
	Hidden       bool            `json:"hidden,omitempty"`
	Location     *storedLocation `json:"location,omitempty"`
	// Time is when an alert was raised, or when an urgent call was last known to run.
	Time time.Time `json:"time"`
}

type storedLocation struct {
	Latitude  float64 `json:"latitude"`
	Longitude float64 `json:"longitude"`
	Emergency bool    `json:"emergency,omitempty"`
}

// openStore also returns what the last run left.
func (f *controllingFunction) openStore(config *gatewayconfig.Controlling, setup plugin.Setup) (found map[string]storedEmergency) {
	folder, _ := filepath.Abs(setup.Config.Dir) // Without it the other parts still tell gateways apart.
	id := fmt.Sprintln(setup.Name, config.URI, folder)
	for _, l := range setup.Listeners {
		id += fmt.Sprintln(l.Transport, l.Address)
	}
	dir, err := state.Dir(config.StateDir, setup.Name, id)
	if f.store.noDir = err; err != nil {
		f.Log.Warn("there is no folder for active alerts, so a restart would lose them; set state_dir", "error", err)
	}
	f.store.journal, found = state.Open[storedEmergency](state.Options{Dir: dir, Name: "hosted-emergencies", Version: 1, Log: f.Log, Drop: f.Drop})
	return found
}

// restore takes over what the configuration still has a member for.
func (f *controllingFunction) restore(found map[string]storedEmergency) {
	for key, e := range found {
		g := f.groups[identity.Key(e.Group)]
		switch m := g.member(e.User); {
		case g != nil && e.Type != storedAlert:
			urgency := mcptt.Emergency
			if e.Type == mcptt.ImminentPeril.String() {
				urgency = mcptt.ImminentPeril
			}
			f.interrupt(g, &interruption{urgency: urgency, by: e.party(), at: e.Time})
		case m != nil:
			from := e.party()
			from.info.Alert = mcpttinfo.True
			g.alerts[m] = from
			f.Log.Warn("an alert is still active", "by", m.id, "group", g.ID, "since", e.Time)
		default:
			f.store.journal.Delete(key)
		}
	}
}

func (e storedEmergency) party() *party {
	return &party{
		user: e.User, alias: e.Alias, hidden: e.Hidden, location: (*mcptt.Location)(e.Location),
		info: mcpttinfo.Info{Organization: e.Organization},
	}
}

func (s store) put(key, kind string, g *group, by *party, at time.Time) {
	s.journal.Put(key, storedEmergency{
		Type: kind, Group: g.ID, User: by.user, Alias: by.alias, Organization: mcptt.Truncate(by.info.Organization),
		Hidden: by.hidden, Location: (*storedLocation)(by.location), Time: at.UTC(),
	})
}

func urgencyKey(g *group) string { return identity.Key(g.ID) }

func alertKey(g *group, m *member) string { return identity.Key(g.ID) + " " + identity.Key(m.id) }

// fault says why a restart would lose something, and is empty if it would not.
func (s store) fault() string {
	if err := cmp.Or(s.noDir, s.journal.Fault()); err != nil {
		return err.Error()
	}
	return ""
}
