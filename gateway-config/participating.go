package gatewayconfig

import (
	"net/netip"
	"time"
)

// Values of [Upstream.Mode].
const (
	ModeServer = "server"
	ModeClient = "client"
)

// Values of [Upstream.Answer].
const (
	AnswerImmediate     = "immediate"
	AnswerOnAcknowledge = "on_acknowledge"
)

// Values of [Upstream.Indicators].
const (
	IndicatorsStandard = "standard"
	IndicatorsBare     = "bare"
)

// Values of [Upstream.OlderLeg].
const (
	OlderLegEnd    = "end"
	OlderLegLinger = "linger"
)

// Values of [Upstream.UnlistedGroups].
const (
	UnlistedRefuse = "refuse"
	UnlistedAccept = "accept"
)

// Values of [User.Answer].
const (
	AnswerAutomatic = "automatic"
	AnswerManual    = "manual"
)

// Values of a group's Type.
const (
	GroupPrearranged = "prearranged"
	GroupChat        = "chat"
)

// Participating configures the participating function.
type Participating struct {
	// The SIP URI to which controlling functions send their requests for this participating function.
	URI string `yaml:"uri" required:"true" format:"sip-uri"`
	// The address at which radios set up pre-established sessions. By default `sip:pre-established@` and the host of `uri`.
	PreEstablishedURI string `yaml:"pre_established_uri" format:"sip-uri"`
	// The folder for the token key, sign-outs, active alerts, unacknowledged emergencies and radios' CSKs. By default a folder under `$STATE_DIRECTORY` or `~/.local/state`.
	StateDir string `yaml:"state_dir" format:"path"`
	// The record of calls, talk bursts and emergencies.
	Records Records `yaml:"records"`
	// The MCPTT server or controlling function.
	Upstream Upstream `yaml:"upstream"`
	// A registrar that is told which users are signed in on this node, so that it can route their calls here.
	Location *Location `yaml:"location"`
	// Native MCPTT clients.
	Radios Radios `yaml:"radios"`
	// Where the keys of TS 33.180 come from.
	Keys Keys `yaml:"keys"`
	// RTP and floor control on the SIP side.
	Media Media `yaml:"media"`
	// Browser consoles.
	Console Console `yaml:"console"`
	// Pre-established session call control (TS 24.380 clause 9).
	MCPC MCPC `yaml:"mcpc"`
	// How long a call may ring.
	RingTimeout time.Duration `yaml:"ring_timeout" default:"30s" range:"100ms,10m"`
	// Floor control.
	Floor Floor `yaml:"floor"`
	// The watch on whether emergencies reach a dispatcher.
	Emergencies Emergencies `yaml:"emergencies"`
	// Multicast to radios.
	MBMS MBMS `yaml:"mbms"`
	// Limits on size, number and rate.
	Limits Limits `yaml:"limits"`
	// A [CSV file](users.md) of users and their groups, which add to `users` and `groups`. Name the same file in the controlling plugin.
	Directory string `yaml:"directory" format:"path"`
	// The groups that users can be given.
	Groups []Group `yaml:"groups"`
	// The users of consoles and radios.
	Users []User `yaml:"users"`

	// Dir is the folder that relative paths started from.
	Dir string `yaml:"-"`
}

// Emergencies configures the watch on emergencies. A site without consoles has none.
type Emergencies struct {
	// How long an emergency may wait for a dispatcher to acknowledge it. After that it is logged as a warning and counted.
	AcknowledgeWithin time.Duration `yaml:"acknowledge_within" default:"30s" range:"100ms,1h"`
}

// Records configures the JSON Lines record.
type Records struct {
	// The file to append to. Without it nothing is recorded.
	File string `yaml:"file" format:"path"`
}

