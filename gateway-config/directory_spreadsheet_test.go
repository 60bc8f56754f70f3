package gatewayconfig

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
)

func TestLoneQuotesSwallowNoUser(t *testing.T) {
	for _, csv := range []string{
		"id,name,groups,note\nsip:a@x,A,fire,\"\nsip:b@x,B,fire,\"\nsip:c@x,C,fire,\n",
		"note;name;id\r\";A;sip:a@x\r\";B;sip:b@x\r",
		"name,id,note\r\nA,sip:a@x,\"tall\r\nB, sip:b@x,\r\nC,sip:c@x,6 ft 2\"\r\n",
		"id,groups\nsip:a@x,\"\nsip:b@x,\"\n",
		"id,name\nsip:a@x,\"\nsip:b@x,\"\n",
	} {
		_, err := Load(siteWith(t, csv, "", ""))
		requireOneProblem(t, err, 2, "takes in another user's row")
	}
	p, _, _ := loadSite(t, "id,groups,note\nsip:a@x,\"sip:fire@x,\nsip:ops@x,sip:air@x\nsip:sea@x\",\"Deputy:\nsip:b@x\nMon, Tue\"\n", "", "")
	require.Len(t, p.Users[0].Groups, 4)
	loadSite(t, "id\tname\nsip:a@x\tA\t\"\n\t\"", "", "") // An empty cell beyond the last column.
}

func TestALoginThatIsLostIsNoted(t *testing.T) {
	for csv, want := range map[string]string{
		"id\nsip:bob@x\nsip:Bob@y\nsip:bob@z":  `row 3, column login: sip:Bob@y cannot sign in as "bob", and nor can the user in row 2; give one of them a login`,
		"id\nsip:yan@z":                        `row 2, column login: sip:yan@z cannot sign in as "yan", and nor can the user on line 3 of `,
		"id,login\nsip:bob@x\nsip:rob@x,BOB":   `row 2, column login: sip:bob@x cannot sign in as "bob", which is the login in row 3;`,
		"id,login\nsip:a@x,yan":                `gateway.yaml:3: participating.users[0].login: sip:yan@x cannot sign in as "yan", which is the login in row 2 of `,
		"id,login\nsip:bob@x\nsip:bob@y,other": "",
	} {
		_, _, notes := loadSite(t, csv, "users: {id: 'sip:yan@x'}", "")
		requireNote(t, notes, want)
	}
}

// requireNote wants one note with that text, or none if the text is empty.
func requireNote(t *testing.T, notes []string, want string) {
	t.Helper()
	require.Len(t, notes, min(len(want), 1), want)
	require.Contains(t, strings.Join(notes, ""), want)
}

func TestAnUnknownRightIsAMistake(t *testing.T) {
	for header, want := range map[string]string{
		"rights.emergency_call": "rights.emergency, ", "Rights Listen": "rights.receive_only", "client.secret": "client.password",
	} {
		_, err := Load(siteWith(t, "id,"+header+"\nsip:a@x,no", "", ""))
		requireOneProblem(t, err, 1, want)
	}
	_, _, notes := loadSite(t, "id,Client number\nsip:a@x,1", "", "")
	requireNote(t, notes, "ignored")
}

func TestGroupsWithSpaces(t *testing.T) {
	for cell, want := range map[string]struct{ ids, name, note string }{
		"Fire North":                {"sip:fire-north@x", "Fire North", ""},
		"Fire  North, FIRE NORTH":   {"sip:fire-north@x", "Fire North", ""},
		"Fire North, fire-north":    {"sip:fire-north@x", "Fire North", ""},
		"St. John's (Süd)":          {"sip:st-johns-s%C3%BCd@x", "St. John's (Süd)", ""},
		"night  shift":              {"sip:g7@x", "Night Shift", ""},
		"Air Wing":                  {"sip:air-wing@x", "air-wing", ""},
		"FIRE ops g7":               {"sip:fire@x sip:ops@x sip:g7@x", "fire", `"FIRE ops g7" is read as 3 groups`},
		"fire / ops":                {"sip:fire@x sip:ops@x", "fire", "is read as 2 groups"},
		"Blood A+, Blood A-":        {"sip:blood-a@x", "Blood A+", `"Blood A-" is read as sip:blood-a@x`},
		"Fire North, Fire Nroth":    {"sip:fire-north@x sip:fire-nroth@x", "Fire North", "looks like sip:fire-north@x"},
		"sea king, sea-king2 | ops": {"sip:sea-king@x sip:sea-king2@x sip:ops@x", "sea king", ""},
	} {
		p, c, notes := loadSite(t, "id,name,groups,group_type\nsip:u@x,,\""+cell+"\"\nsip:v@x,,fire|sip:ops@x\nsip:g7@x,Night Shift,,chat\nsip:air-wing@x,,,chat", "", "")
		require.Equal(t, strings.Fields(want.ids), p.Users[0].Groups, cell)
		requireNote(t, notes, want.note)
		require.Contains(t, membersOf(c)[p.Users[0].Groups[0]], "sip:u@x")
		for _, g := range p.Groups {
			if g.ID == p.Users[0].Groups[0] {
				require.Equal(t, want.name, g.Name)
			}
		}
	}
	_, err := Load(siteWith(t, "id,groups\nsip:a@x,Night shfit", "groups: {id: 'sip:g7@x', name: Night Shift}", ""))
	requireOneProblem(t, err, 2, "did you mean sip:g7@x?")
}

func TestAGroupThatNoServerMayHostIsNoted(t *testing.T) {
	file := siteWith(t, "id,groups,group_type\nsip:a@x,fire|sip:nosuch@x|air\nsip:air@x,,chat", "groups: {id: 'sip:fire@x'}", "")
	config, err := Load(file)
	require.NoError(t, err)
	require.Empty(t, configrecovery.Notes(config))

	text, err := os.ReadFile(file)
	require.NoError(t, err)
	alone, _, _ := strings.Cut(string(text), "  - name: controlling")
	config, err = Parse([]byte(alone), filepath.Join(config.Dir, "gateway.yaml"))
	require.NoError(t, err)
	requireNote(t, configrecovery.Notes(config), "row 2, column groups: sip:nosuch@x is not under groups")
}

func TestNumbersAsSpreadsheetsWriteThem(t *testing.T) {
	p, _, _ := loadSite(t, "id;rights.priority;rights.preempt;sip_password;group_type;group_priority\nsip:a@x;5.0;1,0;5.0\nsip:b@x;5,00;0.0\nsip:g@x;;0.0;;chat;10,0", "", "")
	require.Equal(t, []any{5, true, "5.0", 5, false, 10}, []any{
		p.Users[0].Rights.Priority, p.Users[0].Rights.Preempt, p.Users[0].SIPPassword.Reveal(),
		p.Users[1].Rights.Priority, p.Users[1].Rights.Preempt, p.Groups[0].Priority,
	})
	for _, text := range []string{"5.5", "1,000", ".0", "5.0.0"} {
		_, err := Load(siteWith(t, "id;rights.priority\nsip:a@x;"+text, "", ""))
		requireOneProblem(t, err, 2, `"`+text+`" is not a whole number`)
	}
	for _, text := range []string{"1.23457E+15", "1,23457E+15"} {
		_, _, notes := loadSite(t, "id;sip_password\nsip:a@x;"+text, "", "")
		requireNote(t, notes, "row 2, column sip_password: looks like a long number")
		require.NotContains(t, notes[0], "23457E")
	}
}
