package call

import (
	"cmp"
	"maps"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/upstream"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
)

// presence is the sum of what the user's clients say. Where two differ, the more recent counts.
func (u *User) presence() (sum Presence) {
	for _, c := range u.clients {
		p := c.Presence()
		sum.Connected, sum.Registered = sum.Connected || p.Connected, sum.Registered || p.Registered
		sum.Shares = sum.Shares || p.Shares
		sum.AnswerMode = cmp.Or(p.AnswerMode, sum.AnswerMode)
		if p.AccessToken.IsSet() {
			sum.AccessToken = p.AccessToken
		}
		if sum.Groups == nil && len(p.Groups) > 0 {
			sum.Groups = map[string][]string{}
		}
		maps.Copy(sum.Groups, p.Groups)
	}
	return sum
}

// Connected reports whether the user has a pre-established session.
func (u *User) Connected() bool { return u.presence().Connected }

// UpdatePresence tells the servers what has changed in the [Presence] of the user's clients.
func (u *User) UpdatePresence() {
	p, wasPresent := u.presence(), u.present
	if u.present = p.Connected || p.Registered || len(p.Groups) > 0; !u.present && !wasPresent && u.account.Idle() {
		return // As for nearly all users of a large site, at its start and at a reload.
	}
	u.showPresence(p)
	wanted := upstream.Wanted{SignedIn: p.Connected || p.Registered, AccessToken: p.AccessToken, Groups: map[string][]string{}}
	if !wanted.SignedIn || len(p.Groups) > 0 {
		u.implicitGroups = nil
	} else if len(u.implicitGroups) > 0 {
		p.Groups = map[string][]string{u.ClientID(): u.implicitGroups}
	}
	for _, client := range slices.Sorted(maps.Keys(p.Groups)) {
		for _, group := range p.Groups[client] {
			if u.mayUse(group) {
				wanted.Groups[group] = append(wanted.Groups[group], client)
			}
		}
	}
	u.account.Set(wanted)
}

// ClientID is the MCPTT client ID of the user's clients that have none of their own.
func (u *User) ClientID() string { return u.account.ClientID() }

// ServerHop protects what passes between the user and the servers.
func (u *User) ServerHop() *function.Hop { return u.account.Hop() }

// Affiliation says how the user's affiliation to a group stands.
func (u *User) Affiliation(group string) mcptt.AffiliationStatus { return u.account.Status(group) }

// NetworkState lists what is known already of the user's servers, for a client that has just connected.
func (u *User) NetworkState() (known []Event) {
	for _, group := range u.account.Groups() {
		known = append(known, AffiliationChanged{group, u.account.Status(group)})
	}
	if outage := u.account.Outage(); outage.Cause != "" {
		known = append(known, u.networkChanged(outage))
	}
	if len(u.keyWarnings) > 0 {
		known = append(known, KeyWarnings{u.keyWarnings})
	}
	return known
}

// networkChanged spells the groups as clients know them.
func (u *User) networkChanged(outage upstream.Outage) NetworkChanged {
	e := NetworkChanged{Private: outage.Private, Cause: outage.Cause}
	for _, group := range outage.Groups {
		if id := u.m.directory.Canonical(group); !slices.Contains(e.Groups, id) {
			e.Groups = append(e.Groups, id)
		}
	}
	return e
}

type accountObserver struct{ user *User }

func (o accountObserver) AffiliationChanged(group string, status mcptt.AffiliationStatus) {
	o.user.notify(AffiliationChanged{group, status})
}

func (o accountObserver) OutageChanged(outage upstream.Outage) {
	o.user.notify(o.user.networkChanged(outage))
}

func (o accountObserver) InCall() bool { return len(o.user.calls) > 0 }

func (o accountObserver) ServerRestarted() {
	if observer := o.user.m.observer; observer != nil {
		observer.ServerRestarted(o.user)
	}
	for _, c := range o.user.calls {
		c.Guard(serverDialog{c}.probe)
	}
}

func (o accountObserver) Rerouted() {
	o.user.showPresence(o.user.presence())
	for _, c := range o.user.calls {
		c.roster.reroute()
	}
}
