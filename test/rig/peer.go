package rig

import (
	"crypto/rand"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Tags are the feature tags of an MCPTT Contact.
const Tags = `+g.3gpp.mcptt;+g.3gpp.icsi-ref="urn%3Aurn-7%3A3gpp-service.ims.icsi.mcptt"`

// Peer is a scripted SIP user agent. It sends everything to the gateway, and
// absorbs retransmitted requests. Wherever its methods take header lines, these
// replace its own lines of the same name.
type Peer struct {
	t testing.TB
	*peerState
}

type peerState struct {
	// URI is its identity, in From and P-Asserted-Identity.
	URI string
	// Host is the IP address of its sockets.
	Host string
	// CSKs protect its XML; see [Radio.Use].
	CSKs []CSK

	gateway, transport string
	endpoint           *endpoint
	inbox              mailbox[*Request] // responses too

	mu        sync.Mutex
	automatic map[string]int
	replies   map[string]string // by transaction: the latest, or empty
}

// PeerOption changes how a peer is connected.
type PeerOption func(*peerState)

// TCP has the peer use TCP only.
func TCP() PeerOption { return func(p *peerState) { p.transport = "tcp" } }

// At binds the peer to another loopback address, such as the untrusted 127.0.0.2.
func At(host string) PeerOption { return func(p *peerState) { p.Host = host } }

// NewPeer opens a peer of the gateway at an address. Until AutoReply says
// otherwise it answers OPTIONS with 200, and PUBLISH and SUBSCRIBE with 489.
func NewPeer(t testing.TB, gateway, uri string, options ...PeerOption) *Peer {
	t.Helper()
	p := &peerState{
		URI: uri, Host: Loopback, gateway: gateway, transport: "udp", replies: map[string]string{},
		automatic: map[string]int{"OPTIONS": 200, "PUBLISH": 489, "SUBSCRIBE": 489},
	}
	for _, option := range options {
		option(p)
	}
	p.endpoint = listen(t, p.transport, p.Host, p.receive)
	return &Peer{t, p}
}

// For returns the same peer as a subtest sees it, with nothing left unread.
func (p *Peer) For(t testing.TB) *Peer {
	p.inbox.drain()
	return &Peer{t, p.peerState}
}

// Address returns the host and port that it listens on.
func (p *Peer) Address() string { return p.endpoint.address }

// NextHop returns its address as the configuration names one.
func (p *Peer) NextHop() string { return p.transport + "://" + p.Address() }

// ContactURI returns a URI that leads to it.
func (p *Peer) ContactURI(user string) string {
	if p.transport == "tcp" {
		return "sip:" + user + "@" + p.Address() + ";transport=tcp"
	}
	return "sip:" + user + "@" + p.Address()
}

// Close closes its sockets, as if it had died.
func (p *Peer) Close() { p.endpoint.close() }

// Disconnect closes its TCP connections, and goes on listening.
func (p *Peer) Disconnect() { p.endpoint.disconnect() }

// AutoReply has it answer a method by itself. With status 0 the test gets those requests.
func (p *Peer) AutoReply(method string, status int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.automatic[method] = status
}

func (p *peerState) receive(m *Message, reply sender) {
	r := &Request{Message: m, reply: reply, tag: token()}
	if m.Status() != 0 || m.Method() == "ACK" {
		p.inbox.put(r)
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	latest, repeated := p.replies[m.transaction()]
	switch status := p.automatic[m.Method()]; {
	case repeated && latest != "":
		_ = reply(latest) // The gateway will ask again.
	case repeated:
	case status != 0:
		_ = reply(r.response(status).String()) // Likewise.
	default:
		p.replies[m.transaction()] = ""
		p.inbox.put(r)
	}
}

// SendRaw sends any text to the gateway.
func (p *Peer) SendRaw(text string) {
	p.t.Helper()
	require.NoError(p.t, p.endpoint.send(p.gateway, text))
}

// Next takes the oldest message that matches, or returns nil after the wait.
func (p *Peer) Next(wait time.Duration, match func(*Message) bool) *Request {
	r, found := p.inbox.take(wait, func(r *Request) bool { return match(r.Message) })
	if found {
		r.peer, r.Message = p, p.opened(r.Message)
	}
	return r
}

func (p *Peer) await(what string, match func(*Message) bool) *Request {
	p.t.Helper()
	r := p.Next(Patience, match)
	if r == nil {
		var unread []string
		for _, other := range p.inbox.drain() {
			unread = append(unread, fmt.Sprintf("%s (%s)", other.Start, other.Header("CSeq")))
		}
		p.t.Fatalf("%s got no %s; it has not read %q", p.URI, what, unread)
	}
	return r
}

func isRequest(method string) func(*Message) bool {
	return func(m *Message) bool { return strings.HasPrefix(m.Start, method+" ") }
}

// Expect takes the oldest request with this method.
func (p *Peer) Expect(method string) *Request {
	p.t.Helper()
	return p.await(method, isRequest(method))
}

// ExpectNo checks that no request with this method has come, or comes within Lull.
func (p *Peer) ExpectNo(method string) {
	p.t.Helper()
	if r := p.Next(Lull, isRequest(method)); r != nil {
		p.t.Fatalf("%s got\n%s", p.URI, r)
	}
}

func token() string { return strings.ToLower(rand.Text()[:12]) }

// Request is a request from the gateway.
type Request struct {
	*Message
	peer    *Peer
	reply   sender
	tag     string
	contact string
}

func (r *Request) response(status int) *Message {
	m := &Message{Start: fmt.Sprintf("SIP/2.0 %d Scripted", status), Lines: r.copyOf("Via", "Record-Route", "From", "To", "Call-ID", "CSeq")}
	if to := r.Header("To"); tagOf(to) == "" {
		m.Set("To", to+";tag="+r.tag)
	}
	return m
}

// Draft returns a response, for a test to change before Answer.
func (r *Request) Draft(status int, body Body, lines ...string) *Message {
	m := r.response(status)
	if status < 300 && r.Method() != "BYE" && r.Method() != "CANCEL" {
		m.Set("Contact", r.ourContact())
	}
	return m.with(body, lines)
}

func (r *Request) ourContact() string {
	if r.contact != "" {
		return r.contact
	}
	return "<" + r.peer.ContactURI("peer") + ">;" + Tags
}

// Answer sends a response.
func (r *Request) Answer(response *Message) {
	r.peer.t.Helper()
	response = r.peer.sealed(response)
	r.peer.mu.Lock()
	r.peer.replies[r.transaction()] = response.String()
	r.peer.mu.Unlock()
	require.NoError(r.peer.t, r.reply(response.String()))
}

// Reply sends a response without a body.
func (r *Request) Reply(status int, lines ...string) {
	r.peer.t.Helper()
	r.Answer(r.Draft(status, None, lines...))
}

// Accept answers 200, and for an INVITE waits for the ACK.
func (r *Request) Accept(body Body, lines ...string) *Dialog {
	r.peer.t.Helper()
	r.Answer(r.Draft(200, body, lines...))
	if r.Method() == "INVITE" {
		r.ExpectAck()
	}
	return r.Dialog()
}

// ExpectAck waits for the ACK of a response to this INVITE.
func (r *Request) ExpectAck() *Message {
	r.peer.t.Helper()
	cseq := strings.Replace(r.Header("CSeq"), "INVITE", "ACK", 1)
	return r.peer.await("ACK", func(m *Message) bool {
		return m.Header("CSeq") == cseq && m.Header("Call-ID") == r.Header("Call-ID")
	}).Message
}

// ExpectCancel waits for the CANCEL of this INVITE, and answers both.
func (r *Request) ExpectCancel() {
	r.peer.t.Helper()
	r.Dialog().Expect("CANCEL").Reply(200)
	r.Reply(487)
	r.ExpectAck()
}

// Dialog returns the dialog that a 2xx to the request makes.
func (r *Request) Dialog() *Dialog {
	return &Dialog{
		peer: r.peer, CallID: r.Header("Call-ID"), Local: r.response(200).Header("To"), Remote: r.Header("From"),
		Target: r.Contact(), Contact: r.ourContact(),
	}
}
