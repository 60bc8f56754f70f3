// Package plugin is the contract between a SIP host and a plugin that runs as
// its child process. The host owns SIP transports and transactions; the plugin
// owns dialogs and media. Only SIP messages cross between them.
//
// A plugin implements [Plugin] and calls [Serve] from main. Package host
// launches and supervises it. The wire form is plugin.proto.
package plugin

import (
	"context"
	"encoding/json"
	"log/slog"
	"net"
	"net/netip"
)

// Plugin is what a plugin's author implements. Start comes first and Close last,
// once each. Between them the other methods may run at the same time.
type Plugin interface {
	// Start opens the plugin's sockets and says which requests it wants. The
	// host is usable at once; events wait until Start has returned. The context
	// covers only the start. An error is shown to the operator as it is, and
	// Close is then not called.
	Start(ctx context.Context, host Host, setup Setup) (Routes, error)

	// Receive takes events one at a time, in the order they came off the wire,
	// except that urgent ones may overtake those of other Call-IDs.
	// It must not block. The plugin may keep the event and its bytes.
	Receive(event Event)

	// Reload applies a new configuration without dropping a call. After an
	// error nothing may have changed, then or later. The context has a deadline,
	// but the host waits for the result even after that.
	Reload(ctx context.Context, config Config) (Reloaded, error)

	// Drain refuses new work and returns once running work has ended. Whatever
	// still runs at the context's deadline the plugin ends itself: events keep
	// flowing, and the host waits two more seconds for Drain to return.
	Drain(ctx context.Context) error

	// Status describes the plugin as one JSON object. `mcptt-gateway status`
	// prints each member that is an array of objects as a table. A member
	// "problems" may list, as strings, what is wrong now. Those are printed first.
	Status(ctx context.Context) (json.RawMessage, error)

	// Metrics returns the plugin's metrics in the Prometheus text format.
	Metrics(ctx context.Context) ([]byte, error)

	// Health returns nil if the plugin still handles events, so it should pass
	// through the goroutine that does, but not wait behind its backlog. The host
	// replaces a plugin that keeps failing it or does not answer.
	Health(ctx context.Context) error

	// Close frees everything. It is also called when the host has died, and the
	// process exits a second later even if Close has not returned.
	Close() error
}

// Setup is what a plugin starts from.
type Setup struct {
	// Name is the operator's name for the plugin, unique within the host.
	Name string
	// Config is the plugin's part of the configuration.
	Config Config
	// Listeners are the host's SIP listeners, in the order of its configuration.
	Listeners []Listener
	// Token routes requests back to this plugin; see [Setup.ContactUser]. It
	// depends only on Name, so it outlives restarts.
	Token string
	// Records are the dialog records, by key, that a dead predecessor saved and
	// did not forget, perhaps under an earlier host. They stay with the host
	// until this plugin forgets them.
	Records map[string][]byte
	// Resolver asks the DNS server that the host asks. Nil means the system's.
	Resolver *net.Resolver
	// Log writes to the host's log, at the host's level. It never blocks.
	Log *slog.Logger
}

// ContactUser returns the user part for a Contact URI: the token, a hyphen and
// the plugin's own id. The host routes every request whose Request-URI has such
// a user part to this plugin, inside a dialog or not. The user part is used
// because peers and proxies drop URI parameters that they do not know.
func (s Setup) ContactUser(id string) string { return s.Token + "-" + id }

// Config is a plugin's configuration, which the host does not interpret.
type Config struct {
	// YAML is the plugin's own section, as a document.
	YAML []byte
	// File names where it came from, for error messages. It may be empty.
	File string
	// Dir is the folder that relative paths start from.
	Dir string
}

// Routes says which requests a plugin wants besides those that carry its token.
type Routes struct {
	// URIs are Request-URIs. They match by user and host; the case of the host,
	// the port, parameters and sip against sips make no difference.
	URIs []string
	// Rest asks for every request that no plugin claimed. Of several plugins
	// that ask, the first in the host's configuration gets them.
	Rest bool
}

// Reloaded is the outcome of a reload.
type Reloaded struct {
	// Routes replace the earlier ones.
	Routes Routes
	// NeedRestart names the changed keys that take effect only at the next start.
	NeedRestart []string
}

// Transport is a SIP transport, spelt as in a URI's transport parameter.
type Transport string

// The transports that a host can speak.
const (
	UDP Transport = "udp"
	TCP Transport = "tcp"
	TLS Transport = "tls"
)

// Listener is one of the host's SIP sockets.
type Listener struct {
	Transport Transport
	// Address is the bound address, which may be a wildcard.
	Address netip.AddrPort
	// Advertised is the host:port to put in a Contact. It is never a wildcard,
	// and an IPv6 address is in brackets.
	Advertised string
}
