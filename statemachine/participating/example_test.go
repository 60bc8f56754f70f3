package participating_test

import (
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/participating"
)

// A call reaches a client whose first Connect is lost, and the network then ends it.
func Example() {
	session := participating.New(participating.Config{SSRC: 7})
	call := mcpc.SessionIdentity{Type: mcpc.SessionPrearranged, URI: "sip:call-7@example.org"}
	accepted := participating.Acknowledged{Acknowledge: mcpc.Acknowledge{Code: mcpc.Accepted}}

	for _, event := range []participating.Event{
		participating.Invited{Connect: mcpc.Connect{Session: call, Group: "sip:fire@example.org"}},
		participating.Expired{Timer: participating.T55},
		accepted,
		participating.Released{},
		accepted,
	} {
		for _, effect := range session.Step(event) {
			switch effect := effect.(type) {
			case participating.Send:
				fmt.Printf("send %T\n", effect.Message)
			case participating.Accepted:
				fmt.Println("the client is in the call")
			case statemachine.StartTimer:
				fmt.Println("start", effect.Timer, effect.After)
			case statemachine.StopTimer:
				fmt.Println("stop", effect.Timer)
			}
		}
	}
	fmt.Println("free for the next call:", session.Available())
	// Output:
	// send mcpc.Connect
	// start T55 2s
	// send mcpc.Connect
	// start T55 2s
	// stop T55
	// the client is in the call
	// send mcpc.Disconnect
	// start T56 2s
	// stop T56
	// free for the next call: true
}
