package gatewayconfig

import (
	"slices"
	"time"
)

// Controlling configures the built-in controlling function.
type Controlling struct {
	// The SIP URI to which participating functions send their requests for this controlling function.
	URI string `yaml:"uri" required:"true" format:"sip-uri"`
	// The participating functions that serve the users.
	Participating []ParticipatingFunction `yaml:"participating" required:"true"`
	// The addresses or networks that may send as a participating function. By default the addresses of all next hops.
	Trusted Networks `yaml:"trusted"`
	// RTP and floor control.
	Media Media `yaml:"media"`
	// The folder for active alerts, and for each group's urgency. By default a folder under `$STATE_DIRECTORY` or `~/.local/state`.
	StateDir string `yaml:"state_dir" format:"path"`
	// The record of calls, talk bursts and emergencies.
	Records Records `yaml:"records"`
	// The floor control server (TS 24.380 clause 6.3).
	Floor FloorServer `yaml:"floor"`
	// How long a prearranged call lasts with nobody talking (T4). An urgent call lasts for 30 minutes at least.
	Inactivity time.Duration `yaml:"inactivity" default:"30s" range:"100ms,24h"`
	// How long a group call waits for participants to rejoin after a fault has disconnected them.
	RejoinWindow time.Duration `yaml:"rejoin_window" default:"10s" range:"0s,10m"`
	// How long an invited user may take to answer.
	RingTimeout time.Duration `yaml:"ring_timeout" default:"30s" range:"100ms,10m"`
	// The Session-Expires interval of a dialog (RFC 4028).
	SessionExpires time.Duration `yaml:"session_expires" default:"30m" range:"90s,24h"`
	// The Resource-Priority header (RFC 8101) of each kind of call.
	ResourcePriority ResourcePriority `yaml:"resource_priority"`
	// Limits on size, number and rate.
	Limits ControllingLimits `yaml:"limits"`
	// A [CSV file](users.md) of users and their groups, which add to `groups` and their `members`. Name the same file in the participating plugin.
	Directory string `yaml:"directory" format:"path"`
	// The groups that are hosted here.
	Groups []HostedGroup `yaml:"groups"`
	// Whether private calls are hosted here.
	PrivateCalls bool `yaml:"private_calls" default:"true"`

	// TrustsNextHops has the meaning of [Upstream.TrustsNextHops].
	TrustsNextHops bool `yaml:"-"`
}

// ParticipatingFunction is the way to some users.
type ParticipatingFunction struct {
	// The function's SIP URI.
	URI string `yaml:"uri" required:"true" format:"sip-uri"`
	// Where requests to the function go, in order of preference.
	NextHop []Endpoint `yaml:"next_hop" required:"true"`
	// The MCPTT IDs that the function serves. One function may leave this out, and then serves all other users.
	Users []string `yaml:"users" format:"uri"`
	// The protection of signalling and speech between the two functions.
	Protection ServerProtection `yaml:"protection"`
}

// FloorServer holds the floor server's timers (TS 24.380 clause 11) and policy.
type FloorServer struct {
	// How long a talker may send no speech before the floor is freed.
	T1 time.Duration `yaml:"t1" default:"4s" range:"10ms,6s"`
	// The longest talk burst.
	T2 time.Duration `yaml:"t2" default:"30s" range:"100ms,18h"`
	// How long a talker may go on after Floor Revoke.
	T3 time.Duration `yaml:"t3" default:"3s" range:"0s,1m"`
	// The time between transmissions of Floor Idle.
	T7 time.Duration `yaml:"t7" default:"1s" range:"10ms,1m"`
	// The time between transmissions of Floor Revoke.
	T8 time.Duration `yaml:"t8" default:"1s" range:"10ms,1m"`
	// The time between transmissions of Floor Granted to a queued user.
	T20 time.Duration `yaml:"t20" default:"1s" range:"10ms,1m"`
	// How long speech is still relayed after Floor Release, because that message can overtake the last word.
	ReleaseDelay time.Duration `yaml:"release_delay" default:"60ms" range:"1ms,1s"`
	// How many times Floor Idle is sent, the first time included.
	C7 int `yaml:"c7" default:"10" range:"1,100"`
	// How many times Floor Granted is sent to a queued user, the first time included.
	C20 int `yaml:"c20" default:"3" range:"1,100"`
	// How many requests may wait. With 0 a request for a busy floor is denied.
	QueueSize int `yaml:"queue_size" default:"10" range:"0,253"`
	// The lowest floor priority that pre-empts a talker.
	PreemptivePriority int `yaml:"preemptive_priority" default:"10" range:"1,255"`
}

