package rig

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/stretchr/testify/require"
)

// Gateway is a gateway on free ports with the standard configuration.
type Gateway struct {
	*Process
	// SIP is its address for UDP and TCP.
	SIP string
	// URL is its console's.
	URL string
	// File is its configuration file.
	File string
	// Controller is its next hop. It is nil with [Hosted].
	Controller *Controller

	t           testing.TB
	admin, http string
	config      *config
}

// Start runs a gateway and waits until it is ready.
func Start(t testing.TB, options ...Option) *Gateway {
	t.Helper()
	g := Prepare(t, options...)
	g.Launch()
	return g
}

// Prepare is Start up to the writing of File, for a test that changes the file.
func Prepare(t testing.TB, options ...Option) *Gateway {
	t.Helper()
	g := &Gateway{t: t, SIP: FreeAddress(t), admin: FreeAddress(t), http: FreeAddress(t), File: filepath.Join(t.TempDir(), "gateway.yaml")}
	g.URL, g.config = "http://"+g.http+"/", g.standardConfig()
	for _, option := range options {
		option(g.config)
	}
	nextHop := "udp://" + g.SIP
	if !g.config.hosted {
		g.Controller = NewController(t, g.SIP, g.config.controller...)
		nextHop = g.Controller.NextHop()
	}
	if upstream := g.config.participating["upstream"].(Map); upstream["next_hop"] == nil {
		upstream["next_hop"] = nextHop
	}
	g.Configure()
	return g
}

// Launch runs the gateway from File, or runs it again, and waits until it is ready.
func (g *Gateway) Launch() {
	g.t.Helper()
	g.Process = Launch(g.t, filepath.Dir(g.File), "run", "--config", g.File)
	g.Admin = g.admin
	g.AwaitReady()
}

// Configure applies options and writes File anew.
func (g *Gateway) Configure(options ...Option) {
	g.t.Helper()
	for _, option := range options {
		option(g.config)
	}
	text, err := yaml.Marshal(g.config.document())
	require.NoError(g.t, err)
	require.NoError(g.t, os.WriteFile(g.File, text, 0o600))
}

// Reload is Configure and SIGHUP. It does not wait for the effect.
func (g *Gateway) Reload(options ...Option) {
	g.t.Helper()
	g.Configure(options...)
	g.Signal(syscall.SIGHUP)
}

func (c *config) document() Map {
	var users []Map
	var members []any
	for _, name := range slices.Sorted(maps.Keys(c.users)) {
		users, members = append(users, c.users[name]), append(members, c.users[name]["id"])
	}
	c.participating["users"] = users
	plugins := []Map{{"name": "participating", "config": c.participating}}
	if c.hosted {
		controlling := Map{"groups": []Map{{"id": Fire, "members": members}, {"id": Ops, "type": "chat", "members": members}}}
		maps.Copy(controlling, c.controlling)
		plugins = append(plugins, Map{"name": "controlling", "config": controlling})
	}
	document := Map{"plugins": plugins}
	maps.Copy(document, c.root)
	return document
}

// For returns the same gateway as a subtest sees it: failures go to that test,
// and the peers that it makes end with it. Subtests must take turns.
func (g *Gateway) For(t testing.TB) *Gateway {
	view, process := *g, *g.Process
	view.t, process.t, view.Process = t, t, &process
	if g.Controller != nil {
		view.Controller = &Controller{Peer: g.Controller.For(t)}
	}
	return &view
}
