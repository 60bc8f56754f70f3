package sipua

import (
	"cmp"
	"strconv"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// defaultRingLimit matches the shortest Timer C of a proxy (RFC 3261 §16.6).
const defaultRingLimit = 3 * time.Minute

// Request is a request to send. Inside a dialog, URI, From, To, Contact, Route,
// Credentials and Envelope are the dialog's and are ignored here.
type Request struct {
	// Method is needed only by [UA.Send] and [Dialog.Request].
	Method string
	// URI is the Request-URI.
	URI string
	// From is our URI. To is the peer's, by default the Request-URI.
	From, To string
	// Contact is used by requests that need one, and by others if set.
	Contact     Contact
	Headers     []Header
	ContentType string
	Body        []byte
	// Route is where the request goes; nil means to the host in URI. Only with
	// a Route is a 3xx followed, and then by the same next hops.
	Route *Route
	// Server, which may be nil, is judged by what becomes of the request. An INVITE
	// fails within 2 s if it gives no sign of life.
	Server *Server
	// OnOverdue gets the failure that an INVITE would, for a request that goes on all the
	// same: a re-INVITE, or one that cannot be cancelled. Its final response follows.
	OnOverdue func(failure *Message)
	// NoRedirect reports a 3xx as the final failure. It is for a request whose
	// answer will be taken as that of one particular user.
	NoRedirect bool
	// Credentials answer digest challenges, to this request and in its dialog.
	Credentials *Credentials
	// Envelope, which may be nil, protects the bodies of this request and its responses, and all those of its dialog.
	Envelope Envelope
	// RingLimit is how long an INVITE may stay unanswered before it is
	// cancelled; three minutes if zero.
	RingLimit time.Duration
}

func newRequest(method, target, from, to, callID string, cseq uint32) *Message {
	return &Message{Method: method, RequestURI: target, cseq: cseq, headers: []Header{
		H("Max-Forwards", "70"), H("From", from), H("To", to), H("Call-ID", callID),
		H("CSeq", strconv.FormatUint(uint64(cseq), 10)+" "+method),
	}}
}

// series numbers the requests outside a dialog that share a Call-ID.
type series struct {
	ua          *UA
	callID, tag string
	cseq        uint32
	auth        *authorizer
}

func (ua *UA) newSeries(credentials *Credentials) *series {
	return &series{ua: ua, callID: newID() + newID(), tag: newID(), auth: newAuthorizer(credentials)}
}

// exchange prepares the next request. complete, if not nil, adds to each copy sent.
func (s *series) exchange(r Request, complete func(*Message), final func(answer)) *exchange {
	route := r.Route
	if route == nil {
		route = directRoute(parseURI(r.URI))
	}
	build := func(to plugin.Destination) *Message {
		s.cseq++
		m := newRequest(r.Method, r.URI, Address(r.From)+";tag="+s.tag, Address(cmp.Or(r.To, r.URI)), s.callID, s.cseq)
		m.setContent(r.Headers, r.ContentType, r.Body)
		if needsContact(r.Method) || r.Contact != (Contact{}) {
			m.setDefault("Contact", s.ua.contactHeader(r.Contact, s.ua.listenerFor(to)))
		}
		call(complete, m)
		return m
	}
	x := &exchange{
		ua: s.ua, method: r.Method, route: route, auth: s.auth, envelope: r.Envelope,
		build: build, final: final, server: r.Server, overdue: r.OnOverdue,
	}
	if r.Route != nil && !r.NoRedirect && r.Method != "OPTIONS" { // A probe asks about the hop itself.
		x.redirection = &redirection{}
	}
	return x
}

func needsContact(method string) bool {
	return method == "INVITE" || method == "SUBSCRIBE" || method == "REFER" || method == "REGISTER"
}

// Send sends a request that makes no dialog, such as MESSAGE. done gets its
// final response, which is a local 408 or 503 if none came.
func (ua *UA) Send(r Request, done func(response *Message)) {
	ua.newSeries(r.Credentials).exchange(r, nil, func(a answer) { call(done, a.Message) }).start()
}

// InviteHandler follows an INVITE. Exactly one of OnAnswer and OnFailure runs,
// unless the INVITE is cancelled first.
type InviteHandler struct {
	// OnProvisional gets each response from 101 to 199. A reliable one comes
	// once and in order, and its PRACK has been sent.
	OnProvisional func(response *Message)
	// OnEarlyOffer takes an UPDATE with SDP in an early dialog that has brought
	// its answer reliably. It must respond with the answer, or refuse. If it is
	// nil, a changed SDP gets 488.
	OnEarlyOffer func(offer *Incoming)
	// OnAnswer gets the dialog, already acknowledged. It should call
	// [Dialog.SetHandler] or [Dialog.Bye].
	OnAnswer func(dialog *Dialog, response *Message)
	// OnFailure gets the refusal. A timeout, or the ring limit, is a local 408;
	// a transport failure is a local 503; a BYE in the last early dialog is a local 487.
	OnFailure func(response *Message)
}

// Invitation is an INVITE that we sent outside a dialog.
type Invitation struct {
	callID   string
	handler  InviteHandler
	exchange *exchange
	ringing  *loop.Timer
	answered *Dialog // the latest early one to bring an answer reliably
}

// Invite sends an INVITE, which must carry an offer. Of several answers to a
// forked INVITE the first is taken and the others are ended.
func (ua *UA) Invite(r Request, handler InviteHandler) *Invitation {
	r.Method = "INVITE"
	s, timer := ua.newSeries(r.Credentials), sessionTimer{interval: ua.sessionInterval}
	inv := &Invitation{callID: s.callID, handler: handler}
	complete := func(m *Message) {
		advertise(m)
		timer.propose(m)
	}
	inv.exchange = s.exchange(r, complete, func(a answer) { inv.conclude(a, timer) })
	inv.exchange.provisional, inv.exchange.correct, inv.exchange.unwanted = inv.progress, timer.raise, endUnwanted
	inv.ringing = ua.loop.After(cmp.Or(r.RingLimit, defaultRingLimit), func() { inv.fail(408, "no answer within the ring limit") })
	inv.exchange.start()
	return inv
}

func (inv *Invitation) conclude(a answer, timer sessionTimer) {
	inv.ringing.Stop()
	if !a.OK() {
		call(inv.handler.OnFailure, a.Message)
		return
	}
	var d *Dialog
	switch b := a.tx.branches[a.tag("To")]; {
	case b == nil:
		d = &Dialog{dialogState: a.newDialogState(), caller: true}
	case b.dialog.ended:
		endUnwanted(a)
		inv.fail(487, earlyDialogEnded)
		return
	default:
		d = b.dialog
		d.follow(a)
	}
	d.establish(timer, DialogHandler{})
	d.accepted(a)
	if inv.handler.OnAnswer != nil {
		inv.handler.OnAnswer(d, a.Message)
	}
	d.sendNextChange()
}

func (inv *Invitation) fail(status int, cause string) {
	inv.Cancel()
	call(inv.handler.OnFailure, localResponse("INVITE", status, cause))
}

// CallID returns the INVITE's Call-ID.
func (inv *Invitation) CallID() string { return inv.callID }

// Cancel gives the INVITE up, and no handler runs afterwards. An answer that
// crosses the CANCEL is ended by BYE. It does nothing once the INVITE has been
// answered or has failed, or on a nil Invitation.
func (inv *Invitation) Cancel() {
	if inv != nil {
		inv.ringing.Stop()
		inv.exchange.abandon()
	}
}

// endUnwanted ends a dialog that nobody waits for (RFC 3261 §13.2.2.4).
func endUnwanted(a answer) {
	state := a.newDialogState()
	state.acknowledge(a)
	state.exchange(byeRequest(0, nil), func(answer) {}).start()
}
