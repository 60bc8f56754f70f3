package sipua

import (
	"github.com/mcptt-bridge/mcptt-bridge/internal/lanes"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// Receive takes the host's events, from any goroutine, and never blocks. It is
// the whole of a plugin's Receive.
func (ua *UA) Receive(event plugin.Event) {
	switch event := event.(type) {
	case plugin.Request:
		ua.admitRequest(event)
	case plugin.Response:
		ua.admitResponse(event)
	case plugin.Cancelled:
		stored, _ := ua.tickets.Load(event.Tx)
		ticket, _ := stored.(lanes.Ticket)
		ua.loop.PostSIP(ticket, func() {
			if in := ua.received[event.Tx]; in != nil {
				in.cancelledByPeer()
			}
		})
	case plugin.Failed:
		ua.postFailure(event)
	}
}

// postFailure goes ahead of waiting SIP, as the timer that it stands for would.
func (ua *UA) postFailure(event plugin.Failed) {
	ua.loop.Post(func() {
		if tx := ua.sent[event.Tx]; tx != nil {
			tx.fail(event)
		}
	})
}

func (ua *UA) admitRequest(event plugin.Request) {
	m, err := Parse(event.Message)
	if err != nil || m.Status != 0 {
		ua.drop(dropMalformed)
		return
	}
	m.Source, m.Urgent = event.Source, event.Urgent
	m.Sibling = ua.isSibling(m, event.Listener.Transport != plugin.UDP)
	in := &Incoming{Message: m, Trusted: event.Trusted, ua: ua, tx: event.Tx, origin: event.Origin}
	if in.localTag = m.tag("To"); in.localTag == "" {
		in.localTag = event.ToTag
	}
	ticket := ticketOf(m, event.Urgent)
	if m.Method != "ACK" {
		ua.tickets.Store(in.tx, ticket)
	}
	if ua.loop.OfferSIP(ticket, func() { ua.dispatch(in) }) {
		return
	}
	ua.tickets.Delete(in.tx)
	ua.drop(dropOverload)
	if m.Method != "ACK" {
		ua.host.Respond(in.tx, in.response(Response{Status: 503, Headers: []Header{H("Retry-After", "1")}}).encode())
		call(ua.onOverload, in)
	}
}

func (ua *UA) admitResponse(event plugin.Response) {
	m, err := Parse(event.Message)
	if err != nil || m.Status == 0 {
		ua.drop(dropMalformed)
		ua.postFailure(plugin.Failed{Tx: event.Tx, Reason: "the response is malformed"})
		return
	}
	m.Source, m.Urgent = event.Source, event.Urgent
	m.Sibling = ua.isSibling(m, false)
	deliver := func() {
		if tx := ua.sent[event.Tx]; tx != nil {
			tx.receive(m)
		} else {
			ua.drop(dropStray)
		}
	}
	// The answer to a probe must not lose the race with the probe's timer.
	ticket := ticketOf(m, event.Urgent || m.Method == "OPTIONS" && m.Status >= 200)
	// What the host delivers only once is bounded by our own requests.
	if repeatable := m.Status < 200 || m.OK() && m.Method == "INVITE"; !repeatable {
		ua.loop.PostSIP(ticket, deliver)
	} else if !ua.loop.OfferSIP(ticket, deliver) {
		ua.drop(dropOverload)
	}
}

func ticketOf(m *Message, urgent bool) lanes.Ticket {
	return lanes.Ticket{Key: message.OrderKey(m.Method, m.CallID(), m.Header("Target-Dialog")), Urgent: urgent}
}
