package bridge

import (
	"context"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func TestAReloadThatHasTimedOutChangesNothing(t *testing.T) {
	h, dir := &faultyHost{t: t, plugin: New(), messages: make(chan *sipua.Message, 64)}, t.TempDir()
	section := func(text string) plugin.Config {
		return plugin.Config{YAML: []byte(text + "state_dir: state"), Dir: dir}
	}
	_, err := h.plugin.Start(t.Context(), h, plugin.Setup{
		Name: "participating", Token: "t", Config: section(twoUsers), Listeners: []plugin.Listener{listener5060}, Log: slog.New(slog.DiscardHandler),
	})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, h.plugin.Close()) })
	users := func() string {
		raw, err := h.plugin.Status(t.Context())
		require.NoError(t, err)
		return string(raw)
	}
	withDave := section(strings.Replace(twoUsers, "carol", "dave", 1))

	ended, cancel := context.WithCancel(t.Context())
	cancel()
	_, err = h.plugin.Reload(ended, withDave)
	require.ErrorIs(t, err, context.Canceled)
	require.Contains(t, users(), "carol")

	_, err = h.plugin.Reload(t.Context(), withDave)
	require.NoError(t, err)
	require.NotContains(t, users(), "carol")
	require.Contains(t, users(), "dave")
}
