package bridge

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/function"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// countingClient counts what a reload does to it, in a sum that it shares with others.
type countingClient struct {
	call.Client
	visits *int
}

func (countingClient) Presence() call.Presence { return call.Presence{} }
func (c countingClient) Reconfigure()          { *c.visits++ }
func (c countingClient) Close(mcptt.EndCause)  { *c.visits++ }

func TestNoTurnOfTheLoopReloadsAllUsersOrAllClients(t *testing.T) {
	const users = 3 * function.SliceSteps
	site := func(settings, entry string) string {
		text, _, _ := strings.Cut(twoUsers, "users:")
		var rows []string
		for n := range users {
			rows = append(rows, fmt.Sprintf(entry, n))
		}
		return text + "state_dir: state\n" + settings + "\nusers: [" + strings.Join(rows, ", ") + "]"
	}
	const plain = `{id: "sip:%d@example.org"}`
	for name, next := range map[string]string{
		"a user is added":     strings.TrimSuffix(site("", plain), "]") + `, {id: "sip:new@example.org"}]`,
		"a setting changes":   site("ring_timeout: 5s", plain),
		"every entry changes": site("", `{id: "sip:%d@example.org", answer: manual}`),
		"all are replaced":    site("", `{id: "sip:other-%d@example.org"}`),
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			b, dir := &bridge{}, t.TempDir()
			_, err := b.Start(t.Context(), &faultyHost{t: t, plugin: b, messages: make(chan *sipua.Message, 64)}, plugin.Setup{
				Name: "participating", Token: "t", Config: plugin.Config{YAML: []byte(site("", plain)), Dir: dir},
				Listeners: []plugin.Listener{listener5060}, Log: slog.New(slog.DiscardHandler),
			})
			require.NoError(t, err)
			t.Cleanup(func() { require.NoError(t, b.Close()) })

			// The watcher runs between any two other tasks, and notes the most that one of them has done.
			var visits, seenVisits, seenRevised, most int
			entries := map[*call.User]*gatewayconfig.User{}
			var watch func()
			watch = func() {
				revised := 0
				for u, old := range entries {
					if u.User != old || u.Removed() {
						revised++
					}
				}
				most = max(most, revised-seenRevised, visits-seenVisits)
				if seenRevised, seenVisits = revised, visits; revised < users || visits < users {
					b.Loop.Post(watch)
				}
			}
			require.NoError(t, b.Loop.Call(t.Context(), func() {
				for _, u := range b.calls.Users() {
					entries[u] = u.User
					u.Attach(countingClient{visits: &visits})
				}
				watch()
			}))
			_, err = b.Reload(t.Context(), plugin.Config{YAML: []byte(next), Dir: dir})
			require.NoError(t, err)
			require.NoError(t, b.Loop.CallAhead(t.Context(), func() {}))
			require.Equal(t, []int{users, users}, []int{seenRevised, seenVisits})
			require.LessOrEqual(t, most, function.SliceSteps)
		})
	}
}
