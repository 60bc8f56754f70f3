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

func TestAPublishToAPluginWaitsForTheEndOfAReload(t *testing.T) {
	r := prepare(t)
	stage := r.addPlugin("second", Script{})
	r.start()
	second, outcome := stage.Accept(), make(chan error)
	go func() {
		_, err := r.Reload(t.Context(), r.options.Policy, map[string]plugin.Config{"second": stage.Config(Script{Held: true})})
		outcome <- err
	}()
	Expect[Script](r.puppet)
	Expect[Script](second)
	own := r.Listeners()[udp].Address
	here := plugin.Destination{Transport: plugin.UDP, Host: own.Addr().String(), Port: own.Port()}
	held, withdrawal := NewRequest("PUBLISH", service), NewRequest("PUBLISH", service, "Expires: 0")
	r.puppet.Send(held, here)
	r.puppet.Send(NewRequest("PUBLISH", far), r.peer.Destination())
	r.puppet.Send(withdrawal, here)
	r.peer.Expect("PUBLISH")
	request(t, r.puppet, withdrawal)

	second.Release()
	require.NoError(t, <-outcome)
	request(t, r.puppet, held)
}
