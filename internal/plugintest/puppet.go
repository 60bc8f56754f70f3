// Package plugintest has what tests of a host need: a plugin in a real child
// process that the test steers, and a SIP peer that speaks plain text.
package plugintest

import (
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/goccy/go-yaml"

	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

const puppetArgument = "puppet"

// Script is the puppet's configuration.
type Script struct {
	// Stage is the address of the test's [Stage].
	Stage  string   `json:"stage"`
	Claims []string `json:"claims,omitempty"`
	Rest   bool     `json:"rest,omitempty"`
	// Refuse makes Start or Reload fail with this text.
	Refuse string `json:"refuse,omitempty"`
	// NeedRestart is what Reload reports.
	NeedRestart []string `json:"need_restart,omitempty"`
	// Held makes the Reload that brings it wait for [Puppet.Release].
	Held bool `json:"held,omitempty"`
	// Last makes the process refuse every Reload after the one that brings it.
	Last bool `json:"last,omitempty"`
	// HealthMillis, unless zero, is how long Health takes. Each call is then reported.
	HealthMillis int `json:"health_millis,omitempty"`
	// Busy makes Drain last until its deadline.
	Busy bool `json:"busy,omitempty"`
	// StuckIn names a method that never returns: "Receive" or "Close".
	StuckIn string `json:"stuck_in,omitempty"`
	// Status is the JSON that Status returns.
	Status string `json:"status,omitempty"`
}

// Started is the puppet's first report.
type Started struct {
	PID       int
	Token     string
	Listeners []plugin.Listener
	Records   map[string][]byte
}

// Lifecycle reports a call such as "drain" or "close".
type Lifecycle string

// order is a call that the puppet is to make.
type order struct {
	Verb     string
	Tx       uint64
	Key      string
	Data     []byte
	To       plugin.Destination
	From, At netip.AddrPort
}

func init() {
	for _, report := range []any{
		Started{}, Script{}, Lifecycle(""), plugin.Request{}, plugin.Cancelled{}, plugin.Response{}, plugin.Failed{},
	} {
		gob.Register(report)
	}
}

// Main turns the test binary into the puppet if it was started as one. TestMain
// calls it first.
func Main() {
	if len(os.Args) == 2 && os.Args[1] == puppetArgument {
		plugin.Serve(&puppet{released: make(chan struct{})})
		os.Exit(0)
	}
	_ = os.Setenv("GORACE", "atexit_sleep_ms=0") // Else each child takes a second to exit.
}

// Command is the command line that starts the puppet.
func Command() []string { return []string{os.Args[0], puppetArgument} }

// puppet reports each call to the stage, and makes the calls that it orders.
type puppet struct {
	script     Script
	setup      plugin.Setup
	host       plugin.Host
	hung, last atomic.Bool
	released   chan struct{}

	mu      sync.Mutex
	reports *gob.Encoder
}

func readScript(config plugin.Config) (script Script, err error) {
	if err = yaml.Unmarshal(config.YAML, &script); err == nil && script.Refuse != "" {
		err = errors.New(script.Refuse)
	}
	return script, err
}

func (s Script) routes() plugin.Routes { return plugin.Routes{URIs: s.Claims, Rest: s.Rest} }

func (p *puppet) Start(_ context.Context, host plugin.Host, setup plugin.Setup) (_ plugin.Routes, err error) {
	if p.script, err = readScript(setup.Config); err != nil {
		return plugin.Routes{}, err
	}
	conn, err := net.Dial("tcp", p.script.Stage)
	if err != nil {
		return plugin.Routes{}, err
	}
	p.host, p.setup, p.reports = host, setup, gob.NewEncoder(conn)
	p.report(Started{os.Getpid(), setup.Token, setup.Listeners, setup.Records})
	go func() {
		for orders := gob.NewDecoder(conn); ; {
			var o order
			if orders.Decode(&o) != nil {
				return
			}
			p.obey(o)
		}
	}()
	return p.script.routes(), nil
}

func (p *puppet) obey(o order) {
	switch o.Verb {
	case "respond":
		p.host.Respond(plugin.ServerTx(o.Tx), o.Data)
	case "resend":
		p.host.Resend(plugin.ServerTx(o.Tx))
	case "send":
		p.host.Send(o.Data, o.To)
	case "ack":
		p.host.Ack(o.Data, o.To)
	case "cancel":
		p.host.Cancel(plugin.ClientTx(o.Tx))
	case "save":
		p.host.Save(o.Key, o.Data)
	case "forget":
		p.host.Forget(o.Key)
	case "trace":
		p.host.Trace(o.From, o.At, o.Data)
	case "log":
		p.setup.Log.Debug("quiet " + o.Key)
		p.setup.Log.Warn(o.Key, "call", "c1", "lines", 3)
	case "resolve":
		addresses, _ := p.setup.Resolver.LookupHost(context.Background(), o.Key) // The test sees that there are none.
		p.report(addresses)
	case "release":
		close(p.released)
	case "hang":
		p.hung.Store(true)
	case "panic":
		panic(o.Key)
	}
}

func (p *puppet) report(report any) {
	p.mu.Lock()
	defer p.mu.Unlock()
	_ = p.reports.Encode(&report) // The test may be over.
}

func (p *puppet) stickIfScripted(method string) {
	if p.script.StuckIn == method {
		select {}
	}
}

func (p *puppet) Receive(event plugin.Event) {
	p.report(event)
	p.stickIfScripted("Receive")
}

func (p *puppet) Reload(_ context.Context, config plugin.Config) (plugin.Reloaded, error) {
	script, err := readScript(config)
	if p.last.Swap(script.Last) {
		p.last.Store(true)
		err = errors.New("there is no way back")
	}
	if err == nil {
		p.report(script)
	}
	if script.Held {
		<-p.released
	}
	return plugin.Reloaded{Routes: script.routes(), NeedRestart: script.NeedRestart}, err
}

func (p *puppet) Drain(ctx context.Context) error {
	p.report(Lifecycle("drain"))
	if p.script.Busy {
		<-ctx.Done()
		p.report(Lifecycle("deadline"))
	}
	return nil
}

func (p *puppet) Status(context.Context) (json.RawMessage, error) {
	return json.RawMessage(p.script.Status), nil
}

func (p *puppet) Metrics(context.Context) ([]byte, error) {
	registry := metrics.New()
	registry.Drop("by_" + p.setup.Name)
	return registry.Text()
}

func (p *puppet) Health(context.Context) error {
	if p.hung.Load() {
		select {}
	}
	if p.script.HealthMillis > 0 {
		p.report(Lifecycle("health"))
		time.Sleep(time.Duration(p.script.HealthMillis) * time.Millisecond)
	}
	return nil
}

func (p *puppet) Close() error {
	p.setup.Log.Info("closing")
	p.report(Lifecycle("close"))
	p.stickIfScripted("Close")
	return nil
}
