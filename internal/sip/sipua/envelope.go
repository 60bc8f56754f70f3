package sipua

import (
	"slices"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
)

// Envelope protects the bodies of one hop, so that the application sees only clear ones. A dialog, subscription,
// publication or registration keeps that of the request that began it. Each copy of a request is sealed as it is
// sent, and so under the key of the moment.
type Envelope interface {
	// Seal returns the message to send in place of one of ours, or why it cannot go.
	Seal(*Message) (*Message, *Refusal)
	// Open returns a peer's message in the clear, or how to refuse it.
	Open(*Message) (*Message, *Refusal)
	// Room is how many octets a clear body may have, if it is to have about so many when sealed.
	Room(octets int) int
}

// Keeper is an [Envelope] whose key may be on its way, or lost by the peer.
type Keeper interface {
	Envelope
	// AwaitKey is asked before a request is first sent, and again if it fails. If it returns true it
	// must call done once, later: with nil to have the request sent, or with why it cannot be. A request is sent again
	// once at most.
	AwaitKey(attempt Attempt, done func(*Refusal)) bool
}

// Attempt is a request that a [Keeper] is asked about.
type Attempt struct {
	Method   string
	InDialog bool
	// Sent is the request as it was sealed, and Failure its response. Both are nil before it is first sent.
	Sent, Failure *Message
}

// Refusal is why an [Envelope] does not pass a message.
type Refusal struct {
	Status  int
	Warning string
}

// response is the refusal as the sender of a request learns of it.
func (r *Refusal) response(method string) *Message {
	return &Message{Method: method, Status: r.Status, Phrase: r.Warning, headers: []Header{H("Warning", "399 - "+quote(r.Warning))}}
}

// Open puts a request outside a dialog in the clear, and binds its responses and its dialog to the envelope. If it
// does not open, the request is as it was, and the caller must refuse it or try another envelope.
func (in *Incoming) Open(envelope Envelope) *Refusal {
	opened, refusal := open(envelope, in.Message)
	if refusal == nil {
		in.Message, in.envelope = opened, envelope
	}
	return refusal
}

// Envelope returns the one that has opened the request, or nil.
func (in *Incoming) Envelope() Envelope { return in.envelope }

// openInDialog refuses a request that does not open. A BYE needs no body to end a dialog, and so only loses it.
func (in *Incoming) openInDialog(envelope Envelope) bool {
	opened, refusal := open(envelope, in.Message)
	if refusal != nil && in.Method != "BYE" {
		in.Reject(refusal.Status, refusal.Warning)
		return false
	}
	in.Message, in.envelope = opened, envelope
	return true
}

func (s *dialogState) protection() Envelope { return s.envelope }

func (s *Subscription) protection() Envelope { return s.request.Envelope }

// open returns the message without its body, if that is refused.
func open(envelope Envelope, m *Message) (*Message, *Refusal) {
	if envelope == nil {
		return m, nil
	}
	opened, refusal := envelope.Open(m)
	if refusal != nil {
		return m.WithParts(nil), refusal
	}
	return opened, nil
}

func seal(envelope Envelope, m *Message) (*Message, *Refusal) {
	if envelope == nil {
		return m, nil
	}
	return envelope.Seal(m)
}

// send sends a response. One that cannot be sealed keeps only its SDP.
func (in *Incoming) send(m *Message) {
	sealed, refusal := seal(in.envelope, m)
	if refusal != nil {
		sealed = m.WithParts(nil)
		sealed.setContent(nil, sdpType, sdpOf(m))
	}
	in.ua.host.Respond(in.tx, sealed.encode())
}

// disown takes a 2xx that does not open for a failure. The peer believes that its INVITE or UPDATE has taken effect,
// so the failure of one is local, which ends the dialog.
func (x *exchange) disown(a answer, refusal *Refusal) {
	failure := refusal.response(x.method)
	failure.Local = x.method == "INVITE" || x.method == "UPDATE"
	x.current = nil
	x.deadline.Stop()
	if a.tx.closeBranches(failure); x.method == "INVITE" {
		x.unwanted(a)
	}
	x.final(answer{failure, a.tx})
}

// awaitKey reports whether the request is held for a key.
func (x *exchange) awaitKey(sent, failure *Message) bool {
	keeper, keeps := x.envelope.(Keeper)
	if !keeps || x.rekeyed || failure != nil && failure.OK() {
		return false
	}
	x.held = keeper.AwaitKey(Attempt{x.method, x.inDialog, sent, failure}, func(refusal *Refusal) {
		if refusal != nil {
			x.release(refusal.response(x.method))
		} else if x.held && !x.cancelled {
			x.held, x.challenged = false, nil
			x.begin()
		}
	})
	if x.held {
		x.rekeyed = failure != nil
		x.deadline.Stop()
	}
	return x.held
}

// partHeaders describe a body. They are the message's own if it has one part, and otherwise each part's.
var partHeaders = []string{"Content-Type", "Content-ID", "Content-Disposition"}

// Parts splits the body. A lone part gets the Content-ID and Content-Disposition of the message.
func (m *Message) Parts(limits multipart.Limits) (multipart.Parts, error) {
	parts, err := multipart.Split(m.ContentType(), m.Body, limits)
	if len(parts) == 1 && !strings.HasPrefix(Token(m.ContentType()), "multipart/") {
		parts[0].ID, parts[0].Disposition = strings.Trim(m.Header("Content-ID"), "<> "), m.Header("Content-Disposition")
	}
	return parts, err
}

// WithParts returns a copy with another body.
func (m *Message) WithParts(parts multipart.Parts) *Message {
	changed := m.without(partHeaders...)
	contentType, body := parts.Marshal()
	if changed.setContent(nil, contentType, body); len(parts) != 1 {
		return changed
	}
	if id := parts[0].ID; id != "" {
		changed.add("Content-ID", "<"+id+">")
	}
	if disposition := parts[0].Disposition; disposition != "" {
		changed.add("Content-Disposition", disposition)
	}
	return changed
}

// WithHeader returns a copy in which one line takes the place of all of that name.
func (m *Message) WithHeader(name, value string) *Message {
	changed := m.without(name)
	changed.add(name, value)
	return changed
}

func (m *Message) without(names ...string) *Message {
	changed := *m
	changed.headers = slices.DeleteFunc(slices.Clone(m.headers), func(h Header) bool {
		return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(message.LongName(h.Name), name) })
	})
	return &changed
}
