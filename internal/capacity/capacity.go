// Package capacity compares what a configuration asks for with its media ports and file descriptors.
//
// A limit that was left at its default is no promise, so it counts only as far as the users and
// groups can reach it: one radio and one console for each user, and a call in the largest group.
package capacity

import (
	"fmt"
	"slices"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/descriptors"
)

const (
	// perLeg is the ports, and so the descriptors, of a session or of one leg of a call.
	perLeg = 2
	// idleDescriptors is about what a process has open with no peers.
	idleDescriptors = 24
	// maxPorts are those of one address above 1023.
	maxPorts = 64512
)

// The defaults of the limits that take ports or descriptors.
const (
	defaultSessions, defaultCalls           = 10000, 10000
	defaultConsoles, defaultHTTPConnections = 2000, 10000
	defaultHostedCalls                      = 2000
	defaultSIPConnections                   = 4096
)

// demand is what one plugin needs.
type demand struct {
	plugin string
	media  gatewayconfig.Media
	// legs are ordinary ones, and what says where they come from.
	legs int
	what string
	// limits are the keys that the operator has set, and that legs follows from.
	limits []string
	// urgentLegs are those of an emergency in group.
	urgentLegs  int
	group       string
	connections int
}

// Warnings lists where ports, limits and groups disagree, given the limit on each process's open files.
func Warnings(config *gatewayconfig.Config, openFiles int) (list []string) {
	var demands []demand
	for _, p := range config.Plugins {
		switch {
		case p.Participating != nil:
			d, limits := ofParticipating(p.Participating)
			demands, list = append(demands, d), append(list, limits...)
		case p.Controlling != nil:
			d, limits := ofControlling(p.Controlling)
			demands, list = append(demands, d), append(list, limits...)
		}
	}
	for _, d := range demands {
		list = slices.Concat(list, d.checkPorts(), d.checkDescriptors(openFiles))
	}
	if len(demands) == 2 {
		list = append(list, checkSharedPorts(demands[0], demands[1])...)
	}
	if n := config.SIP.Limits.Connections; n != defaultSIPConnections && n+idleDescriptors > openFiles {
		list = append(list, fmt.Sprintf("sip.limits.connections is %d, but a process may open only %d files; lower it, or %s", n, openFiles, descriptors.Remedy))
	}
	return list
}

// expected is a limit that the operator has set, or else what the site is likely to use of it.
func expected(limit, byDefault, likely int) int {
	if limit != byDefault {
		return limit
	}
	return min(limit, likely)
}

func ofParticipating(p *gatewayconfig.Participating) (d demand, warnings []string) {
	d = demand{plugin: gatewayconfig.ParticipatingPlugin, media: p.Media}
	members, largest := map[string]int{}, 0
	for _, user := range p.Users {
		for _, group := range user.Groups {
			if members[group]++; members[group] > largest {
				d.group, largest = group, members[group]
			}
		}
	}
	limits, users := p.Limits, len(p.Users)
	sessions := min(expected(limits.Sessions, defaultSessions, users), users*limits.SessionsPerUser)
	calls := min(expected(limits.Calls, defaultCalls, largest), users*limits.LinesPerConsole)
	d.legs, d.what = sessions+calls, fmt.Sprintf("%d radio sessions and %d users in calls", sessions, calls)
	if limits.Sessions != defaultSessions {
		d.limits = append(d.limits, "limits.sessions")
	}
	if limits.Calls != defaultCalls {
		d.limits = append(d.limits, "limits.calls")
	}
	d.urgentLegs = 2 * largest // An urgent call reaches a radio by a new dialog.
	if p.Console.Enabled() {
		consoles := min(expected(limits.Consoles, defaultConsoles, users), users*limits.ConsolesPerUser)
		d.connections = expected(limits.HTTPConnections, defaultHTTPConnections, consoles)
	}
	if largest > limits.Calls {
		warnings = append(warnings, fmt.Sprintf("%s: %s has %d users, but limits.calls is %d; raise it", d.plugin, d.group, largest, limits.Calls))
	}
	return d, warnings
}

