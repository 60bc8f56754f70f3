package call

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

// A temporary group has a GMK of its own, or takes that of its template (TS 23.379 §10.6.2.9).

// templateOf returns the preconfigured group of a temporary one, or "".
func (u *User) templateOf(id string) string {
	for _, p := range u.m.patches {
		if p.template != "" && identity.Equal(p.id, id) {
			return p.template
		}
	}
	for _, g := range u.guestGroups {
		if g.template != "" && identity.Equal(g.id, id) {
			return g.template
		}
	}
	return ""
}

// groupKeys is a live view of the user's GMKs for a group.
func (u *User) groupKeys(group string) mikey.Keys {
	ring := u.m.keyring()
	own, template := ring.Group(u.ID, group), u.templateOf(group)
	if template == "" {
		return own
	}
	return patchKeys{own, ring.Group(u.ID, template)}
}

type patchKeys struct{ own, template mikey.Keys }

func (k patchKeys) Sending() (mikey.Key, bool) {
	if key, ok := k.own.Sending(); ok {
		return key, true
	}
	return k.template.Sending()
}

func (k patchKeys) Receiving(id mikey.KeyID) (mikey.Key, bool) {
	if key, ok := k.own.Receiving(id); ok {
		return key, true
	}
	return k.template.Receiving(id)
}

// avoidKeylessPatch calls a console's own group in place of a patch for which it has no key. The patch
// may be gone, and only the server can say: if it stands, warning 148 leads back to it.
func (c Outgoing) avoidKeylessPatch() {
	u, own, at := c.user, c.redial.own, c.info.Group
	lacksKey := func(group string) bool {
		return u.mustProtect(group) && !u.hasGMK(group) && c.m.sparedSession(group) == ""
	}
	if c.request.Keyless && !c.redial.rejoins && u.Owns(own) && lacksKey(at) && !lacksKey(own) && c.redial.isWorthTryingOwn(at) {
		c.setGroup(own)
	}
}
