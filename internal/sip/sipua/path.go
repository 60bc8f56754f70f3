package sipua

import (
	"fmt"
	"slices"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// DialogID names a dialog, from our side.
type DialogID struct{ CallID, LocalTag, RemoteTag string }

// Matches reports whether two IDs name one dialog. The tags may be in either
// order, since peers disagree on whose side Target-Dialog takes.
func (id DialogID) Matches(other DialogID) bool {
	return id == other || id == DialogID{other.CallID, other.RemoteTag, other.LocalTag}
}

// Replaces returns the header that asks the peer to replace the dialog (RFC 3891).
func (id DialogID) Replaces() Header {
	return H("Replaces", fmt.Sprintf("%s;to-tag=%s;from-tag=%s", id.CallID, id.RemoteTag, id.LocalTag))
}

// TargetDialog returns the dialog that Target-Dialog names (RFC 4538), if any.
func (m *Message) TargetDialog() (DialogID, bool) {
	return parseDialogID(m.Header("Target-Dialog"), "local-tag", "remote-tag")
}

// Replaces returns the dialog that Replaces names (RFC 3891), if any.
func (m *Message) Replaces() (DialogID, bool) {
	return parseDialogID(m.Header("Replaces"), "to-tag", "from-tag")
}

func parseDialogID(value, local, remote string) (DialogID, bool) {
	parts := split(value, ';')
	if len(parts) == 0 {
		return DialogID{}, false
	}
	return DialogID{parts[0], param(value, local), param(value, remote)}, true
}

// path is the state of a dialog (RFC 3261 §12), whatever it is used for. The
// exported fields are what a successor needs to end it.
type path struct {
	DialogID
	Local, Remote string // From and To of our requests
	Target        string
	RouteSet      []string
	Flow          flow
	CSeq          uint32
	Charging      string `json:",omitempty"` // the P-Charging-Vector of our requests

	ua         *UA
	contact    string
	remoteCSeq int64 // negative until the peer has sent a request
	auth       *authorizer
}

// path is the dialog that a 2xx to this request makes (§12.1.1).
func (in *Incoming) path(contact Contact) *path {
	p := &path{
		DialogID: DialogID{in.CallID(), in.localTag, in.tag("From")},
		Local:    in.taggedTo(), Remote: in.Header("From"),
		Target: in.From(), RouteSet: in.Headers("Record-Route"), Flow: in.flow(),
		ua: in.ua, contact: in.ua.contactHeader(contact, in.origin.Listener), remoteCSeq: int64(in.cseq),
	}
	p.retarget(in.Message)
	p.keepCharging(in.Message)
	return p
}

// path is the dialog that this response makes (§12.1.2).
func (a answer) path() *path {
	request := a.tx.request
	p := &path{
		DialogID: DialogID{request.CallID(), request.tag("From"), a.tag("To")},
		Local:    request.Header("From"), Remote: a.Header("To"), Target: request.RequestURI, CSeq: request.cseq,
		ua: a.tx.ua, contact: request.Header("Contact"), remoteCSeq: -1, auth: a.tx.exchange.auth,
	}
	if b := a.tx.branches[p.RemoteTag]; b != nil {
		p.CSeq = b.dialog.CSeq // PRACK and UPDATE have used numbers.
	}
	p.keepCharging(request)
	p.follow(a)
	return p
}

// follow takes the way to the peer from a response that makes or confirms the dialog (§13.2.2.4).
func (p *path) follow(a answer) {
	p.RouteSet, p.Flow = a.Headers("Record-Route"), a.flow()
	slices.Reverse(p.RouteSet)
	p.retarget(a.Message)
	p.keepCharging(a.Message)
}

func (p *path) retarget(m *Message) {
	if contact := m.Contact(); contact != "" && contact != "*" {
		p.Target = contact
	}
}

func (p *path) owns(m *Message) bool { return m.CallID() == p.CallID && m.tag("From") == p.RemoteTag }

// inOrder answers 500 to a request that a later one has overtaken (§12.2.2).
func (p *path) inOrder(in *Incoming) bool {
	if int64(in.cseq) <= p.remoteCSeq {
		in.Reject(500, "CSeq is out of order")
		return false
	}
	p.remoteCSeq = int64(in.cseq)
	return true
}

// request builds a request in the dialog (§12.2.1.1).
func (p *path) request(method string, cseq uint32) *Message {
	target, routes := p.Target, p.RouteSet
	if len(routes) > 0 {
		first := AddressURI(routes[0])
		if _, loose := Param(parseURI(first).params, "lr"); !loose {
			target, routes = first, append(slices.Clone(routes[1:]), Address(p.Target))
		}
	}
	m := newRequest(method, target, p.Local, p.Remote, p.CallID, cseq)
	for _, route := range routes {
		m.add("Route", route)
	}
	if !slices.Contains([]string{"ACK", "BYE", "INFO", "MESSAGE", "PRACK"}, method) {
		m.add("Contact", p.contact)
	}
	if p.Charging != "" {
		m.add(chargingVector, p.Charging)
	}
	return m
}

// next builds the dialog's next request.
func (p *path) next(r Request) *Message {
	p.CSeq++
	m := p.request(r.Method, p.CSeq)
	m.setContent(r.Headers, r.ContentType, r.Body)
	return m
}

func (p *path) destinations() []plugin.Destination {
	next := p.Target
	if len(p.RouteSet) > 0 {
		next = AddressURI(p.RouteSet[0])
	}
	return p.Flow.towards(parseURI(next))
}

func (p *path) route() *Route {
	return &Route{hops: hopsTo(p.destinations()), pinned: p.Flow.Pinned, nat: p.Flow.NAT}
}

// exchange prepares a request in the dialog.
func (p *path) exchange(r Request, final func(answer)) *exchange {
	return &exchange{
		ua: p.ua, method: r.Method, route: p.route(), auth: p.auth, final: final,
		build: func(plugin.Destination) *Message { return p.next(r) },
	}
}

// acknowledge sends the ACK of a 2xx, with the INVITE's credentials (§13.2.2.4).
func (p *path) acknowledge(a answer) {
	ack := p.request("ACK", a.tx.request.cseq)
	ack.headers = append(ack.headers, a.tx.request.Copy("Authorization", "Proxy-Authorization")...)
	to := p.destinations()[0]
	if a.tx.request.tag("To") != "" && a.tx.exchange.failedOver {
		to = a.tx.hop.to // An ACK cannot fail over by itself, so it follows the re-INVITE.
	}
	a.tx.acknowledge(a.tag("To"), ack.encode(), to)
}

func byeRequest(cause int, headers []Header) Request {
	if cause != 0 {
		headers = append([]Header{H("Reason", fmt.Sprintf("SIP;cause=%d", cause))}, headers...)
	}
	return Request{Method: "BYE", Headers: headers}
}
