package host

import (
	"net/netip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

// performAll runs a plugin's commands, on the loop.
func (s *supervisor) performAll(p *process, commands []*pb.Command) {
	for _, command := range commands {
		loop.Guard(s.log, func() { s.perform(p, command) })
	}
}

func (s *supervisor) perform(p *process, command *pb.Command) {
	h, id := s.host, command.GetTx()
	switch kind := command.GetKind().(type) {
	case *pb.Command_Respond:
		if tx := h.serversByID[id]; tx != nil && tx.owner == p && tx.final == 0 {
			if response := s.parseResponse(tx, kind.Respond); !tx.redirect(response) {
				tx.respond(response)
			}
		}
	case *pb.Command_Resend:
		if tx := h.serversByID[id]; tx != nil && tx.owner == p {
			tx.resend()
		}
	case *pb.Command_Send:
		h.startClientTx(p, id, kind.Send)
	case *pb.Command_Ack:
		h.sendAck(kind.Ack)
	case *pb.Command_Cancel:
		if tx := p.requests[id]; tx != nil {
			tx.cancel()
		}
	case *pb.Command_Save:
		s.records[string(kind.Save.GetKey())] = kind.Save.GetValue()
	case *pb.Command_Forget:
		delete(s.records, string(kind.Forget))
	case *pb.Command_Trace:
		h.tracePacket(kind.Trace)
	}
}

// parseResponse returns the plugin's response, or 500 if it is not one.
func (s *supervisor) parseResponse(tx *serverTx, text []byte) *message.Message {
	response, err := message.Parse(text)
	if err == nil {
		err = response.Check()
	}
	if err == nil && response.Method == "" {
		return response
	}
	s.log.Error("the plugin gave a malformed response", "error", err)
	return tx.request.Reply(500, "Server Internal Error", tx.tag)
}

func (h *Host) tracePacket(packet *pb.Packet) {
	if trace := h.policy.Load().Trace; trace != nil {
		// An address that does not parse stays zero: a data channel may have none.
		from, _ := netip.ParseAddrPort(packet.GetFrom())
		to, _ := netip.ParseAddrPort(packet.GetTo())
		trace(Packet{Transport: plugin.UDP, From: from, To: to, Payload: packet.GetPayload()})
	}
}

// abandon ends the transactions of a process that is gone, on the loop. Dialogs
// are left to its successor.
func (h *Host) abandon(p *process) {
	for _, tx := range h.servers {
		if tx.owner == p && tx.final == 0 {
			tx.respond(pluginDown.response(tx.request, tx.tag))
		}
	}
	for _, tx := range p.requests {
		tx.cancel()
	}
}
