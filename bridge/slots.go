package bridge

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// addressSlots numbers the legs that this node has in each group, and those in
// private calls, so that they can take different media addresses.
type addressSlots map[string][]*call

// take returns the number of the call that this one replaces, or else the lowest that is free.
func (s addressSlots) take(c *call) int {
	key := identity.Key(c.group)
	slot := slices.Index(s[key], c.replaces)
	if slot < 0 {
		slot = slices.Index(s[key], nil)
	}
	if slot < 0 {
		slot, s[key] = len(s[key]), append(s[key], nil)
	}
	s[key][slot] = c
	return slot
}

func (s addressSlots) free(c *call) {
	key := identity.Key(c.group)
	if slot := slices.Index(s[key], c); slot >= 0 {
		s[key][slot] = nil
	}
}
