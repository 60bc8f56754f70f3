package rig

import (
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var crash = regexp.MustCompile(`DATA RACE|panic: |fatal error: |from a panic`)

// Process is a running mcptt-gateway. When the test ends it is stopped; a race
// report or a panic in its log fails the test, and a failed test prints the log.
type Process struct {
	t testing.TB
	// Dir is its working folder, and holds its state.
	Dir string
	// Admin is the address of its admin listener, for Get, Metric and AwaitReady.
	Admin   string
	command *exec.Cmd
	exited  chan struct{}
}

// Launch starts the binary in a folder with these arguments, and does not wait.
func Launch(t testing.TB, dir string, arguments ...string) *Process {
	t.Helper()
	p := &Process{t: t, Dir: dir, command: exec.Command(Binary(t), arguments...), exited: make(chan struct{})}
	log, err := os.CreateTemp(t.TempDir(), "log")
	require.NoError(t, err)
	defer log.Close()
	p.command.Dir, p.command.Stdout, p.command.Stderr = dir, log, log
	p.command.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0", "STATE_DIRECTORY="+filepath.Join(dir, "state"))
	require.NoError(t, p.command.Start())
	go func() {
		defer close(p.exited)
		_ = p.command.Wait() // Wait reports the exit code.
	}()
	t.Cleanup(p.stop)
	return p
}

func (p *Process) stop() {
	_ = p.command.Process.Signal(syscall.SIGINT) // It may have exited already.
	select {
	case <-p.exited:
	case <-time.After(Patience):
		p.t.Error("the gateway outlived SIGINT")
		_ = p.command.Process.Kill()
		<-p.exited
	}
	log := p.Log()
	if found := crash.FindString(log); found != "" {
		p.t.Errorf("the gateway's log has %q", found)
	}
	if p.t.Failed() {
		p.t.Logf("the gateway's log:\n%s", log)
	}
}

// PID returns the host's process ID.
func (p *Process) PID() int { return p.command.Process.Pid }

// PluginPID returns the process ID of a plugin, or 0 while there is none.
func (p *Process) PluginPID(name string) int {
	p.t.Helper()
	var status struct {
		Plugins []struct {
			Name string
			PID  int
		}
	}
	_, text := p.Get("/status")
	require.NoError(p.t, json.Unmarshal([]byte(text), &status), text)
	for _, plugin := range status.Plugins {
		if plugin.Name == name {
			return plugin.PID
		}
	}
	return 0
}

// Signal signals the host.
func (p *Process) Signal(signal syscall.Signal) {
	p.t.Helper()
	require.NoError(p.t, p.command.Process.Signal(signal))
}

// SignalPlugin signals a plugin.
func (p *Process) SignalPlugin(name string, signal syscall.Signal) {
	p.t.Helper()
	pid := p.PluginPID(name)
	require.NotZero(p.t, pid, "plugin %s is not running", name)
	require.NoError(p.t, syscall.Kill(pid, signal))
}

// Exited reports whether the host has exited.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Wait waits for the host to exit and returns its exit code.
func (p *Process) Wait() int {
	p.t.Helper()
	Until(p.t, "the gateway exits", p.Exited)
	return p.command.ProcessState.ExitCode()
}

// Log returns all that the process has printed.
func (p *Process) Log() string {
	p.t.Helper()
	log, err := os.ReadFile(p.command.Stdout.(*os.File).Name())
	require.NoError(p.t, err)
	return string(log)
}

// AwaitLog waits until the log holds a text.
func (p *Process) AwaitLog(text string) {
	p.t.Helper()
	Until(p.t, "the log has "+strconv.Quote(text), func() bool { return strings.Contains(p.Log(), text) })
}

// AwaitReady waits until /readyz answers 200.
func (p *Process) AwaitReady() {
	p.t.Helper()
	Until(p.t, "the gateway is ready", func() bool {
		require.False(p.t, p.Exited(), "the gateway exited")
		status, _ := p.Get("/readyz")
		return status == http.StatusOK
	})
}

var adminClient = &http.Client{Timeout: Patience, Transport: &http.Transport{DisableKeepAlives: true}}

// Get fetches a path from the admin listener. The status is 0 if that fails.
func (p *Process) Get(path string) (status int, body string) {
	response, err := adminClient.Get("http://" + p.Admin + path)
	if err != nil {
		return 0, err.Error()
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if err != nil {
		return 0, err.Error()
	}
	return response.StatusCode, string(data)
}

// Metric sums the samples of a metric that have all the labels, each given as
// `state="idle"`. With no such sample it is 0.
func (p *Process) Metric(name string, labels ...string) float64 {
	p.t.Helper()
	status, text := p.Get("/metrics")
	require.Equal(p.t, http.StatusOK, status, text)
	sum := 0.0
	for line := range strings.Lines(text) {
		lacks := func(label string) bool { return !strings.Contains(line, label) }
		if (strings.HasPrefix(line, name+" ") || strings.HasPrefix(line, name+"{")) && !slices.ContainsFunc(labels, lacks) {
			value, err := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndexByte(line, ' '):]), 64)
			require.NoError(p.t, err)
			sum += value
		}
	}
	return sum
}

// AwaitMetric waits until Metric has a value.
func (p *Process) AwaitMetric(want float64, name string, labels ...string) {
	p.t.Helper()
	what := name + "{" + strings.Join(labels, ",") + "} is " + strconv.FormatFloat(want, 'g', -1, 64)
	Until(p.t, what, func() bool { return p.Metric(name, labels...) == want })
}
