package calltest

import (
	"cmp"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// Peer is a SIP peer that the test plays.
type Peer struct {
	URI           string
	Source        netip.AddrPort
	Trusted       bool // By the host. It is so at first.
	ContactParams string
	rig           *Rig
}

// NewPeer returns a peer, such as a radio. Nothing is ever sent to its address.
func (r *Rig) NewPeer(uri, source string) *Peer {
	return &Peer{URI: uri, Source: netip.MustParseAddrPort(source), Trusted: true, rig: r}
}

// Message is what a peer puts in a request or a response. All of it is optional.
type Message struct {
	// URI is the Request-URI outside a dialog, by default [Service].
	URI string
	// Contact is the URI in Contact: a call's session identity. By default each dialog has its own.
	Contact  string
	Headers  []string // Whole lines, such as "Privacy: id".
	SDP      string
	Info     mcpttinfo.Info
	Location *mcptt.Location
	Parts    multipart.Parts
}

// GroupCall is the INVITE of Alice's prearranged call.
func GroupCall(user, group string) Message {
	return Message{Info: mcpttinfo.Info{SessionType: mcpttinfo.Prearranged, RequestURI: user, CallingUserID: Alice, CallingGroupID: group}}
}

// PrivateCall is the INVITE of Alice's private call.
func PrivateCall(user string) Message {
	return Message{Info: mcpttinfo.Info{SessionType: mcpttinfo.Private, RequestURI: user, CallingUserID: Alice}}
}

func (m Message) encode(head ...string) []byte {
	var parts multipart.Parts
	if m.SDP != "" {
		parts = append(parts, signalling.SDPPart([]byte(m.SDP)))
	}
	if !reflect.ValueOf(m.Info).IsZero() {
		parts = append(parts, signalling.InfoPart(m.Info))
	}
	contentType, body := multipart.Parts(signalling.WithLocation(m.Location, append(parts, m.Parts...)...)).Marshal()
	lines := slices.Concat(head, m.Headers)
	if contentType != "" {
		lines = append(lines, "Content-Type: "+contentType)
	}
	return append([]byte(strings.Join(lines, "\r\n")+"\r\n\r\n"), body...)
}

func (p *Peer) origin() plugin.Origin {
	return plugin.Origin{Source: p.Source, Listener: listener, Trusted: p.Trusted}
}

// Send sends a request outside a dialog, with the body as it is.
func (p *Peer) Send(method string, m Message) *Transaction {
	return p.newDialog(m).Send(method, m)
}

// Invite sends an INVITE. If it has no SDP it gets that of the dialog's new [Media].
func (p *Peer) Invite(m Message) *Dialog {
	d := p.newDialog(m)
	d.Media = p.rig.NewMedia()
	m.SDP = cmp.Or(m.SDP, d.Media.SDP())
	d.Send("INVITE", m)
	return d
}

func (p *Peer) newDialog(m Message) *Dialog {
	name, uri := p.rig.newName("dialog"), cmp.Or(m.URI, Service)
	return &Dialog{
		peer: p, CallID: name, Contact: cmp.Or(m.Contact, fmt.Sprintf("sip:%s@%s", name, p.Source)),
		from: fmt.Sprintf("<%s>;tag=%s", p.URI, name), to: "<" + uri + ">", target: uri,
	}
}

// Dialog is a peer's end of a dialog, or of what may become one.
type Dialog struct {
	// Transaction is the peer's first request. It is nil in a dialog that the gateway began.
	*Transaction
	CallID, Contact string
	Media           *Media // Nil unless an INVITE made the dialog.

	peer             *Peer
	from, to, target string
	sequence         int
}

// Send sends a request in the dialog, such as INVITE, INFO, NOTIFY or BYE, with the body as it is.
func (d *Dialog) Send(method string, m Message) *Transaction {
	if d.Transaction != nil {
		d.Final() // It may have made the dialog.
	}
	d.sequence++
	d.peer.rig.serial++
	tx := &Transaction{dialog: d, id: plugin.ServerTx(d.peer.rig.serial), sequence: d.sequence}
	if d.Transaction == nil && !strings.Contains(d.to, "tag=") {
		d.Transaction = tx
	}
	d.deliver(tx.id, method, tx.sequence, m)
	tx.Final()
	return tx
}

func (d *Dialog) deliver(tx plugin.ServerTx, method string, sequence int, m Message) {
	p := d.peer
	p.rig.Base.Receive(plugin.Request{Tx: tx, ToTag: "gateway-" + d.CallID, Origin: p.origin(), Message: m.encode(
		fmt.Sprintf("%s %s SIP/2.0", method, d.target),
		fmt.Sprintf("Via: SIP/2.0/UDP %s;branch=%s", p.Source, p.rig.newName("z9hG4bK")),
		"From: "+d.from, "To: "+d.to, "Call-ID: "+d.CallID, fmt.Sprintf("CSeq: %d %s", sequence, method),
		"Contact: <"+d.Contact+">"+p.ContactParams,
	)})
	p.rig.Settle()
}

// Sent takes the gateway's oldest request of a method in this dialog, or returns nil.
func (d *Dialog) Sent(method string) *Sent {
	if d.Transaction != nil {
		d.Final() // A BYE waits for the ACK.
	}
	return d.peer.take(func(s *Sent) bool { return s.Method == method && s.CallID() == d.CallID })
}

// Transaction is a request of a peer.
type Transaction struct {
	// Ack is the ACK of a 2xx to an INVITE. It goes as soon as the test has seen the 2xx.
	Ack Message

	dialog   *Dialog
	id       plugin.ServerTx
	sequence int
	final    *sipua.Message
}

// Responses lists the gateway's responses so far.
func (t *Transaction) Responses() []*sipua.Message { return t.dialog.peer.rig.host.responsesTo(t.id) }

// Final returns the final response, or nil if there is none yet.
func (t *Transaction) Final() *sipua.Message {
	responses, d := t.Responses(), t.dialog
	i := slices.IndexFunc(responses, func(m *sipua.Message) bool { return m.Status >= 200 })
	if t.final != nil || i < 0 {
		return t.final
	}
	if t.final = responses[i]; !t.final.OK() {
		return t.final
	}
	d.to, d.target = t.final.Header("To"), cmp.Or(t.final.Contact(), d.target)
	if t.final.Method == "INVITE" {
		d.Media.Follow(d.peer.rig.Read(t.final).SDP)
		d.deliver(0, "ACK", t.sequence, t.Ack)
	}
	return t.final
}

// Status is that of the final response, or 0 if there is none yet.
func (t *Transaction) Status() int {
	if m := t.Final(); m != nil {
		return m.Status
	}
	return 0
}

// Cancel cancels an INVITE.
func (t *Transaction) Cancel() {
	t.dialog.peer.rig.Base.Receive(plugin.Cancelled{Tx: t.id})
	t.dialog.peer.rig.Settle()
}

// Sent is a request of the gateway.
type Sent struct {
	*sipua.Message
	Destination plugin.Destination
	tx          plugin.ClientTx
	peer        *Peer
	dialog      *Dialog
}

// Sent takes the gateway's oldest request of a method, whomever it was for, or returns nil.
func (p *Peer) Sent(method string) *Sent {
	return p.take(func(s *Sent) bool { return s.Method == method })
}

// Expect is [Peer.Sent] for a request that must come, if only after a timer.
func (p *Peer) Expect(method string) (s *Sent) {
	p.rig.T.Helper()
	p.rig.Await(method, func() bool {
		s = p.rig.host.take(func(s *Sent) bool { return s.Method == method })
		return s != nil
	})
	s.peer = p
	return s
}

func (p *Peer) take(matches func(*Sent) bool) *Sent {
	p.rig.Settle()
	s := p.rig.host.take(matches)
	if s != nil {
		s.peer = p
	}
	return s
}

// Content reads the request's body.
func (s *Sent) Content() signalling.Content { return s.peer.rig.Read(s.Message) }

// Cancelled reports whether the gateway has cancelled the request.
func (s *Sent) Cancelled() bool { return s.peer.rig.host.wasCancelled(s.tx) }

// Dialog is the one that an answer to the request makes. That of an INVITE has [Media].
func (s *Sent) Dialog() *Dialog {
	if s.dialog != nil {
		return s.dialog
	}
	p := s.peer
	name := p.rig.newName("dialog")
	s.dialog = &Dialog{
		peer: p, CallID: s.CallID(), Contact: fmt.Sprintf("sip:%s@%s", name, p.Source),
		from: s.Header("To"), to: s.Header("From"), target: s.Contact(),
	}
	if !strings.Contains(s.dialog.from, "tag=") {
		s.dialog.from += ";tag=" + name
	}
	if s.Method == "INVITE" {
		s.dialog.Media = p.rig.NewMedia()
		s.dialog.Media.Follow(s.Content().SDP)
	}
	return s.dialog
}

// Respond answers the request, with the body as it is.
func (s *Sent) Respond(status int, m Message) {
	p, d := s.peer, s.Dialog()
	d.Contact = cmp.Or(m.Contact, d.Contact)
	p.rig.Base.Receive(plugin.Response{Tx: s.tx, Origin: p.origin(), Message: m.encode(
		fmt.Sprintf("SIP/2.0 %d Response", status), "Via: SIP/2.0/UDP 127.0.0.1:5060;branch=z9hG4bK",
		"From: "+d.to, "To: "+d.from, "Call-ID: "+d.CallID, "CSeq: "+s.Header("CSeq"), "Contact: <"+d.Contact+">"+p.ContactParams,
	)})
	p.rig.Settle()
}

// Accept answers with 200, and returns the dialog. If the answer to an INVITE has no SDP it gets that of the dialog's [Media].
func (s *Sent) Accept(m Message) *Dialog {
	if media := s.Dialog().Media; media != nil {
		m.SDP = cmp.Or(m.SDP, media.SDP())
	}
	s.Respond(200, m)
	return s.dialog
}

// Read reads the body of a message.
func (r *Rig) Read(m *sipua.Message) signalling.Content {
	r.T.Helper()
	require.NotNil(r.T, m)
	content, err := signalling.ReadContent(m, multipart.Limits{})
	require.NoError(r.T, err)
	return content
}