// Upstream is the way to the controlling function.
type Upstream struct {
	// `server` uses the interface between MCPTT servers. `client` acts as one ordinary client for each signed-in user.
	Mode string `yaml:"mode" default:"server" enum:"server,client"`
	// The SIP URI of the controlling function. In client mode, the SIP URI of the server's participating function.
	URI string `yaml:"uri" required:"true" format:"sip-uri"`
	// Where requests go, in order of preference. A name with no port is looked up by DNS SRV.
	NextHop []Endpoint `yaml:"next_hop" required:"true"`
	// The addresses or networks that may send as a controlling function. By default the addresses of all next hops.
	Trusted Networks `yaml:"trusted"`
	// When the gateway answers an incoming INVITE. `immediate` answers before it sends Connect, so a client's refusal becomes a BYE. `on_acknowledge` waits for the client's Acknowledge.
	Answer string `yaml:"answer" default:"immediate" enum:"immediate,on_acknowledge"`
	// Whether the gateway affiliates users to their groups at the controlling function.
	Affiliation bool `yaml:"affiliation" default:"true"`
	// In client mode, the Request-URI of REGISTER. By default the domain of each user's `public_id`.
	Registrar string `yaml:"registrar" format:"sip-uri"`
	// In client mode, the lifetime asked for in REGISTER.
	RegisterExpires time.Duration `yaml:"register_expires" default:"10m" range:"2s,24h"`
	// How often the gateway probes the next hops with OPTIONS. Once in three intervals, it also checks one affiliation at each controlling function and, in client mode, one user who has none.
	ProbeInterval time.Duration `yaml:"probe_interval" default:"5s" range:"50ms,1h"`
	// The Session-Expires interval of a dialog (RFC 4028).
	SessionExpires time.Duration `yaml:"session_expires" default:"30m" range:"90s,24h"`
	// The Resource-Priority header (RFC 8101) of each kind of call.
	ResourcePriority ResourcePriority `yaml:"resource_priority"`
	// The form of the emergency indicators in mcptt-info. Use `bare` for a server that reads only `<emergency-ind>true</emergency-ind>`, as VectorCore does. With `bare`, an INVITE is also urgent if its Resource-Priority is `mcptt.0`, `mcptt.1`, or the emergency or imminent peril value of `resource_priority`, unless the indicator for that urgency is false.
	Indicators string `yaml:"indicators" default:"standard" enum:"standard,bare"`
	// What to do with a call in an unknown group: a group that is not in `groups`, is not ad hoc, and is not a known patch. Use `accept` if the server, like VectorCore, does not announce a patch again after the gateway restarts.
	UnlistedGroups string `yaml:"unlisted_groups" default:"refuse" enum:"refuse,accept"`
	// In client mode, when to end a user's older leg after a second invitation has moved the user to a new call of the same group. `end` sends the BYE at once. If the user made the older call, `linger` delays the BYE until the user has left all the group's calls. VectorCore needs `linger`, because that BYE makes it end the call for everybody.
	OlderLeg string `yaml:"older_leg" default:"end" enum:"end,linger"`
	// The protection of signalling and speech between the gateway and its servers.
	Protection UpstreamProtection `yaml:"protection"`

	// TrustsNextHops is true when Trusted was left to its default. It then holds
	// the next hops given as addresses; those given by name are trusted too,
	// at whatever addresses they resolve to.
	TrustsNextHops bool `yaml:"-"`
}

// ResourcePriority holds values of the Resource-Priority header.
type ResourcePriority struct {
	// For a call that returns to normal.
	Normal string `yaml:"normal" default:"mcpttp.0" format:"resource-priority"`
	// For imminent peril.
	ImminentPeril string `yaml:"imminent_peril" default:"mcpttp.10" format:"resource-priority"`
	// For an emergency.
	Emergency string `yaml:"emergency" default:"mcpttp.15" format:"resource-priority"`
}

// Location is the registrar that routes calls among nodes.
type Location struct {
	// The registrar.
	NextHop []Endpoint `yaml:"next_hop" required:"true"`
	// This node's name for digest authentication.
	User string `yaml:"user"`
	// This node's password for digest authentication.
	Password Secret `yaml:"password"`
	// The lifetime of a registration, which limits how long the registrar routes calls to a dead node.
	Expires time.Duration `yaml:"expires" default:"60s" range:"2s,24h"`
}

// Radios configures what is particular to native clients.
type Radios struct {
	// Where the gateway sends a request for a user's `public_id` when the user has no session, registration or console on this node.
	NextHop []Endpoint `yaml:"next_hop"`
	// The realm for digest authentication. By default the host of `uri`.
	Realm string `yaml:"realm" format:"name"`
	// The protection of signalling and speech between the gateway and radios. A change needs a restart.
	Protection RadioProtection `yaml:"protection"`
}

