package host

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// Options configure a host. Only Listen is required, and one of Plugins and Server.
type Options struct {
	Listen  []Listen
	Plugins []Plugin
	Policy
	// Server, if set, shares the listeners with the plugins. It gets every message that is not
	// theirs, unchanged, and no plugin gets the rest ([plugin.Routes.Rest]).
	Server Server
	// Assign, if set, is asked about each request outside a dialog that would go to Server. It
	// returns the name of the plugin that is to get the request instead, or "". It must not block,
	// must be safe for concurrent use, and must give a retransmission the same answer.
	Assign func(Request) string
	// ServerTLS is needed for a TLS listener. Its GetConfigForClient can renew a
	// certificate without a restart.
	ServerTLS *tls.Config
	// ClientTLS is for outgoing connections, each of which gets its ServerName
	// from the destination. The default checks servers against the system's roots.
	ClientTLS *tls.Config
	// DNSServer is the ip:port of a DNS server to ask instead of the system's.
	DNSServer string
	// HangTimeout is how long a plugin may fail its health check before it is
	// replaced. The default is 3 s.
	HangTimeout time.Duration
	// StateDir, if set, is a folder in which the plugins' records outlive the host. The
	// plugins of the next host get them, for a day at most. No two hosts may share it.
	StateDir string
	// Log takes the host's lines and the plugins'. The default is [slog.Default].
	// The host waits for its handler, which therefore must not block.
	Log *slog.Logger
	// Drop, if set, is told of each message or connection that the host drops or
	// refuses, by a short constant. It must be safe for concurrent use.
	Drop func(reason string)
}

// Listen is a SIP listener.
type Listen struct {
	// Address is "udp://", "tcp://" or "tls://", an IP address and a port. Port 0
	// picks a free one.
	Address string
	// Advertise is the host, or host:port, for Via and Contact. The default is
	// the bound address, or for a wildcard the machine's first.
	Advertise string
}

// Plugin is a plugin to launch.
type Plugin struct {
	// Name must be unique. It appears in the log and determines the routing token.
	Name string
	// Command is the program and its arguments.
	Command []string
	// SHA256, in hexadecimal, pins the program. It is checked at every launch.
	SHA256 string
	Config plugin.Config
}

// Policy is the part of the options that [Host.Reload] can change. A limit of
// zero means its default.
type Policy struct {
	// Trusted peers are marked so for the plugins.
	Trusted []netip.Prefix
	// Known peers are not marked, but share the limits of the trusted ones.
	// Everyone else is a stranger.
	Known []netip.Prefix
	// MaxMessageSize is in bytes. A larger request gets 413. The default is 65535.
	MaxMessageSize int
	// RequestRate is how many requests outside a dialog may come each second from
	// all known peers, and again from all strangers. More get 503. The default is 2000.
	RequestRate int
	// SourceRate is how many requests may come each second from one stranger
	// outside dialogs. Four times as many may come inside them. The default is 100.
	SourceRate int
	// MaxConnections bounds TCP and TLS connections. Known peers may exceed it,
	// and one stranger gets a quarter at most. The default is 4096. With
	// [Options.Server] it bounds only the connections that the host opens.
	MaxConnections int
	// EmergencyPriorities are Resource-Priority values (RFC 4412), such as
	// "mcpttp.15", that make a request urgent if it is from a known peer or a plugin.
	// It passes the rate limits, and it and the rest of its Call-ID overtake other messages.
	EmergencyPriorities []string
	// EmergencyMarkers are names of XML elements, such as "alert-ind". One that is true in
	// an INVITE or a REFER counts as an emergency priority, as does any in a MESSAGE.
	// So do one that is encrypted, and a REFER whose target is.
	EmergencyMarkers []string
	// RingLimit is how long an INVITE may go without a response, in either direction,
	// before the host ends it (Timer C, RFC 3261 §16.6). The default is 190 s.
	RingLimit time.Duration
	// Trace, if set, is given the plugins' SIP messages and packets. It must
	// not block or keep the payload, and must be safe for concurrent use.
	Trace func(Packet)
}

// Packet is a message for the trace. A SIP message still holds its credentials.
type Packet struct {
	// SIP is false for a packet of a plugin.
	SIP       bool
	Transport plugin.Transport
	From, To  netip.AddrPort
	Payload   []byte
}

func (o Options) withDefaults() Options {
	o.HangTimeout = cmp.Or(o.HangTimeout, 3*time.Second)
	o.Log = cmp.Or(o.Log, slog.Default())
	if o.Drop == nil {
		o.Drop = func(string) {}
	}
	return o
}

func (p Policy) withDefaults() *Policy {
	p.MaxMessageSize = cmp.Or(p.MaxMessageSize, 65535)
	p.RequestRate = cmp.Or(p.RequestRate, 2000)
	p.SourceRate = cmp.Or(p.SourceRate, 100)
	p.MaxConnections = cmp.Or(p.MaxConnections, 4096)
	p.RingLimit = cmp.Or(p.RingLimit, 190*time.Second)
	return &p
}

func (o Options) check() error {
	if len(o.Listen) == 0 || (len(o.Plugins) == 0 && o.Server == nil) {
		return errors.New("a host needs a listener and a plugin")
	}
	if o.Assign != nil && o.Server == nil {
		return errors.New("a host can use Assign only with a Server")
	}
	names := map[string]bool{}
	for _, p := range o.Plugins {
		if err := p.check(names[p.Name]); err != nil {
			return err
		}
		names[p.Name] = true
	}
	return nil
}

func (p Plugin) check(nameTaken bool) error {
	if p.Name == "" || nameTaken {
		return fmt.Errorf("plugin %q: each plugin needs a name of its own", p.Name)
	}
	if len(p.Command) == 0 {
		return fmt.Errorf("plugin %s: it has no command", p.Name)
	}
	return nil
}

func (p *Policy) trusts(address netip.Addr) bool { return contains(p.Trusted, address) }

func (p *Policy) knows(address netip.Addr) bool {
	return p.trusts(address) || contains(p.Known, address)
}

func contains(networks []netip.Prefix, address netip.Addr) bool {
	return slices.ContainsFunc(networks, func(network netip.Prefix) bool { return network.Contains(address.WithZone("")) })
}
