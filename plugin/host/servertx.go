package host

import (
	"cmp"
	"crypto/rand"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"
	"google.golang.org/protobuf/proto"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/internal/transport"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/internal/pb"
)

// txOverhead is about what a transaction holds besides its request.
const txOverhead = 3 << 10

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

// detached returns a key that does not keep the whole message in memory.
func (k serverKey) detached() serverKey {
	return serverKey{k.source, strings.Clone(k.branch), strings.Clone(k.callID), strings.Clone(k.cseq), strings.Clone(k.method)}
}

// serverTx is a request that went to a plugin. It belongs to the loop, but for
// write, which sipgo's timers call too. It outlives its final response by 32 s,
// and meanwhile keeps little but that response's text.
type serverTx struct {
	host    *Host
	id      uint64
	key     serverKey
	owner   *process         // Nil while the request is held.
	retry   *retry           // Of an emergency, until it is answered.
	machine *sip.ServerTx    // Set while a failure is being repeated.
	request *message.Message // Nil once answered.
	event   *pb.Incoming     // Of a SUBSCRIBE, until it is answered or redirected.
	viaPort uint16
	tag     string
	final   int // The status, or 0.
	acked   bool
	timer   *loop.Timer
	release func()

	path atomic.Pointer[replyPath]
	// latest is the text of the latest response.
	latest atomic.Pointer[[]byte]
	// written is set once latest has been sent.
	written atomic.Bool
}

func (h *Host) startServerTx(from transport.Path, request *message.Message, key serverKey, to *supervisor, holdable bool) {
	h.lastServer++
	s := &serverTx{host: h, id: h.lastServer, key: key.detached(), request: request, viaPort: request.ViaPort(), tag: newTag()}
	event := h.incoming(from, request)
	event.ToTag = s.tag
	s.path.Store(new(replyPathOf(from, request)))
	allowance, size := h.admission.of(h.knows(key.source)), txOverhead+2*(len(event.GetMessage())-len(request.Body))
	if holdable {
		s.retry = &retry{event: event, local: h.attempts[attemptKey{key.branch, key.method}] != nil}
		size += len(request.Body)
	}
	to.settleHeld() // Those go first.
	if !s.deliver(to.current.Load(), event) && !holdable {
		h.refuse(from, request, overloaded)
		return
	}

	allowance.held += size
	s.release = func() { allowance.held -= size }
	if request.Body = nil; request.Method == "SUBSCRIBE" && request.ToTag() == "" {
		s.event = event
	}
	h.servers[s.key], h.serversByID[s.id] = s, s
	h.transactions.Add(1)

	if request.Method == "INVITE" {
		s.respond(request.Reply(sip.StatusTrying, "Trying", ""))
	} else {
		s.after(sip.Timer_F, s.expire)
	}
	if s.owner == nil {
		to.hold(s)
	}
}

// deliver gives the request to a process, and reports whether there is one that has room for it.
func (s *serverTx) deliver(p *process, event *pb.Incoming) bool {
	if p == nil || !p.events.Offer(s.path.Load().Ticket, &pb.Event{Tx: s.id, Kind: &pb.Event_Request{Request: event}}) {
		return false
	}
	if s.owner = p; s.retry != nil {
		s.unhold()
		s.retry.deliveries++
	}
	return true
}

// retag makes the next process's early dialog another than its predecessor's, as after a fork.
func (s *serverTx) retag() {
	s.tag = newTag()
	s.retry.event = proto.CloneOf(s.retry.event) // The old process's stream may still be reading it.
	s.retry.event.ToTag = s.tag
}

func newTag() string { return rand.Text()[:16] }

// respond lets one final response through.
func (s *serverTx) respond(m *message.Message) {
	if s.final != 0 {
		return
	}
	s.latest.Store(new(m.Bytes()))
	s.written.Store(false)
	invite := s.key.method == "INVITE"
	if invite && m.Status >= 300 {
		s.startMachine(m.Status)
	} else {
		s.write()
	}
	if m.Status >= sip.StatusOK {
		s.unhold()
		s.final, s.request, s.event, s.retry = m.Status, nil, nil, nil
		s.after(64*sip.T1, s.remove)
	} else if invite {
		s.after(s.host.policy.Load().RingLimit, s.expire)
	}
}

// startMachine has sipgo send the failure of an INVITE, and repeat it until the
// ACK. No other response is repeated unasked (RFC 3261 §17.2).
func (s *serverTx) startMachine(status int) {
	request := sipRequest("INVITE", s.path.Load().Transport)
	s.machine = sip.NewServerTx("", request, wire(func(sip.Message) { s.write() }), discardLog)
	_ = s.machine.Init()                               // Never fails.
	_ = s.machine.Respond(sip.NewResponse(status, "")) // Fails only if a write does.
}

func (s *serverTx) stopMachine() {
	if s.machine != nil {
		s.machine.Terminate()
		s.machine = nil
	}
}

// preempt gives the final response in the plugin's place, and tells it so.
func (s *serverTx) preempt(status int, reason string) {
	if s.final != 0 {
		return
	}
	s.respond(s.request.Reply(status, reason, s.tag))
	if s.owner != nil {
		s.owner.events.Put(s.path.Load().Ticket, &pb.Event{Tx: s.id, Kind: &pb.Event_Cancelled{Cancelled: &pb.Empty{}}})
	}
}

func (s *serverTx) expire() {
	s.host.options.Drop(unanswered.drop)
	if s.final == 0 {
		s.host.logRefusal(s.path.Load().Remote, s.request, unanswered)
	}
	s.preempt(sip.StatusRequestTimeout, "Request Timeout")
}

func (s *serverTx) accepted() bool { return s.final/100 == 2 }

// repeat answers a retransmission by its own way back, as a NAT may have moved.
func (s *serverTx) repeat(back replyPath) {
	s.path.Store(&back)
	if s.latest.Load() != nil && !s.acked {
		s.write()
	}
}

func (s *serverTx) resend() {
	if s.accepted() {
		s.write()
	}
}

// acknowledge stops the retransmission of a failure. The entry stays, to absorb
// late copies of the request.
func (s *serverTx) acknowledge() {
	if s.final != 0 {
		s.acked = true
		s.stopMachine()
	}
}

// write sends the latest response.
func (s *serverTx) write() {
	if s.written.Swap(true) {
		s.host.retransmitted.Add(1)
	}
	path := *s.path.Load()
	var err error
	if path.Broken() { // RFC 3261 §18.2.2: connect back to the port in the Via.
		address := path.Remote.Addr()
		port := cmp.Or(s.viaPort, transport.DefaultPort(path.Transport))
		path.Path, err = s.host.stack.Open(path.Transport, netip.AddrPortFrom(address, port), address.String(), path.Ticket)
	}
	if err != nil || path.Send(*s.latest.Load()) != nil {
		s.host.options.Drop("sip_response_unsent")
	}
}

func (s *serverTx) after(delay time.Duration, task func()) {
	s.timer.Stop()
	s.timer = s.host.loop.After(delay, task)
}

func (s *serverTx) remove() {
	s.timer.Stop()
	s.unhold()
	s.stopMachine()
	s.release()
	delete(s.host.servers, s.key)
	delete(s.host.serversByID, s.id)
	s.host.transactions.Add(-1)
}
