package plugin

import "net/netip"

// ServerTx identifies a request that the plugin received.
type ServerTx uint64

// ClientTx identifies a request that the plugin sent.
type ClientTx uint64

// Event is a [Request], [Cancelled], [Response] or [Failed]. Later versions may
// add kinds, which a plugin ignores.
type Event interface{ event() }

// Origin says where a message came from.
type Origin struct {
	// Source is the address of the peer's socket, never an IPv4-mapped one.
	Source netip.AddrPort
	// Listener took the message, or stands for the connection that did. Its
	// Transport is the message's.
	Listener Listener
	// Trusted reports whether Source is among the host's trusted peers.
	Trusted bool
}

// Request is a new request. The host absorbs retransmissions, sends 100 Trying,
// and handles CANCEL, the ACK of a failure and OPTIONS outside a dialog.
type Request struct {
	// Tx must get one final response. It is zero for the ACK of a 2xx, which
	// gets none and may arrive more than once.
	Tx ServerTx
	// Message is the request, with Via, From, To, Call-ID and CSeq present and
	// well formed, header names in their long form, and folded lines joined. A
	// compressed body has been decompressed, and Content-Encoding removed.
	Message []byte
	// ToTag is the tag for every response if the request's To has none. The
	// host uses it too when it answers for the plugin, as with 487.
	ToTag string
	// Urgent is true if the request belongs to an emergency and comes from a known
	// peer. A plugin that queues events should let it overtake other Call-IDs.
	Urgent bool
	Origin
}

// Cancelled says that the host has itself given a request its final response:
// 487 after a CANCEL, or 408 when the plugin gave none in time. A response that
// the plugin sent meanwhile, even a 2xx, was dropped and will get no ACK.
type Cancelled struct {
	Tx ServerTx
}

// Response answers a request of the plugin. Every 2xx to an INVITE is delivered,
// repeated and forked ones too, and each needs [Host.Ack]. The host acknowledges
// other final responses itself and delivers them once.
type Response struct {
	Tx ClientTx
	// Message is in the same form as a [Request]'s.
	Message []byte
	// Urgent is as in a [Request].
	Urgent bool
	Origin
}

// Failed ends a request of the plugin that got no final response.
type Failed struct {
	Tx ClientTx
	// Timeout is true if the peer stayed silent, which counts as 408, and false
	// if it could not be reached, which counts as 503 (RFC 3261 §8.1.3.1).
	Timeout bool
	// Reason is for the log.
	Reason string
}

func (Request) event()   {}
func (Cancelled) event() {}
func (Response) event()  {}
func (Failed) event()    {}
