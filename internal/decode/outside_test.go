package decode

import (
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/media/sdp"
)

// outside returns other implementations' traffic, which is kept beside the repository because it is not ours to copy.
func outside(t *testing.T, pattern string) []string {
	const folder = "../../../shared/outside"
	if _, err := os.Stat(folder); err != nil {
		t.Skip("no traffic of other implementations beside the repository")
	}
	files, err := filepath.Glob(filepath.Join(folder, "*", pattern))
	require.NoError(t, err)
	require.NotEmpty(t, files)
	return files
}

func TestOutsidePackets(t *testing.T) {
	for _, file := range outside(t, "*.hex") {
		for _, e := range entriesOf(t, readFile(t, file)) {
			want := OK
			if strings.HasSuffix(e.Label, "-ignore") {
				want = Ignored
			}
			require.Equal(t, want, e.Status, "%s:%d: %s", file, e.Line, e.Reason)
			if want == OK && e.Label != "" {
				kind, _, _ := strings.Cut(e.Label, "-")
				require.Contains(t, strings.ToLower(e.Message), kind)
			}
		}
	}
}

func TestOutsideCaptures(t *testing.T) {
	if testing.Short() {
		t.Skip("needs tshark")
	}
	for _, file := range outside(t, "*.pcap") {
		want, err := exec.CommandContext(t.Context(), "tshark", "-n", "-r", file,
			"-Y", `udp.payload[8:3] == "MCP"`, "-T", "fields", "-e", "frame.number").Output()
		require.NoError(t, err)
		entries, err := try(readFile(t, file))
		if len(want) == 0 {
			require.ErrorContains(t, err, "none of the capture's", file)
			continue
		}
		require.NoError(t, err, file)
		var frames []string
		for _, e := range entries {
			require.Equal(t, OK, e.Status, "%s, frame %d: %s", file, e.Frame, e.Reason)
			frames = append(frames, strconv.Itoa(e.Frame))
		}
		require.Equal(t, strings.Fields(string(want)), frames, file)
	}
}

func TestOutsideSignalling(t *testing.T) {
	for _, file := range append(outside(t, "*.sip"), outside(t, "mcptt-info*.xml")...) {
		entries, err := try(readFile(t, file))
		if strings.HasSuffix(file, "-encrypted.xml") {
			require.ErrorContains(t, err, "unable to decrypt XML content", file)
			continue
		}
		require.NoError(t, err, file)
		require.Equal(t, "Connect", entries[0].Message, file)
	}
	for _, file := range outside(t, "*.sdp") {
		session, err := sdp.Parse([]byte(readFile(t, file)))
		require.NoError(t, err)
		require.NotEmpty(t, session.Speech.Formats)
		require.True(t, session.HasFloorControl())
	}
}