// Media configures the sockets of the SIP side.
type Media struct {
	// The local address for media. If you list several, the legs of a call get different addresses.
	Address []netip.Addr `yaml:"address" default:"127.0.0.1"`
	// The address to write in SDP in place of each `address`, as behind NAT.
	Advertise []netip.Addr `yaml:"advertise"`
	// The UDP ports to use. A port that is in use is skipped.
	Ports PortRange `yaml:"ports" default:"20000-29999"`
	// How many of those ports, on each address, only emergency and imminent peril calls may use. As many file descriptors are kept for them too, up to a third of the process's limit. By default enough for an emergency in the largest group, but at least a tenth and at most a third of `ports`.
	Reserve *int `yaml:"reserve" range:"0,65535"`
	// The codecs to offer and accept, in order of preference. At a site of consoles alone, the controlling plugin puts `opus` first by default.
	Codecs []string `yaml:"codecs" default:"[AMR-WB, opus, PCMU, PCMA]" enum:"AMR-WB,opus,PCMU,PCMA"`
}

// MCPC configures the call control messages and their timers.
type MCPC struct {
	// The form of MCPC that the gateway sends. `rel19` is TS 24.380 as published. `extended` follows change requests instead: field 8 is the Call From Controlling Function Ind, and a Disconnect repeats the Reason Cause of the client's refusal. `rel13` sends neither field 7 nor field 8, and gives radios only the floor control fields of Release 13.
	Dialect string `yaml:"dialect" default:"extended" enum:"extended,rel19,rel13"`
	// The time between transmissions of Connect.
	T55 time.Duration `yaml:"t55" default:"2s" range:"10ms,4s"`
	// The time between transmissions of Disconnect.
	T56 time.Duration `yaml:"t56" default:"2s" range:"10ms,4s"`
	// How many times Connect is sent, the first time included.
	C55 int `yaml:"c55" default:"3" range:"1,100"`
	// How many times Disconnect is sent, the first time included.
	C56 int `yaml:"c56" default:"3" range:"1,100"`
}

// Floor holds what the participating function must know of floor control.
type Floor struct {
	// The lowest floor priority that pre-empts a talker. The floor control server must use the same value.
	PreemptivePriority int `yaml:"preemptive_priority" default:"10" range:"1,255"`
}

// BodyLimits bounds the bodies of SIP messages.
type BodyLimits struct {
	// The deepest nesting of XML.
	XMLDepth int `yaml:"xml_depth" default:"32" range:"8,1000"`
	// The most parts in a multipart body.
	MIMEParts int `yaml:"mime_parts" default:"16" range:"2,1000"`
}

// Limits bounds the participating function. Emergency calls are admitted past
// Calls and CallRate.
type Limits struct {
	BodyLimits `yaml:",inline"`
	// Lines on one console.
	LinesPerConsole int `yaml:"lines_per_console" default:"40" range:"1,254"`
	// Connected consoles.
	Consoles int `yaml:"consoles" default:"2000" range:"1,1000000"`
	// Connected consoles of one user.
	ConsolesPerUser int `yaml:"consoles_per_user" default:"8" range:"1,1000000"`
	// Pre-established sessions of radios.
	Sessions int `yaml:"sessions" default:"10000" range:"1,1000000"`
	// Pre-established sessions of one user's radios.
	SessionsPerUser int `yaml:"sessions_per_user" default:"16" range:"1,1000000"`
	// Calls at one time, counting each user's leg. Emergencies are admitted beyond this limit.
	Calls int `yaml:"calls" default:"10000" range:"1,1000000"`
	// New calls per second. Emergencies are admitted beyond this limit.
	CallRate int `yaml:"call_rate" default:"1000" range:"1,1000000"`
	// Messages per second from one console.
	ConsoleMessageRate int `yaml:"console_message_rate" default:"200" range:"1,1000000"`
	// The largest message on a console's data channels.
	ConsoleMessageSize Size `yaml:"console_message_size" default:"16KiB" range:"1KiB,64KiB"`
	// Failed sign-ins per minute for one user from one address. The limit is ten times this for one address over all users, and for one user over all addresses.
	SignInAttempts int `yaml:"sign_in_attempts" default:"5" range:"1,1000000"`
	// Connections to the console's listener, WebSockets included.
	HTTPConnections int `yaml:"http_connections" default:"10000" range:"1,1000000"`
	// Connections to the console's listener from one address, other than loopback or a trusted proxy.
	HTTPConnectionsPerAddress int `yaml:"http_connections_per_address" default:"500" range:"1,1000000"`
}

