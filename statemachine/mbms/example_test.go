package mbms_test

import (
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	mcmc "github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/mbms"
)

// Two listeners each get a Floor Taken, and the bearer carries it once.
// Package statemachine's example shows the timers.
func Example() {
	conversation := mbms.New(mbms.Config{})
	taken := mbms.FloorReceived{Message: floor.Message{Type: floor.Taken, GrantedParty: "sip:bob@example.org", Sequence: new(uint16(1))}}

	for _, event := range []mbms.Event{
		mbms.Started{Map: mcmc.Map{Group: "sip:fire@example.org", TMGI: "00001A"}}, taken, taken, mbms.Released{},
	} {
		for _, effect := range conversation.Step(event) {
			switch effect := effect.(type) {
			case mbms.SendMap:
				fmt.Println("map", effect.Map.Group, "to", effect.Map.TMGI)
			case mbms.SendFloor:
				fmt.Println("multicast", effect.Message.Type)
			case mbms.SendUnmap:
				fmt.Println("unmap", effect.Unmap.Group)
			}
		}
	}
	// Output:
	// map sip:fire@example.org to 00001A
	// multicast Floor Taken
	// unmap sip:fire@example.org
}
