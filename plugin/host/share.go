package host

import (
	"crypto/rand"
	"hash/maphash"
	"net"
	"net/netip"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host/internal/transport"
)

// Server is a program's own SIP stack, such as a *sipgo.Server. For each listener the host
// calls one of these methods, on a goroutine of its own, in place of the program's
// ListenAndServe. Reads and accepts fail with [net.ErrClosed] once the host is closed.
//
// Each Write to a connection must be whole messages, as sipgo's are. The host has done the
// handshake of a TLS connection, which has the ConnectionState method of a *tls.Conn.
type Server interface {
	ServeUDP(net.PacketConn) error
	ServeTCP(net.Listener) error
	ServeTLS(net.Listener) error
}

// Request is what [Options.Assign] sees of a request. Nothing in it has been authenticated.
type Request struct {
	Method string
	// URI is the Request-URI.
	URI    string
	Source netip.AddrPort

	head *message.Message
}

// Header returns the values of a header, joined by commas, or "". It finds compact forms too.
func (r Request) Header(name string) string {
	if r.head == nil {
		return ""
	}
	var values []string
	for _, h := range r.head.All(message.LongName(name)) {
		values = append(values, h.Value)
	}
	return strings.Join(values, ", ")
}

// sharing is what tells the host's messages from the server's, off the loop.
type sharing struct {
	// branchPrefix begins the branch of each request that the host sends.
	branchPrefix string
	// own is set before the first message is read.
	own ownAddresses
	// The INVITEs that went to the host, so that their CANCELs and ACKs follow them
	// whatever has changed since. Strangers cannot push out those of known peers.
	knownInvites, strangerInvites recentSet
}

func newSharing(options Options) sharing {
	if options.Server == nil {
		return sharing{branchPrefix: sip.RFC3261BranchMagicCookie}
	}
	return sharing{branchPrefix: sip.RFC3261BranchMagicCookie + rand.Text()[:8]}
}

// claim runs on a shared socket's reader. It returns what takes the message, or nil if it is the
// server's. It judges nothing else, since the server may accept what the host would refuse.
func (h *Host) claim(from transport.Path, head []byte) func(message.Frame) {
	m, _ := message.Parse(head) // What could be read is enough.
	if m == nil {
		return nil
	}
	sentByHost := strings.HasPrefix(m.Branch(), h.sharing.branchPrefix)
	var chosen *supervisor
	taken := sentByHost
	if m.Method != "" {
		chosen = h.choose(from, m)
		// A plugin whose next hop is this host probes it, and asks after the other plugins.
		probe := sentByHost && m.Method == "OPTIONS" && m.ToTag() == ""
		taken = h.followsInvite(from, m, chosen != nil) || chosen != nil || probe
	}
	if !taken {
		return nil
	}
	return func(frame message.Frame) { h.receiveFor(chosen, from, frame) }
}

// choose returns the plugin that a request is for, or nil.
func (h *Host) choose(from transport.Path, request *message.Message) (chosen *supervisor) {
	var uri sip.Uri
	if sip.ParseUri(request.URI, &uri) != nil {
		return nil
	}
	if chosen, _ = h.pluginFor(request.URI, &uri); chosen != nil {
		return chosen
	}
	if assign := h.options.Assign; assign != nil && request.ToTag() == "" && request.Method != "CANCEL" && request.Method != "ACK" {
		loop.Guard(h.log, func() {
			chosen = h.supervisorOf(assign(Request{Method: request.Method, URI: request.URI, Source: from.Remote, head: request}))
		})
	}
	return chosen
}

// followsInvite reports whether a request belongs to the transaction of an INVITE that the
// host took. It notes an INVITE that the host takes now.
func (h *Host) followsInvite(from transport.Path, request *message.Message, taken bool) bool {
	key := keyOf(from, request)
	if key.method != "INVITE" {
		return false
	}
	invites := &h.sharing.strangerInvites
	if h.knows(key.source) {
		invites = &h.sharing.knownInvites
	}
	return invites.note(maphash.Comparable(h.seed, key), taken && request.Method == "INVITE")
}
