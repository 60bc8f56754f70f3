package host_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

func TestReloadThatOutlastsItsContextIsUndone(t *testing.T) {
	r := newRig(t)
	ctx, cancel := context.WithCancel(t.Context())
	outcome := make(chan error)
	go func() {
		_, err := r.Reload(ctx, host.Policy{}, map[string]plugin.Config{"first": r.stage.Config(Script{Held: true})})
		outcome <- err
	}()
	Expect[Script](r.puppet)
	cancel()
	require.Equal(t, &host.ReloadError{Err: context.Canceled, Unfinished: true}, <-outcome)
	r.puppet.Release()
	require.Equal(t, []string{service}, Expect[Script](r.puppet).Claims)

	_, err := r.Reload(t.Context(), r.options.Policy, nil)
	require.NoError(t, err)
	require.Equal(t, []string{service}, Expect[Script](r.puppet).Claims)
}

func TestReloadWithABadClaimIsUndone(t *testing.T) {
	r := newRig(t)
	_, err := r.Reload(t.Context(), host.Policy{}, map[string]plugin.Config{"first": r.stage.Config(Script{Claims: []string{"nonsense"}})})
	var failure *host.ReloadError
	require.ErrorAs(t, err, &failure)
	require.Equal(t, []string{"first"}, failure.Restored)
	Expect[Script](r.puppet)
	require.Equal(t, []string{service}, Expect[Script](r.puppet).Claims)
}
