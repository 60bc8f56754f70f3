package netns

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/require"
)

// inside marks the test binary's second run, the one in the namespaces.
const inside = "MCPTT_TEST_NETNS"

// Main runs a package's tests in new user, network and process namespaces, and
// exits. Call it from TestMain. The network has nothing but loopback, and no
// process outlives the tests.
func Main(m *testing.M) {
	if os.Getenv(inside) == "" {
		os.Exit(runAgain())
	}
	if output, err := exec.Command("ip", "link", "set", "lo", "up").CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "bringing loopback up: %v\n%s", err, output)
		os.Exit(1)
	}
	os.Exit(m.Run())
}

func runAgain() int {
	runtime.LockOSThread() // Pdeathsig follows the thread that forked.
	child := exec.Command("/proc/self/exe", os.Args[1:]...)
	child.Env = append(os.Environ(), inside+"=1", "PATH="+os.Getenv("PATH")+":/usr/sbin:/sbin")
	child.Stdout, child.Stderr = os.Stdout, os.Stderr
	child.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET | syscall.CLONE_NEWPID,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}},
		Pdeathsig:   syscall.SIGKILL,
	}
	err := child.Run()
	if err != nil && !errors.As(err, new(*exec.ExitError)) {
		fmt.Fprintln(os.Stderr, "these tests need user and network namespaces:", err)
	}
	return child.ProcessState.ExitCode()
}

// IP runs commands of ip(8), such as "address add 192.0.2.1/32 dev lo".
func IP(t testing.TB, commands ...string) {
	t.Helper()
	feed(t, strings.Join(commands, "\n")+"\n", "ip", "-batch", "-")
}

// NFT runs an nftables script, and returns what it printed.
func NFT(t testing.TB, script string) string {
	t.Helper()
	return feed(t, script+"\n", "nft", "-f", "/dev/stdin")
}

func feed(t testing.TB, input, program string, arguments ...string) string {
	t.Helper()
	require.NotEmpty(t, os.Getenv(inside), "this would change the machine's own network; TestMain must call netns.Main")
	command := exec.Command(program, arguments...)
	command.Stdin = strings.NewReader(input)
	output, err := command.CombinedOutput()
	require.NoError(t, err, "%s\n%s", input, output)
	return string(output)
}
