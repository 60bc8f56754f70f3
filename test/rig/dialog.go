package rig

import (
	"fmt"
	"strings"
	"time"

	"github.com/stretchr/testify/require"
)

// Dialog is a peer's side of a dialog, or of a request outside one.
type Dialog struct {
	peer *Peer
	// Local, Remote and Contact are the From, To and Contact of its requests.
	CallID, Local, Remote, Contact string
	// Target is their Request-URI.
	Target string
	CSeq   int
}

// To prepares a first request to a URI.
func (p *Peer) To(uri string) *Dialog {
	return &Dialog{
		peer: p, CallID: token(), Local: "<" + p.URI + ">;tag=" + token(), Remote: "<" + uri + ">",
		Target: uri, Contact: "<" + p.ContactURI("peer") + ">;" + Tags,
	}
}

// Draft returns the next request, for a test to change before Post.
func (d *Dialog) Draft(method string, body Body, lines ...string) *Message {
	d.CSeq++
	return d.request(method, d.CSeq).with(body, lines)
}

func (d *Dialog) request(method string, cseq int) *Message {
	return &Message{Start: method + " " + d.Target + " SIP/2.0", Lines: []string{
		fmt.Sprintf("Via: SIP/2.0/%s %s;rport;branch=z9hG4bK%s", strings.ToUpper(d.peer.transport), d.peer.Address(), token()),
		"Max-Forwards: 70", "From: " + d.Local, "To: " + d.Remote, "Call-ID: " + d.CallID, fmt.Sprintf("CSeq: %d %s", cseq, method),
		"Contact: " + d.Contact, "P-Asserted-Identity: <" + d.peer.URI + ">",
	}}
}

// Post sends a drafted request.
func (d *Dialog) Post(request *Message) *Transaction {
	d.peer.t.Helper()
	d.peer.SendRaw(d.peer.sealed(request).String())
	return d.Follow(request)
}

// Follow returns the transaction of a drafted request that the test sends by itself.
func (d *Dialog) Follow(request *Message) *Transaction {
	return &Transaction{Request: request, dialog: d}
}

// Send sends the next request.
func (d *Dialog) Send(method string, body Body, lines ...string) *Transaction {
	d.peer.t.Helper()
	return d.Post(d.Draft(method, body, lines...))
}

// Bye ends the dialog.
func (d *Dialog) Bye(lines ...string) {
	d.peer.t.Helper()
	d.Send("BYE", None, lines...).Expect(200)
}

// Expect takes the gateway's oldest request with this method and Call-ID.
func (d *Dialog) Expect(method string) *Request {
	d.peer.t.Helper()
	r := d.peer.await(method, func(m *Message) bool { return isRequest(method)(m) && m.Header("Call-ID") == d.CallID })
	r.contact = d.Contact
	return r
}

// ExpectBye waits for the gateway's BYE, answers it and returns it.
func (d *Dialog) ExpectBye() *Message {
	d.peer.t.Helper()
	bye := d.Expect("BYE")
	require.Equal(d.peer.t, []string{tagOf(d.Remote), tagOf(d.Local)}, []string{tagOf(bye.Header("From")), tagOf(bye.Header("To"))})
	bye.Reply(200)
	return bye.Message
}

// Sync returns once the plugin has handled all that the peer sent in the dialog.
func (d *Dialog) Sync() {
	d.peer.t.Helper()
	d.Send("OPTIONS", None).Expect(200)
}

// Transaction is a request that a peer sent.
type Transaction struct {
	Request *Message
	dialog  *Dialog
	media   *Media // learns the gateway's addresses from a 2xx
}

func (tx *Transaction) matches(wanted func(status int) bool) func(*Message) bool {
	key := tx.Request.transaction()
	return func(m *Message) bool { return wanted(m.Status()) && m.transaction() == key }
}

func isFinal(status int) bool { return status >= 200 }

// Provisional waits for a response from 101 to 199.
func (tx *Transaction) Provisional() *Message {
	tx.dialog.peer.t.Helper()
	return tx.dialog.peer.await("provisional response", tx.matches(func(status int) bool { return status > 100 && status < 200 })).Message
}

// Peek takes a final response if one comes within the wait, and does not acknowledge it.
func (tx *Transaction) Peek(wait time.Duration) *Message {
	if r := tx.dialog.peer.Next(wait, tx.matches(isFinal)); r != nil {
		return r.Message
	}
	return nil
}

// Final waits for the final response and completes the transaction.
func (tx *Transaction) Final() *Message {
	tx.dialog.peer.t.Helper()
	response := tx.dialog.peer.await("final response to "+tx.Request.Start, tx.matches(isFinal)).Message
	tx.Complete(response, None)
	return response
}

// Expect is Final for a response that must have this status.
func (tx *Transaction) Expect(status int) *Message {
	tx.dialog.peer.t.Helper()
	response := tx.Final()
	require.Equal(tx.dialog.peer.t, status, response.Status(), "%s got\n%s", tx.Request.Start, response)
	return response
}

// Complete takes on what a 2xx says, and for an INVITE sends the ACK with this body.
func (tx *Transaction) Complete(response *Message, answer Body) {
	d := tx.dialog
	d.peer.t.Helper()
	method, accepted := tx.Request.Method(), response.Status() < 300
	if accepted && response.Contact() != "" {
		d.Remote, d.Target = response.Header("To"), response.Contact()
	}
	if accepted && tx.media != nil {
		tx.media.Learn(response)
	}
	switch {
	case method == "INVITE" && accepted:
		d.peer.SendRaw(d.request("ACK", tx.cseq()).with(answer, nil).String())
	case method == "INVITE":
		d.peer.SendRaw(tx.sibling("ACK", response.Header("To")).String())
	}
}

// Cancel sends CANCEL and waits for its response. The INVITE's own is still to come.
func (tx *Transaction) Cancel() *Message {
	tx.dialog.peer.t.Helper()
	return tx.dialog.Post(tx.sibling("CANCEL", tx.Request.Header("To"))).Final()
}

func (tx *Transaction) cseq() int { return number(`^(\d+)`, tx.Request.Header("CSeq")) }

// sibling is a request with the INVITE's own branch (RFC 3261 §9.1, §17.1.1.3).
func (tx *Transaction) sibling(method, to string) *Message {
	return &Message{
		Start: method + " " + tx.Request.URI() + " SIP/2.0",
		Lines: append(tx.Request.copyOf("Via", "Max-Forwards", "From", "Call-ID"), "To: "+to, fmt.Sprintf("CSeq: %d %s", tx.cseq(), method)),
	}
}

// Replaces returns the header line by which an INVITE to the gateway replaces this dialog.
func (d *Dialog) Replaces() string {
	return fmt.Sprintf("Replaces: %s;to-tag=%s;from-tag=%s", d.CallID, tagOf(d.Remote), tagOf(d.Local))
}
