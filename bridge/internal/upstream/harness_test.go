package upstream

import (
	"fmt"
	"log/slog"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/metrics"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

const (
	fire   = "sip:fire@example.org"
	police = "sip:police@example.org"

	// These open the upstream section, which a test may add to by indented lines.
	serverMode = "upstream:\n  uri: sip:cf@example.org\n  next_hop: udp://127.0.0.2:5060\n"
	clientMode = serverMode + "  mode: client\n"
	// rareAudits keeps the audit out of a test.
	rareAudits = "  probe_interval: 1h\n"
	// policeElsewhere gives one group a controlling function of its own.
	policeElsewhere = "groups:\n- id: " + fire + "\n- id: " + police + "\n  upstream: {uri: 'sip:cf2@example.org', next_hop: 'udp://127.0.0.3:5060'}\n"

	auditInterval = 15 * time.Second
	// moment outlasts the spread of a few users' renewals, and is shorter than any pause.
	moment = 100 * time.Millisecond
)

// bench holds Servers on a fake clock, and plays their host. No socket is opened.
type bench struct {
	*testing.T
	*fakeServer
	servers *Servers
}

// failOnError fails the test for a panic that the loop recovered from.
type failOnError struct{ *testing.T }

func (f failOnError) Write(line []byte) (int, error) {
	f.Errorf("%s", line)
	return len(line), nil
}

func onBench(t *testing.T, config string, test func(b *bench)) {
	synctest.Test(t, func(t *testing.T) {
		log := slog.New(slog.NewTextHandler(failOnError{t}, &slog.HandlerOptions{Level: slog.LevelError}))
		base := &function.Base{Log: log, Loop: loop.Start(log), Metrics: metrics.New()}
		defer base.Loop.Stop()
		b := &bench{T: t, fakeServer: newFakeServer(), servers: New(base, "node-1")}
		listener := plugin.Listener{Transport: plugin.UDP, Address: netip.MustParseAddrPort("127.0.0.1:5060"), Advertised: "127.0.0.1:5060"}
		base.UA = sipua.New(sipua.Config{
			Loop: base.Loop, Host: b.fakeServer, Setup: plugin.Setup{Listeners: []plugin.Listener{listener}, Token: "tok", Log: log}, Drop: base.Drop,
		})
		b.ua = base.UA
		b.configure(config)
		test(b)
	})
}

// runOnBench is onBench in a subtest.
func runOnBench(t *testing.T, name, config string, test func(b *bench)) {
	t.Run(name, func(t *testing.T) { onBench(t, config, test) })
}

func (b *bench) parse(config string) *gatewayconfig.Participating {
	b.Helper()
	parsed, err := gatewayconfig.ParseParticipating([]byte("uri: sip:pf@example.org\n"+config), "/")
	require.NoError(b, err)
	return parsed
}

func (b *bench) apply(config *gatewayconfig.Participating) (err error) {
	b.do(func() { err = b.servers.Configure(config, WatchTrusted(config, nil)) })
	return err
}

func (b *bench) configure(config string) {
	b.Helper()
	require.NoError(b, b.apply(b.parse(config)))
}

// do runs a task on the loop, and all that follows from it.
func (b *bench) do(task func()) {
	b.ua.Loop().Post(task)
	synctest.Wait()
}

func (b *bench) sleep(d time.Duration) {
	b.do(func() {}) // What the test has set so far must reach the loop before a timer reads it.
	time.Sleep(d)
	synctest.Wait()
}

// take returns the requests since the last call, probes aside.
func (b *bench) take() []request {
	return slices.DeleteFunc(b.takeAll(), func(r request) bool { return r.kind == options })
}

func (b *bench) takeAll() (taken []request) {
	b.do(func() { taken, b.requests = b.requests, nil })
	return taken
}

// takeKinds is take, with each request as "kind user".
func (b *bench) takeKinds() (kinds []string) {
	for _, r := range b.take() {
		kinds = append(kinds, r.kind+" "+r.user)
	}
	return kinds
}

// expect takes the requests since the last call, which must be of these kinds.
func (b *bench) expect(kinds ...string) []request {
	b.Helper()
	taken := b.take()
	require.Equal(b, kinds, kindsOf(taken))
	return taken
}

func kindsOf(requests []request) (kinds []string) {
	for _, r := range requests {
		kinds = append(kinds, r.kind)
	}
	return kinds
}

// testUser is an account, and what its observer has been told.
type testUser struct {
	*Account
	b        *bench
	told     map[string][]mcptt.AffiliationStatus
	reroutes int
	inCall   bool
	outages  []Outage
}

func (u *testUser) AffiliationChanged(group string, status mcptt.AffiliationStatus) {
	u.told[group] = append(u.told[group], status)
}

func (u *testUser) Rerouted() { u.reroutes++ }

func (*testUser) ServerRestarted() {}

func (u *testUser) InCall() bool { return u.inCall }

func (u *testUser) OutageChanged(o Outage) { u.outages = append(u.outages, o) }

func (b *bench) user(name string) *testUser {
	u := &testUser{b: b, told: map[string][]mcptt.AffiliationStatus{}}
	u.Account = b.servers.NewAccount(&gatewayconfig.User{
		ID: "sip:" + name + "@example.org", PublicID: "sip:" + name + "@ims.example.org", Answer: gatewayconfig.AnswerAutomatic,
	}, u)
	return u
}

func (u *testUser) signIn(groups ...string) *testUser {
	wanted := Wanted{SignedIn: true, Groups: map[string][]string{}}
	for _, group := range groups {
		wanted.Groups[group] = []string{u.ClientID()}
	}
	u.b.do(func() { u.Set(wanted) })
	return u
}

func (u *testUser) signOut() { u.b.do(func() { u.Set(Wanted{}) }) }

// signedIn returns a user whose first requests have been taken.
func (b *bench) signedIn(name string, groups ...string) *testUser {
	u := b.user(name).signIn(groups...)
	b.take()
	return u
}

// refusal is a response to a request of this method.
func refusal(method string, status int, warning string) *sipua.Message {
	m, _ := sipua.Parse(sipText("", append(warningLines(warning), "From: <sip:a@b>;tag=1", "To: <sip:c@d>", "Call-ID: 1", "CSeq: 1 "+method),
		fmt.Sprintf("SIP/2.0 %d ", status)))
	return m
}

func warningLines(warning string) []string {
	if warning == "" {
		return nil
	}
	return []string{`Warning: 399 server "` + warning + `"`}
}

func sipText(body string, headers []string, first string) []byte {
	return []byte(strings.Join(slices.Insert(headers, 0, first), "\r\n") + "\r\n\r\n" + body)
}
