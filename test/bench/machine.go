//go:build linux

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
)

var (
	loopback = netip.MustParseAddr("127.0.0.1")
	// iceAddress is on an interface of its own, because Janus gathers no candidates on the loopback interface.
	iceAddress = netip.MustParseAddr("127.0.0.2")
)

func prepareNetwork(ctx context.Context) error {
	ip := exec.CommandContext(ctx, "ip", "-batch", "-")
	ip.Stdin = strings.NewReader(`link set lo up
link add name ice0 type veth peer name ice1
address add ` + iceAddress.String() + `/32 dev ice0 scope global
link set ice0 up
link set ice1 up
`)
	if output, err := ip.CombinedOutput(); err != nil {
		return fmt.Errorf("preparing the network: %w: %s", err, output)
	}
	return nil
}

// raiseFileLimit is for the rivals, which inherit the limit. Go raises it only for itself.
func raiseFileLimit() error {
	var limit syscall.Rlimit
	if err := syscall.Getrlimit(syscall.RLIMIT_NOFILE, &limit); err != nil {
		return err
	}
	limit.Cur = limit.Max
	return syscall.Setrlimit(syscall.RLIMIT_NOFILE, &limit)
}

// requirement is a Debian package, the subjects that need it by the start of their names, and a file that it installs.
type requirement struct{ subject, debianPackage, pattern string }

var requirements = []requirement{
	{"", "iproute2", "/*bin/ip"},
	{"rtpengine", "rtpengine-daemon", "/usr/bin/rtpengine"},
	{"rtpengine", "libavcodec-extra", "/var/lib/dpkg/info/libavcodec-extra*.list"}, // Its AMR-WB.
	{"janus", "janus", "/usr/bin/janus"},
}

// installScript keeps the daemons from starting, since their stock configurations listen on every interface.
const installScript = `set -e
policy=/usr/sbin/policy-rc.d
if [ ! -e $policy ]; then
	trap 'rm -f $policy' EXIT
	printf '#!/bin/sh\nexit 101\n' >$policy
	chmod +x $policy
fi
apt-get update -q
DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends -o DPkg::Lock::Timeout=300 "$@"
for package; do
	case $package in janus | rtpengine-daemon) systemctl disable "$package" || true ;; esac
done`

func installMissing(ctx context.Context, subjects []string) error {
	var missing []string
	for _, r := range requirements {
		needed := slices.ContainsFunc(subjects, func(name string) bool { return strings.HasPrefix(name, r.subject) })
		if found, _ := filepath.Glob(r.pattern); needed && found == nil {
			missing = append(missing, r.debianPackage)
		}
	}
	if missing == nil {
		return nil
	}
	log.Print("installing ", strings.Join(missing, ", "))
	command := append([]string{"sh", "-c", installScript, "sh"}, missing...)
	if os.Getuid() != 0 {
		command = append([]string{"sudo"}, command...)
	}
	if output, err := exec.CommandContext(ctx, command[0], command[1:]...).CombinedOutput(); err != nil {
		return fmt.Errorf("installing %s: %w\n%s", strings.Join(missing, ", "), err, output)
	}
	return nil
}

const gatewayVariable = "MCPTT_GATEWAY"

func gatewayBinary(ctx context.Context) (string, error) {
	if binary := os.Getenv(gatewayVariable); binary != "" {
		return filepath.Abs(binary)
	}
	build := exec.CommandContext(ctx, "go", "build", "-o", "bin/", "./cmd/mcptt-gateway")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building the gateway (run this from the repository's root): %w\n%s", err, output)
	}
	return filepath.Abs("bin/mcptt-gateway")
}

const browserScenario = "browser"

// measureBrowser runs the script that drives Chromium. Its last line is the figures, as JSON.
func measureBrowser(ctx context.Context, o options, results samples) error {
	for run := range o.Runs {
		log.Printf("run %d: %s", run+1, browserScenario)
		script := exec.CommandContext(ctx, "node", "test/browser/bench.js")
		if o.Smoke {
			script.Args = append(script.Args, "--smoke")
		}
		script.Env, script.Stderr = append(os.Environ(), gatewayVariable+"="+o.Gateway), os.Stderr
		script.Cancel = func() error { return script.Process.Signal(os.Interrupt) }
		output, err := script.Output()
		if err != nil {
			return fmt.Errorf("%s: %w", script, err)
		}
		output = bytes.TrimSpace(output)
		var figures map[string]float64
		if err := json.Unmarshal(output[bytes.LastIndexByte(output, '\n')+1:], &figures); err != nil {
			return fmt.Errorf("the output of %s: %w", script, err)
		}
		for key, name := range map[string]string{"lossy_access_p95_ms": lossyAccess, "mouth_to_ear_p95_ms": mouthToEar} {
			figure, ok := figures[key]
			if !ok {
				return fmt.Errorf("%s printed no %s", script, key)
			}
			results.add(name, run, figure)
		}
	}
	return nil
}

// watchSteal returns a function that says what percentage of the CPU time wanted since then went to other guests of the
// hypervisor. Such time is not charged to a process, but it is in every delay.
func watchSteal() (percent func() float64) {
	ticks := func() (stolen, wanted float64) {
		var user, nice, system, idle, waiting, irq, softIRQ float64
		text, _ := os.ReadFile("/proc/stat") // Without it nothing counts as stolen.
		_, _ = fmt.Sscanf(string(text), "cpu %f %f %f %f %f %f %f %f", &user, &nice, &system, &idle, &waiting, &irq, &softIRQ, &stolen)
		return stolen, user + nice + system + irq + softIRQ + stolen
	}
	stolenBefore, wantedBefore := ticks()
	return func() float64 {
		stolen, wanted := ticks()
		return 100 * (stolen - stolenBefore) / max(wanted-wantedBefore, 1)
	}
}
