package bridge

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// A console sees a patch's call under one of its own groups, so that one which
// knows nothing of patches hears it there and talks into it.

func (f *function) showPatches() {
	for con := range f.consoles {
		if len(con.lines) > 0 {
			con.showPatches()
		}
	}
}

// showPatches tells the console what has changed, and takes calls from under groups that they no longer stand for.
func (con *console) showPatches() {
	before := con.patches
	con.patches = con.user.temporaryGroups()
	for _, old := range before {
		if !slices.ContainsFunc(con.patches, func(p protocol.Patch) bool { return p.ID == old.ID }) {
			con.send(protocol.Patch{ID: old.ID})
		}
	}
	for _, p := range con.patches {
		if !slices.ContainsFunc(before, func(old protocol.Patch) bool { return old.ID == p.ID && slices.Equal(old.Groups, p.Groups) }) {
			con.send(p)
		}
	}
	for _, l := range con.lines {
		if c := l.call; c != nil && c.group != "" {
			l.showUnder(l.group)
		}
	}
}

// showUnder puts the line's call under that group if it stands for it, or else under its own.
func (l *line) showUnder(group string) {
	c, patch := l.call, l.console.patchNamed(l.call.group)
	if !l.user.standsFor(c.group, group) {
		group = c.group
	}
	if group != l.group || patch != l.patch {
		l.group, l.patch = group, patch
		l.update(c, urgencyChange{})
	}
}

// patchNamed returns a temporary group's ID as the console was told it, or "".
func (con *console) patchNamed(id string) string {
	for _, p := range con.patches {
		if identity.Equal(p.ID, id) {
			return p.ID
		}
	}
	return ""
}

// groupToShow returns the group under which the console sees what happens in this one.
func (con *console) groupToShow(id string) string {
	if l := con.lineOfGroup(id); l != nil {
		return l.group
	}
	u := con.user
	for _, own := range u.groupsIn(id) {
		if !u.owns(id) && u.standsFor(id, own) && con.lineOfGroup(own) == nil {
			return own
		}
	}
	return id
}

// lineFor returns the line whose call reaches a group, or nil.
func (con *console) lineFor(group string) *line {
	if l := con.lineOfGroup(group); l != nil {
		return l
	}
	return con.lineOfGroup(con.user.patchOf(group))
}
