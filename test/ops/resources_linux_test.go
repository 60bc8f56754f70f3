package ops

import (
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// fillWithSessions has a user's radios make sessions until one is refused.
func (s *site) fillWithSessions(user string) {
	s.t.Helper()
	for range 200 {
		if status := s.NewRadio(user).Offer().Final().Status(); status != 200 {
			require.Equal(s.t, 503, status)
			return
		}
	}
	s.t.Fatal("no session was refused")
}

// expectOnlyAnEmergencyPasses takes the caller's radio and the called user's.
func (s *site) expectOnlyAnEmergencyPasses(caller, called *client) {
	s.t.Helper()
	require.ErrorContains(s.t, caller.dial(callUser(called.user)), "503")
	require.NoError(s.t, caller.dial(urgently(callUser(called.user))))
	called.radio().Expect("INVITE")
}

func (s *site) limitOpenFiles(plugin string, n uint64) {
	require.NoError(s.t, unix.Prlimit(s.PluginPID(plugin), unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: n, Max: n}, nil))
}

func (s *site) restartPlugin(name string) {
	s.t.Helper()
	old := s.PluginPID(name)
	s.SignalPlugin(name, syscall.SIGKILL)
	rig.Until(s.t, "the plugin is started again", func() bool {
		pid := s.PluginPID(name)
		return pid != old && pid != 0
	})
	s.AwaitReady()
}

func (s *site) request(method, path, token string) int {
	request, err := http.NewRequestWithContext(s.t.Context(), method, s.URL+path, nil)
	require.NoError(s.t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	require.NoError(s.t, err)
	require.NoError(s.t, response.Body.Close())
	return response.StatusCode
}

var manySessions = rig.Set("participating.limits.sessions_per_user", 200)

func TestIdleSessionsLeavePortsForAnEmergency(t *testing.T) {
	s := start(t, rig.Hosted(), manySessions, rig.Set("participating.media.ports", "9700-9739"))
	const warning = "participating: an emergency in " + rig.Fire + " can need 16 ports, but only 12"
	require.Contains(t, s.output(rig.Binary(t), "check", s.File), warning)
	s.AwaitLog(warning)

	alice, bob := s.radio("alice"), s.radio("bob")
	s.fillWithSessions("dave")
	s.expectOnlyAnEmergencyPasses(alice, bob)
	s.AwaitLog("ordinary calls and sessions are being refused; widen media.ports")
	s.AwaitMetric(2, "mcptt_drops_total", `reason="media_no_port"`)
}

func TestOrdinaryCallsLeaveTheControllingPluginPortsForAnEmergency(t *testing.T) {
	s := start(t, rig.Hosted(), rig.Set("controlling.media.ports", "9740-9751"))
	s.chat(s.radio("carol"), s.radio("dave"), s.radio("alice"), s.radio("bob"))
	alice, bob := s.radio("alice"), s.radio("bob")
	require.NoError(t, alice.dial(callUser("bob")))
	s.AwaitLog("widen media.ports\" plugin=controlling")
	require.NoError(t, s.radio("dave").dial(urgently(callUser("bob"))))
	bob.radio().Expect("INVITE")
}

func TestIdleSessionsAndConnectionsLeaveDescriptorsForAnEmergency(t *testing.T) {
	s := start(t, rig.Hosted(), manySessions)
	s.limitOpenFiles("participating", 96)
	alice, bob := s.radio("alice"), s.radio("bob")
	s.fillWithSessions("dave")
	s.console("carol") // A dispatcher still gets in.
	for range 96 {
		conn, err := net.Dial("tcp", strings.Trim(strings.TrimPrefix(s.URL, "http:"), "/"))
		require.NoError(t, err)
		t.Cleanup(func() { conn.Close() })
	}
	s.AwaitLog("connections to the console are being refused")
	s.expectOnlyAnEmergencyPasses(alice, bob)
	s.AwaitLog("ordinary calls and sessions are being refused; raise the limit on open files")
	require.NotZero(t, s.Metric("mcptt_drops_total", `reason="http_no_descriptor"`))
}

func TestSIPConnectionsLeaveTheHostDescriptorsToRestartAPlugin(t *testing.T) {
	s := start(t)
	const limit = 512
	require.NoError(t, unix.Prlimit(s.PID(), unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: limit, Max: limit}, nil))
	for range limit {
		conn, err := net.Dial("tcp", s.SIP)
		require.NoError(t, err)
		t.Cleanup(func() { conn.Close() })
	}
	rig.Until(t, "connections are refused", func() bool { return s.Metric("mcptt_drops_total", `reason="sip_connection_limit"`) > 0 })
	s.restartPlugin("participating")
}

func TestPluginsRestartOnABadDisk(t *testing.T) {
	disk := filepath.Join(t.TempDir(), "disk")
	require.NoError(t, os.Mkdir(disk, 0o700))
	records := filepath.Join(disk, "calls.jsonl")
	s := start(t, rig.Hosted(), rig.Set("participating.state_dir", filepath.Join(disk, "state")),
		rig.Set("participating.records.file", records), rig.Set("controlling.records.file", records))
	require.NoError(t, os.Rename(disk, disk+".gone"))
	require.NoError(t, os.WriteFile(disk, nil, 0o600))
	require.Contains(t, s.output(rig.Binary(t), "check", s.File), "participating.records.file: cannot write")

	s.restartPlugin("controlling")
	s.restartPlugin("participating")
	s.AwaitLog("cannot write call records")
	s.AwaitLog("repair state_dir")
	alice, bob := s.radio("alice"), s.radio("bob")
	require.NoError(t, alice.dial(urgently(callUser("bob"))))
	bob.radio().Expect("INVITE")

	require.NoError(t, os.Remove(disk))
	require.NoError(t, os.Rename(disk+".gone", disk))
	rig.Until(t, "the call is recorded", func() bool {
		text, _ := os.ReadFile(records)
		return strings.Contains(string(text), "call_start")
	})
}

func TestDamagedSignOutsBringNoTokenBack(t *testing.T) {
	state := t.TempDir()
	s := start(t, rig.Set("participating.state_dir", state))
	require.Equal(t, 204, s.request("POST", "api/v1/sign-out", rig.Token("bob")))
	files, err := filepath.Glob(filepath.Join(state, "signed-out", "*"))
	require.NoError(t, err)
	require.NoError(t, os.Truncate(files[0], 20))

	s.restartPlugin("participating")
	require.Equal(t, 401, s.request("GET", "api/v1/profile", rig.Token("bob")))
	require.Equal(t, 200, s.request("GET", "api/v1/profile", rig.Token("alice")))
	s.AwaitLog("a list of sign-outs is damaged")
}