func ofControlling(c *gatewayconfig.Controlling) (d demand, warnings []string) {
	d = demand{plugin: gatewayconfig.ControllingPlugin, media: c.Media}
	memberships := 0
	for _, g := range c.Groups {
		if memberships += len(g.Members); len(g.Members) > d.urgentLegs {
			d.group, d.urgentLegs = g.ID, len(g.Members)
		}
	}
	smallCalls := 2 * expected(c.Limits.Calls, defaultHostedCalls, 1)
	d.legs = max(min(d.urgentLegs, c.Limits.Participants), min(smallCalls, memberships))
	d.what = fmt.Sprintf("%d users in calls", d.legs)
	if c.Limits.Calls != defaultHostedCalls && d.legs > d.urgentLegs {
		d.limits = []string{"limits.calls"}
	}
	if d.urgentLegs > c.Limits.Participants {
		warnings = append(warnings, fmt.Sprintf("%s: %s has %d members, but limits.participants is %d; raise it", d.plugin, d.group, d.urgentLegs, c.Limits.Participants))
	}
	return d, warnings
}

// ports are those of one address. A radio's session always takes the first.
func (d demand) ports() int { return d.media.Ports.Last - d.media.Ports.First + 1 }

func (d demand) reserve() int { return *d.media.Reserve }

// urgentPorts are on each address, since the legs of a group take turns among them.
func (d demand) urgentPorts() int { return d.urgentLegs * perLeg / len(d.media.Address) }

func (d demand) checkPorts() (list []string) {
	if need, have := d.legs*perLeg, d.ports()-d.reserve(); need > have {
		remedy := d.portRemedy()
		if len(d.limits) > 0 {
			remedy += "; or lower " + strings.Join(d.limits, " or ")
		}
		list = append(list, fmt.Sprintf("%s: %s need %d ports, but media.ports has %d beside its reserve; %s", d.plugin, d.what, need, have, remedy))
	}
	if need := d.urgentPorts(); need > d.reserve() {
		list = append(list, fmt.Sprintf("%s: an emergency in %s can need %d ports, but only %d are kept for urgent calls; %s",
			d.plugin, d.group, need, d.reserve(), d.portRemedy()))
	}
	return list
}

// portRemedy gives settings that end both warnings. It always names the reserve, since the default one changes with the range.
func (d demand) portRemedy() string {
	reserve := max(d.reserve(), d.urgentPorts())
	switch size := max(d.legs, 2)*perLeg + reserve; { // The configuration wants room for one ordinary call.
	case size <= d.ports():
		return fmt.Sprintf("raise media.reserve to %d", reserve)
	case size <= maxPorts:
		return fmt.Sprintf("widen media.ports to %d ports or more, and set media.reserve to %d", size, reserve)
	default:
		return fmt.Sprintf("no range holds the %d ports that are needed in all, so spread the users over more nodes", size)
	}
}

func (d demand) checkDescriptors(limit int) []string {
	shares := descriptors.Divide(limit, d.reserve())
	ordinary, urgent := idleDescriptors+d.legs*perLeg+d.connections, min(d.urgentLegs*perLeg, d.reserve())
	switch {
	case ordinary > shares.Media:
		return []string{fmt.Sprintf("%s: %s, with %d connections, need %d file descriptors, but a limit of %d leaves %d beside the reserve; %s",
			d.plugin, d.what, d.connections, ordinary, limit, shares.Media, descriptors.Remedy)}
	case urgent > limit-shares.Connections:
		return []string{fmt.Sprintf("%s: an emergency in %s can need %d file descriptors, but a limit of %d keeps only %d for urgent calls; %s",
			d.plugin, d.group, d.urgentLegs*perLeg, limit, limit-shares.Connections, descriptors.Remedy)}
	}
	return nil
}

// checkSharedPorts finds ranges that overlap, and are too small together. Neither plugin knows of the other's reserve.
func checkSharedPorts(a, b demand) []string {
	overlap := min(a.media.Ports.Last, b.media.Ports.Last) - max(a.media.Ports.First, b.media.Ports.First) + 1
	sameAddress := false
	for _, x := range a.media.Address {
		for _, y := range b.media.Address {
			sameAddress = sameAddress || x == y || x.IsUnspecified() || y.IsUnspecified()
		}
	}
	need := (a.legs+b.legs)*perLeg + a.reserve() + b.reserve()
	if have := a.ports() + b.ports() - overlap; overlap > 0 && sameAddress && need > have {
		return []string{fmt.Sprintf("the two plugins share media ports, and need %d of those %d, so each can take the other's reserve; give each its own media.ports", need, have)}
	}
	return nil
}
