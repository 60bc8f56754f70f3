package gatewayconfig

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
)

func notesOnUser(t *testing.T, lines string) []string {
	section := minimal + "users:\n- id: sip:a@x #1\n  " + strings.ReplaceAll(lines, "\n", "\n  ")
	config, err := Parse([]byte("plugins:\n- name: participating\n  config:\n    "+strings.ReplaceAll(section, "\n", "\n    ")), "gateway.yaml")
	require.NoError(t, err)
	return configrecovery.Notes(config)
}

func TestTextThatYAMLTakesIsNoted(t *testing.T) {
	for lines, want := range map[string]string{
		"name: Engine #2":                `gateway.yaml:8: participating.users[0].name: is read as "Engine", since # after a space begins a comment; put the value in quotes`,
		"name: Engine # 12b":             `is read as "Engine"`,
		"login: Team #north side":        `is read as "Team"`,
		"name: Engine #2 # The old one":  `is read as "Engine"`,
		"name: &Co Ltd":                  `is read as "Ltd", since & begins an anchor`,
		"name: !Urgent desk":             `is read as "desk", since ! begins a tag`,
		"sip_password: hunter2 #hunter2": "sip_password: is read only in part",
	} {
		notes := notesOnUser(t, lines)
		require.Len(t, notes, 1, lines)
		require.Contains(t, notes[0], want)
		require.NotContains(t, notes[0], "hunter2")
	}
}

func TestOrdinaryCommentsAreNotNoted(t *testing.T) {
	for _, lines := range []string{
		"name: Engine # The old one", "name: Engine # 2 of them", "name: 'Engine #2' #3", "name: Engine#2", "name: Engine ## old", "name: Engine #",
		"answer: manual #2", "rights: {priority: 1} #2", "name: &n Ann\nlogin: *n", "name: !!str 007", "name: Engine\n#2",
	} {
		require.Empty(t, notesOnUser(t, lines), lines)
	}
	config, err := Parse(Starter(), "gateway.yaml")
	require.NoError(t, err)
	require.Empty(t, configrecovery.Notes(config))
}
