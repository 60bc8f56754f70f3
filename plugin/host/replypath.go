package host

import (
	"cmp"
	"net/netip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/internal/transport"
)

// replyPath is the way for responses to a request. Some servers send each request
// from a new port, and listen only on the one in their Via. A peer behind NAT can
// be reached only at the port that it sent from.
type replyPath struct {
	transport.Path
	// copyPort, unless zero, gets a copy of each response.
	copyPort uint16
}

func replyPathOf(from transport.Path, request *message.Message) replyPath {
	back, source := replyPath{Path: from}, from.Remote
	if from.Transport != plugin.UDP {
		return back
	}
	toVia, toSource := request.ResponsePorts(source.Addr())
	if toVia {
		back.Remote = netip.AddrPortFrom(source.Addr(), cmp.Or(request.ViaPort(), transport.DefaultPort(plugin.UDP)))
	}
	if toSource && back.Remote != source {
		back.copyPort = source.Port()
	}
	return back
}

// Send sends a response, and its copy.
func (p replyPath) Send(response []byte) error {
	if p.copyPort != 0 {
		second := p.Path
		second.Remote = netip.AddrPortFrom(p.Remote.Addr(), p.copyPort)
		_ = second.Send(response) // The same socket and address: the next write reports any fault.
	}
	return p.Path.Send(response)
}
