//go:build linux

package network

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/netns"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestMain(m *testing.M) { netns.Main(m) }

// daemon is a program that runs until the test ends. A failed test prints its output.
type daemon struct {
	t      *testing.T
	output string
	exited chan struct{}
	err    error
}

func launch(t *testing.T, dir, program string, arguments ...string) *daemon {
	t.Helper()
	return launchUntil(t, func(p *os.Process) error { return p.Signal(syscall.SIGTERM) }, dir, program, arguments...)
}

// killGroup ends a program and its children at once.
func killGroup(p *os.Process) error { return syscall.Kill(-p.Pid, syscall.SIGKILL) }

// launchUntil is launch with another way to stop the program, which leads a process group.
func launchUntil(t *testing.T, stop func(*os.Process) error, dir, program string, arguments ...string) *daemon {
	t.Helper()
	output, err := os.CreateTemp(dir, "output")
	require.NoError(t, err)
	defer output.Close()
	d := &daemon{t: t, output: output.Name(), exited: make(chan struct{})}
	command := exec.Command(program, arguments...)
	command.Dir, command.Stdout, command.Stderr = dir, output, output
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	require.NoError(t, command.Start())
	go func() {
		defer close(d.exited)
		d.err = command.Wait()
	}()
	t.Cleanup(func() {
		if d.running() {
			_ = stop(command.Process) // It may have exited just now.
		}
		d.wait()
		if t.Failed() {
			t.Logf("%s printed:\n%s", program, read(t, d.output))
		}
	})
	return d
}

func (d *daemon) running() bool {
	select {
	case <-d.exited:
		return false
	default:
		return true
	}
}

func (d *daemon) wait() {
	d.t.Helper()
	rig.Until(d.t, "the program exits", func() bool { return !d.running() })
}

// until is rig.Until for as long as the program runs.
func (d *daemon) until(what string, condition func() bool) {
	d.t.Helper()
	rig.Until(d.t, what, func() bool {
		running, holds := d.running(), condition()
		require.True(d.t, running || holds, "the program exited before %s", what)
		return holds
	})
}

// listens waits for a UDP or TCP listener at an address.
func (d *daemon) listens(address string) {
	d.t.Helper()
	d.until("it listens on "+address, func() bool {
		sockets, err := exec.Command("ss", "-Hlntu", "src", address).Output()
		require.NoError(d.t, err)
		return len(sockets) > 0
	})
}

func read(t *testing.T, path ...string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	return string(text)
}

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

// example returns a shipped file with each old text, given in pairs, replaced by the new.
func example(t *testing.T, name string, oldNew ...string) string {
	t.Helper()
	return strings.NewReplacer(oldNew...).Replace(read(t, rig.Root(t), "examples", name))
}
