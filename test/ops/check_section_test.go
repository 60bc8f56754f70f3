package ops

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestCheckTakesOnePluginsSection(t *testing.T) {
	t.Parallel()
	section, err := os.ReadFile(filepath.Join(rig.Root(t), "examples", "host", "participating.yaml"))
	require.NoError(t, err)
	for _, c := range []struct {
		before    string
		arguments []string
		status    int
		want      string
	}{
		{"", []string{"check"}, 0, "a.yaml is valid as the participating plugin's section\n  participating: 1 user, 1 group\n"},
		{"records: {file: absent/calls.jsonl}\n", []string{"check"}, 0, "warning: participating.records.file: cannot write"},
		{"mcpc: {t56: 5s}\n", []string{"check"}, 1, "a.yaml:1: participating.mcpc.t56: 5s is out of range; use 10ms to 4s\n"},
		{"version: 1\n", []string{"check"}, 1, "--as participating"},
		{"version: 1\n", []string{"check", "--as", "participating"}, 1, `a.yaml:1: participating: unknown key "version"`},
		{"", []string{"run"}, 1, "this is the participating plugin's section alone, and a gateway needs a whole file"},
	} {
		dir := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(dir, "a.yaml"), append([]byte(c.before), section...), 0o600))
		command := rig.Launch(t, dir, append(c.arguments, "a.yaml")...)
		require.Equal(t, c.status, command.Wait())
		require.Contains(t, command.Log(), c.want)
	}
}

func TestCheckExplainsAnEntryAndAFileWithNoPlugins(t *testing.T) {
	t.Parallel()
	const entry = `name: controlling
config:
  uri: sip:c@example.org
  participating: {uri: 'sip:p@example.org', next_hop: 'udp://127.0.0.1:5070'}
  media: {ports: 10000-10005}
  groups: {id: 'sip:g@example.org', members: ['sip:a@example.org', 'sip:b@example.org', 'sip:c@example.org']}
`
	for text, want := range map[string]string{
		entry:       `(?s)valid as the controlling plugin's section.*\nwarning: controlling: .*; widen media.ports to 12 ports or more, and set media.reserve to 6\n`,
		"sip: {}\n": "only a program that embeds the gateway",
	} {
		dir := t.TempDir()
		require.NoError(t, os.WriteFile(filepath.Join(dir, "a.yaml"), []byte(text), 0o600))
		command := rig.Launch(t, dir, "check", "a.yaml")
		command.Wait()
		require.Regexp(t, want, command.Log())
	}
}
