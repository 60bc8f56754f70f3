package mcpc_test

import (
	"fmt"
	"log"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// A client reads a Connect, and answers it.
func Example() {
	packet, err := mcpc.Connect{
		AckRequired: true, Group: "sip:fire@example.org",
		Session: mcpc.SessionIdentity{Type: mcpc.SessionPrearranged, URI: "sip:call-7@example.org"},
	}.Marshal()
	if err != nil {
		log.Fatal(err)
	}

	message, err := mcpc.Unmarshal(packet)
	if err != nil {
		log.Fatal(err)
	}
	if connect, ok := message.(mcpc.Connect); ok {
		fmt.Println("a", connect.Session.Type, "call of", connect.Group)
		answer, _ := mcpc.Acknowledge{SSRC: 7, Code: mcpc.Accepted}.Marshal()
		fmt.Printf("% x\n", answer)
	}
	// Output:
	// a prearranged call of sip:fire@example.org
	// 82 cc 00 03 00 00 00 07 4d 43 50 43 06 02 00 00
}

// One datagram can hold call control and floor control. The name selects the decoder.
func ExamplePackets() {
	first, _ := mcpc.Acknowledge{Code: mcpc.Accepted}.Marshal()
	second, _ := floor.Message{Type: floor.Request}.Marshal()

	for packet, err := range mcpc.Packets(append(first, second...)) {
		switch {
		case err != nil:
			fmt.Println("skipped:", err)
		case packet.Name == mcpc.NameCallControl:
			message, err := mcpc.Unmarshal(packet.Raw)
			fmt.Printf("%T %v\n", message, err)
		case packet.Name == mcpc.NameFloorControl:
			message, err := floor.Unmarshal(packet.Raw)
			fmt.Println(message.Type, err)
		}
	}
	// Output:
	// mcpc.Acknowledge <nil>
	// Floor Request <nil>
}
