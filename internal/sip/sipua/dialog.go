package sipua

import (
	"math/rand/v2"
	"slices"
	"strconv"
)

// maxOpenRequests bounds the requests of one dialog that await our answer.
const maxOpenRequests = 16

// Cause says why a dialog ended, in a form fit for logs and metric labels.
type Cause string

// The ways in which a dialog ends without [Dialog.Bye].
const (
	// RemoteBye is the peer's BYE.
	RemoteBye Cause = "remote_bye"
	// Cancelled is a CANCEL that crossed our 2xx, or a PRACK that the 2xx waited for in vain.
	Cancelled Cause = "cancelled"
	// NoAck is a 2xx of ours that was never acknowledged.
	NoAck Cause = "no_ack"
	// Expired is a session that was not refreshed in time.
	Expired Cause = "session_expired"
	// Lost is a request of ours that got 481 or 408, or could not be delivered.
	Lost Cause = "dialog_lost"
)

// End tells how a dialog ended. Any BYE that was due has been sent.
type End struct {
	Cause Cause
	// Message is the BYE for RemoteBye, the response for Lost, and otherwise nil.
	Message *Message
}

// DialogHandler follows a dialog.
type DialogHandler struct {
	// OnRequest takes the peer's re-INVITE, UPDATE, INFO, REFER and the like, and
	// must see to a final response. BYE, OPTIONS and an UPDATE without a body
	// never get here. The 2xx to a re-INVITE without SDP must carry an offer. If
	// OnRequest is nil, a refresh (no body, or only an unchanged SDP) gets our last
	// SDP and the rest is refused.
	OnRequest func(*Incoming)
	// OnAnswer gets the message that ends an offer of ours, if no other callback
	// sees it: the ACK of a 2xx that carried the offer, or the 2xx to a refresh by
	// re-INVITE. Its SDP may be unchanged or missing; see [Dialog.RemoteSDP].
	OnAnswer func(*Message)
	// Offer returns the SDP for a refresh by re-INVITE. If it is nil or returns
	// none, our last SDP is sent again.
	Offer func() []byte
	// OnEnd runs once when the dialog ends, unless [Dialog.Bye] ended it.
	OnEnd func(End)
}

// Dialog is a dialog made by INVITE, in either role.
type Dialog struct {
	*dialogState
	handler DialogHandler
	caller  bool
	early   bool
	ended   bool
	timer   sessionTimer
	media   negotiated

	open       []*Incoming // the peer's requests that await our answer or its ACK
	offer      *Incoming   // the one among them that changes the session
	earlyOffer *Incoming   // an UPDATE or PRACK with a further offer, within an INVITE
	prackFor   *Incoming   // the INVITE whose provisional response awaits a PRACK
	unacked    *acceptance
	changes    []*Change // ours; the first may be under way
	pendingBye *Request  // a BYE that waits for the ACK
	settled    bool      // our open INVITE has had its answer, reliably
	pracks     int       // ours that are under way
}

// ID returns the dialog's identity, for Target-Dialog and Replaces.
func (d *Dialog) ID() DialogID { return d.DialogID }

// LocalContact returns the URI of our Contact.
func (d *Dialog) LocalContact() string { return AddressURI(d.contact) }

// RemoteContact returns the URI of the peer's latest Contact.
func (d *Dialog) RemoteContact() string { return d.Target }

// RemoteSDP returns the peer's SDP in the latest completed offer and answer, or
// nil. That includes an answer that came only in a provisional response.
func (d *Dialog) RemoteSDP() []byte { return d.media.remote }

// Route returns a route for new requests to the dialog's peer, by way of the
// nearest proxy if there is one.
func (d *Dialog) Route() *Route { return d.route() }

// AwaitsAck reports whether a 2xx of ours has yet to be acknowledged.
func (d *Dialog) AwaitsAck() bool { return d.unacked != nil }

// SetHandler replaces the handler.
func (d *Dialog) SetHandler(handler DialogHandler) { d.handler = handler }

// Bye ends the dialog, with "Reason: SIP;cause=" unless the cause is zero. The
// BYE waits for the ACK of our 2xx if that is still due (RFC 3261 §15). No handler
// runs afterwards. It does nothing on a dialog that has ended or is nil.
func (d *Dialog) Bye(cause int, headers ...Header) {
	if d == nil {
		return
	}
	if d.handler = (DialogHandler{}); d.ended {
		return
	}
	bye := byeRequest(cause, headers)
	d.pendingBye = &bye
	d.stop()
	if d.unacked == nil {
		d.remove()
	}
}

// end ends the dialog for a cause that is not the application's.
func (d *Dialog) end(end End) {
	switch {
	case d.early, end.Cause == RemoteBye, end.Cause == Cancelled, end.Cause == Lost && end.Message.Status == 481:
		d.pendingBye = nil
	case d.pendingBye == nil:
		bye := byeRequest(408, nil)
		d.pendingBye = &bye
	}
	d.stop()
	d.remove()
	onEnd := d.handler.OnEnd
	d.handler = DialogHandler{}
	call(onEnd, end)
}

// stop gives up all that is under way.
func (d *Dialog) stop() {
	d.ended = true
	d.timer.stop()
	for _, in := range slices.Clone(d.open) {
		if in.Pending() {
			in.abort(Response{Status: 487}) // RFC 3261 §15.1.2
		}
	}
	for _, c := range slices.Clone(d.changes) {
		c.abort()
	}
}

func (d *Dialog) remove() {
	if d.early {
		delete(d.ua.early, d.DialogID)
		return
	}
	d.stopResending()
	if d.pendingBye != nil {
		d.exchange(*d.pendingBye, func(answer) {}).start()
		d.pendingBye = nil
	}
	delete(d.ua.dialogs, d.LocalTag)
	d.forget()
}

func (d *Dialog) receive(in *Incoming) {
	switch {
	case !d.inOrder(in):
	case in.Method == "BYE":
		in.Respond(Response{})
		d.end(End{RemoteBye, in.Message})
	case in.Method == "PRACK":
		d.receivePrack(in)
	case d.ended:
		in.Reject(481, "")
	case in.Method == "OPTIONS":
		in.Respond(Response{Headers: []Header{H("Allow", dialogMethods)}})
	case len(d.open) >= maxOpenRequests:
		in.rejectForNow()
	case in.Method == "INVITE" || in.Method == "UPDATE":
		d.receiveChange(in)
	case d.early:
		in.rejectForNow()
	case d.handler.OnRequest == nil:
		in.RejectMethod("INVITE", "ACK", "CANCEL", "BYE", "UPDATE", "OPTIONS")
	default:
		d.adopt(in)
		d.handler.OnRequest(in)
	}
}

func (d *Dialog) adopt(in *Incoming) { in.dialog, d.open = d, append(d.open, in) }

func (in *Incoming) rejectForNow() {
	in.Reject(500, "an earlier request is still open", H("Retry-After", strconv.Itoa(1+rand.IntN(3))))
}

// released notes that a request of the peer is over, which may let one of ours go.
func (d *Dialog) released(in *Incoming) {
	d.open = slices.DeleteFunc(d.open, func(other *Incoming) bool { return other == in })
	if d.offer == in {
		d.offer = nil
	}
	if d.earlyOffer == in {
		d.earlyOffer = nil
	}
	if undo := in.provisionals.undo; undo != nil {
		d.media = *undo
	}
	if in.opensDialog() {
		d.dropEarly()
	}
	d.sendNextChange()
}
