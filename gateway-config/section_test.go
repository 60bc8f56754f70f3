package gatewayconfig

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const (
	loneParticipating = "uri: sip:part@example.org\nupstream: {uri: 'sip:ctrl@example.org', next_hop: 'udp://127.0.0.1:5070'}\n"
	loneControlling   = "uri: sip:ctrl@example.org\nparticipating: {uri: 'sip:part@example.org', next_hop: 'udp://127.0.0.1:5070'}\n"
)

func saved(t *testing.T, text string) string {
	file := filepath.Join(t.TempDir(), "file.yaml")
	require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
	return file
}

func entryOf(name, section string) string {
	return "name: " + name + "\nconfig:\n  " + strings.ReplaceAll(section, "\n", "\n  ")
}

func TestTheKeysTellTheKindOfFile(t *testing.T) {
	for name, c := range map[string]struct{ text, kind, fault string }{
		"whole":                        {string(Starter()), WholeFile, ""},
		"participating":                {loneParticipating, ParticipatingPlugin, ""},
		"controlling":                  {loneControlling, ControllingPlugin, ""},
		"a key of all three":           {loneControlling + "state_dir: state\n", ControllingPlugin, ""},
		"the host's default port":      {loneParticipating + "console: {listen: '127.0.0.1:9090'}\n", ParticipatingPlugin, ""},
		"misspelt section":             {strings.Replace(loneParticipating, "upstream", "upstraem", 1), ParticipatingPlugin, `did you mean "upstream"`},
		"a key of the other plugin":    {loneParticipating + "users: []\ntrusted: 127.0.0.1\n", ParticipatingPlugin, `:4: participating: unknown key "trusted"`},
		"whole, section not indented":  {"plugins:\n- name: participating\n  config:\n" + loneParticipating, WholeFile, `:4: unknown key "uri"`},
		"whole, misspelt":              {"Plugin:\n" + loneParticipating, WholeFile, `did you mean "plugins"`},
		"whole, cut short":             {"version: 1\nsip: {}\n", WholeFile, "plugins: is missing"},
		"section under its name":       {"participating:\n  uri: sip:part@example.org\n  upstream: {}\n", WholeFile, "plugins: is missing"},
		"an entry":                     {entryOf("controlling", loneControlling), ControllingPlugin, ""},
		"an entry with its dash":       {"- " + strings.ReplaceAll(entryOf("participating", loneParticipating), "\n", "\n  "), ParticipatingPlugin, ""},
		"an entry with a mistake":      {entryOf("participating", loneParticipating+"mcpc: {t56: 5s}"), ParticipatingPlugin, ":5: participating.mcpc.t56: 5s is out of range"},
		"an entry of no plugin":        {entryOf("other", loneControlling), "other", "is not built in"},
		"no plugins":                   {"sip: {}\nplugins: []\n", WholeFile, "only a program that embeds the gateway"},
		"a list":                       {"- uri\n", WholeFile, "should hold keys"},
		"keys of a file and a section": {"sip: {}\n" + loneParticipating, "", "line 1 has a key of a gateway's file and line 3 a key of a plugin's section"},
		"either plugin":                {"uri: sip:part@example.org\ngroups: []\n", "", "do not tell whose"},
	} {
		t.Run(name, func(t *testing.T) {
			config, kind, err := LoadAny(saved(t, c.text), "")
			require.Equal(t, c.kind, kind)
			if c.fault == "" {
				require.NoError(t, err)
				require.NotEmpty(t, config.Plugins[0].Config)
				return
			}
			require.ErrorContains(t, err, c.fault)
			require.ErrorAs(t, err, new(Problems))
			if kind == "" {
				require.ErrorIs(t, err, ErrUnknownKind)
			}
		})
	}
}

func TestAGivenKindOverridesTheKeys(t *testing.T) {
	file := saved(t, loneParticipating)
	for kind, fault := range map[string]string{
		WholeFile: "plugins: is missing", ControllingPlugin: "controlling.participating: is missing", "other": "no kind of file",
	} {
		_, _, err := LoadAny(file, kind)
		require.ErrorContains(t, err, fault)
	}
	_, _, err := LoadAny(saved(t, entryOf("participating", loneParticipating)), ControllingPlugin)
	require.ErrorContains(t, err, `name: is "participating", but the file was to hold the controlling plugin's section`)
}

func TestASectionHasTheProblemsOfAWholeFile(t *testing.T) {
	section := loneParticipating + `mcpc: {t56: 5s}
console: {listen: "127.0.0.1:8080", ice_tcp: "127.0.0.1:8080", token_key: {file: absent}}
users:
  - {id: "sip:bob@example.org", groups: "sip:fire@example.org", nmae: Bob}
`
	file := saved(t, "plugins:\n- name: participating\n  config:\n    "+strings.ReplaceAll(section, "\n", "\n    "))
	_, want := Load(file)
	require.Len(t, want, 5)
	require.NoError(t, os.WriteFile(file, []byte("\n\n\n"+section), 0o600))
	_, _, got := LoadAny(file, "")
	require.Equal(t, want, got)
}

func TestLoadExplainsASection(t *testing.T) {
	for text, want := range map[string]string{
		entryOf("controlling", loneControlling): ":1: this is one plugin's entry alone",
		loneControlling:                         ":1: this is the controlling plugin's section alone",
		"uri: sip:part@example.org\n":           ":1: this is a plugin's section alone",
	} {
		_, err := Load(saved(t, text))
		require.ErrorContains(t, err, want)
		require.Len(t, err, 1)
	}
}
