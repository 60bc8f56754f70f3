package floor_test

import (
	"fmt"
	"log"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
)

// A server grants the floor for 30 s, and a client reads that. An optional number is a pointer.
func Example() {
	packet, err := floor.Message{Type: floor.Granted, SSRC: 7, Duration: new(uint16(30))}.Marshal()
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("% x\n", packet)

	message, err := floor.Unmarshal(packet)
	if err != nil {
		log.Fatal(err)
	}
	if message.Duration != nil {
		fmt.Println(message.Type, "for", *message.Duration, "s")
	}
	// Output:
	// 81 cc 00 03 00 00 00 07 4d 43 50 54 01 02 00 1e
	// Floor Granted for 30 s
}
