// Package gatewayconfig reads the configuration of mcptt-gateway and of its
// built-in plugins.
//
// Reading is strict. Unknown keys, values out of range and settings that
// contradict each other are all reported at once, each with its line and a
// remedy. A value that is returned without an error has every default filled
// in, every path made absolute and every secret read.
//
// The struct tags are the single source of each key's default and range, and
// the field comments of its description: schema.json and the tables of
// docs/configuration.md are generated from them.
package gatewayconfig

import "time"

// The names of the built-in plugins.
const (
	ParticipatingPlugin = "participating"
	ControllingPlugin   = "controlling"
)

// Config is a whole configuration file.
type Config struct {
	// The version of this file's format.
	Version int `yaml:"version" default:"1" enum:"1"`
	// Logging, to standard error.
	Log Log `yaml:"log"`
	// The SIP transports, which all plugins share.
	SIP SIP `yaml:"sip"`
	// The listener for health, metrics and status.
	Admin Admin `yaml:"admin"`
	// A packet trace of SIP, MCPC and floor control.
	Trace Trace `yaml:"trace"`
	// The folder in which the host keeps each dialog, so that the dialogs of a gateway that was killed are ended at its next start. By default a folder under `$STATE_DIRECTORY` or `~/.local/state`.
	StateDir string `yaml:"state_dir" format:"path"`
	// How long running calls may go on after SIGTERM.
	DrainTimeout time.Duration `yaml:"drain_timeout" default:"30s" range:"0s,24h"`
	// The plugins to run.
	Plugins []Plugin `yaml:"plugins" required:"true"`

	// Dir is the folder that relative paths start from.
	Dir string `yaml:"-"`

	details *details
}

// Log selects what is logged and how.
type Log struct {
	// The least severe level that is logged.
	Level string `yaml:"level" default:"info" enum:"debug,info,warn,error"`
	// `text` for people, `json` for collectors.
	Format string `yaml:"format" default:"text" enum:"text,json"`
}

// SIP configures the host's transports.
type SIP struct {
	// Where to listen, each as `udp://`, `tcp://` or `tls://` with an address and a port.
	Listen []Endpoint `yaml:"listen" default:"udp://127.0.0.1:5060"`
	// The host, or host and port, that peers should use in place of the listening address, as behind NAT.
	Advertise string `yaml:"advertise" format:"host"`
	// The addresses or networks of the SIP core. The gateway believes the user identities that they assert. Any other sender needs digest authentication.
	Trusted Networks `yaml:"trusted"`
	// Certificates for `tls://` listeners and next hops.
	TLS SIPTLS `yaml:"tls"`
	// The DNS server for SRV and address look-ups, with its port. By default the system's resolver.
	DNS string `yaml:"dns" format:"address"`
	// A trusted peer's request is exempt from the rate limits if it has one of these Resource-Priority values.
	EmergencyPriorities []string `yaml:"emergency_priorities" default:"[mcpttp.15, mcpttp.10]" format:"resource-priority"`
	// Limits on incoming SIP.
	Limits SIPLimits `yaml:"limits"`
}

// TLS names the files of a TLS listener. They are read again when they change.
type TLS struct {
	// The certificate chain, in PEM.
	Cert string `yaml:"cert" format:"file"`
	// The certificate's private key, in PEM.
	Key string `yaml:"key" format:"file"`
	// If set, a client must show a certificate that one of these authorities signed.
	ClientCA string `yaml:"client_ca" format:"file"`
}

// Enabled reports whether a certificate is configured.
func (t TLS) Enabled() bool { return t.Cert != "" }

// SIPTLS adds what outgoing connections need.
type SIPTLS struct {
	TLS `yaml:",inline"`
	// The authorities that a next hop's certificate is checked against. By default the system's authorities.
	CA string `yaml:"ca" format:"file"`
}

// SIPLimits bounds what peers can send.
type SIPLimits struct {
	// The largest SIP message. A larger one gets 413.
	MessageSize Size `yaml:"message_size" default:"65535" range:"2KiB,1MiB"`
	// New requests per second from all peers in `sip.trusted` together. All other peers share a second allowance of the same size. Requests beyond it get 503.
	RequestRate int `yaml:"request_rate" default:"2000" range:"1,1000000"`
	// New requests per second from one address outside `sip.trusted`.
	SourceRate int `yaml:"source_rate" default:"100" range:"1,1000000"`
	// Incoming TCP and TLS connections.
	Connections int `yaml:"connections" default:"4096" range:"1,1000000"`
}

// Admin configures the listener for operators.
type Admin struct {
	// The address of `/healthz`, `/readyz`, `/metrics` and `mcptt-gateway status`.
	Listen string `yaml:"listen" default:"127.0.0.1:9090" format:"address"`
	// The bearer token that every request needs, except health checks. Required unless `listen` is a loopback address.
	Token Secret `yaml:"token"`
}

// Trace configures the packet trace.
type Trace struct {
	// The pcap file. Without it nothing is traced.
	File string `yaml:"file" format:"path"`
	// The size that the file may reach.
	MaxSize Size `yaml:"max_size" default:"100MiB" range:"4KiB,1024GiB"`
}

// Plugin is one child process.
type Plugin struct {
	// `participating` or `controlling`, or any name for a plugin with a `command`.
	Name string `yaml:"name" required:"true" format:"name"`
	// The program to start. A name with no slash is looked up in PATH. Without it the plugin is built in.
	Command string `yaml:"command" format:"command"`
	// Arguments for the program.
	Args []string `yaml:"args"`
	// The program's SHA-256 checksum in hex. The gateway does not start a program whose checksum differs.
	SHA256 string `yaml:"sha256" format:"sha256"`
	// The plugin's own settings.
	Config Section `yaml:"config"`

	// Participating is Config parsed, for the plugin of that name.
	Participating *Participating `yaml:"-"`
	// Controlling is Config parsed, for the plugin of that name.
	Controlling *Controlling `yaml:"-"`
}

// Section is a plugin's settings as a YAML document of their own, for
// [ParseParticipating], [ParseControlling] or another plugin's parser. If the
// settings name a directory file, [Load], [Parse] and [LoadEmbedded] add a copy of
// it in a comment, which the plugin reads in place of the file.
type Section []byte

// String hides the text, which may hold secrets.
func (Section) String() string { return redacted }

// MarshalText hides it likewise.
func (Section) MarshalText() ([]byte, error) { return []byte(redacted), nil }
