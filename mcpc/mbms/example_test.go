package mbms_test

import (
	"fmt"
	"log"
	"net/netip"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
)

// A server puts a group on a bearer, and a radio learns where to listen.
func Example() {
	bearer, err := mbms.ParseTMGI("00001a00f110")
	if err != nil {
		log.Fatal(err)
	}
	packet, err := mbms.Map{Group: "sip:fire@example.org", TMGI: bearer, Subchannel: mbms.Subchannel{
		AudioLine: 1, FloorLine: 2, Address: netip.MustParseAddr("233.252.0.1"), AudioPort: 5004, FloorPort: 5006,
	}}.Marshal()
	if err != nil {
		log.Fatal(err)
	}

	message, err := mbms.Unmarshal(packet)
	if err != nil {
		log.Fatal(err)
	}
	switch m := message.(type) {
	case mbms.Map:
		fmt.Println(m.Group, "is on", m.TMGI, "at", netip.AddrPortFrom(m.Subchannel.Address, m.Subchannel.AudioPort))
	case mbms.Unmap:
		fmt.Println(m.Group, "is back on unicast")
	}
	// Output: sip:fire@example.org is on 00001A00F110 at 233.252.0.1:5004
}
