package plugintest

import (
	"encoding/gob"
	"encoding/json"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// Wait is how long a test waits for what must happen.
const Wait = 20 * time.Second

// Stage is where one plugin's successive processes report.
type Stage struct {
	t        *testing.T
	listener *net.TCPListener
}

// NewStage returns a stage on loopback.
func NewStage(t *testing.T) *Stage {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	require.NoError(t, err)
	t.Cleanup(func() { listener.Close() })
	return &Stage{t, listener}
}

// Close makes every later Start fail.
func (s *Stage) Close() { s.listener.Close() }

// Config returns the script, pointed at this stage, as one line of YAML.
func (s *Stage) Config(script Script) plugin.Config {
	script.Stage = s.listener.Addr().String()
	text, err := json.Marshal(script)
	require.NoError(s.t, err)
	return plugin.Config{YAML: text}
}

// Accept waits for the next process to start.
func (s *Stage) Accept() *Puppet {
	s.t.Helper()
	require.NoError(s.t, s.listener.SetDeadline(time.Now().Add(Wait)))
	conn, err := s.listener.Accept()
	require.NoError(s.t, err, "no plugin started")
	s.t.Cleanup(func() { conn.Close() })
	p := &Puppet{t: s.t, conn: conn, reports: gob.NewDecoder(conn), orders: gob.NewEncoder(conn)}
	p.Started = Expect[Started](p)
	return p
}

// Puppet is the test's hold on one process of the plugin.
type Puppet struct {
	Started
	t       *testing.T
	conn    net.Conn
	reports *gob.Decoder
	orders  *gob.Encoder
	sent    plugin.ClientTx
}

func (p *Puppet) next() (report any, err error) {
	require.NoError(p.t, p.conn.SetReadDeadline(time.Now().Add(Wait)))
	err = p.reports.Decode(&report)
	return report, err
}

// Expect returns the puppet's very next report, which must be a T.
func Expect[T any](p *Puppet) T {
	p.t.Helper()
	report, err := p.next()
	require.NoError(p.t, err)
	typed, ok := report.(T)
	require.True(p.t, ok, "want %T, got %T %s", typed, report, report)
	return typed
}

// ExpectExit waits for the process to end without another report.
func (p *Puppet) ExpectExit() {
	p.t.Helper()
	report, err := p.next()
	require.Error(p.t, err, "got %v", report)
	require.NotContains(p.t, err.Error(), "timeout")
}

func (p *Puppet) order(o order) { require.NoError(p.t, p.orders.Encode(o)) }

// Respond answers a request with a status such as "200 OK".
func (p *Puppet) Respond(request plugin.Request, status string, headers ...string) {
	p.RespondRaw(request.Tx, Text(request.Message).Reply(status, request.ToTag, headers...))
}

// RespondRaw calls Host.Respond.
func (p *Puppet) RespondRaw(tx plugin.ServerTx, response Text) {
	p.order(order{Verb: "respond", Tx: uint64(tx), Data: []byte(response)})
}

// Resend calls Host.Resend.
func (p *Puppet) Resend(tx plugin.ServerTx) { p.order(order{Verb: "resend", Tx: uint64(tx)}) }

// Send calls Host.Send, with the request's Via taken out.
func (p *Puppet) Send(request Text, to plugin.Destination) plugin.ClientTx {
	p.order(order{Verb: "send", Data: []byte(request.Without("Via")), To: to})
	p.sent++
	return p.sent
}

// Ack calls Host.Ack, with the request's Via taken out.
func (p *Puppet) Ack(request Text, to plugin.Destination) {
	p.order(order{Verb: "ack", Data: []byte(request.Without("Via")), To: to})
}

// Cancel calls Host.Cancel.
func (p *Puppet) Cancel(tx plugin.ClientTx) { p.order(order{Verb: "cancel", Tx: uint64(tx)}) }

// Save calls Host.Save.
func (p *Puppet) Save(key, record string) {
	p.order(order{Verb: "save", Key: key, Data: []byte(record)})
}

// Forget calls Host.Forget.
func (p *Puppet) Forget(key string) { p.order(order{Verb: "forget", Key: key}) }

// Trace calls Host.Trace.
func (p *Puppet) Trace(from, to netip.AddrPort, payload []byte) {
	p.order(order{Verb: "trace", From: from, At: to, Data: payload})
}

// Log logs "quiet TEXT" for debugging, and then the text as a warning.
func (p *Puppet) Log(text string) { p.order(order{Verb: "log", Key: text}) }

// Resolve looks a name up with the resolver that the plugin was given.
func (p *Puppet) Resolve(name string) []string {
	p.order(order{Verb: "resolve", Key: name})
	return Expect[[]string](p)
}

// Release lets a Reload that is [Script.Held] return.
func (p *Puppet) Release() { p.order(order{Verb: "release"}) }

// Hang makes Health block.
func (p *Puppet) Hang() { p.order(order{Verb: "hang"}) }

// Panic makes the process panic.
func (p *Puppet) Panic(text string) { p.order(order{Verb: "panic", Key: text}) }

// Output collects a log.
type Output struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *Output) Write(data []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(data)
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// Await waits until the log holds the text.
func (o *Output) Await(t *testing.T, text string) {
	t.Helper()
	require.Eventually(t, func() bool { return strings.Contains(o.String(), text) }, Wait, 5*time.Millisecond,
		"the log lacks %q:\n%s", text, o)
}
