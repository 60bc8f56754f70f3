package host

import (
	"errors"
	"hash/maphash"
	"net/netip"
	"strconv"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/internal/transport"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

var errRequestURI = errors.New("malformed Request-URI")

var acceptEncoding = message.Header{Name: "Accept-Encoding", Value: message.Encodings}

// refusal is a final response that the host gives on its own account.
type refusal struct {
	status int
	reason string
	// drop is the label for the metrics.
	drop string
	// detail goes in a Warning header.
	detail string
}

var (
	tooLarge      = refusal{413, "Request Entity Too Large", "sip_too_large", "the message is over the size limit"}
	noRoute       = refusal{404, "Not Found", "sip_no_route", "no plugin serves this Request-URI"}
	noDialog      = refusal{481, "Call/Transaction Does Not Exist", "sip_no_route", "no plugin serves this Request-URI"}
	noTransaction = refusal{481, "Call/Transaction Does Not Exist", "sip_stray_cancel", "nothing to cancel"}
	overloaded    = refusal{503, "Service Unavailable", "sip_overload", "too many requests"}
	unanswered    = refusal{408, "Request Timeout", "sip_unanswered", "the plugin gave no response"}
	pluginDown    = refusal{503, "Service Unavailable", "sip_plugin_down", "the plugin is starting"}
)

// whyDown gives a refusal for want of a plugin the right detail.
func (h *Host) whyDown(r refusal) refusal {
	if h.draining.Load() || h.lifetime.Err() != nil {
		r.detail = "the gateway is shutting down"
	}
	return r
}

func malformed(cause error) refusal {
	return refusal{400, "Bad Request", "sip_malformed", cause.Error()}
}

func undecodable(cause error) refusal {
	switch {
	case errors.Is(cause, message.ErrUnknownEncoding):
		return refusal{415, "Unsupported Media Type", "sip_malformed", cause.Error()}
	case errors.Is(cause, message.ErrDecodedTooLarge):
		return refusal{tooLarge.status, tooLarge.reason, tooLarge.drop, cause.Error()}
	}
	return malformed(cause)
}

func (r refusal) response(request *message.Message, tag string) *message.Message {
	headers := []message.Header{{Name: "Warning", Value: `399 gateway "` + r.detail + `"`}}
	switch r.status {
	case sip.StatusServiceUnavailable:
		headers = append(headers, message.Header{Name: "Retry-After", Value: "1"})
	case sip.StatusUnsupportedMediaType:
		headers = append(headers, acceptEncoding)
	}
	return request.Reply(r.status, r.reason, tag, headers...)
}

func (h *Host) listen() error {
	options := transport.Options{
		Receive: h.receive, Observe: h.observe, Known: h.knows, Limits: h.limits,
		Drop: h.options.Drop, Log: h.log, Once: h.once, ServerTLS: h.options.ServerTLS, ClientTLS: h.options.ClientTLS,
	}
	if h.options.Server != nil {
		options.Claim = h.claim
	}
	h.stack = transport.New(options)
	for _, l := range h.options.Listen {
		if err := h.stack.Listen(l.Address, l.Advertise); err != nil {
			return err
		}
	}
	return nil
}

func (h *Host) knows(address netip.Addr) bool { return h.policy.Load().knows(address) }

func (h *Host) limits() transport.Limits {
	policy := h.policy.Load()
	return transport.Limits{MessageSize: policy.MaxMessageSize, Connections: policy.MaxConnections}
}

func (h *Host) observe(path transport.Path, sent bool, data []byte) {
	from, to, count := path.Remote, path.Local(), &h.received
	if sent {
		from, to, count = to, from, &h.sent
	}
	count.Add(1)
	if trace := h.policy.Load().Trace; trace != nil {
		trace(Packet{SIP: true, Transport: path.Transport, From: from, To: to, Payload: data})
	}
}

// receive runs on a socket's reader, and passes sound messages to the loop.
func (h *Host) receive(from transport.Path, frame message.Frame) { h.receiveFor(nil, from, frame) }

// receiveFor is receive where the plugin may have been chosen already.
func (h *Host) receiveFor(chosen *supervisor, from transport.Path, frame message.Frame) {
	m, err := message.Parse(frame.Data)
	if m == nil {
		h.options.Drop("sip_not_sip")
		h.once.Info(logonce.Event{Message: "a message was dropped", Subject: from.Remote.Addr().String(), Cause: "it is not SIP"}, "peer", from.Remote)
		return
	}
	if err == nil {
		err = m.Check()
	}
	if m.Method != "" && m.Get("Via") != "" {
		m.Stamp(from.Remote)
	}
	to := &target{plugin: chosen}
	if err == nil && m.Method != "" && sip.ParseUri(m.URI, &to.uri) != nil {
		err = errRequestURI
	}
	switch {
	case frame.TooLarge:
		h.refuse(from, m, tooLarge)
	case err != nil:
		h.refuse(from, m, malformed(err))
	case !h.decode(from, m, len(frame.Data)):
	default:
		h.queue(from, m, to, len(frame.Data)+len(m.Body))
	}
}

// queue gives a message its ticket, which its path then carries to the plugin and to the responses.
func (h *Host) queue(from transport.Path, m *message.Message, to *target, size int) {
	room := h.backlog.strangers
	if !h.knows(from.Remote.Addr()) {
		from.Ticket = strangerTicket(m)
	} else if from.Ticket, room = h.ticket(m), h.backlog.known; from.Ticket.Urgent {
		room = h.backlog.urgent
	}
	task := func() {
		if m.Method == "" {
			h.onResponse(from, m)
		} else {
			h.onRequest(from, m, to)
		}
	}
	switch {
	case !from.Shared() && (from.Transport != plugin.UDP || from.Ticket.Urgent):
		h.submit(room, from.Ticket, size, task)
	case h.offer(room, from.Ticket, size, task):
	case from.Transport == plugin.UDP:
		h.options.Drop("sip_backlog")
		h.once.Warn(logonce.Event{Message: "SIP messages are being dropped", Subject: "all", Cause: "the host is too far behind"}, "peer", from.Remote)
	default: // Nothing on a connection is sent again.
		h.refuse(from, m, overloaded)
	}
}

// decode decompresses the body of a message of that size, and reports whether
// the message goes on. One that cannot be refused goes on without its body, since
// it still ends a transaction.
func (h *Host) decode(from transport.Path, m *message.Message, size int) bool {
	err := m.Decode(h.limits().MessageSize - (size - len(m.Body)))
	if err == nil {
		return true
	}
	if m.Method != "" && m.Method != "ACK" && m.Method != "CANCEL" {
		h.refuse(from, m, undecodable(err))
		return false
	}
	h.options.Drop(undecodable(err).drop)
	h.once.Warn(logonce.Event{Message: "the body of a SIP message was dropped", Subject: from.Remote.Addr().String(), Cause: err.Error()}, "peer", from.Remote)
	return true
}

func (h *Host) onRequest(from transport.Path, request *message.Message, to *target) {
	key := keyOf(from, request)
	known := h.servers[key]
	switch {
	case request.Method == "ACK":
		h.onAck(from, request, to, known)
	case request.Method == "CANCEL" && known == nil:
		h.refuse(from, request, noTransaction)
	case request.Method == "CANCEL":
		_ = replyPathOf(from, request).Send(request.Reply(sip.StatusOK, "OK", known.tag).Bytes()) // The peer repeats it if this is lost.
		known.preempt(sip.StatusRequestTerminated, "Request Terminated")
	case known != nil:
		known.repeat(replyPathOf(from, request))
	case request.Method == "OPTIONS" && request.ToTag() == "":
		h.onOptions(from, request, to.plugin)
	default:
		h.onNewRequest(from, request, to, key)
	}
}

// onOptions answers for one plugin, or with nil for them all.
func (h *Host) onOptions(from transport.Path, request *message.Message, s *supervisor) {
	tag := h.statelessTag(from, request)
	response := request.Reply(sip.StatusOK, "OK", tag, acceptEncoding)
	if (s == nil && h.Ready() != nil) || (s != nil && !s.ready()) {
		response = request.Reply(pluginDown.status, pluginDown.reason, tag, message.Header{Name: "Retry-After", Value: "1"})
	}
	_ = replyPathOf(from, request).Send(response.Bytes()) // The peer repeats it if this is lost.
}

func (h *Host) onNewRequest(from transport.Path, request *message.Message, to *target, key serverKey) {
	s, why := h.route(request, to)
	holdable := h.mayHold(from, request)
	if s == nil || (s.current.Load() == nil && !holdable) {
		h.refuse(from, request, why)
		return
	}
	if !h.admission.admit(h.policy.Load(), from.Remote.Addr(), request) {
		h.refuse(from, request, overloaded)
		return
	}
	h.startServerTx(from, request, key, s, holdable)
}

// onAck ends a transaction that failed. The ACK of a 2xx goes to the plugin,
// even from a peer that gave it the INVITE's branch.
func (h *Host) onAck(from transport.Path, ack *message.Message, to *target, known *serverTx) {
	if known != nil && !known.accepted() {
		known.acknowledge()
		return
	}
	if ack.ToTag() == h.statelessTag(from, ack) {
		return
	}
	var owner *process
	s, why := h.route(ack, to)
	if s != nil {
		owner = s.current.Load()
	}
	switch {
	case owner == nil:
		h.options.Drop(why.drop)
	case !h.admission.admit(h.policy.Load(), from.Remote.Addr(), ack):
		h.options.Drop(overloaded.drop)
	default:
		owner.offer(from.Ticket, &pb.Event{Kind: &pb.Event_Request{Request: h.incoming(from, ack)}})
	}
}

// refuse answers without keeping state, so that refusals cost no memory
// (RFC 3261 §8.2.7). What cannot be answered is only counted.
func (h *Host) refuse(from transport.Path, m *message.Message, why refusal) {
	h.options.Drop(why.drop)
	h.logRefusal(from.Remote, m, why)
	if m.Method != "" && m.Method != "ACK" && m.Get("Via") != "" {
		_ = replyPathOf(from, m).Send(why.response(m, h.statelessTag(from, m)).Bytes()) // The peer repeats it if this is lost.
	}
}

// statelessTag is the same for a request, its retransmissions and its ACK.
func (h *Host) statelessTag(from transport.Path, request *message.Message) string {
	return strconv.FormatUint(maphash.Comparable(h.seed, keyOf(from, request)), 36)
}

func (h *Host) incoming(from transport.Path, m *message.Message) *pb.Incoming {
	_, index := from.Listener()
	return &pb.Incoming{
		Message: m.Bytes(), Source: from.Remote.String(), Transport: string(from.Transport),
		Listener: uint32(index), Trusted: h.policy.Load().trusts(from.Remote.Addr()), Urgent: from.Ticket.Urgent,
	}
}
