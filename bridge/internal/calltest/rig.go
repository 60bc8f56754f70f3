// Package calltest runs a [call.Manager] on a fake host, for quick tests of policy. Media
// are real, on loopback, in PCMU, so no codec library is needed.
//
// A test plays the peers from its own goroutine, and touches the manager's state only
// inside [Rig.Do]. Whatever sends SIP returns once the loop has settled. Only UDP and
// timers are waited for, with [Rig.Await] or a method that reads.
package calltest

import (
	"context"
	"log/slog"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.yaml.in/yaml/v3"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/upstream"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// The names in the default configuration. Alice is not in it: she is somebody else's user.
const (
	Service = "sip:part@pf.example.org"
	Alice   = "sip:alice@example.org"
	Bob     = "sip:bob@example.org"
	Carol   = "sip:carol@example.org"
	Fire    = "sip:fire@example.org"
	Police  = "sip:police@example.org"
	Rescue  = "sip:rescue@example.org"
)

const defaults = `
uri: sip:part@pf.example.org
pre_established_uri: sip:pre@pf.example.org
upstream: {uri: "sip:ctrl@cf.example.org", next_hop: "udp://127.0.0.1:5070", affiliation: false}
media: {codecs: [PCMU]}
groups: [{id: "sip:fire@example.org"}, {id: "sip:police@example.org"}, {id: "sip:rescue@example.org", type: chat}]
users:
  - {id: "sip:bob@example.org", groups: ["sip:fire@example.org", "sip:rescue@example.org"]}
  - {id: "sip:carol@example.org", groups: ["sip:fire@example.org", "sip:police@example.org"]}
`

// patience is how long a test waits for what must come.
const patience = 10 * time.Second

var listener = plugin.Listener{Transport: plugin.UDP, Address: netip.MustParseAddrPort("127.0.0.1:5060"), Advertised: "127.0.0.1:5060"}

// Rig is a participating function with no clients of its own.
type Rig struct {
	T       testing.TB
	Base    *function.Base
	Servers *upstream.Servers
	Calls   *call.Manager
	Config  *gatewayconfig.Participating
	// Server is the controlling function.
	Server *Peer
	// Handle takes each request outside a dialog, on the loop. At first it is [Rig.FromServer].
	Handle func(*sipua.Incoming) *mcptt.Refusal

	host      *host
	dir       string
	settings  map[string]any
	configure func(*gatewayconfig.Participating)
	add       func(*call.User)
	serial    int
}

// Start lays each YAML text over the default configuration: mappings are merged, and lists replaced.
func Start(t testing.TB, overlays ...string) *Rig {
	t.Helper()
	r := &Rig{T: t, host: &host{t: t}, dir: t.TempDir(), settings: map[string]any{}}
	r.Handle, r.Server = r.FromServer, r.NewPeer("sip:ctrl@cf.example.org", "127.0.0.1:5070")
	r.Server.ContactParams = ";isfocus"
	config := r.parse(append([]string{defaults}, overlays...))
	base, err := function.Start(function.Options{
		Host: r.host, Metrics: metrics.New(), Media: config.Media, RecordFile: config.Records.File,
		Setup: plugin.Setup{Name: "participating", Token: "t", Listeners: []plugin.Listener{listener}, Log: slog.New(errorLog{t})},
		OnRequest: func(in *sipua.Incoming) {
			if refused := r.Handle(in); refused != nil {
				signalling.Refuse(in, refused)
			}
		},
	})
	require.NoError(t, err)
	r.Base, r.Servers = base, upstream.New(base, "node")
	r.Calls = call.NewManager(base, r.Servers)
	t.Cleanup(func() {
		require.NoError(t, base.Close())
		r.Servers.Close()
	})
	r.apply(config)
	return r
}

// Reload lays more YAML over the running configuration.
func (r *Rig) Reload(overlays ...string) { r.apply(r.parse(overlays)) }

// Follow lets a service of real clients follow the configuration as it does in package
// bridge, now and at each reload. Either function may be nil.
func (r *Rig) Follow(configure func(*gatewayconfig.Participating), add func(*call.User)) {
	r.configure, r.add = configure, add
	r.Do(func() { r.tell(r.Calls.Users) })
}

func (r *Rig) tell(added func() []*call.User) {
	if r.configure != nil {
		r.configure(r.Config)
	}
	for _, u := range added() {
		if r.add != nil {
			r.add(u)
		}
	}
}

func (r *Rig) parse(overlays []string) *gatewayconfig.Participating {
	for _, text := range overlays {
		var overlay map[string]any
		require.NoError(r.T, yaml.Unmarshal([]byte(text), &overlay))
		merge(r.settings, overlay)
	}
	text, err := yaml.Marshal(r.settings)
	require.NoError(r.T, err)
	config, err := gatewayconfig.ParseParticipating(text, r.dir)
	require.NoError(r.T, err)
	return config
}

func merge(into, overlay map[string]any) {
	for key, value := range overlay {
		old, wasMapping := into[key].(map[string]any)
		if mapping, ok := value.(map[string]any); ok && wasMapping {
			merge(old, mapping)
		} else {
			into[key] = value
		}
	}
}

func (r *Rig) apply(config *gatewayconfig.Participating) {
	var err error
	trusted := upstream.WatchTrusted(config, nil)
	r.Do(func() {
		if err = r.Servers.Configure(config, trusted); err == nil {
			r.Config, r.Base.BodyLimits = config, multipart.Limits{Parts: config.Limits.MIMEParts, XMLDepth: config.Limits.XMLDepth}
			r.tell(func() []*call.User { return r.Calls.Configure(config) })
		}
	})
	require.NoError(r.T, err)
}

// FromServer takes a request as a controlling function's INVITE or MESSAGE for a user who has no radio.
func (r *Rig) FromServer(in *sipua.Incoming) *mcptt.Refusal {
	if in.Method == "INVITE" {
		return r.Calls.Terminate(in)
	}
	request, refused := signalling.ReadRequest(in, r.Base.BodyLimits)
	if refused != nil {
		return refused
	}
	r.Calls.Canonicalize(&request.Info)
	called := r.Calls.CalledUser(in.Message, request.Info)
	if called == nil {
		return mcptt.UnknownUser
	}
	missed, refused := called.TakeMessage(request)
	if refused == nil {
		request.Finish(missed)
	}
	return refused
}

// Do runs a task on the loop, and then all that it has queued. The task must not use package require.
func (r *Rig) Do(task func()) {
	r.T.Helper()
	require.NoError(r.T, r.Base.Loop.Call(context.Background(), task))
	r.Settle()
}

// Settle returns when the loop has nothing left to run.
func (r *Rig) Settle() {
	for idle := false; !idle; {
		require.NoError(r.T, r.Base.Loop.Call(context.Background(), func() {}))
		require.NoError(r.T, r.Base.Loop.Call(context.Background(), func() { idle = r.Base.Loop.Backlog() == 0 }))
	}
}

// Get runs a query on the loop.
func Get[T any](r *Rig, query func() T) (answer T) {
	r.Do(func() { answer = query() })
	return answer
}

// Await runs a condition on the loop until it holds.
func (r *Rig) Await(what string, condition func() bool) {
	r.T.Helper()
	for deadline := time.Now().Add(patience); !Get(r, condition); time.Sleep(time.Millisecond) {
		require.True(r.T, time.Now().Before(deadline), "waited in vain for %s", what)
	}
}

// User returns a configured user.
func (r *Rig) User(id string) *call.User {
	r.T.Helper()
	u := Get(r, func() *call.User { return r.Calls.UserOf(r.Calls.Directory().User(id)) })
	require.NotNil(r.T, u, "%s is not configured", id)
	return u
}

// Metric reads one series, such as `mcptt_calls_total{direction="incoming",outcome="left"}`. One that is absent is 0.
func (r *Rig) Metric(series string) float64 {
	text, err := r.Base.Metrics.Text()
	require.NoError(r.T, err)
	for line := range strings.Lines(string(text)) {
		if rest, ok := strings.CutPrefix(line, series+" "); ok {
			value, err := strconv.ParseFloat(strings.TrimSpace(rest), 64)
			require.NoError(r.T, err)
			return value
		}
	}
	return 0
}

func (r *Rig) newName(prefix string) string {
	r.serial++
	return prefix + strconv.Itoa(r.serial)
}

// errorLog fails the test for each error in the log, since the loop hides panics.
type errorLog struct{ t testing.TB }

func (errorLog) Enabled(_ context.Context, level slog.Level) bool { return level >= slog.LevelError }
func (l errorLog) WithAttrs([]slog.Attr) slog.Handler             { return l }
func (l errorLog) WithGroup(string) slog.Handler                  { return l }

func (l errorLog) Handle(_ context.Context, record slog.Record) error {
	text := record.Message
	record.Attrs(func(a slog.Attr) bool {
		text += " " + a.String()
		return true
	})
	if !strings.Contains(text, InjectedFault) {
		l.t.Error(text)
	}
	return nil
}

// InjectedFault is the one value that a test may panic with on the loop.
const InjectedFault = "injected fault"
