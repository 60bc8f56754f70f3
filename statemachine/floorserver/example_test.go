package floorserver_test

import (
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/floorserver"
)

// Two users ask for the floor. The second waits in the queue until the first lets go.
// Package statemachine's example shows the timers.
func Example() {
	const alice, bob floorserver.ID = 1, 2
	server := floorserver.New(floorserver.Config{})
	step := func(event floorserver.Event) {
		for _, effect := range server.Step(event) {
			switch effect := effect.(type) {
			case floorserver.Send:
				fmt.Println("send", effect.Message.Type, "to", effect.To)
			case floorserver.StartForwarding:
				fmt.Println("relay the speech of", effect.Talker)
			case floorserver.StopForwarding:
				fmt.Println("stop relaying:", effect.Reason)
			}
		}
	}

	step(floorserver.Joined{Participant: floorserver.Participant{ID: alice, User: "sip:alice@example.org"}})
	step(floorserver.Joined{Participant: floorserver.Participant{ID: bob, User: "sip:bob@example.org", Queueing: true}})
	step(floorserver.Received{From: alice, Message: floor.Message{Type: floor.Request}})
	step(floorserver.Received{From: bob, Message: floor.Message{Type: floor.Request}})
	step(floorserver.Received{From: alice, Message: floor.Message{Type: floor.Release}})
	// Output:
	// send Floor Idle to 1
	// send Floor Idle to 2
	// relay the speech of 1
	// send Floor Granted to 1
	// send Floor Taken to 2
	// send Floor Queue Position Info to 2
	// stop relaying: released
	// relay the speech of 2
	// send Floor Granted to 2
	// send Floor Taken to 1
}
