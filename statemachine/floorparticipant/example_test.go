package floorparticipant_test

import (
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/floorparticipant"
)

// The user presses, talks and lets go. Package statemachine's example shows the timers.
func Example() {
	machine := floorparticipant.New(floorparticipant.Config{SSRC: 7, UserID: "sip:bob@example.org"})

	for _, event := range []floorparticipant.Event{
		floorparticipant.Started{},
		floorparticipant.Pressed{},
		floorparticipant.Received{Message: floor.Message{Type: floor.Granted, Duration: new(uint16(30))}},
		floorparticipant.Released{},
		floorparticipant.Received{Message: floor.Message{Type: floor.Idle}},
	} {
		for _, effect := range machine.Step(event) {
			switch effect := effect.(type) {
			case floorparticipant.Send:
				fmt.Println("send", effect.Message.Type)
			case floorparticipant.StartTalking:
				fmt.Println("open the microphone for", effect.Limit)
			case floorparticipant.StopTalking:
				fmt.Println("close the microphone")
			case floorparticipant.Idle:
				fmt.Println("nobody talks")
			}
		}
	}
	// Output:
	// send Floor Request
	// open the microphone for 30s
	// close the microphone
	// send Floor Release
	// nobody talks
}
