package host

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

// queue runs on the stream's reader. It reads a command far enough to give it its ticket, and
// passes it to the loop.
func (s *supervisor) queue(p *process, command *pb.Command) {
	h, id := s.host, command.GetTx()
	submit := func(ticket lanes.Ticket, size int, task func()) {
		if ticket.Urgent {
			h.submit(h.backlog.urgent, ticket, size, task)
		} else {
			h.submit(h.backlog.plugins, ticket, size, task)
		}
	}
	switch kind := command.GetKind().(type) {
	case *pb.Command_Respond:
		response, ticket := s.readResponse(kind.Respond)
		submit(ticket, len(kind.Respond), func() { h.respond(p, id, response) })
	case *pb.Command_Resend: // A timer's work, which has no effect if it comes before its response.
		h.loop.Offer(func() {
			if tx := h.serversByID[id]; tx != nil && tx.owner == p {
				tx.resend()
			}
		})
	case *pb.Command_Send:
		out := h.readOutgoing(kind.Send)
		if out.err == nil && out.request.Method == "INVITE" {
			p.invites.Store(id, out.ticket)
		}
		submit(out.ticket, len(kind.Send.GetMessage()), func() { h.startClientTx(p, id, out) })
	case *pb.Command_Ack:
		out := h.readOutgoing(kind.Ack)
		submit(out.ticket, len(kind.Ack.GetMessage()), func() { h.sendAck(out) })
	case *pb.Command_Cancel:
		stored, _ := p.invites.Load(id)
		ticket, _ := stored.(lanes.Ticket)
		submit(ticket, 0, func() {
			if tx := p.requests[id]; tx != nil {
				tx.cancel()
			}
		})
	case *pb.Command_Save:
		submit(lanes.Ticket{}, len(kind.Save.GetValue()), func() {
			h.records.save(recordKey{s.spec.Name, string(kind.Save.GetKey())}, kind.Save.GetValue())
		})
	case *pb.Command_Forget:
		submit(lanes.Ticket{}, 0, func() { h.records.forget(recordKey{s.spec.Name, string(kind.Forget)}) })
	case *pb.Command_Trace:
		submit(lanes.Ticket{}, len(kind.Trace.GetPayload()), func() { h.tracePacket(kind.Trace) })
	}
}

// readResponse returns nil for what is not a response.
func (s *supervisor) readResponse(text []byte) (*message.Message, lanes.Ticket) {
	response, err := message.Parse(text)
	if err == nil {
		err = response.Check()
	}
	if err == nil && response.Method == "" {
		return response, s.host.ticket(response)
	}
	s.log.Error("the plugin gave a malformed response", "error", err)
	return nil, lanes.Ticket{}
}

// respond sends a plugin's response, or 500 in place of nil.
func (h *Host) respond(p *process, id uint64, response *message.Message) {
	switch tx := h.serversByID[id]; {
	case tx == nil || tx.owner != p || tx.final != 0:
	case response == nil:
		tx.respond(tx.request.Reply(500, "Server Internal Error", tx.tag))
	case !tx.redirect(response):
		tx.respond(response)
	}
}

// outgoing is a plugin's request, unless it has an error.
type outgoing struct {
	request *message.Message
	to      plugin.Destination
	ticket  lanes.Ticket
	err     error
}

func (h *Host) readOutgoing(command *pb.Outgoing) outgoing {
	request, err := message.Parse(command.GetMessage())
	if err == nil && request.Method == "" {
		err = errors.New("it is a response")
	}
	if err != nil {
		return outgoing{err: fmt.Errorf("the request cannot be sent: %w", err)}
	}
	ticket := h.ticket(request)
	// A probe that waited behind a storm would be taken for a dead peer.
	ticket.Urgent = ticket.Urgent || request.Method == "OPTIONS"
	return outgoing{request: request, ticket: ticket, to: plugin.Destination{
		Transport: cmp.Or(plugin.Transport(strings.ToLower(string(command.GetTransport()))), plugin.UDP),
		Host:      strings.Trim(string(command.GetHost()), "[]"),
		Port:      uint16(min(command.GetPort(), math.MaxUint16)),
	}}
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
// and unanswered emergencies are left to its successor.
func (s *supervisor) abandon(p *process) {
	for _, tx := range s.host.servers {
		switch {
		case tx.owner != p || tx.final != 0:
		case tx.retry != nil:
			tx.retag()
			s.hold(tx)
		default:
			tx.respond(s.host.whyDown(pluginDown).response(tx.request, tx.tag))
		}
	}
	for _, tx := range p.requests {
		tx.cancel()
	}
}
