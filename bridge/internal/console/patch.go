package console

import (
	"cmp"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// A console sees a patch's call under one of its own groups, so that one which
// knows nothing of patches hears it there and talks into it.

// showPatches tells the console what has changed, and takes calls from under groups that they no longer stand for.
func (con *Console) showPatches() {
	before := con.patches
	con.patches = con.user.Patches()
	for _, old := range before {
		if !slices.ContainsFunc(con.patches, func(p mcptt.Patch) bool { return p.ID == old.ID }) {
			con.send(protocol.Patch{ID: old.ID})
		}
	}
	for _, p := range con.patches {
		if !slices.ContainsFunc(before, func(old mcptt.Patch) bool { return old.ID == p.ID && slices.Equal(old.Groups, p.Groups) }) {
			con.send(protocol.Patch{ID: p.ID, Groups: p.Groups, Active: true})
		}
	}
	for _, l := range con.lines {
		if c := l.call(); c != nil && c.Info().InGroup() {
			l.showUnder(l.group)
		}
	}
}

// showUnder puts the line's call under that group if it stands for it, or else under its own.
func (l *line) showUnder(group string) {
	own := l.call().Info().Group
	patch := l.console.patchNamed(own)
	if !l.console.user.StandsFor(own, group) {
		group = own
	}
	if group != l.group || patch != l.patch {
		l.group, l.patch = group, patch
		l.announceAgain()
	}
}

// patchNamed returns a temporary group's ID as the console was told it, or "".
func (con *Console) patchNamed(id string) string {
	for _, p := range con.patches {
		if identity.Equal(p.ID, id) {
			return p.ID
		}
	}
	return ""
}

// groupToShow returns the group under which the console sees what happens in this one.
func (con *Console) groupToShow(id string) string {
	if l := con.lineOfGroup(id); l != nil {
		return l.group
	}
	u := con.user
	for _, own := range u.GroupsIn(id) {
		if !u.Owns(id) && u.StandsFor(id, own) && con.lineOfGroup(own) == nil {
			return own
		}
	}
	return id
}

// lineReaching returns the line whose call reaches a group, or nil.
func (con *Console) lineReaching(group string) *line {
	return cmp.Or(con.lineOfGroup(group), con.lineOfGroup(con.user.PatchOf(group)))
}
