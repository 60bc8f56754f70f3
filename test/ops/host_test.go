package ops

import (
	"encoding/json"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// The test binary is also the plugin that the reload tests steer.
func init() { plugintest.Main() }

func anyResponse(m *rig.Message) bool { return m.Status() != 0 }

func TestAlertOvertakesAStorm(t *testing.T) {
	s := start(t, rig.Set("log.level", "info"), rig.Set("sip.limits.request_rate", 100000))
	s.console("bob")
	core := rig.NewPeer(t, s.SIP, rig.PublicID("alice"), rig.TCP())
	const publications = 1000
	// The plugin takes much longer to read this than the host takes to pass it on.
	slow := rig.Info{More: strings.Repeat("<x/>", 500)}.Body()
	var storm strings.Builder
	for range publications {
		storm.WriteString(core.To(rig.ParticipatingURI).Draft("PUBLISH", slow, "Event: presence").String())
	}
	// Neither the alert nor its cancellation has a Resource-Priority.
	var alerts []string
	for _, raised := range []bool{true, false} {
		info := rig.GroupCall("bob")
		info.More = rig.Flag("alert-ind", raised)
		alert := core.To(rig.ParticipatingURI).Draft("MESSAGE", info.Body(), "P-Asserted-Identity: <"+rig.ControllingURI+">")
		storm.WriteString(alert.String())
		alerts = append(alerts, alert.Header("Call-ID"))
	}
	core.SendRaw(storm.String())

	before := 0
	for len(alerts) > 0 {
		response := core.Next(rig.Patience, anyResponse)
		require.NotNil(t, response)
		if strings.HasSuffix(response.Header("CSeq"), "PUBLISH") {
			before++
			continue
		}
		require.Equal(t, alerts[0], response.Header("Call-ID"))
		require.Equal(t, 200, response.Status())
		alerts = alerts[1:]
	}
	t.Logf("%d of %d publications were answered first", before, publications)
	require.Less(t, before, publications)
}

// The health check comes every second, and three that wait for a second each would kill the plugin.
func TestBusyPluginIsNotKilled(t *testing.T) {
	s := start(t, rig.Set("log.level", "info"), rig.Set("sip.limits.request_rate", 100000))
	core := rig.NewPeer(t, s.SIP, rig.PublicID("alice"), rig.TCP())
	slow := rig.Info{More: strings.Repeat("<x/>", 8000)}.Body()
	const behind, busyFor = 1500 * time.Millisecond, 5 * time.Second
	var sent []time.Time
	send := func() {
		core.SendRaw(core.To(rig.ParticipatingURI).Draft("PUBLISH", slow, "Event: presence").String())
		sent = append(sent, time.Now())
	}
	for began := time.Now(); time.Since(began) < busyFor || len(sent) > 0; sent = sent[1:] {
		for n := 0; n < 3 && time.Since(began) < busyFor && len(sent) < 1000 && (len(sent) == 0 || time.Since(sent[0]) < behind); n++ {
			send()
		}
		if len(sent) == 0 {
			break
		}
		require.NotNil(t, core.Next(rig.Patience, anyResponse))
	}
	require.Zero(t, s.Metric("mcptt_plugin_restarts_total"))
}

func TestNextStartEndsTheDialogsOfAKilledGateway(t *testing.T) {
	s := start(t, rig.Set("state_dir", "kept"))
	s.Controller.AutoReply("BYE", 0)
	alice, bob := s.radio("alice"), s.Radio("bob", rig.TCP())
	alice.radio().closed = true
	call := s.connect(alice, rig.GroupCall("alice"))
	file := filepath.Join(s.Dir, "kept", "dialogs.jsonl")
	rig.Until(t, "three dialogs are on disk", func() bool {
		text, _ := os.ReadFile(file) // It may not be there yet.
		keys := map[string]bool{}
		for line := range strings.Lines(string(text)) {
			var entry struct{ Key string }
			if json.Unmarshal([]byte(line), &entry) == nil && entry.Key != "" {
				keys[entry.Key] = true
			}
		}
		return len(keys) == 3
	})
	stat, err := os.Stat(file)
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o600), stat.Mode())

	plugin := s.PluginPID("participating")
	s.Signal(syscall.SIGKILL)
	_ = syscall.Kill(plugin, syscall.SIGKILL) // It may have seen its host die already.
	s.Wait()
	rig.Until(t, "the console's port is free", func() bool {
		listener, err := net.Listen("tcp", strings.Trim(strings.TrimPrefix(s.URL, "http:"), "/"))
		return err == nil && listener.Close() == nil
	})
	s.Launch()
	for _, dialog := range []*rig.Dialog{alice.radio().Session, bob.Session, call.Dialog} {
		require.Contains(t, dialog.ExpectBye().Header("Reason"), "cause=503")
	}
	rig.Until(t, "the file is gone", func() bool { _, err := os.Stat(file); return err != nil })
}

