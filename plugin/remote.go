package plugin

import (
	"bytes"
	"net/netip"
	"sync/atomic"

	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/link"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

// remoteHost is the Host at the other end of the stream.
type remoteHost struct {
	outbox  *link.Outbox[*pb.Command]
	lastTx  atomic.Uint64
	tracing atomic.Bool
}

// put keeps the order of the calls. The host reads the stream as fast as it can, and picks out what is urgent.
func (h *remoteHost) put(command *pb.Command) { h.outbox.Put(lanes.Ticket{}, command) }

func (h *remoteHost) Respond(tx ServerTx, response []byte) {
	h.put(&pb.Command{Tx: uint64(tx), Kind: &pb.Command_Respond{Respond: response}})
}

func (h *remoteHost) Resend(tx ServerTx) {
	h.put(&pb.Command{Tx: uint64(tx), Kind: &pb.Command_Resend{Resend: &pb.Empty{}}})
}

func (h *remoteHost) Send(request []byte, to Destination) ClientTx {
	tx := h.lastTx.Add(1)
	h.put(&pb.Command{Tx: tx, Kind: &pb.Command_Send{Send: outgoing(request, to)}})
	return ClientTx(tx)
}

func (h *remoteHost) Ack(request []byte, to Destination) {
	h.put(&pb.Command{Kind: &pb.Command_Ack{Ack: outgoing(request, to)}})
}

func (h *remoteHost) Cancel(tx ClientTx) {
	h.put(&pb.Command{Tx: uint64(tx), Kind: &pb.Command_Cancel{Cancel: &pb.Empty{}}})
}

func (h *remoteHost) Save(key string, record []byte) {
	h.put(&pb.Command{Kind: &pb.Command_Save{Save: &pb.Record{Key: []byte(key), Value: record}}})
}

func (h *remoteHost) Forget(key string) {
	h.put(&pb.Command{Kind: &pb.Command_Forget{Forget: []byte(key)}})
}

func (h *remoteHost) Tracing() bool { return h.tracing.Load() }

// Trace leaves packets out rather than let them queue in front of signalling.
func (h *remoteHost) Trace(from, to netip.AddrPort, payload []byte) {
	if h.Tracing() {
		packet := &pb.Packet{From: from.String(), To: to.String(), Payload: bytes.Clone(payload)}
		h.outbox.Offer(lanes.Ticket{}, &pb.Command{Kind: &pb.Command_Trace{Trace: packet}})
	}
}

// outgoing uses bytes throughout: a destination comes from a peer's Contact, and
// a protobuf string that is not UTF-8 would break the stream.
func outgoing(request []byte, to Destination) *pb.Outgoing {
	return &pb.Outgoing{Message: request, Transport: []byte(to.Transport), Host: []byte(to.Host), Port: uint32(to.Port)}
}
