package ops

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

var faults = map[string]syscall.Signal{"killed": syscall.SIGKILL, "hung": syscall.SIGSTOP}

// strike signals a plugin, and waits for its successor. A request that meets the fault gets 503.
func (s *site) strike(plugin, uri string, signal syscall.Signal) {
	s.t.Helper()
	pid, probe := s.PluginPID(plugin), s.NewRadio("dave")
	require.NotZero(s.t, pid)
	require.NoError(s.t, syscall.Kill(pid, syscall.SIGSTOP))
	rig.Until(s.t, "the plugin has stopped", func() bool { return stopped(pid) })
	// A killed plugin is back too soon for a request to be sure of meeting the gap, so it is sent first.
	meanwhile := probe.To(uri).Send("INVITE", probe.SDP())
	probe.Next(rig.Patience, func(m *rig.Message) bool { return m.Status() == 100 })
	require.NoError(s.t, syscall.Kill(pid, signal))
	require.NotEmpty(s.t, meanwhile.Expect(503).Header("Retry-After"))
	s.AwaitMetric(1, "mcptt_plugin_restarts_total", `plugin="`+plugin+`"`)
	s.AwaitReady()
	require.ErrorIs(s.t, syscall.Kill(pid, 0), syscall.ESRCH)
}

// stopped reports whether every thread of a process has taken its SIGSTOP.
func stopped(pid int) bool {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/stat", pid)) // The pattern is sound.
	return !slices.ContainsFunc(threads, func(file string) bool {
		stat, err := os.ReadFile(file)
		return err == nil && !bytes.Contains(stat, []byte(") T "))
	})
}

func TestParticipatingPluginFails(t *testing.T) {
	t.Parallel()
	for name, signal := range faults {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			s.Controller.AutoReply("BYE", 0)
			alice, bob := s.radio("alice"), s.console("bob")
			incoming := s.connect(alice, rig.GroupCall("alice"))
			require.NoError(t, bob.dial(joinOps))
			outgoing := s.Controller.ExpectCall().Accept()
			bob.join()

			s.strike("participating", rig.PreEstablishedURI, signal)
			for _, dialog := range []*rig.Dialog{alice.radio().Session, incoming.Dialog, outgoing.Dialog} {
				require.Contains(t, dialog.ExpectBye().Header("Reason"), "cause=503")
			}
			require.Error(t, bob.console().ended())
			s.connect(s.radio("alice"), rig.GroupCall("alice"))
			s.connect(s.console("bob"), rig.GroupCall("bob"))
		})
	}
}

func TestControllingPluginFails(t *testing.T) {
	t.Parallel()
	for name, signal := range faults {
		t.Run(name, func(t *testing.T) {
			s := start(t, rig.Hosted())
			alice, bob := s.radio("alice"), s.console("bob")
			s.chat(alice, bob)
			s.takeFloor(bob, alice)

			s.strike("controlling", rig.ControllingURI, signal)
			alice.expectDropped()
			bob.expectDropped()
			require.Equal(t, protocol.EndFault, bob.console().ExpectCall(protocol.StateEnded).End.Reason)
			s.chat(alice, bob)
			s.talk(500, bob, alice)
		})
	}
}

func TestHostIsKilled(t *testing.T) {
	s := start(t, rig.Hosted())
	alice, bob := s.radio("alice"), s.console("bob")
	s.chat(alice, bob)
	alice.radio().closed = true
	s.Signal(syscall.SIGKILL)
	require.Error(t, bob.console().ended())
	rig.Until(t, "the radio's media port is free", func() bool {
		conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(alice.radio().Speech.Far))
		return err == nil && conn.Close() == nil
	})
	s.Wait()
	s.Launch()
	alice, bob = s.radio("alice"), s.console("bob")
	s.chat(alice, bob)
	s.talk(500, alice, bob)
}

