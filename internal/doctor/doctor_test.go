package doctor

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestAHealthySiteIsAllOKAndStaysAsItWas(t *testing.T) {
	s := newSite(t, nil)
	report := s.run()
	require.Equal(t, len(report), report.Count(OK), "%s", report)
	require.NoDirExists(t, filepath.Join(s.dir, "state"))
}

func TestMistakesAndNotesOfTheFile(t *testing.T) {
	s := newSite(t, nil)
	s.set("cf.groups", nil).expect(Note, "calls to sip:fire@example.org will fail. Remedy: add it")
	s.set("sip.listen", "5060").expect(Fault, "gateway.yaml:1: sip.listen")
	require.Equal(t, 1, s.examine(t.Context(), filepath.Join(s.dir, "absent.yaml"), s.timeout).Count(Fault))
}

func TestCodecLibraries(t *testing.T) {
	s := newSite(t, nil)
	s.set("sip.trusted", "127.0.0.1").expect(OK, "opus, AMR-WB: the libraries are installed")
	s.missingCodecs = func() []codec.Library { return []codec.Library{{Codec: codec.AMRWB, File: "amr.so", Package: "amr0"}} }
	s.expect(Fault, "install the package amr0")
	s.set("pf.media.codecs", []string{"PCMA", "opus"}).expect(OK, "opus, PCMA: the libraries are installed")
	s.set("pf.media.codecs", nil).set("sip.trusted", nil).expect(OK, "no library is needed")
	s.set("cf.groups", []rig.Map{{"id": rig.Fire, "members": rig.ID("bob"), "codec": "AMR-WB"}}).expect(Fault, "amr.so")
	s.set("sip.trusted", "127.0.0.1").set("pf.console", nil).expect(OK, "no library is needed")
}

func TestPortsInUse(t *testing.T) {
	s := newSite(t, nil)
	other := httptest.NewServer(http.NotFoundHandler())
	defer other.Close()
	s.set("admin.listen", other.Listener.Addr().String()).expect(Fault, "in use by another program")
	s.set("admin.listen", rig.FreeAddress(t)).set("pf.console.webrtc", stranger+":8189").expect(Fault, stranger+" is not an address of this machine")
	if runtime.GOOS == "linux" {
		s.proc = "/proc"
		s.set("pf.console.webrtc", s.dns).expect(Fault, fmt.Sprint("process ", os.Getpid()))
	}
}

func TestMediaRange(t *testing.T) {
	s := newSite(t, nil)
	s.set("pf.media.ports", "30000-39999").expect(Note, "the system gives ports from 32768 to 60999")
	table := "sl local_address rem_address st tx_queue rx_queue tr tm->when retrnsmt uid timeout inode\n"
	for port := 20000; port < 20060; port++ {
		table += fmt.Sprintf("1: 00000000:%04X 00000000:0000 07 00000000:00000000 00:00000000 00000000 0 0 7 2 0000000000000000 0\n", port)
	}
	s.write("proc/net/udp", table)
	s.set("pf.media.ports", "20000-20099").expect(Fault, "other programs have 60 of these 100 ports")
	require.NoError(t, os.RemoveAll(s.proc))
	s.expect(NotTested, "the system does not say which ports")
}

func TestLimits(t *testing.T) {
	s := newSite(t, nil)
	s.openFiles = 28
	s.expect(Fault, "a limit of 28")
	s.openFiles = 65536
	s.set("pf.media.ports", "20000-20009").set("pf.limits.sessions", 500).expect(Fault, "widen media.ports")
}

// pretendRunning puts a gateway with a limit on open files among the processes. It gives no status.
func (s *site) pretendRunning(limit, open int) {
	s.write("proc/77/cmdline", "/usr/bin/mcptt-gateway\x00run\x00--config\x00"+filepath.Join(s.dir, "gateway.yaml")+"\x00")
	s.write("proc/77/limits", fmt.Sprintf("Limit  Soft Limit  Hard Limit  Units\nMax open files  %d  %[1]d  files\n", limit))
	for n := range open {
		s.write(fmt.Sprint("proc/77/fd/", n), "")
	}
}

func TestTheRunningGatewaysLimitCounts(t *testing.T) {
	s := newSite(t, nil)
	s.openFiles = 28
	s.pretendRunning(100, 10)
	s.expect(OK, "the limit of 100 open files is the running gateway's")
	s.expect(Note, "it runs, but gives no status")
	s.pretendRunning(100, 95)
	s.expect(Fault, "it has 95 of its 100 files open")
}

func TestAGatewayThatIsNotReadyOrNotOurs(t *testing.T) {
	s := newSite(t, nil)
	itsSIP := "udp://" + rig.FreeAddress(t)
	admin := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"pid": 77, "problem": "a plugin\u001b[2J is down", "sip": [%q]}`, itsSIP)
	}))
	defer admin.Close()
	s.set("admin.listen", admin.Listener.Addr().String()).expect(Fault, "admin.listen "+s.get("admin.listen"))
	s.set("sip.listen", []string{s.get("sip.listen"), itsSIP}).expect(Fault, `is not ready: a plugin\x1b[2J is down`)
}

func TestClockOfTheSystem(t *testing.T) {
	s := newSite(t, nil)
	s.clockInSync = func() (bool, error) { return false, nil }
	s.expect(Note, "nothing keeps it synchronised")
	s.clockInSync = func() (bool, error) { return false, errors.ErrUnsupported }
	s.expect(NotTested, "whether its clock is synchronised")
}

func TestStateFolder(t *testing.T) {
	s := newSite(t, nil)
	s.freeSpace = func(string) (uint64, error) { return 4096, nil }
	s.expect(Fault, "only 4 kB free")
	s.freeSpace = freeSpace
	s.set("pf.state_dir", s.write("a file", "")).expect(Fault, "participating.state_dir: cannot write")
	require.Equal(t, 1, strings.Count(s.run().String(), "a file"), "it is said once")
}

func TestAnotherUsersFoldersAreNoFault(t *testing.T) {
	s := newSite(t, nil)
	s.set("pf.state_dir", s.write("a file", "")).set("pf.console.certificate", rig.Map{"issuer": "local", "names": "localhost"})
	s.pretendRunning(4096, 0)
	s.user++
	s.expect(NotTested, "the gateway runs as another user")
	require.NotContains(t, s.run().String(), "a file")
}

func TestKeysInAFolder(t *testing.T) {
	s := newSite(t, nil)
	dir := keystest.Domain(t).Dir(rig.ID("bob"))
	s.set("pf.keys", rig.Map{"dir": dir, "gms": keystest.GMS, "warn_before": "1s"}).expect(OK, "keys.dir")
	s.set("pf.groups", []rig.Map{{"id": rig.Fire, "protect": true}}).expect(Fault, "there is no valid key of the protected group")
}

func TestKMS(t *testing.T) {
	s := newSite(t, nil)
	server := keystest.Domain(t).Serve()
	s.set("pf.keys.kms", rig.Map{"url": server.URL, "ca": server.CA}).expect(NotTested, "only with a user's token")
	s.set("pf.keys.kms.access_token", keystest.Token(rig.ParticipatingURI)).expect(OK, "it takes the token")
	require.Empty(t, server.Given(rig.ParticipatingURI))
	server.Answer(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) })
	s.expect(Fault, "put a new token")
	s.set("pf.keys.kms.url", "https://"+net.JoinHostPort("kms.test", "443")).expect(Fault, "kms.test does not resolve")
}
