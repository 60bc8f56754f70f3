package call

import (
	"math"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// keptGuestGroups bounds one user's guest groups that have no call. The oldest gives way.
const keptGuestGroups = 32

// guestGroup is a group outside the configuration that the network has put the user in.
type guestGroup struct {
	id       string
	reason   guestReason
	template string // Of a regroup of users.
}

type guestReason uint8

const (
	notAGuest     guestReason = iota
	adHoc                     // It lasts for one call (TS 24.379 clause 17).
	regroupedUser             // A regroup of users (§16.3).
	calledIn                  // It may be a patch whose notice was missed.
)

// admitTo makes the user a guest of the group in which the network calls or alerts them, if there is ground for it.
func (u *User) admitTo(group string, info mcpttinfo.Info) {
	m := u.m
	inUnnamedPatch := func(own string) bool {
		p := m.patchAt(own)
		return p != nil && p.unnamed
	}
	switch {
	case group == "" || len(group) > math.MaxUint8 || m.directory.IsGroup(group):
	case info.SessionType == mcpttinfo.AdHoc:
		u.addGuestGroup(group, adHoc)
	case u.mayUse(group):
	case m.config.Upstream.UnlistedGroups == gatewayconfig.UnlistedAccept, slices.ContainsFunc(u.Groups, inUnnamedPatch):
		u.addGuestGroup(group, calledIn)
	}
}

func (u *User) addGuestGroup(id string, reason guestReason) *guestGroup {
	u.dropGuestGroup(id)
	unused := func(g guestGroup) bool { return !u.hasCallIn(g.id) }
	if i := slices.IndexFunc(u.guestGroups, unused); i >= 0 && len(u.guestGroups) >= keptGuestGroups {
		u.guestGroups = slices.Delete(u.guestGroups, i, i+1)
	}
	u.guestGroups = append(u.guestGroups, guestGroup{id: id, reason: reason})
	return &u.guestGroups[len(u.guestGroups)-1]
}

func (u *User) dropGuestGroup(id string) {
	u.guestGroups = slices.DeleteFunc(u.guestGroups, func(g guestGroup) bool { return identity.Equal(g.id, id) })
}

func (u *User) guestOf(id string) guestReason {
	for _, g := range u.guestGroups {
		if identity.Equal(g.id, id) && !u.m.directory.IsGroup(id) {
			return g.reason
		}
	}
	return notAGuest
}

// IsAdHoc reports whether the user is in a group for one call only.
func (u *User) IsAdHoc(group string) bool { return u.guestOf(group) == adHoc }

// SessionType is the call's kind as mcptt-info spells it. MCPC has no code for ad hoc.
func (c *Call) SessionType() string {
	if c.user.IsAdHoc(c.info.Group) {
		return mcpttinfo.AdHoc
	}
	return c.info.Kind.String()
}
