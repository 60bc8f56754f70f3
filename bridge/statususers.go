package bridge

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/console"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/keys"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/radio"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/statusquery"
)

const (
	// idleListed is the most idle users that a brief status lists.
	idleListed = 100
	// usersPerTurn is how many the loop looks at before floor control has its turn again.
	usersPerTurn = 10_000
)

// resolve finds the configured users and groups that a query names. It runs beside the loop.
func resolve(q statusquery.Query, config *gatewayconfig.Participating) statusquery.Answer {
	statusquery.Find(&q.User, config.Users, func(u *gatewayconfig.User) statusquery.Names {
		return statusquery.Names{ID: u.ID, PublicID: u.PublicID, Login: u.Login, Name: u.Name}
	})
	statusquery.Find(&q.Group, config.Groups, func(g *gatewayconfig.Group) statusquery.Names {
		return statusquery.Names{ID: g.ID, Name: g.Name}
	})
	return statusquery.Answer{Resolved: &q}
}

// addUsers adds those who are not idle.
func (b *bridge) addUsers(ctx context.Context, s *status, q statusquery.Query) error {
	all, err := function.Ask(ctx, b.Loop, b.calls.Users)
	if err != nil {
		return err
	}
	for users := range slices.Chunk(all, usersPerTurn) {
		part, err := function.Ask(ctx, b.Loop, func() (part status) {
			for _, u := range users {
				if !isIdle(u) {
					part.addUser(u, q)
				}
			}
			return part
		})
		if err != nil {
			return err
		}
		s.Users, s.Lines, s.Calls = append(s.Users, part.Users...), append(s.Lines, part.Lines...), append(s.Calls, part.Calls...)
	}
	return nil
}

func isIdle(u *call.User) bool {
	return len(u.Calls()) == 0 && len(u.Alerts()) == 0 && !slices.ContainsFunc(u.Clients(), func(client call.Client) bool {
		_, isConsole := client.(*console.Console)
		_, isRadio := client.(*radio.Session)
		return isConsole || isRadio
	})
}

// addUser adds the rows of a user who is not idle.
func (s *status) addUser(u *call.User, q statusquery.Query) {
	inGroup := false
	for _, c := range u.Calls() {
		if info := c.Info(); q.Group.Matches(info.Group) && (q.User.Matches(u.ID) || !info.InGroup() && q.User.Matches(info.Peer.ID)) {
			inGroup = true
			s.Calls = append(s.Calls, callStatus{
				info.ID, u.ID, info.Direction(), c.SessionType(), cmp.Or(info.Group, info.Peer.ID), info.Urgency.String(),
				string(c.Upstream().Format().Name), info.Opaque, c.Floor().State().Talker, info.Started.UTC().Truncate(time.Second),
			})
		}
	}
	if !q.User.Matches(u.ID) || !inGroup && !q.Group.Matches(u.Groups...) {
		return
	}
	consoles, radios := call.ClientsOf[*console.Console](u), call.ClientsOf[*radio.Session](u)
	s.Users = append(s.Users, userStatus{u.ID, len(consoles), len(radios), len(u.Calls()), len(u.Alerts())})
	eachSession(u, func(kind string, session *call.Session) {
		row, group := lineStatus{Session: session.ID(), User: u.ID, Kind: kind, State: session.State()}, ""
		if c := session.Call(); c != nil {
			row.Call, group = c.Info().ID, c.Info().Group
		}
		if i := slices.IndexFunc(radios, func(r *radio.Session) bool { return r.Control() == session }); i >= 0 {
			row.Protection = radios[i].Protection()
		}
		if q.Group.Matches(group) {
			s.Lines = append(s.Lines, row)
		}
	})
}

// addIdleUsers runs beside the loop, since they may be a hundred thousand.
func (s *status) addIdleUsers(users *directory.Directory, q statusquery.Query) {
	active := make(map[string]bool, len(s.Users))
	for _, row := range s.Users {
		active[row.User] = true
	}
	var idle []userStatus
	for i := range users.Config().Users {
		if u := &users.Config().Users[i]; !active[u.ID] && q.User.Matches(u.ID) && q.Group.Matches(u.Groups...) {
			idle = append(idle, userStatus{User: u.ID})
		}
	}
	if q.Brief && len(idle) > idleListed {
		s.IdleUsers = len(idle)
		return
	}
	s.Users = append(s.Users, idle...)
	slices.SortFunc(s.Users, func(a, b userStatus) int { return cmp.Compare(a.User, b.User) })
}

// narrow filters the tables that have few rows. It comes after the problems, which no filter hides.
func (s *status) narrow(users *directory.Directory, q statusquery.Query) {
	var groups []string // The user's.
	for _, id := range q.User.IDs {
		if u := users.User(id); u != nil {
			groups = append(groups, u.Groups...)
		}
	}
	ofUser := func(group string) bool { return !q.User.IsSet() || slices.Contains(groups, group) }
	s.Emergencies = statusquery.Keep(s.Emergencies, func(e emergencyStatus) bool { return q.User.Matches(e.User) && q.Group.Matches(e.Group) })
	s.Patches = statusquery.Keep(s.Patches, func(p patchStatus) bool { return ofUser(p.Group) && q.Group.Matches(p.Group, p.Patch) })
	s.Keys = statusquery.Keep(s.Keys, func(k keys.Row) bool { return ofUser(k.Of) && q.Group.Matches(k.Of) })
	s.NextHops, s.Servers = nil, nil
}