func TestDrain(t *testing.T) {
	t.Parallel()
	draining := func(t *testing.T, deadline string) (s *site, alice, bob, dave *client) {
		s = start(t, rig.Hosted(), rig.Set("drain_timeout", deadline))
		alice, bob, dave = s.radio("alice"), s.console("bob"), s.radio("dave")
		alice.radio().closed, dave.radio().closed = true, true
		s.chat(alice, bob)
		return s, alice, bob, dave
	}
	t.Run("until_the_calls_end", func(t *testing.T) {
		s, alice, bob, dave := draining(t, "1h")
		s.Signal(syscall.SIGTERM)
		rig.Await[protocol.Draining](bob.console().Console, nil)
		status, _ := s.Get("/readyz")
		require.Equal(t, 503, status)
		require.ErrorContains(t, dave.dial(joinOps), "503: ")
		s.talk(500, alice, bob)
		require.NoError(t, dave.dial(urgently(joinOps)))
		dave.join()

		alice.radio().Session.Bye()
		dave.radio().Session.Bye()
		bob.close()
		require.Zero(t, s.Wait())
	})
	t.Run("until_the_deadline", func(t *testing.T) {
		s, alice, bob, idle := draining(t, "1s")
		began := time.Now()
		s.Signal(syscall.SIGTERM)
		alice.radio().Session.ExpectBye()
		require.GreaterOrEqual(t, time.Since(began), time.Second)
		idle.radio().Session.ExpectBye()
		require.ErrorContains(t, bob.console().ended(), "unavailable")
		require.Zero(t, s.Wait())
	})
}

func TestReloadInMidCall(t *testing.T) {
	s := start(t, rig.Hosted())
	alice, bob, dave := s.radio("alice"), s.console("bob"), s.radio("dave")
	s.chat(alice, bob, dave)

	// Alice asks again before she speaks, since T1 may have run out on a slow machine.
	speak := func(hertz int, listener *client) {
		alice.SendControl(floor.Message{Type: floor.Request})
		alice.SkipToFloor(floor.Granted)
		s.expectHeard(hertz, alice, listener)
	}
	s.takeFloor(alice, bob)
	require.NoError(t, os.WriteFile(s.File, []byte("version: 1\nsip:\n  listn: udp://127.0.0.1:5060\n"), 0o600))
	s.Signal(syscall.SIGHUP)
	s.AwaitMetric(1, "mcptt_config_reloads_total", `outcome="refused"`)
	s.AwaitLog("gateway.yaml:3")
	speak(400, bob)

	s.reload(rig.Users("erin"), rig.Set("dave.groups", rig.Fire))
	dave.expectDropped()
	require.ErrorContains(t, dave.dial(joinOps), "forbidden")
	erin := s.console("erin")
	require.NoError(t, erin.dial(joinOps))
	erin.join()
	speak(600, erin)

	s.reload(rig.Set("alice.rights.receive_only", true), rig.WithoutUser("dave"))
	dave.radio().Session.ExpectBye()
	alice.SkipToFloor(floor.Revoke)
	bob.SkipToFloor(floor.Idle)
	alice.SendControl(floor.Message{Type: floor.Request})
	require.Equal(t, floor.DenyReceiveOnly, alice.SkipToFloor(floor.Deny).DenyCause)

	s.reload(rig.Set("alice.rights.receive_only", false), rig.Set("controlling.floor.t2", "77s"), rig.Set("participating.mcpc", rig.Map{"t56": "20ms", "c56": 5}))
	alice.SendControl(floor.Message{Type: floor.Request})
	require.EqualValues(t, 77, *alice.SkipToFloor(floor.Granted).Duration)
	s.expectHeard(800, alice, bob)

	s.reload(rig.Set("alice.groups", rig.Fire))
	s.AwaitMetric(4, "mcptt_mcpc_retransmissions_total", `message="disconnect"`)
	erin.SkipToFloor(floor.Idle)
	rig.Until(t, "two calls are left", func() bool { return len(s.status("participating").Calls) == 2 })
}
