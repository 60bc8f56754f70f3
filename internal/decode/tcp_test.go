package decode

import (
	"net"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/mcpc"
)

const (
	tcpHeaders = "Via: SIP/2.0/TCP 10.0.0.1;branch=z9hG4bK1\r\nFrom: <sip:cf@x>;tag=1\r\nTo: <sip:pf@x>\r\nCall-ID: 1\r\nCSeq: 1 INVITE\r\n"
	tcpInvite  = "INVITE sip:pf@x SIP/2.0\r\n" + tcpHeaders + "Contact: <sip:call@x>;isfocus\r\nContent-Length: 17\r\n\r\nSIP/2.0 200 body\n"
	tcpRefusal = "SIP/2.0 486 Busy Here\r\n" + tcpHeaders + "l: 0\r\n\r\n"
)

// segment is the part of a stream from one offset to another. The connection began before the capture.
func segment(t testing.TB, back bool, stream string, from, to int) []byte {
	ip := &layers.IPv4{Version: 4, Protocol: layers.IPProtocolTCP, SrcIP: net.IP{10, 0, 0, 1}, DstIP: net.IP{10, 0, 0, 2}}
	tcp := &layers.TCP{SrcPort: 40000, DstPort: 5070, ACK: true, Seq: uint32(1000 + from)}
	if back {
		ip.SrcIP, ip.DstIP, tcp.SrcPort, tcp.DstPort = ip.DstIP, ip.SrcIP, tcp.DstPort, tcp.SrcPort
	}
	return serialize(t, ip, tcp, gopacket.Payload(stream[from:min(to, len(stream))]))
}

func tcpCaptures(t testing.TB) map[string]string {
	with := func(frames ...[]byte) string {
		return writeCapture(t, false, layers.LinkTypeRaw, append(frames, segment(t, true, tcpRefusal, 0, 999))...)
	}
	late, lost := "the end of a body\r\n\r\n"+tcpInvite, tcpInvite+tcpInvite
	return map[string]string{
		"whole":              with(segment(t, false, tcpInvite, 0, 999)),
		"in pieces":          with(segment(t, false, tcpInvite, 0, 9), segment(t, false, tcpInvite, 9, 190), segment(t, false, tcpInvite, 190, 999)),
		"out of order":       with(segment(t, false, tcpInvite, 0, 9), segment(t, false, tcpInvite, 90, 999), segment(t, false, tcpInvite, 9, 90)),
		"a segment repeated": with(segment(t, false, tcpInvite, 0, 999), segment(t, false, tcpInvite, 0, 999)),
		"begun in a message": with(segment(t, false, late, 0, 999)),
		"a segment lost":     with(segment(t, false, lost, 0, 50), segment(t, false, lost, 90, 999)),
	}
}

func TestSIPOverTCP(t *testing.T) {
	for name, capture := range tcpCaptures(t) {
		var trace Trace
		require.NoError(t, trace.Read(strings.NewReader(capture)), name)
		calls := trace.Calls()
		require.Len(t, calls, 1, name)
		drawn := calls[0].Ladder(nil).String()
		require.Regexp(t, `10.0.0.2 +10.0.0.1\n.*\|<-+\|  INVITE\n.*\|-+>\|  ! 486 Busy Here\n$`, drawn, name)
	}
}

func TestCallsAreFoundOnlyInCaptures(t *testing.T) {
	require.ErrorContains(t, new(Trace).Read(strings.NewReader(tcpInvite)), "not a pcap")
}

func TestAnUnknownSessionTypeIsNamed(t *testing.T) {
	text, err := printed(t, strings.Replace(disconnect, "010803", "010802", 1), mcpc.Dialect("extended"), false)
	require.NoError(t, err)
	require.Contains(t, text, "session type       unknown (2)")
	for word, unknown := range map[string]bool{"prearanged": true, "chat": false, "adhoc": false} {
		info := "<mcpttinfo><mcptt-Params><session-type>" + word + "</session-type></mcptt-Params></mcpttinfo>"
		require.Equal(t, unknown, strings.Contains(entriesOf(t, info)[0].Note, `"`+word+`" is unknown`), word)
	}
	invite := strings.Replace(readFile(t, "testdata/invite.sip"), "prearranged", "first-to-answer", 1)
	require.Contains(t, entriesOf(t, invite)[0].Note, `"first-to-answer" is unknown`)
}

func FuzzSIPStream(f *testing.F) {
	f.Add(tcpInvite+"\r\n\r\n"+tcpRefusal, uint8(7))
	f.Fuzz(func(t *testing.T, text string, size uint8) {
		var stream sipStream
		for piece := range slices.Chunk([]byte(text), int(size)+1) {
			for _, message := range stream.add(piece) {
				require.Contains(t, text, string(message.data))
			}
		}
	})
}