// ControllingLimits bounds the controlling function.
type ControllingLimits struct {
	BodyLimits `yaml:",inline"`
	// Calls at one time. Emergencies are admitted beyond this limit.
	Calls int `yaml:"calls" default:"2000" range:"1,1000000"`
	// New calls per second. Emergencies are admitted beyond this limit.
	CallRate int `yaml:"call_rate" default:"1000" range:"1,1000000"`
	// Participants in one call.
	Participants int `yaml:"participants" default:"1000" range:"2,100000"`
}

// HostedGroup is a group whose calls the controlling function hosts.
type HostedGroup struct {
	// The MCPTT group ID.
	ID string `yaml:"id" required:"true" format:"uri"`
	// The name in logs. By default the user part of `id`.
	Name string `yaml:"name"`
	// A prearranged call invites the members; a chat call is joined.
	Type string `yaml:"type" default:"prearranged" enum:"prearranged,chat"`
	// The codec that all the group's calls use. By default the first of `media.codecs` that the caller offers.
	Codec string `yaml:"codec" enum:"AMR-WB,opus,PCMU,PCMA"`
	// The MCPTT IDs of the members. Required unless the plugin has a `directory`.
	Members []string `yaml:"members" format:"uri"`
	// Invite and admit only members who are affiliated.
	RequireAffiliation bool `yaml:"require_affiliation" default:"false"`
	// Whether the members encrypt their speech under the group's GMK. The plugin relays it unopened, and needs no key.
	Protect bool `yaml:"protect" default:"false"`
}

func (c *Controlling) check(d *decoder) {
	if d.given(&c.Directory) {
		d.controlling = c
	} else {
		c.checkReserve(d)
	}
	c.TrustsNextHops = !d.given(&c.Trusted)
	served, rest := d.unique("user"), false
	for i := range c.Participating {
		f := &c.Participating[i]
		f.Protection.checkKeys(d)
		if c.TrustsNextHops {
			c.Trusted = c.Trusted.with(f.NextHop)
		}
		for j := range f.Users {
			served.add(&f.Users[j], f.Users[j])
		}
		if len(f.Users) == 0 && rest {
			d.report(&f.Users, "is missing, and only one participating function can serve everyone else; list this one's users")
		}
		rest = rest || len(f.Users) == 0
	}
	ids := d.unique("group")
	for i := range c.Groups {
		g := &c.Groups[i]
		ids.add(&g.ID, g.ID)
		setDefault(&g.Name, userPart(g.ID))
		if g.Codec != "" && !slices.Contains(c.Media.Codecs, g.Codec) {
			d.report(&g.Codec, "%s is not among media.codecs; add it there", g.Codec)
		}
		if len(g.Members) == 0 && !d.given(&c.Directory) {
			d.report(&g.Members, "is missing; add it, such as sip:name@example.org")
		}
		if d.isRepeat(g.Members, "members") {
			continue
		}
		members := d.unique("member")
		for j, member := range g.Members {
			members.add(&g.Members[j], member)
			if !rest && !served.has(member) {
				d.report(&g.Members[j], "no participating function serves %s; add it to the users of one", member)
			}
		}
	}
}
