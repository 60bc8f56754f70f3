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

// dialogState is the state of a dialog (RFC 3261 §12), whatever it is used for. The
// exported fields are what a successor needs to end it.
type dialogState struct {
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
	envelope   Envelope // may be nil
}

// newDialogState returns the dialog that a 2xx to this request makes (§12.1.1).
func (in *Incoming) newDialogState(contact Contact) *dialogState {
	s := &dialogState{
		DialogID: DialogID{in.CallID(), in.localTag, in.tag("From")},
		Local:    in.taggedTo(), Remote: in.Header("From"),
		Target: in.From(), RouteSet: in.Headers("Record-Route"), Flow: in.flow(),
		ua: in.ua, contact: in.ua.contactHeader(contact, in.origin.Listener), remoteCSeq: int64(in.cseq),
		envelope: in.envelope,
	}
	s.retarget(in.Message)
	s.keepCharging(in.Message)
	return s
}

// newDialogState returns the dialog that this response makes (§12.1.2).
func (a answer) newDialogState() *dialogState {
	request := a.tx.request
	s := &dialogState{
		DialogID: DialogID{request.CallID(), request.tag("From"), a.tag("To")},
		Local:    request.Header("From"), Remote: a.Header("To"), Target: request.RequestURI, CSeq: request.cseq,
		ua: a.tx.ua, contact: request.Header("Contact"), remoteCSeq: -1, auth: a.tx.exchange.auth,
		envelope: a.tx.exchange.envelope,
	}
	if b := a.tx.branches[s.RemoteTag]; b != nil {
		s.CSeq = b.dialog.CSeq // PRACK and UPDATE have used numbers.
	}
	s.keepCharging(request)
	s.follow(a)
	return s
}

// follow takes the way to the peer from a response that makes or confirms the dialog (§13.2.2.4).
func (s *dialogState) follow(a answer) {
	s.RouteSet, s.Flow = a.Headers("Record-Route"), a.flow()
	slices.Reverse(s.RouteSet)
	s.retarget(a.Message)
	s.keepCharging(a.Message)
}

func (s *dialogState) retarget(m *Message) {
	if contact := m.Contact(); contact != "" && contact != "*" {
		s.Target = contact
	}
}

func (s *dialogState) owns(m *Message) bool {
	return m.CallID() == s.CallID && m.tag("From") == s.RemoteTag
}

// inOrder answers 500 to a request that a later one has overtaken (§12.2.2).
func (s *dialogState) inOrder(in *Incoming) bool {
	if int64(in.cseq) <= s.remoteCSeq {
		in.Reject(500, "CSeq is out of order")
		return false
	}
	s.remoteCSeq = int64(in.cseq)
	return true
}

// request builds a request in the dialog (§12.2.1.1).
func (s *dialogState) request(method string, cseq uint32) *Message {
	target, routes := s.Target, s.RouteSet
	if len(routes) > 0 {
		first := AddressURI(routes[0])
		if _, loose := Param(parseURI(first).params, "lr"); !loose {
			target, routes = first, append(slices.Clone(routes[1:]), Address(s.Target))
		}
	}
	m := newRequest(method, target, s.Local, s.Remote, s.CallID, cseq)
	for _, route := range routes {
		m.add("Route", route)
	}
	if !slices.Contains([]string{"ACK", "BYE", "INFO", "MESSAGE", "PRACK"}, method) {
		m.add("Contact", s.contact)
	}
	if s.Charging != "" {
		m.add(chargingVector, s.Charging)
	}
	return m
}

// next builds the dialog's next request.
func (s *dialogState) next(r Request) *Message {
	s.CSeq++
	m := s.request(r.Method, s.CSeq)
	m.setContent(r.Headers, r.ContentType, r.Body)
	return m
}

func (s *dialogState) destinations() []plugin.Destination {
	next := s.Target
	if len(s.RouteSet) > 0 {
		next = AddressURI(s.RouteSet[0])
	}
	return s.Flow.destinationsFor(parseURI(next))
}

func (s *dialogState) route() *Route {
	return &Route{hops: hopsTo(s.destinations()), pinned: s.Flow.Pinned, nat: s.Flow.NAT}
}

// exchange prepares a request in the dialog.
func (s *dialogState) exchange(r Request, final func(answer)) *exchange {
	return &exchange{
		ua: s.ua, method: r.Method, route: s.route(), auth: s.auth, envelope: s.envelope, final: final, inDialog: true,
		build: func(plugin.Destination) *Message { return s.next(r) },
	}
}

// acknowledge sends the ACK of a 2xx, with the INVITE's credentials (§13.2.2.4).
func (s *dialogState) acknowledge(a answer) {
	ack := s.request("ACK", a.tx.request.cseq)
	ack.headers = append(ack.headers, a.tx.request.Copy("Authorization", "Proxy-Authorization")...)
	to := s.destinations()[0]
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
