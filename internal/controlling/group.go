package controlling

import (
	"cmp"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
)

// group is a hosted group, with what outlives its calls.
type group struct {
	gatewayconfig.HostedGroup
	members map[string]*member // By identity.Key.
	call    *call              // The running call, if there is one.
}

type member struct {
	id           string
	publications []publication
	publishID    string // The p-id of the latest PUBLISH.
	watchers     signalling.Watchers
	alert        *party // Set while the member's emergency alert is active.
}

func (m *member) affiliated() bool { return len(m.publications) > 0 }

// member finds a member. It finds none in a nil group.
func (g *group) member(user string) *member {
	if g == nil {
		return nil
	}
	return g.members[identity.Key(user)]
}

// reaches reports whether a member takes part in the group's calls and alerts.
func (g *group) reaches(m *member) bool { return !g.RequireAffiliation || m.affiliated() }

// recipients returns the members whom the group reaches, in the order of the configuration.
func (g *group) recipients() (members []*member) {
	for _, id := range g.Members {
		if m := g.member(id); g.reaches(m) {
			members = append(members, m)
		}
	}
	return members
}

// membership finds the group that a request names, and its sender there.
func (f *controllingFunction) membership(r signalling.Request) (*group, *member, *mcptt.Refusal) {
	g := f.groups[identity.Key(r.Info.RequestURI)]
	switch m := g.member(r.Info.CallingUserID); {
	case r.Info.RequestURI == "" || r.Info.CallingUserID == "":
		return nil, nil, malformed("the mcptt-info must have mcptt-request-uri and mcptt-calling-user-id")
	case g == nil:
		return nil, nil, unknownGroup
	case m == nil:
		return nil, nil, notMember
	default:
		return g, m, nil
	}
}

// configureGroups keeps the state of the groups and members that stay.
func (f *controllingFunction) configureGroups() {
	old := f.groups
	f.groups = make(map[string]*group, len(f.config.Groups))
	for _, config := range f.config.Groups {
		key := identity.Key(config.ID)
		g := cmp.Or(old[key], &group{})
		delete(old, key)
		g.configure(config)
		f.groups[key] = g
	}
	for _, g := range old {
		g.configure(gatewayconfig.HostedGroup{ID: g.ID})
	}
}

func (g *group) configure(config gatewayconfig.HostedGroup) {
	old := g.members
	g.HostedGroup, g.members = config, make(map[string]*member, len(config.Members))
	for _, id := range config.Members {
		key := identity.Key(id)
		g.members[key] = cmp.Or(old[key], &member{id: id})
		delete(old, key)
	}
	for _, m := range old {
		m.publications = nil
		m.watchers.Terminate("deactivated")
	}
}
