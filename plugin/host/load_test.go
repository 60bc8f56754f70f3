package host_test

import (
	"context"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

const later = "sip:later@example.org"

func (r *rig) load(stage *Stage, script Script) error {
	return r.Load(r.t.Context(), host.Plugin{Name: "second", Command: Command(), Config: stage.Config(script)})
}

func (r *rig) unloadInBackground(ctx context.Context, name string) <-chan error {
	outcome := make(chan error, 1)
	go func() { outcome <- r.Unload(ctx, name) }()
	return outcome
}

func TestPluginOwnsItsURIsFromLoadToUnload(t *testing.T) {
	r := prepareShared(t).start()
	l, stage := r.join(tcp, trustedIP), NewStage(t)
	require.ErrorContains(t, r.load(stage, Script{Refuse: "no such group"}), "plugin second: no such group")
	require.Len(t, r.Stats().Plugins, 1)
	l.passes(NewRequest("MESSAGE", later))

	require.NoError(t, r.load(stage, Script{Claims: []string{later}, Busy: true}))
	second := stage.Accept()
	require.ErrorContains(t, r.load(stage, Script{}), "a name of its own")
	invite := l.Send(NewRequest("INVITE", later))
	request(t, second, invite)
	second.Save("dialog", "x")

	ctx, endNow := context.WithCancel(t.Context())
	outcome := r.unloadInBackground(ctx, "second")
	require.Equal(t, Lifecycle("drain"), Expect[Lifecycle](second))
	require.NoError(t, r.Ready())
	l.Send(options(later))
	l.Expect("503")
	bye := NewRequest("BYE", "sip:"+second.Token+"-1@127.0.0.1").With("To", "<"+later+">;tag=1")
	second.Respond(request(t, second, l.Send(bye)), "200 OK")
	l.Expect("200")
	_, err := r.Reload(t.Context(), r.options.Policy, nil)
	require.NoError(t, err, "a drain does not hold a reload up")
	Expect[Script](r.puppet)

	endNow()
	require.ErrorContains(t, <-outcome, "1 of its dialogs may not have been ended")
	require.ErrorIs(t, syscall.Kill(second.PID, 0), syscall.ESRCH)
	require.Len(t, r.Stats().Plugins, 1)
	require.ErrorContains(t, r.Unload(t.Context(), "second"), "no plugin is called")
	l.Send(sameTransaction(invite, "ACK").With("To", l.Expect("503").Header("To")))
	l.passes(NewRequest("MESSAGE", later))
	l.passes(bye.With("CSeq", "2 BYE"))
	l.reachesPlugin()

	require.NoError(t, r.load(stage, Script{}))
	require.Empty(t, stage.Accept().Records)
}

func TestUnloadHasTheSuccessorOfADeadProcessEndItsDialogs(t *testing.T) {
	r := prepare(t)
	r.options.Plugins[0].Config = r.stage.Config(Script{Claims: []string{service}, Busy: true})
	r.start().puppet.Save("dialog", "x")
	r.settle()
	ctx, endNow := context.WithCancel(t.Context())
	outcome := r.unloadInBackground(ctx, "first")
	Expect[Lifecycle](r.puppet)
	require.NoError(t, syscall.Kill(r.puppet.PID, syscall.SIGKILL))

	r.puppet = r.stage.Accept()
	require.Equal(t, Lifecycle("drain"), Expect[Lifecycle](r.puppet))
	require.Contains(t, r.puppet.Records, "dialog")
	r.puppet.Forget("dialog")
	r.settle()
	endNow()
	require.NoError(t, <-outcome)
	r.peer.Send(NewRequest("MESSAGE", service))
	r.peer.Expect("404")
}

func TestLoadIsRefusedOnceTheHostStops(t *testing.T) {
	r := newRig(t)
	r.Close()
	require.ErrorContains(t, r.load(r.stage, Script{}), "stopping")
}

// It is not parallel, so that it sees only its own goroutines.
func TestUnloadLeavesNoGoroutine(t *testing.T) {
	stage, server := NewStage(t), &program{done: t.Context().Done()}
	h, err := host.Start(t.Context(), host.Options{Listen: []host.Listen{{Address: "tcp://127.0.0.1:0"}}, Server: server})
	require.NoError(t, err)
	defer h.Close()
	before := goleak.IgnoreCurrent()
	for range 3 {
		require.NoError(t, h.Load(t.Context(), host.Plugin{Name: "first", Command: Command(), Config: stage.Config(Script{})}))
		require.NoError(t, h.Unload(t.Context(), "first"))
	}
	goleak.VerifyNone(t, before)
}
