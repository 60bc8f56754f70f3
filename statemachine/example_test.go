package statemachine_test

import (
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/floorparticipant"
)

// The owner performs a machine's effects, and keeps its timers. Here nobody
// answers a Floor Request, and the owner lets each timer run out at once.
func Example() {
	machine := floorparticipant.New(floorparticipant.Config{C101: 2})
	machine.Step(floorparticipant.Started{})

	running := map[statemachine.Timer]bool{}
	step := func(event floorparticipant.Event) {
		for _, effect := range machine.Step(event) {
			switch effect := effect.(type) {
			case statemachine.StartTimer:
				running[effect.Timer] = true
				fmt.Println("start", effect.Timer, effect.After)
			case statemachine.StopTimer:
				delete(running, effect.Timer)
			case floorparticipant.Send:
				fmt.Println("send", effect.Message.Type)
			case floorparticipant.TimedOut:
				fmt.Println("the server does not answer")
			}
		}
	}

	step(floorparticipant.Pressed{})
	for running[floorparticipant.T101] {
		delete(running, floorparticipant.T101)
		step(floorparticipant.Expired{Timer: floorparticipant.T101})
	}
	// Output:
	// send Floor Request
	// start T101 1s
	// send Floor Request
	// start T101 1s
	// the server does not answer
}
