package plugin

import "net/netip"

// Host is a plugin's handle on its host. Its methods never block, are safe for
// concurrent use, and take effect in the order they were called, except that an
// emergency's messages may overtake those of other Call-IDs. They keep the
// slices they are given, which the caller must not change afterwards.
//
// Messages are whole SIP messages as text. The host sets Content-Length.
type Host interface {
	// Respond sends a response, which carries the request's Via headers. Only
	// the first final response counts.
	Respond(tx ServerTx, response []byte)

	// Resend sends the 2xx of an INVITE again. The plugin calls it until the ACK
	// arrives (RFC 3261 §13.3.1.4); it works for 32 s after the 2xx.
	Resend(tx ServerTx)

	// Send starts a client transaction for a request that has no Via; the host
	// adds one. It ends with a final [Response] or with [Failed].
	Send(request []byte, to Destination) ClientTx

	// Ack sends the ACK of a 2xx, outside any transaction. The host adds the Via.
	Ack(request []byte, to Destination)

	// Cancel cancels an INVITE, as soon as RFC 3261 §9.1 allows. The INVITE still
	// ends as any request does, and perhaps with a 2xx that crossed the CANCEL. Any other
	// request is not retransmitted again, and still gets its outcome.
	Cancel(tx ClientTx)

	// Save keeps a record with the host, replacing any under that key. Should
	// the plugin die, its successor finds it in [Setup.Records]. The host may
	// write it to disk, so it should hold no secret.
	Save(key string, record []byte)

	// Forget deletes a record.
	Forget(key string)

	// Tracing reports whether the host writes a packet trace. It is cheap.
	Tracing() bool

	// Trace adds a UDP datagram to the trace, if there is one. Unlike the other
	// methods it copies the payload.
	Trace(from, to netip.AddrPort, payload []byte)
}

// Destination is the next hop of a request.
type Destination struct {
	// Transport is obeyed whatever the size of the message. Empty means UDP.
	Transport Transport
	// Host is a name, or an IP address without brackets. An open connection to
	// the address is reused, so a [Origin.Source] reaches a peer behind NAT.
	Host string
	// Port may be zero: a name is then looked up by SRV (RFC 3263 §4.2), and
	// otherwise the transport's default port is used.
	Port uint16
}
