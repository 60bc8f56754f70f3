package controlling

import (
	"iter"
	"maps"
	"slices"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/trust"
)

// plan is a configuration with its indexes, ready for the loop to switch to.
type plan struct {
	config   *gatewayconfig.Controlling
	servedBy identity.Index[*int]
	groups   map[string]*group
	anyGroup identity.Index[*group]
	// revisions are for the groups of the old configuration. One that is gone has no members left.
	revisions []revision
}

type revision struct {
	group   *group
	config  gatewayconfig.HostedGroup
	members map[string]*member
	removed []*member
}

// newPlan does the bulk of a reload, and changes nothing. It may run off the loop, since it reads only what
// [controllingFunction.commit] and its steps write. The groups and members that stay keep their state.
func (f *controllingFunction) newPlan(config *gatewayconfig.Controlling) *plan {
	p := &plan{config: config, servedBy: indexUsers(config.Participating), groups: make(map[string]*group, len(config.Groups))}
	for _, hosted := range config.Groups {
		key := identity.Key(hosted.ID)
		g := f.groups[key]
		if g == nil {
			g = &group{alerts: map[*member]*party{}}
			g.outbox = f.newOutbox(g)
			g.HostedGroup, g.members = hosted, g.revise(hosted).members
		} else {
			p.revisions = append(p.revisions, g.revise(hosted))
		}
		p.groups[key] = g
		p.anyGroup.Add(hosted.ID, g)
	}
	for key, g := range f.groups {
		if p.groups[key] == nil {
			p.revisions = append(p.revisions, g.revise(gatewayconfig.HostedGroup{ID: g.ID}))
		}
	}
	return p
}

func (g *group) revise(config gatewayconfig.HostedGroup) revision {
	r := revision{group: g, config: config, members: g.members}
	if slices.Equal(g.Members, config.Members) {
		return r
	}
	r.members = make(map[string]*member, len(config.Members))
	for _, id := range config.Members {
		m := g.member(id)
		if m == nil {
			m = &member{id: strings.Clone(id)} // It may be part of a whole file's text, which the member would keep alive.
		}
		r.members[identity.Key(m.id)] = m
	}
	for key, m := range g.members {
		if r.members[key] == nil {
			r.removed = append(r.removed, m)
		}
	}
	return r
}

// commit switches to a plan. It returns the steps that bring each group and call into line, which end only what
// is no longer allowed. They belong to the loop, where other work may come between them.
func (f *controllingFunction) commit(p *plan, peers *trust.Peers) (iter.Seq[func()], error) {
	config := p.config
	list, err := newPeerList(f.UA, config.Participating, p.servedBy, peers)
	if err != nil {
		return nil, err
	}
	f.protect(list, config)
	f.peers.close()
	if old := f.config; old != nil && (!slices.Equal(old.Trusted, config.Trusted) ||
		!slices.EqualFunc(old.Participating, config.Participating, sameServer)) {
		f.peerChanges++
	}
	f.config, f.peers = config, list
	f.meters.hops.Follow(list.routes())
	f.BodyLimits = multipart.Limits{Parts: config.Limits.MIMEParts, XMLDepth: config.Limits.XMLDepth}
	f.UA.SetSessionInterval(config.SessionExpires)
	f.SetLimits(config.Limits.Calls, config.Limits.CallRate)
	f.SetReserve(config.Media)
	return f.switchGroups(p), nil
}

func sameServer(a, b gatewayconfig.ParticipatingFunction) bool {
	return a.URI == b.URI && slices.Equal(a.NextHop, b.NextHop)
}

func (f *controllingFunction) switchGroups(p *plan) iter.Seq[func()] {
	f.groups, f.anyGroup = p.groups, p.anyGroup
	return function.InOrder(function.Each(p.revisions, f.applyRevision), function.Each(slices.Collect(maps.Values(f.calls)), func(c *call) {
		if c.group == nil && !c.ended {
			c.guard(c.reconfigure)
		}
	}))
}

// applyRevision changes a group and its call in one step, so that nothing finds a leg of somebody who is no member.
func (f *controllingFunction) applyRevision(r revision) {
	g := r.group
	g.HostedGroup, g.members = r.config, r.members
	for _, m := range r.removed {
		if m.publications = nil; g.alerts[m] != nil {
			f.forgetAlert(g, m)
		}
		m.watchers.Terminate("deactivated")
	}
	if f.groups[identity.Key(g.ID)] == nil {
		f.forgetUrgency(g)
	}
	if c := g.call; c != nil {
		c.guard(c.reconfigure)
	}
}
