package decode

import (
	"bytes"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"github.com/stretchr/testify/require"
)

// captureTime is that of the second frame.
var captureTime = time.Date(2030, 1, 2, 3, 4, 5, 6000, time.UTC)

func serialize(t testing.TB, stack ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	require.NoError(t, gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, stack...))
	return buffer.Bytes()
}

func udp(t testing.TB, digits string) gopacket.Payload {
	// The port is SIP's, to show that ports decide nothing.
	return serialize(t, &layers.UDP{SrcPort: 5060, DstPort: 5002}, gopacket.Payload(octets(t, digits)))
}

func ipv4(flags layers.IPv4Flag, offset uint16) *layers.IPv4 {
	return &layers.IPv4{
		Version: 4, Protocol: layers.IPProtocolUDP, Flags: flags, FragOffset: offset,
		SrcIP: net.IP{192, 0, 2, 1}, DstIP: net.IP{192, 0, 2, 2},
	}
}

func writeCapture(t testing.TB, ng bool, link layers.LinkType, frames ...[]byte) string {
	var file bytes.Buffer
	classic := pcapgo.NewWriter(&file)
	write, flush := classic.WritePacket, func() error { return nil }
	if ng {
		w, err := pcapgo.NewNgWriter(&file, link)
		require.NoError(t, err)
		write, flush = w.WritePacket, w.Flush
	} else {
		require.NoError(t, classic.WriteFileHeader(65535, link))
	}
	for i, frame := range frames {
		at := captureTime.Add(time.Duration(i-1) * time.Second)
		require.NoError(t, write(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(frame), Length: len(frame)}, frame))
	}
	require.NoError(t, flush())
	return file.String()
}

// captures each hold some other traffic, then a Floor Deny in frame 2.
func captures(t testing.TB) map[string]string {
	rtp, message := serialize(t, ipv4(0, 0), udp(t, "806000010000000000000007")), serialize(t, ipv4(0, 0), udp(t, deny))
	under := func(ng bool, link layers.LinkType, header string) string {
		return writeCapture(t, ng, link, slices.Concat(octets(t, header), rtp), slices.Concat(octets(t, header), message))
	}
	return map[string]string{
		"Ethernet":       under(false, layers.LinkTypeEthernet, "0200000000010200000000020800"),
		"pcapng, VLAN":   under(true, layers.LinkTypeEthernet, "020000000001020000000002810000050800"),
		"Linux cooked":   under(false, layers.LinkTypeLinuxSLL, "00000304000600000000000000000800"),
		"Linux cooked 2": under(true, layers.LinkTypeLinuxSLL2, "0800000000000001030400060000000000000000"),
		"BSD loopback":   under(false, layers.LinkTypeNull, "02000000"),
		"raw IP":         under(false, layers.LinkTypeRaw, ""),
		"raw IPv4":       under(false, layers.LinkTypeIPv4, ""),
		"fragments": writeCapture(t, false, layers.LinkTypeRaw,
			serialize(t, ipv4(layers.IPv4MoreFragments, 0), udp(t, deny)[:16]), serialize(t, ipv4(0, 2), udp(t, deny)[16:])),
	}
}

func TestCaptures(t *testing.T) {
	for name, capture := range captures(t) {
		t.Run(name, func(t *testing.T) {
			want := entriesOf(t, deny)
			want[0].Line, want[0].Frame, want[0].Time = 0, 2, captureTime
			want[0].From, want[0].To = "192.0.2.1:5060", "192.0.2.2:5002"
			require.Equal(t, want, entriesOf(t, capture))
		})
	}
}

func TestIPv6AndSeveralMessagesInADatagram(t *testing.T) {
	ip := &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolUDP, SrcIP: net.ParseIP("2001:db8::1"), DstIP: net.IPv6loopback}
	entries := entriesOf(t, writeCapture(t, true, layers.LinkTypeRaw, serialize(t, ip, udp(t, deny+disconnect))))
	require.Len(t, entries, 2)
	require.Equal(t, "Disconnect", entries[1].Message)
	require.Equal(t, "[2001:db8::1]:5060", entries[1].From)
}

func TestACutCaptureKeepsWhatCameBefore(t *testing.T) {
	frame := serialize(t, ipv4(0, 0), udp(t, deny))
	for _, ng := range []bool{false, true} {
		capture := writeCapture(t, ng, layers.LinkTypeRaw, frame, frame)
		entries, err := try(capture[:len(capture)-10])
		require.ErrorContains(t, err, "cut short or damaged after frame 1")
		require.Len(t, entries, 1)
	}
}

func TestACaptureWithoutMessagesSaysSo(t *testing.T) {
	_, err := try(writeCapture(t, false, layers.LinkTypeRaw, serialize(t, ipv4(0, 0), udp(t, "80c9000100000007"))))
	require.ErrorContains(t, err, "none of the capture's 1 frames")
}
