package sipua

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// maxResends bounds how often challenges and corrections send a request again.
const maxResends = 5

// exchange takes one request to its final response, through as many
// transactions as dead hops, challenges, corrections and redirections call for.
type exchange struct {
	ua     *UA
	method string
	route  *Route
	auth   *authorizer
	// envelope may be nil.
	envelope Envelope
	inDialog bool
	// build returns the request with a new CSeq, each time it is sent.
	build func(to plugin.Destination) *Message
	// correct reports whether a refusal has taught build to do better.
	correct     func(refusal *Message) bool
	provisional func(answer)
	// final runs once, unless the exchange is abandoned.
	final func(answer)
	// unwanted takes a 2xx to an INVITE that final does not get: forked, or late.
	unwanted func(answer)
	// redirection is nil if a 3xx counts as a refusal.
	redirection *redirection
	// server and overdue are those of a [Request].
	server  *Server
	overdue func(*Message)

	hops       []*hop // the first is being tried
	current    *transaction
	silence    *loop.Timer // until the hop responds
	deadline   *loop.Timer // until the server does
	resends    int
	challenged map[string]bool
	failedOver bool
	rekeyed    bool // the request has been sent again under a new key
	held       bool // it waits for a key
	cancelled  bool
}

func (x *exchange) start() {
	if !x.awaitKey(nil, nil) {
		x.begin()
	}
}

func (x *exchange) begin() {
	if x.hops = x.route.inOrder(); len(x.hops) == 0 {
		x.failUnsent(localResponse(x.method, 503, "no route to the Request-URI"))
		return
	}
	x.watchServer()
	x.send()
}

// failUnsent ends an exchange that has nothing on the wire.
func (x *exchange) failUnsent(failure *Message) {
	x.silence.Stop()
	x.deadline.Stop()
	x.current, x.held = nil, true
	x.ua.loop.Post(func() { x.release(failure) })
}

// release reports the end of a request that was held, unless it has been abandoned.
func (x *exchange) release(failure *Message) {
	if x.held {
		x.held = false
		x.final(answer{Message: failure})
	}
}

func (x *exchange) send() {
	next := x.hops[0]
	request := x.build(next.to)
	x.redirection.retarget(request)
	x.auth.sign(request)
	sealed, refusal := seal(x.envelope, request)
	if refusal != nil {
		x.failUnsent(refusal.response(x.method))
		return
	}
	x.current = &transaction{ua: x.ua, exchange: x, request: request, sealed: sealed, hop: next}
	x.current.id = x.ua.host.Send(sealed.encode(), next.to)
	x.ua.sent[x.current.id] = x.current
	if x.route.probed {
		x.silence = x.ua.loop.Deadline(t1, x.doubtHop)
	}
}

func (x *exchange) doubtHop() {
	x.hops[0].monitor.miss()
	x.route.doubt()
	if len(x.hops) > 1 {
		x.silence = x.ua.loop.Deadline(silenceLimit-t1, x.leaveSilentHop)
	}
}

func (x *exchange) leaveSilentHop() {
	x.current.cancel()
	x.failOver()
}

func (x *exchange) failOver() {
	x.hops, x.failedOver, x.challenged = x.hops[1:], true, nil
	x.send()
}

func (x *exchange) receive(a answer) {
	if !a.Local {
		a.tx.hop.monitor.hear()
	}
	x.tellServer(a)
	if a.tx != x.current {
		if a.OK() && x.method == "INVITE" {
			x.unwanted(a)
		}
		return
	}
	x.silence.Stop()
	opened, refusal := open(x.envelope, a.Message)
	if a.Message = opened; refusal != nil && a.OK() {
		x.disown(a, refusal)
		return
	}
	if a.Status < 200 {
		if a.Status > 100 && refusal == nil {
			call(x.provisional, a)
		}
		return
	}
	a.tx.closeBranches(a.Message)
	if a.Status == 503 { // Whether it is the hop's or a transport error, a probe shows if it holds for all requests.
		x.route.doubt()
	}
	switch x.current = nil; {
	case x.cancelled:
		x.final(a)
	case !x.resend(a) && !x.awaitKey(a.tx.sealed, a.Message):
		x.redirectOrEnd(a)
	}
}

func (x *exchange) redirectOrEnd(a answer) {
	if outcome := x.redirection.next(a); outcome != nil {
		if x.deadline.Stop(); x.server != nil {
			outcome = x.server.explain(outcome)
		}
		x.final(answer{outcome, a.tx})
		return
	}
	x.resends, x.challenged = 0, nil
	x.send()
}

// resend sends the request again if that may overcome a refusal.
func (x *exchange) resend(a answer) bool {
	// A server's own 503 sends us elsewhere (RFC 3263 §4.3), but only where the
	// hops are different servers and not two ways to one peer.
	if a.Status == 503 && len(x.hops) > 1 && (a.Local || x.route.probed) {
		x.failOver()
		return true
	}
	if a.OK() || x.resends == maxResends {
		return false
	}
	if x.challenged == nil {
		x.challenged = map[string]bool{}
	}
	if !x.auth.learn(a.Message, x.challenged) && (x.correct == nil || !x.correct(a.Message)) {
		return false
	}
	x.resends++
	x.send()
	return true
}

// cancel asks for an early end. The final response is still reported.
func (x *exchange) cancel() {
	x.silence.Stop()
	x.deadline.Stop()
	if !x.cancelled && x.current != nil {
		x.current.cancel()
	}
	if x.cancelled = true; x.held {
		x.failUnsent(&Message{Method: x.method, Status: 487, Phrase: "withdrawn before it was sent"})
	}
}

// abandon cancels the request and reports nothing more.
func (x *exchange) abandon() {
	x.cancel()
	x.held = false
	if tx := x.current; tx != nil {
		x.current = nil
		tx.closeBranches(nil)
	}
}

// retryAfter reads Retry-After, which may carry a comment.
func retryAfter(m *Message) (time.Duration, bool) {
	value, _, _ := message.Cut(m.Header("Retry-After"), '(')
	return parseSeconds(value)
}