func TestStalledLogReaderStopsNothing(t *testing.T) {
	t.Parallel()
	g := rig.Prepare(t)
	reader, writer, err := os.Pipe()
	require.NoError(t, err)
	defer reader.Close()
	gateway := exec.CommandContext(t.Context(), rig.Binary(t), "run", "--config", g.File)
	gateway.Stderr, gateway.Env = writer, append(os.Environ(), "STATE_DIRECTORY="+t.TempDir())
	require.NoError(t, gateway.Start())
	t.Cleanup(func() { _ = gateway.Wait() }) // The end of the test's context has killed it.
	require.NoError(t, writer.Close())
	peer := rig.NewPeer(t, g.SIP, rig.PublicID("alice"))
	rig.Until(t, "the gateway is ready", func() bool {
		response := peer.To(rig.ParticipatingURI).Send("OPTIONS", rig.None).Peek(100 * time.Millisecond)
		return response != nil && response.Status() == 200
	})

	// Each session has two lines in the plugin's log, and together they fill both pipes.
	const rounds = 400
	radio := g.NewRadio("bob")
	for range rounds {
		radio.Session = radio.To(rig.PreEstablishedURI)
		radio.Establish()
		radio.Session.Bye()
	}
	require.NoError(t, gateway.Process.Signal(syscall.SIGINT))
	log, err := io.ReadAll(reader)
	require.NoError(t, err)
	require.Greater(t, len(log), 2*64<<10, "the log fitted into the pipes")
	require.Equal(t, rounds, strings.Count(string(log), "session established"))
	require.Equal(t, rounds, strings.Count(string(log), "session released"))
	require.True(t, strings.HasSuffix(string(log), "\"the gateway has stopped\"\n"))
}

func TestReloadIsReportedAsItHappened(t *testing.T) {
	stages := []*plugintest.Stage{plugintest.NewStage(t), plugintest.NewStage(t)}
	scripted := func(scripts ...plugintest.Script) rig.Option {
		var plugins []rig.Map
		for i, name := range []string{"first", "second"} {
			var config rig.Map
			require.NoError(t, json.Unmarshal(stages[i].Config(scripts[i]).YAML, &config))
			plugins = append(plugins, rig.Map{"name": name, "command": plugintest.Command()[0], "args": plugintest.Command()[1:], "config": config})
		}
		return rig.Set("plugins", plugins)
	}
	sound, refusing := plugintest.Script{}, plugintest.Script{Refuse: "no such group"}
	s := start(t, scripted(sound, sound))
	second := stages[1].Accept()

	s.Reload(scripted(sound, refusing))
	s.AwaitLog(`have the old configuration again" plugins=first`)
	s.AwaitMetric(1, "mcptt_config_reloads_total", `outcome="refused"`)

	s.Reload(scripted(plugintest.Script{Last: true}, refusing))
	s.AwaitLog(`some plugins keep the new configuration" plugins=first`)
	s.AwaitMetric(1, "mcptt_config_reloads_total", `outcome="partial"`)

	s.SignalPlugin("first", syscall.SIGKILL)
	s.AwaitMetric(1, "mcptt_plugin_restarts_total", `plugin="first"`)
	s.AwaitReady()
	s.Reload(scripted(sound, plugintest.Script{Held: true}))
	plugintest.Expect[plugintest.Script](second)
	s.Signal(syscall.SIGTERM)
	require.Zero(t, s.Wait())
	require.Contains(t, s.Log(), "the reload was given up")
	require.NotContains(t, s.Log(), "nothing has changed")
}
