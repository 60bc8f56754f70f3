// Package packaging_test builds the .deb and the tarball, and tries what they hold.
package packaging_test

import (
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func run(t *testing.T, program string, arguments ...string) string {
	t.Helper()
	if testing.Short() {
		t.Skip("needs", program)
	}
	output, err := exec.CommandContext(t.Context(), program, arguments...).CombinedOutput()
	require.NoError(t, err, "%s", output)
	return string(output)
}

func read(t *testing.T, file string) string {
	t.Helper()
	text, err := os.ReadFile(file)
	require.NoError(t, err)
	return string(text)
}

func write(t *testing.T, file, text string) {
	t.Helper()
	require.NoError(t, os.MkdirAll(filepath.Dir(file), 0o755))
	require.NoError(t, os.WriteFile(file, []byte(text), 0o755))
}

// withoutAMRWB is an environment variable with which the loader finds empty files in place of the AMR-WB libraries.
func withoutAMRWB(t *testing.T) string {
	folder := t.TempDir()
	write(t, filepath.Join(folder, "libopencore-amrwb.so.0"), "")
	write(t, filepath.Join(folder, "libvo-amrwbenc.so.0"), "")
	return "LD_LIBRARY_PATH=" + folder
}

// build packs the rig's binary, since a release's flags would compile everything again. It returns the files' common stem.
func build(t *testing.T) string {
	programs, dist := t.TempDir(), t.TempDir()
	require.NoError(t, os.Symlink(rig.Binary(t), filepath.Join(programs, "mcptt-gateway")))
	run(t, "env", "BINARIES="+programs, "DIST="+dist, "COMPRESSION=1", filepath.Join(rig.Root(t), "packaging/build"), "1.2.0-rc1")
	sums, err := filepath.Glob(filepath.Join(dist, "*.sha256"))
	require.NoError(t, err)
	require.Len(t, sums, 1)
	return sums[0][:len(sums[0])-len(".sha256")]
}

func TestPackages(t *testing.T) {
	t.Parallel()
	stem := build(t)
	deb, root := stem+".deb", t.TempDir()
	run(t, "dpkg-deb", "--extract", deb, root)

	t.Run("the AMR-WB libraries are only recommended", func(t *testing.T) {
		require.NotContains(t, run(t, "dpkg-deb", "--field", deb, "Depends"), "amrwb")
		require.Contains(t, run(t, "dpkg-deb", "--field", deb, "Recommends"), "libopencore-amrwb0, libvo-amrwbenc0")
		require.Equal(t, "1.2.0~rc1\n", run(t, "dpkg-deb", "--field", deb, "Version"))
	})
	t.Run("the .deb has the manual and the alert rules", func(t *testing.T) {
		requireManual(t, filepath.Join(root, "usr/share/doc/mcptt-bridge"))
		require.Equal(t, read(t, rulesFile), read(t, filepath.Join(root, "usr/share/mcptt-bridge/alerts.yaml")))
	})
	t.Run("so has the tarball", func(t *testing.T) {
		top := t.TempDir()
		run(t, "tar", "-xf", stem+".tar.gz", "-C", top, "--strip-components=1")
		requireManual(t, top)
		require.FileExists(t, filepath.Join(top, "config/alerts.yaml"))
		run(t, filepath.Join(top, "bin/mcptt-gateway"), "version")
	})
	t.Run("the demo runs without AMR-WB", func(t *testing.T) { hearDemo(t, filepath.Join(root, "usr/bin/mcptt-gateway")) })
	t.Run("an upgrade keeps gateway.yaml", func(t *testing.T) { upgrade(t, deb) })
}

func hearDemo(t *testing.T, gateway string) {
	console, dir := rig.FreeAddress(t), t.TempDir()
	_, port, err := net.SplitHostPort(console)
	require.NoError(t, err)
	log, err := os.Create(filepath.Join(dir, "log"))
	require.NoError(t, err)
	defer log.Close()
	demo := exec.Command(gateway, "demo", "--http-port="+port, "--webrtc-port=0", "--sip-port=0", "--admin-port=0")
	demo.Dir, demo.Stdout, demo.Stderr = dir, log, log
	demo.Env = append(os.Environ(), withoutAMRWB(t), "STATE_DIRECTORY="+dir)
	require.NoError(t, demo.Start())
	defer func() {
		_ = demo.Process.Signal(os.Interrupt) // Wait reports an earlier exit.
		if err := demo.Wait(); err != nil || t.Failed() {
			t.Errorf("the demo ended with %v:\n%s", err, read(t, log.Name()))
		}
	}()

	var link []string
	rig.Until(t, "the demo prints a link", func() bool {
		link = regexp.MustCompile(`(http://\S+)#token=(\S+)\n`).FindStringSubmatch(read(t, log.Name()))
		return link != nil
	})
	ctx, cancel := context.WithTimeout(t.Context(), 4*rig.Patience)
	defer cancel()
	speech, heard := context.WithCancel(t.Context())
	defer heard()
	dana, err := consoleclient.Dial(ctx, consoleclient.Options{URL: link[1], Token: link[2], Lines: 4, OnRTP: func(int, *rtp.Packet) { heard() }})
	require.NoError(t, err)
	defer dana.Close()
	select {
	case <-speech.Done():
	case <-ctx.Done():
		t.Fatal("no radio was heard")
	}
}

// upgrade unpacks the package over one that, like the first release, had gateway.yaml as a conffile.
func upgrade(t *testing.T, deb string) {
	const config = "/etc/mcptt-bridge/gateway.yaml"
	old, root := t.TempDir(), t.TempDir()
	write(t, old+"/DEBIAN/control", "Package: mcptt-bridge\nVersion: 0.0.0~1.g581a00c\nArchitecture: all\nMaintainer: x\nDescription: x\n")
	write(t, old+"/DEBIAN/conffiles", config+"\n")
	write(t, old+config, "as shipped")
	run(t, "dpkg-deb", "--build", old, old+".deb")
	write(t, root+"/var/lib/dpkg/status", "")
	dpkg := func(arguments ...string) {
		run(t, "env", append([]string{
			"PATH=" + os.Getenv("PATH") + ":/usr/sbin:/sbin",
			"dpkg", "--root", root, "--log", root + "/log", "--force-not-root", "--force-unsafe-io",
		}, arguments...)...)
	}
	dpkg("--install", old+".deb")
	write(t, root+config, "as the operator left it")
	dpkg("--unpack", deb) // Configuring would run postinst, which adds a user to this machine.
	require.Equal(t, "as the operator left it", read(t, root+config))
	require.NoFileExists(t, root+config+".dpkg-new", "init does not overwrite a file that the package ships")
}
