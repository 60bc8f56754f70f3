package call

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// addressSlots numbers the legs that this node has in each group, and those in
// private calls, so that they can take different media addresses.
type addressSlots map[string][]*Call

// take returns the number of the call that this one replaces, if any, or else the lowest that is free.
func (s addressSlots) take(c, inPlaceOf *Call) int {
	key := identity.Key(c.info.Group)
	slot := slices.Index(s[key], inPlaceOf)
	if slot < 0 {
		slot = slices.Index(s[key], nil)
	}
	if slot < 0 {
		slot, s[key] = len(s[key]), append(s[key], nil)
	}
	s[key][slot] = c
	return slot
}

func (s addressSlots) free(c *Call) {
	key := identity.Key(c.info.Group)
	if slot := slices.Index(s[key], c); slot >= 0 {
		s[key][slot] = nil
	}
}
