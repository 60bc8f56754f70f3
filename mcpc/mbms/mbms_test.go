package mbms_test

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/internal/vectors"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mbms"
)

const (
	nameAndGroup = "000000074d434d43" + "02077369703a674078000000"
	ipv4Map      = "80cc000b" + nameAndGroup + "01060000ab62f210" + "000e1200" + "00001772" + "00001770" + "ef000109"
)

var messages = map[string]mbms.Message{
	ipv4Map: mbms.Map{SSRC: 7, Group: "sip:g@x", TMGI: "0000AB62F210", Subchannel: mbms.Subchannel{
		AudioLine: 1, FloorLine: 2, Address: netip.MustParseAddr("239.0.1.9"), AudioPort: 6000, FloorPort: 6002,
	}},
	"80cc000d" + nameAndGroup + "01030000ab000000" + "00163010" + "00001770" + "ff150000000000000000000000000009": mbms.Map{
		SSRC: 7, Group: "sip:g@x", TMGI: "0000AB",
		Subchannel: mbms.Subchannel{AudioLine: 3, Address: netip.MustParseAddr("ff15::9"), AudioPort: 6000},
	},
	"81cc0005" + nameAndGroup: mbms.Unmap{SSRC: 7, Group: "sip:g@x"},
}

func TestOctets(t *testing.T) {
	for digits, message := range messages {
		packet, err := message.Marshal()
		require.NoError(t, err)
		require.Equal(t, vectors.Octets(t, digits), packet)
		vectors.RoundTrip(t, message, mbms.Unmarshal)
	}
}

func TestUnmarshalRefuses(t *testing.T) {
	for digits, want := range map[string]error{
		"82cc0005" + nameAndGroup:                           mcpc.ErrUnknownMessage, // Application Paging.
		"91cc0005" + nameAndGroup:                           mcpc.ErrUnknownMessage, // There is no ack bit.
		"81cc0002000000074d434d43":                          mcpc.ErrMalformed,      // No group.
		"80cc0005" + nameAndGroup:                           mcpc.ErrMalformed,      // No TMGI.
		strings.Replace(ipv4Map, "000e1200", "000e1210", 1): mcpc.ErrMalformed,      // IPv6 in four octets.
		strings.Replace(ipv4Map, "00001770", "00011770", 1): mcpc.ErrMalformed,      // A port above 65535.
	} {
		_, err := mbms.Unmarshal(vectors.Octets(t, digits))
		require.ErrorIs(t, err, want, digits)
	}
}

func TestMarshalRefuses(t *testing.T) {
	for cause, spoil := range map[string]func(*mbms.Map){
		"Group ID is empty": func(m *mbms.Map) { m.Group = "" },
		"hexadecimal":       func(m *mbms.Map) { m.TMGI = "00AB" },
		"no address":        func(m *mbms.Map) { m.Subchannel.Address = netip.Addr{} },
		"up to 15":          func(m *mbms.Map) { m.Subchannel.FloorLine = 16 },
	} {
		m := messages[ipv4Map].(mbms.Map)
		spoil(&m)
		_, err := m.Marshal()
		require.ErrorContains(t, err, cause)
	}
}

func FuzzUnmarshal(f *testing.F) {
	for digits := range messages {
		f.Add(vectors.Octets(f, digits))
	}
	vectors.Fuzz(f, mbms.Unmarshal)
}
