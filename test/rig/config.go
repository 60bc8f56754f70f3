package rig

import (
	"crypto/sha256"
	"fmt"
	"strings"
)

// The service addresses and groups of the standard configuration.
const (
	ParticipatingURI  = "sip:part@pf.example.org"
	PreEstablishedURI = "sip:pre@pf.example.org"
	ControllingURI    = "sip:ctrl@cf.example.org"
	// Fire is a prearranged group and Ops a chat group. Every user has both.
	Fire = "sip:fire@example.org"
	Ops  = "sip:ops@example.org"
)

// ID returns the MCPTT ID of a user such as "bob".
func ID(user string) string { return "sip:" + user + "@example.org" }

// PublicID returns a user's public user identity.
func PublicID(user string) string { return "sip:" + user + "@ims.example.org" }

// Token returns a user's bearer token.
func Token(user string) string { return "rig-token-of-" + user + "-0123456789abcdef" }

// Map is a YAML mapping.
type Map = map[string]any

// Option changes the standard configuration, which has the users alice, bob,
// carol and dave. Carol answers by hand, the others automatically.
type Option func(*config)

type config struct {
	root, participating, controlling Map
	users                            map[string]Map
	hosted                           bool
	controller                       []PeerOption
}

// Set sets a key, or removes it if the value is nil. The path is dotted, and
// starts with a top-level key, a plugin's name or a user's: "log.level",
// "participating.mcpc.t55", "bob.rights.preempt".
func Set(path string, value any) Option {
	return func(c *config) {
		keys := strings.Split(path, ".")
		node := c.root
		if section := c.section(keys[0]); section != nil {
			node, keys = section, keys[1:]
		}
		last := len(keys) - 1
		for _, key := range keys[:last] {
			if node[key] == nil {
				node[key] = Map{}
			}
			node = node[key].(Map)
		}
		if node[keys[last]] = value; value == nil {
			delete(node, keys[last])
		}
	}
}

func (c *config) section(name string) Map {
	switch name {
	case "participating":
		return c.participating
	case "controlling":
		return c.controlling
	default:
		return c.users[name]
	}
}

// Users adds users, each with both groups.
func Users(names ...string) Option {
	return func(c *config) {
		for _, name := range names {
			c.users[name] = Map{
				"id": ID(name), "public_id": PublicID(name), "groups": []string{Fire, Ops},
				"tokens": []string{fmt.Sprintf("%x", sha256.Sum256([]byte(Token(name))))},
			}
		}
	}
}

// WithoutUser removes a user.
func WithoutUser(name string) Option { return func(c *config) { delete(c.users, name) } }

// Hosted has the controlling plugin host the calls, in place of the scripted Controller.
func Hosted() Option { return func(c *config) { c.hosted = true } }

// ControllerWith sets the options of the scripted Controller, such as [TCP].
func ControllerWith(options ...PeerOption) Option {
	return func(c *config) { c.controller = options }
}

func (g *Gateway) standardConfig() *config {
	c := &config{
		users: map[string]Map{},
		root: Map{
			"version": 1, "drain_timeout": "0s", "log": Map{"level": "debug"}, "admin": Map{"listen": g.admin},
			"sip": Map{"listen": []string{"udp://" + g.SIP, "tcp://" + g.SIP}, "trusted": []string{Loopback}},
		},
		participating: Map{
			"uri": ParticipatingURI, "pre_established_uri": PreEstablishedURI,
			"upstream": Map{"uri": ControllingURI},
			"console":  Map{"listen": g.http, "webrtc": FreeAddress(g.t)},
			"groups":   []Map{{"id": Fire, "name": "Fire", "type": "prearranged"}, {"id": Ops, "name": "Operations", "type": "chat"}},
		},
		controlling: Map{
			"uri":           ControllingURI,
			"participating": []Map{{"uri": ParticipatingURI, "next_hop": "udp://" + g.SIP}},
		},
	}
	Users("alice", "bob", "carol", "dave")(c)
	Set("carol.answer", "manual")(c)
	return c
}
