package site_test

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// runDoctor returns the output and the exit status.
func runDoctor(t *testing.T, dir string, arguments ...string) (string, int) {
	command := exec.Command(rig.Binary(t), append([]string{"doctor", "--timeout", rig.Patience.String()}, arguments...)...)
	command.Dir, command.Env = dir, append(os.Environ(), "XDG_STATE_HOME="+dir)
	output, err := command.Output()
	require.NotNil(t, command.ProcessState, err)
	return string(output), command.ProcessState.ExitCode()
}

func TestDoctorFindsNoFaultInANewSite(t *testing.T) {
	t.Parallel()
	dir, admin := t.TempDir(), rig.FreeAddress(t)
	file := filepath.Join(dir, "gateway.yaml")
	output, err := exec.Command(rig.Binary(t), "init", "--config", file, rig.FreeAddress(t)).CombinedOutput()
	require.NoError(t, err, "%s", output)
	text, err := os.ReadFile(file)
	require.NoError(t, err)
	onFreePorts := strings.NewReplacer("127.0.0.1:9090", admin, "127.0.0.1:5060", rig.FreeAddress(t), "127.0.0.1:8189", rig.FreeAddress(t))
	require.NoError(t, os.WriteFile(file, []byte(onFreePorts.Replace(string(text))), 0o600))

	report, status := runDoctor(t, dir)
	require.Zero(t, status, report)
	require.Contains(t, report, "not running")
	require.NoDirExists(t, filepath.Join(dir, "state"))

	gateway := rig.Launch(t, dir, "run")
	gateway.Admin = admin
	gateway.AwaitReady()
	report, status = runDoctor(t, dir)
	require.Zero(t, status, report)
	require.Contains(t, report, fmt.Sprintf("process %d: running and ready", gateway.PID()))
	require.Regexp(t, `ok +ports +console.webrtc .*the running gateway has it`, report)
	require.Regexp(t, `ok +certificate +console.certificate: the certificate is for 127.0.0.1`, report)
	require.Contains(t, report, "open files is the running gateway's")
}

func TestDoctorGivesARemedyForEachFault(t *testing.T) {
	t.Parallel()
	g := rig.Start(t)
	report, status := runDoctor(t, g.Dir, g.File)
	require.Zero(t, status, report)
	require.Contains(t, report, g.Controller.NextHop()+": OPTIONS got 200")

	other, err := net.Listen("tcp", rig.FreeAddress(t))
	require.NoError(t, err)
	defer other.Close()
	g.Configure(rig.Set("participating.console.listen", other.Addr().String()), rig.Set("participating.radios.next_hop", "tcp://"+rig.FreeAddress(t)))
	report, status = runDoctor(t, g.Dir, "--json", "--config", g.File)
	require.Equal(t, 1, status, report)
	var findings []struct{ Result, Check, Text, Remedy string }
	require.NoError(t, json.Unmarshal([]byte(report), &findings))
	faults := map[string]string{}
	for _, f := range findings {
		if f.Result == "fault" {
			require.NotEmpty(t, f.Remedy)
			faults[f.Check] += f.Text
		}
	}
	require.Len(t, faults, 2, report)
	require.Equal(t, "nothing listens there", faults["next hops"])
	require.Regexp(t, fmt.Sprintf(`^it is in use by \S+, process %d$`, os.Getpid()), faults["ports"])
}
