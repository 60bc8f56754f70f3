package controlling

import (
	"slices"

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
	alerts  map[*member]*party // The active emergency alerts.
	outbox  *outbox
	// interrupted is set from the fault that ends an urgent call until the group's next call.
	interrupted *interruption
}

type member struct {
	id           string
	publications []publication
	publishID    string // The p-id of the latest PUBLISH.
	watchers     signalling.Watchers
	notices      map[subject]*notice // The MESSAGEs that the member is due.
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

// affiliatedFirst returns the members: those known to be there, then the rest, each in the order of the configuration.
func (g *group) affiliatedFirst() []*member {
	var first, rest []*member
	for _, id := range g.Members {
		if m := g.member(id); m.affiliated() {
			first = append(first, m)
		} else {
			rest = append(rest, m)
		}
	}
	return append(first, rest...)
}

// recipients returns the members whom the group reaches.
func (g *group) recipients() []*member {
	return slices.DeleteFunc(g.affiliatedFirst(), func(m *member) bool { return !g.reaches(m) })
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
