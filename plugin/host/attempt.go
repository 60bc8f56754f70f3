package host

import (
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/internal/transport"
)

// attemptKey matches a response to its request (RFC 3261 §17.1.3).
type attemptKey struct{ branch, method string }

// attempt is one SIP client transaction: a request sent to one address.
type attempt struct {
	host *Host
	// parent is nil for a CANCEL, whose outcome nobody needs.
	parent  *clientTx
	key     attemptKey
	path    transport.Path
	request *message.Message
	machine *sip.ClientTx
	timer   *loop.Timer
	unwatch func() bool
	// ack acknowledges a failure.
	ack []byte

	proceeding, final, cancelled bool
	// stale is set if a connection that was already up ended without a response:
	// the peer had probably closed it, and a new one may well work.
	stale bool
	// withdrawn stops the repeats of a request other than INVITE. The timers of sipgo read it.
	withdrawn atomic.Bool
}

func (h *Host) startAttempt(parent *clientTx, path transport.Path, request *message.Message) (*attempt, error) {
	text, reused := request.Bytes(), path.Established()
	if err := path.Send(text); err != nil {
		return nil, err
	}
	request.Body = nil
	a := &attempt{host: h, parent: parent, key: attemptKey{request.Branch(), request.Method}, path: path, request: request}
	h.attempts[a.key] = a
	h.transactions.Add(1)

	a.unwatch = path.OnBroken(func(cause error) {
		h.loop.Post(func() {
			if !a.proceeding { // Later responses may come on a new connection.
				a.stale = reused
				a.end(fmt.Errorf("connection to %s: %w", path.Remote, cause))
			}
		})
	})
	a.machine = sip.NewClientTx("", sipRequest(request.Method, path.Transport), a.wire(text), discardLog)
	a.machine.OnTerminate(func(string, error) { h.loop.Post(func() { a.end(errSilent) }) })
	_ = a.machine.Init() // Fails only if a write does.
	go discardResponses(a.machine)
	return a, nil
}

// wire sends what sipgo's state machine asks for, which is the request or its ACK.
// The first write has already happened, where its error could be seen.
func (a *attempt) wire(text []byte) wire {
	first := true
	return func(m sip.Message) {
		switch request, _ := m.(*sip.Request); {
		case first:
			first = false
		case request.IsAck():
			_ = a.path.Send(a.ack) // The peer repeats its response if this is lost.
		case a.withdrawn.Load():
		default:
			a.host.retransmitted.Add(1)
			_ = a.path.Send(text) // Timer B or F ends the attempt if all are lost.
		}
	}
}

// discardResponses unblocks sipgo, which hands each response to a channel. The
// loop passes them on itself, since that keeps their order.
func discardResponses(machine *sip.ClientTx) {
	for {
		select {
		case response := <-machine.Responses():
			if !response.IsProvisional() {
				return
			}
		case <-machine.Done():
			return
		}
	}
}

func (h *Host) onResponse(from transport.Path, response *message.Message) {
	_, method := response.CSeq()
	key := attemptKey{response.Branch(), method}
	if a := h.attempts[key]; a != nil {
		a.onResponse(from, response)
	} else if !h.answered[key] {
		h.options.Drop("sip_stray_response")
	}
}

func (a *attempt) onResponse(from transport.Path, response *message.Message) {
	switch {
	case !a.final:
		a.step(response)
	case a.isAccepted(response):
	default:
		// Not through sipgo, which would hold the loop for T2 before it repeats an ACK.
		if a.ack != nil && response.Status >= sip.StatusOK {
			a.host.retransmitted.Add(1)
			_ = a.path.Send(a.ack) // The peer repeats its response if this is lost.
		}
		return
	}
	if a.parent != nil {
		a.parent.onResponse(a, from, response)
	}
	if a.final && !a.isInvite() {
		a.retire()
	}
}

// retire leaves only the key for Timer K (RFC 3261 §17.1.2.2), which is enough to absorb copies of the response.
func (a *attempt) retire() {
	a.remove()
	h, key := a.host, attemptKey{a.key.branch, strings.Clone(a.key.method)}
	h.answered[key] = true
	h.loop.After(sip.T4, func() { delete(h.answered, key) })
}

func (a *attempt) isInvite() bool { return a.key.method == "INVITE" }

func (a *attempt) isAccepted(response *message.Message) bool {
	return a.isInvite() && response.Status/100 == 2
}

// step moves the state machine on, and runs the timers that sipgo lacks.
func (a *attempt) step(response *message.Message) {
	first := !a.proceeding
	a.proceeding, a.final = true, response.Status >= sip.StatusOK
	a.unwatch()
	if a.isInvite() && a.final && !a.isAccepted(response) {
		a.ack = a.request.CancelOrAck("ACK", response.Get("To")).Bytes()
		a.reconnect()
	}
	a.machine.Receive(sip.NewResponse(response.Status, ""))
	switch {
	case a.final:
		a.timer.Stop()
	case !a.isInvite():
	case !a.cancelled:
		a.after(a.host.policy.Load().RingLimit, a.cancel)
	case first:
		a.sendCancel()
	}
}

// cancel sends CANCEL, or leaves it until a provisional response allows it.
func (a *attempt) cancel() {
	if !a.isInvite() {
		a.withdrawn.Store(true)
	} else if !a.cancelled && !a.final {
		if a.cancelled = true; a.proceeding {
			a.sendCancel()
		}
	}
}

// sendCancel gives the INVITE 64*T1 more to end (RFC 3261 §9.1).
func (a *attempt) sendCancel() {
	a.after(64*sip.T1, func() { a.end(errSilent) })
	a.reconnect()
	if _, err := a.host.startAttempt(nil, a.path, a.request.CancelOrAck("CANCEL", a.request.Get("To"))); err != nil {
		a.end(err)
	}
}

// reconnect replaces a connection that has ended. If it cannot, the next write fails.
func (a *attempt) reconnect() {
	if !a.path.Broken() {
		return
	}
	if path, err := a.host.stack.Open(a.path.Transport, a.path.Remote, a.parent.to.Host, a.path.Ticket); err == nil {
		a.path = path
	}
}

func (a *attempt) after(delay time.Duration, task func()) {
	a.timer.Stop()
	a.timer = a.host.loop.After(delay, task)
}

// end removes the attempt. Without a final response that is a failure.
func (a *attempt) end(cause error) {
	if a.host.attempts[a.key] != a {
		return
	}
	a.remove()
	if a.parent != nil && !a.final {
		a.parent.onFailure(a, cause)
	}
}

func (a *attempt) remove() {
	a.timer.Stop()
	a.unwatch()
	a.machine.Terminate()
	delete(a.host.attempts, a.key)
	a.host.transactions.Add(-1)
}
