package call

import (
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// addressSlots numbers the legs that this node has in each group, and those in
// private calls, so that they can take different media addresses.
type addressSlots map[string]*groupSlots

type groupSlots struct {
	of map[*Call]int
	// takers counts the calls in each slot. A call shares one with its replacement until either ends.
	takers []int
}

// take returns the number of the call that this one replaces, if any, or else the lowest that is free.
func (s addressSlots) take(c, inPlaceOf *Call) int {
	key := identity.Key(c.info.Group)
	if s[key] == nil {
		s[key] = &groupSlots{of: map[*Call]int{}}
	}
	g := s[key]
	slot, shared := g.of[inPlaceOf]
	if !shared {
		if slot = slices.Index(g.takers, 0); slot < 0 {
			slot, g.takers = len(g.takers), append(g.takers, 0)
		}
	}
	g.of[c] = slot
	g.takers[slot]++
	return slot
}

func (s addressSlots) inUse(group string) bool { return s[identity.Key(group)] != nil }

func (s addressSlots) free(c *Call) {
	key := identity.Key(c.info.Group)
	g := s[key]
	if g == nil {
		return
	}
	if slot, taken := g.of[c]; taken {
		g.takers[slot]--
		delete(g.of, c)
	}
	if len(g.of) == 0 {
		delete(s, key)
	}
}
