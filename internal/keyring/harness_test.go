package keyring

import (
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const (
	alice, bob, carol = "sip:alice@example.org", "sip:bob@example.org", "sip:carol@example.org"
	fire, police      = "sip:fire@example.org", "sip:police@example.org"
	gateway           = "sip:pf@example.org"
	patiently         = 30 * time.Second
)

// bench is a ring of alice and bob, who are in the protected group fire, with a clock that can be put forward.
type bench struct {
	*Ring
	t     *testing.T
	ahead atomic.Int64

	countMu sync.Mutex
	counted map[string]int
}

func newBench(t *testing.T, keys ...string) *bench {
	t.Helper()
	b := &bench{t: t, counted: map[string]int{}}
	b.Ring = New(Options{
		Post: func(task func()) { go task() }, Log: slog.New(slog.NewTextHandler(t.Output(), nil)),
		Now: func() time.Time { return time.Now().Add(time.Duration(b.ahead.Load())) },
		Failed: func(reason string) {
			b.countMu.Lock()
			defer b.countMu.Unlock()
			b.counted[reason]++
		},
	})
	b.waitLimit = patiently
	t.Cleanup(b.Close)
	b.reload(keys...)
	return b
}

func site(t *testing.T, keys ...string) *directory.Directory {
	t.Helper()
	config, err := gatewayconfig.ParseParticipating(fmt.Appendf(nil, `
uri: %s
upstream: {uri: "sip:cf@example.org", next_hop: ["udp://127.0.0.1:5070"]}
keys: {%s}
groups: [{id: %q, protect: true}, {id: %q}]
users: [{id: %q, groups: [%[3]q, %[4]q]}, {id: %[6]q, groups: [%[3]q]}]
`, gateway, strings.Join(keys, ", "), fire, police, alice, bob), t.TempDir())
	require.NoError(t, err)
	return directory.New(config)
}

func inFolder(dir string) string { return fmt.Sprintf("dir: %q, gms: %q", dir, keystest.GMS) }

func (b *bench) reload(keys ...string) {
	b.Configure(b.t.Context(), site(b.t, keys...))
	b.awaitIdle(b.t.Context(), storedLane)
}

func (b *bench) pass(d time.Duration) { b.ahead.Add(int64(d)) }

// catchUp does the upkeep twice, so that files which have gone are missed, and waits for the work that follows.
func (b *bench) catchUp() {
	b.look()
	b.pass(settleTime)
	b.look()
	b.awaitIdle(b.t.Context(), checkLane)
}

func (b *bench) failures(reason string) int {
	b.countMu.Lock()
	defer b.countMu.Unlock()
	return b.counted[reason]
}

func (b *bench) until(what string, condition func() bool) {
	b.t.Helper()
	require.Eventually(b.t, condition, patiently, 5*time.Millisecond, what)
}

func (b *bench) open(o Opening) (opened Opened, err error) {
	done := make(chan struct{})
	b.Open(o, func(o Opened, e error) { opened, err = o, e; close(done) })
	<-done
	return opened, err
}

func (b *bench) seal(s Sealing) (key mikey.Key, message []byte, err error) {
	done := make(chan struct{})
	b.Seal(s, func(k mikey.Key, m []byte, e error) { key, message, err = k, m, e; close(done) })
	<-done
	return key, message, err
}

func (b *bench) sends(user string, key mikey.Key) bool {
	got, _ := b.Group(user, fire).Sending()
	return got.Equal(key)
}

func (b *bench) hears(user string, key mikey.Key) bool {
	got, _ := b.Group(user, fire).Receiving(key.ID)
	return got.Equal(key)
}

func pck(message []byte, use string) Opening {
	return Opening{Message: message, Purpose: mikey.PCK, Sender: carol, Recipient: alice, Use: use}
}
