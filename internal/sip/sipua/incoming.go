package sipua

import (
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

var (
	// supported are the option tags that we list in Supported.
	supported = []string{"timer", reliableTag, "norefersub", "multiple-refer", "tdialog", "replaces"}
	// extensions are those that a peer may require. The further ones mean nothing
	// in the Supported of an INVITE, but for precondition, which would ask the callee
	// to use them (TS 24.229 §5.1.4.1): it belongs with an SDP that has them.
	extensions = append([]string{"precondition", "resource-priority", "answermode", "recipient-list-invite", "path"}, supported...)
)

// dialogMethods is what a peer may send in a dialog.
const dialogMethods = "INVITE, ACK, CANCEL, BYE, UPDATE, PRACK, OPTIONS, INFO, REFER, MESSAGE"

// Response is a response to send.
type Response struct {
	// Status is 200 if left zero.
	Status int
	// Warning is the text of a Warning with code 399.
	Warning string
	// Contact is used by responses that make a dialog, and by others if set.
	// Inside a dialog the dialog's Contact is used.
	Contact     Contact
	Headers     []Header
	ContentType string
	Body        []byte
	// PeerRefreshes leaves the refreshing of an accepted session to the caller,
	// if it can refresh and has not itself said who does (RFC 4028 §9).
	PeerRefreshes bool
}

// Incoming is a received request. Only its first final response counts, so it
// is safe to answer one that has been answered or cancelled.
type Incoming struct {
	*Message
	// Trusted reports whether Source is one of the host's trusted peers.
	Trusted bool

	// The application may set these three for [Config.OnRefusal]. None of them is sent.
	Sender string // The user who is known to have sent it.
	Cause  string // Why it is refused, if the response says less than an operator needs.
	OfCall bool   // A call has taken it over, and reports its own failure.

	ua        *UA
	tx        plugin.ServerTx
	origin    plugin.Origin
	envelope  Envelope // may be nil
	localTag  string
	dialog    *Dialog // the one it is in or has made
	refresh   bool    // it brings nothing new, so whoever refreshes the session goes on doing so
	answered  bool
	cancelled bool
	onCancel  func()

	provisionals provisionals
	ringing      *loop.Timer
	refreshes    int // of the ringing
	onEarlyOffer func(*Incoming)
}

// requestID is the same for copies of a request that took different paths. A
// proxy may fork one request to two of our users, hence the URI.
type requestID struct {
	callID, fromTag, method, uri string
	cseq                         uint32
}

func (in *Incoming) id() requestID {
	return requestID{in.CallID(), in.tag("From"), in.Method, in.RequestURI, in.cseq}
}

// Looped reports whether the request is one of our own that has come back to us. It searches all that are under way.
func (in *Incoming) Looped() bool {
	callID := in.CallID()
	for _, tx := range in.ua.sent {
		if tx.request.Method == in.Method && tx.request.CallID() == callID {
			return true
		}
	}
	return false
}

// InDialog reports whether the request names a dialog that it is in.
func (in *Incoming) InDialog() bool { return in.tag("To") != "" }

func (in *Incoming) opensDialog() bool { return in.Method == "INVITE" && in.tag("To") == "" }

// Pending reports whether the request still awaits its final response.
func (in *Incoming) Pending() bool { return !in.answered }

// Route returns a route for new requests to whoever sent this one.
func (in *Incoming) Route() *Route { return in.newDialogState(Contact{}).route() }

// OnCancel sets what runs if the request ends before our final response: by
// CANCEL, by the host's time limit, for want of a PRACK, or because its dialog,
// early or not, ended. The peer has then been answered already.
func (in *Incoming) OnCancel(cancelled func()) {
	in.onCancel = cancelled
	if in.cancelled && cancelled != nil {
		in.ua.loop.Post(cancelled)
	}
}

// Respond sends a provisional or final response. An INVITE outside a dialog gets
// its 2xx from [Incoming.Accept]. A provisional response goes reliably if the
// INVITE requires that, or as [Incoming.Reliable] says. An INVITE that requires it
// and has no offer gets none.
func (in *Incoming) Respond(r Response) {
	if in.answered {
		return
	}
	m := in.response(r)
	switch {
	case m.Status > 100 && m.Status < 200 && in.Method == "INVITE":
		in.progress(m, r.Contact)
		in.keepRinging(r)
	case m.Status < 200:
		in.send(m)
	case m.OK() && in.opensDialog():
		in.Accept(r, DialogHandler{})
	case m.OK() && in.dialog != nil && (in.Method == "INVITE" || in.Method == "UPDATE" || in.Method == "PRACK"):
		in.dialog.confirm(in, m, r.PeerRefreshes)
	default:
		in.finish(m)
		if m.Status >= 400 && (m.Status != 401 || in.Cause != "") && in.ua.onRefusal != nil {
			in.ua.onRefusal(in, m.Status, r.Warning)
		}
	}
}

// Reject sends a final response, with a 399 Warning unless the text is empty.
func (in *Incoming) Reject(status int, warning string, headers ...Header) {
	in.Respond(Response{Status: status, Warning: warning, Headers: headers})
}

// RejectMethod refuses the request's method and lists those that are allowed:
// 405 for a method of SIP, 501 for any other.
func (in *Incoming) RejectMethod(allowed ...string) {
	status := 501
	if slices.Contains(strings.Split(dialogMethods+", REGISTER, PUBLISH, SUBSCRIBE, NOTIFY", ", "), in.Method) {
		status = 405
	}
	in.Reject(status, "", H("Allow", strings.Join(allowed, ", ")))
}

// Accept answers an INVITE outside a dialog with a 2xx, which is repeated until
// the ACK. The dialog is never nil: if the INVITE was cancelled, even by a CANCEL
// that crosses this call, it ends with [Cancelled]. If the answer went in a reliable
// provisional response, the 2xx waits for the PRACK and its SDP is left out.
func (in *Incoming) Accept(r Response, handler DialogHandler) *Dialog {
	d := &Dialog{dialogState: in.newDialogState(r.Contact), handler: handler}
	if in.answered {
		d.ended = true
		in.ua.loop.Post(func() { call(d.handler.OnEnd, End{Cause: Cancelled}) })
		return d
	}
	if early := in.dialog; early != nil {
		early.contact, d = d.contact, early
	}
	in.dialog = d
	d.establish(sessionTimer{interval: in.ua.sessionInterval}, handler)
	d.confirm(in, in.response(r), r.PeerRefreshes)
	return d
}

// response builds a response as RFC 3261 §8.2.6 and §12.1.1 ask.
func (in *Incoming) response(r Response) *Message {
	if r.Status == 0 {
		r.Status = 200
	}
	m := &Message{Method: in.Method, Status: r.Status, Phrase: phrase(r.Status), headers: in.Copy("Via", "From")}
	m.add("To", in.taggedTo())
	m.headers = append(m.headers, in.Copy("Call-ID", "CSeq")...)
	if r.Warning != "" {
		m.add("Warning", "399 "+in.origin.Listener.Advertised+" "+quote(r.Warning))
	}
	m.setContent(r.Headers, r.ContentType, r.Body)
	returnCharging(in.Message, m)
	switch {
	case r.Status >= 300 || r.Status == 100:
	case in.dialog != nil && !in.opensDialog() && (in.Method == "INVITE" || in.Method == "UPDATE"):
		m.setDefault("Contact", in.dialog.contact)
	case in.Method == "INVITE" || in.Method == "SUBSCRIBE" || r.Contact != Contact{}:
		m.setDefault("Contact", in.ua.contactHeader(r.Contact, in.origin.Listener))
		m.headers = append(m.headers, in.Copy("Record-Route")...)
	}
	return m
}

func (in *Incoming) taggedTo() string {
	if in.tag("To") != "" {
		return in.Header("To")
	}
	return in.Header("To") + ";tag=" + in.localTag
}

// finish sends a final response that needs no ACK from us to wait for.
func (in *Incoming) finish(m *Message) {
	in.answered = true
	in.send(m)
	in.release()
}

func (in *Incoming) release() {
	in.provisionals.stop()
	in.ringing.Stop()
	delete(in.ua.received, in.tx)
	in.ua.tickets.Delete(in.tx)
	if id := in.id(); in.ua.opening[id] == in {
		delete(in.ua.opening, id)
	}
	if in.dialog != nil {
		in.dialog.released(in)
	}
}

func (in *Incoming) cancelledByPeer() {
	if in.answered {
		in.dialog.acceptanceLost(in) // Only a 2xx to an INVITE is kept once answered.
		return
	}
	in.answered, in.cancelled = true, true
	in.release()
	if in.onCancel != nil {
		in.onCancel()
	}
}

// abort refuses a request in the application's place, and tells it so.
func (in *Incoming) abort(refusal Response) {
	in.Respond(refusal)
	in.cancelled = true
	in.OnCancel(in.onCancel)
}

// refuseExtensions answers 420 if the request requires what we lack (RFC 3261 §8.2.2.3).
func (in *Incoming) refuseExtensions() bool {
	unknown := slices.DeleteFunc(in.Headers("Require"), func(tag string) bool {
		return slices.Contains(extensions, strings.ToLower(tag))
	})
	if len(unknown) > 0 {
		in.Reject(420, "", H("Unsupported", strings.Join(unknown, ", ")))
	}
	return len(unknown) > 0
}

// advertise tells the peer what we can do in a dialog.
func advertise(m *Message) {
	m.setDefault("Allow", dialogMethods)
	missing := slices.DeleteFunc(slices.Clone(supported), func(tag string) bool { return m.Has("Supported", tag) })
	if len(missing) > 0 {
		m.add("Supported", strings.Join(missing, ", "))
	}
}