// Group is a talkgroup as its users see it.
type Group struct {
	// The MCPTT group ID.
	ID string `yaml:"id" required:"true" format:"uri"`
	// The name on consoles. By default the user part of `id`.
	Name string `yaml:"name"`
	// A prearranged call invites the members; a chat call is joined.
	Type string `yaml:"type" default:"prearranged" enum:"prearranged,chat"`
	// When every line is busy, an emergency takes the line of the group with the lowest priority.
	Priority int `yaml:"priority" default:"0" range:"0,255"`
	// Whether the group's speech must be encrypted under its GMK. A console whose user has no GMK cannot join its calls.
	Protect bool `yaml:"protect" default:"false"`
	// The controlling function that hosts this group, if it differs from the plugin's `upstream`.
	Upstream *GroupUpstream `yaml:"upstream"`
}

// GroupUpstream is the controlling function of one group. After loading, both
// fields are set.
type GroupUpstream struct {
	// The function's SIP URI. By default `upstream.uri`.
	URI string `yaml:"uri" format:"sip-uri"`
	// Where requests to the function go. By default `upstream.next_hop`.
	NextHop []Endpoint `yaml:"next_hop"`
}

// User is a dispatcher, a radio's user or an application.
type User struct {
	// The MCPTT ID.
	ID string `yaml:"id" required:"true" format:"uri"`
	// The public user identity, as in SIP headers. By default `id`.
	PublicID string `yaml:"public_id" format:"uri"`
	// The name on consoles. By default the user part of `id`.
	Name string `yaml:"name"`
	// The name to sign in with, in any letter case. By default the user part of `id`, unless another user's `id` has the same user part.
	Login string `yaml:"login"`
	// A functional alias, which others see in place of the name.
	Alias string `yaml:"alias" format:"uri"`
	// How calls are answered until the user's client publishes its own setting.
	Answer string `yaml:"answer" default:"automatic" enum:"automatic,manual"`
	// The user's MCPC dialect. By default `mcpc.dialect`.
	Dialect string `yaml:"dialect" enum:"extended,rel19,rel13"`
	// The IDs of the groups that the user may use.
	Groups []string `yaml:"groups" format:"uri"`
	// The output of `mcptt-gateway hash-password`. Without it the user cannot sign in by password.
	PasswordHash Secret `yaml:"password_hash"`
	// The SHA-256 hashes, in hex, of bearer tokens for applications, as `mcptt-gateway new-token` prints them.
	Tokens []string `yaml:"tokens" format:"sha256"`
	// The digest password of a radio outside `sip.trusted`.
	SIPPassword Secret `yaml:"sip_password"`
	// The user's credentials at the server, in client mode.
	Client Client `yaml:"client"`
	// What the user may do.
	Rights Rights `yaml:"rights"`
}

// Client holds one user's credentials for client mode.
type Client struct {
	// The digest user name. By default the user part of `public_id`.
	Username string `yaml:"username"`
	// The digest password.
	Password Secret `yaml:"password"`
	// The MCPTT access token, for a user who did not sign in by OpenID Connect.
	AccessToken Secret `yaml:"access_token"`
}

// Rights is what the gateway lets a user do, whatever the client sends.
type Rights struct {
	// Make and take private calls.
	PrivateCalls bool `yaml:"private_calls" default:"true"`
	// Raise emergencies, imminent peril and alerts.
	Emergency bool `yaml:"emergency" default:"true"`
	// The highest floor priority of an ordinary request. It must be below `floor.preemptive_priority`.
	Priority int `yaml:"priority" default:"5" range:"0,255"`
	// Take the floor from a talker.
	Preempt bool `yaml:"preempt" default:"false"`
	// Force a called user's client to answer automatically.
	ForcedAnswer bool `yaml:"forced_answer" default:"false"`
	// Listen, but never talk.
	ReceiveOnly bool `yaml:"receive_only" default:"false"`
}
