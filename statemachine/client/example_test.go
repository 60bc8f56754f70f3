package client_test

import (
	"fmt"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/statemachine/client"
)

// A call comes and goes on a radio's session. A repeated Connect is only acknowledged.
func Example() {
	session := client.New(7)
	call := mcpc.SessionIdentity{Type: mcpc.SessionPrearranged, URI: "sip:call-7@example.org"}
	connect := client.ConnectReceived{Connect: mcpc.Connect{Session: call, Group: "sip:fire@example.org"}}

	for _, event := range []client.Event{connect, connect, client.DisconnectReceived{Disconnect: mcpc.Disconnect{Session: call}}} {
		for _, effect := range session.Step(event) {
			switch effect := effect.(type) {
			case client.Send:
				fmt.Println("send Acknowledge:", effect.Message.Code)
			case client.Connected:
				fmt.Println("in a call of", effect.Connect.Group)
			case client.Ended:
				fmt.Println("ended:", effect.Reason)
			}
		}
	}
	// Output:
	// send Acknowledge: accepted
	// in a call of sip:fire@example.org
	// send Acknowledge: accepted
	// send Acknowledge: accepted
	// ended: disconnected
}
