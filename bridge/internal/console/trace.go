package console

import (
	"hash/crc32"
	"net/netip"

	"github.com/pion/rtcp"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
)

// A data channel has no addresses of its own, so the trace shows these (RFC 5737).
var (
	tracedGateway = netip.MustParseAddr("192.0.2.1")
	tracedConsole = netip.MustParseAddr("192.0.2.2")
)

// trace shows the console in one port and the line in the other.
func (l *line) trace(packet []byte, toConsole bool) {
	host := l.console.base.Host
	if !host.Tracing() {
		return
	}
	const firstPort = 50000
	from := netip.AddrPortFrom(tracedConsole, firstPort+uint16(crc32.ChecksumIEEE([]byte(l.console.id))%10000))
	to := netip.AddrPortFrom(tracedGateway, firstPort+uint16(l.number))
	if toConsole {
		from, to = to, from
	}
	host.Trace(from, to, packet)
}

// traceCall tells a reader of the trace whose line this is, and which call comes next on it. No console gets this packet.
func (l *line) traceCall(c *call.Call) {
	if !l.console.base.Host.Tracing() {
		return
	}
	items := []rtcp.SourceDescriptionItem{{Type: rtcp.SDESCNAME, Text: l.console.user.ID}, {Type: rtcp.SDESNote, Text: c.Info().ID}}
	if packet, err := (rtcp.SourceDescription{Chunks: []rtcp.SourceDescriptionChunk{{Items: items}}}).Marshal(); err == nil {
		l.trace(packet, true)
	}
}
