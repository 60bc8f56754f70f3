package sipua

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// The sizes of a NOTIFY whose state comes in pages.
const (
	// datagramSize is safe from fragmentation (RFC 3261 §18.1.1).
	datagramSize = 1300
	streamSize   = 16 << 10
	// laterHeaders is room for Via, and for the headers that depend on the body.
	laterHeaders = 200
)

// Page describes the body that one NOTIFY needs.
type Page struct {
	// Room is how many octets it should have at most.
	Room int
	// Limit is how many it may have if the state is not to be split. Such a datagram may be fragmented.
	Limit int
	// Anew asks for the full state: the subscription is new or refreshed, or a NOTIFY was lost.
	Anew bool
	// Last is set if no NOTIFY can follow.
	Last bool
}

// NotifierHandler serves a subscription.
type NotifierHandler struct {
	// State returns the whole current state, each time a NOTIFY is about to go.
	// An empty body says that nothing is known yet.
	State func() (contentType string, body []byte)
	// Pages takes the place of State for one that may not fit a message. While it
	// reports more, another NOTIFY follows the answer to each.
	Pages func(Page) (contentType string, body []byte, more bool)
	// OnEnd runs once when the subscriber leaves, lets the subscription run out
	// or cannot be reached. It does not run after [Notifier.Terminate].
	OnEnd func()
}

// Notifier is the serving side of a subscription (RFC 6665 §4.2). It answers
// refreshes itself and has one NOTIFY under way at most.
type Notifier struct {
	*dialogState
	event   string
	handler NotifierHandler

	deadline      time.Time
	expiry, check *loop.Timer
	due, busy     bool
	anew          bool
	size          int    // of a NOTIFY, once the subscriber has refused a larger one
	reason        string // why it ends; empty while it is active
}

// AcceptSubscription answers a SUBSCRIBE outside a dialog with a 2xx, for as long
// as it asks, and sends the first NOTIFY. With Expires 0 that is also the last.
func (in *Incoming) AcceptSubscription(r Response, handler NotifierHandler) *Notifier {
	n := &Notifier{dialogState: in.newDialogState(r.Contact), event: in.Header("Event"), handler: handler}
	if in.answered {
		n.reason = "timeout"
		in.ua.loop.Post(n.remove)
		return n
	}
	in.ua.events[n.LocalTag] = n
	n.grant(in, r)
	return n
}

// Notify sends the current state. Calls that come faster than the subscriber
// answers are merged into one NOTIFY.
func (n *Notifier) Notify() {
	if n.reason == "" {
		n.queue()
	}
}

// Terminate ends the subscription with a last NOTIFY, for which State is still
// called. The reason is one of RFC 6665 §4.1.3: "noresource" or "rejected" to end
// it for good, "deactivated" to have the subscriber come again.
func (n *Notifier) Terminate(reason string) {
	n.handler.OnEnd = nil
	n.end(cmp.Or(reason, "noresource"))
}

func (n *Notifier) end(reason string) {
	if n.reason == "" {
		n.reason = reason
		n.queue()
	}
}

func (n *Notifier) grant(in *Incoming, r Response) {
	expires, ok := parseSeconds(in.Header("Expires"))
	if !ok {
		expires = time.Hour
	}
	r.Headers = append([]Header{H("Expires", formatSeconds(expires)), H("Contact", n.contact)}, r.Headers...)
	in.Respond(r)
	n.anew = true
	n.expiry.Stop()
	if expires == 0 {
		n.end("timeout")
		return
	}
	n.deadline = time.Now().Add(expires)
	n.expiry = n.ua.loop.After(expires, func() { n.end("timeout") })
	n.queue()
}

func (n *Notifier) receive(in *Incoming) {
	switch {
	case !n.inOrder(in):
	case n.reason != "":
		in.Reject(481, "")
	case in.Method != "SUBSCRIBE":
		in.RejectMethod("SUBSCRIBE")
	case Token(in.Header("Event")) != Token(n.event):
		in.Reject(489, "")
	default:
		n.retarget(in.Message)
		n.Flow = in.flow()
		n.grant(in, Response{})
	}
}

func (n *Notifier) queue() {
	if n.due = true; !n.busy {
		n.busy = true
		n.ua.loop.Post(n.send)
	}
}

func (n *Notifier) send() {
	n.due = false
	n.check.Stop()
	last, state := n.reason != "", "active;expires="+formatSeconds(max(time.Until(n.deadline).Round(time.Second), time.Second))
	if last {
		state = "terminated;reason=" + n.reason
	}
	r := notifyRequest(n.event, state)
	r.ContentType, r.Body = n.content(r, last)
	x := n.exchange(r, func(a answer) {
		if !last {
			n.delivered(a.Message)
		}
	})
	x.build = func(plugin.Destination) *Message {
		m := n.next(r)
		if !last {
			n.save(n.event)
		}
		return m
	}
	if x.start(); last {
		n.remove()
	}
}

func (n *Notifier) content(notify Request, last bool) (contentType string, body []byte) {
	if n.handler.Pages == nil {
		return n.handler.State()
	}
	head := n.request(notify.Method, n.CSeq)
	head.setContent(notify.Headers, "", nil)
	headers := len(head.encode()) + laterHeaders
	page := Page{Room: n.messageSize() - headers, Limit: n.sizeLimit() - headers, Anew: n.anew, Last: last}
	if n.envelope != nil {
		page.Room, page.Limit = n.envelope.Room(page.Room), n.envelope.Room(page.Limit)
	}
	n.anew = false
	contentType, body, n.due = n.handler.Pages(page)
	return contentType, body
}

// messageSize is small for a datagram, unless that goes to another plugin of this host.
func (n *Notifier) messageSize() int {
	to := n.destinations()[0]
	address, _ := netip.ParseAddr(to.Host)
	if to.Transport == plugin.UDP && !n.ua.listensAt(netip.AddrPortFrom(address, to.Port)) {
		return datagramSize
	}
	return n.sizeLimit()
}

func (n *Notifier) sizeLimit() int { return cmp.Or(n.size, streamSize) }

func notifyRequest(event, state string) Request {
	return Request{Method: "NOTIFY", Headers: []Header{H("Event", event), H("Subscription-State", state)}}
}

// delivered ends the subscription on any failure that names no time to try
// again (§4.2.2). A quiet one is checked now and then, since it may be for ever.
func (n *Notifier) delivered(response *Message) {
	n.busy = false
	wait, later := retryAfter(response)
	n.anew = n.anew || !response.OK()
	switch {
	case (response.Status == 413 || response.Status == 513) && n.handler.Pages != nil && n.sizeLimit() > datagramSize:
		n.size = max(n.sizeLimit()/2, datagramSize)
		n.queue()
	case !response.OK() && !later:
		n.reason = "timeout"
		n.remove()
	case n.due && (response.OK() || n.reason != ""):
		n.queue()
	case response.OK():
		n.check = n.ua.loop.After(2*maxRefreshInterval, n.Notify)
	default:
		n.check = n.ua.loop.After(min(max(wait, firstRetry), maxRefreshInterval), n.Notify)
	}
}

func (n *Notifier) remove() {
	n.expiry.Stop()
	n.check.Stop()
	delete(n.ua.events, n.LocalTag)
	n.forget()
	if n.handler.OnEnd != nil {
		n.handler.OnEnd()
	}
}
