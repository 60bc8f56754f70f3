package host

import (
	"cmp"
	"crypto/rand"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/internal/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/internal/transport"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

const (
	// ringLimit is how long an INVITE may go without news, in either direction
	// (Timer C, RFC 3261 §16.6).
	ringLimit = 3*time.Minute + 10*time.Second
	// txOverhead is about what a transaction holds besides its request.
	txOverhead = 3 << 10
)

// serverKey matches a request to its transaction. Unlike RFC 3261 §17.2.3 it has
// the source address for the Via's sent-by, so that a retransmission may come
// from a new port and a stranger cannot cancel; and with Call-ID and CSeq it also
// serves a peer whose branches are not unique.
type serverKey struct {
	source                       netip.Addr
	branch, callID, cseq, method string
}

func keyOf(from transport.Path, request *message.Message) serverKey {
	number, _ := request.CSeq()
	key := serverKey{from.Remote.Addr(), request.Branch(), request.Get("Call-ID"), number, request.Method}
	if key.method == "ACK" || key.method == "CANCEL" {
		key.method = "INVITE"
	}
	return key
}

// serverTx is a request that went to a plugin. It belongs to the loop, but for
// write, which sipgo's timers call too.
type serverTx struct {
	host    *Host
	id      uint64
	key     serverKey
	owner   *process
	machine *sip.ServerTx
	request *message.Message
	tag     string
	final   *sip.Response
	acked   bool
	timer   *loop.Timer
	release func()

	path    atomic.Pointer[transport.Path]
	written atomic.Pointer[sip.Response]
}

func (h *Host) startServerTx(from transport.Path, request *message.Message, key serverKey, owner *process) {
	h.lastServer++
	s := &serverTx{host: h, id: h.lastServer, key: key, owner: owner, request: request, tag: rand.Text()[:16]}
	event := h.incoming(from, request)
	event.ToTag = s.tag
	if !owner.events.Offer(&pb.Event{Tx: s.id, Kind: &pb.Event_Request{Request: event}}) {
		h.refuse(from, request, overloaded)
		return
	}

	allowance, size := h.admission.of(h.knows(key.source)), txOverhead+2*(len(event.GetMessage())-len(request.Body))
	allowance.held += size
	s.release = func() { allowance.held -= size }
	request.Body = nil
	s.path.Store(&from)
	h.servers[key], h.serversByID[s.id] = s, s
	h.transactions.Add(1)

	s.machine = sip.NewServerTx("", sipRequest(request.Method, from.Transport), wire(s.write), quiet)
	_ = s.machine.Init() // Never fails.
	if request.Method == "INVITE" {
		// At once, because sipgo's own delayed 100 can race a final response and
		// take its place in the retransmissions.
		s.respond(request.Reply(sip.StatusTrying, "Trying", ""))
	} else {
		s.after(sip.Timer_F, s.expire)
	}
}

// respond lets one final response through. sipgo would let a second replace it.
func (s *serverTx) respond(m *message.Message) {
	if s.final != nil {
		return
	}
	response := sipResponse(m)
	_ = s.machine.Respond(response) // Fails only if a write does.
	if m.Status >= sip.StatusOK {
		s.final = response
		s.after(64*sip.T1, s.remove)
	} else if s.key.method == "INVITE" {
		s.after(ringLimit, s.expire)
	}
}

// preempt gives the final response in the plugin's place, and tells it so.
func (s *serverTx) preempt(status int, reason string) {
	if s.final == nil {
		s.respond(s.request.Reply(status, reason, s.tag))
		s.owner.events.Put(&pb.Event{Tx: s.id, Kind: &pb.Event_Cancelled{Cancelled: &pb.Empty{}}})
	}
}

func (s *serverTx) expire() {
	s.host.options.Drop("sip_unanswered")
	s.preempt(sip.StatusRequestTimeout, "Request Timeout")
}

func (s *serverTx) accepted() bool { return s.final != nil && s.final.IsSuccess() }

// repeat answers a retransmission where it came from, as a NAT may have moved.
func (s *serverTx) repeat(from transport.Path) {
	s.path.Store(&from)
	if last := s.written.Load(); last != nil && !s.acked {
		s.write(last)
	}
}

func (s *serverTx) resend() {
	if s.accepted() {
		s.write(s.final)
	}
}

// acknowledge stops the retransmission of a failure. The entry stays, to absorb
// late copies of the request.
func (s *serverTx) acknowledge() {
	if s.final != nil {
		s.acked = true
		s.machine.Terminate()
	}
}

func (s *serverTx) write(m sip.Message) {
	response, _ := m.(*sip.Response)
	if s.written.Swap(response) == response {
		s.host.retransmitted.Add(1)
	}
	path := *s.path.Load()
	var err error
	if path.Broken() { // RFC 3261 §18.2.2: connect back to the port in the Via.
		address := path.Remote.Addr()
		port := cmp.Or(s.request.ViaPort(), transport.DefaultPort(path.Transport))
		path, err = s.host.stack.Open(path.Transport, netip.AddrPortFrom(address, port), address.String())
	}
	if err != nil || path.Send([]byte(response.String())) != nil {
		s.host.options.Drop("sip_response_unsent")
	}
}

func (s *serverTx) after(delay time.Duration, task func()) {
	s.timer.Stop()
	s.timer = s.host.loop.After(delay, task)
}

func (s *serverTx) remove() {
	s.timer.Stop()
	s.machine.Terminate()
	s.release()
	delete(s.host.servers, s.key)
	delete(s.host.serversByID, s.id)
	s.host.transactions.Add(-1)
}
