package gatewayconfig

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/configrecovery"
)

const someHash = "$argon2id$v=19$m=19456,t=2,p=1$c2FsdHNhbHRzYWx0c2FsdA$aHVudGVyMmh1bnRlcjJodW50ZXIyaHVudGVyMmh1bnQ"

// siteWith writes a directory file, and a configuration with more keys in each plugin's section. It returns the latter.
func siteWith(t testing.TB, csv, ofUsers, ofCalls string) string {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "users.csv"), []byte(csv), 0o600))
	file := filepath.Join(dir, "gateway.yaml")
	require.NoError(t, os.WriteFile(file, fmt.Appendf(nil, `plugins:
  - name: participating
    config: {uri: 'sip:pf@x', upstream: {uri: 'sip:cf@x', next_hop: 'udp://127.0.0.1'}, directory: users.csv, %s}
  - name: controlling
    config: {uri: 'sip:cf@x', participating: {uri: 'sip:pf@x', next_hop: 'udp://127.0.0.1'}, directory: users.csv, %s}
`, ofUsers, ofCalls), 0o600))
	return file
}

// loadSite also shows that each plugin comes to the host's settings, whatever has become of the directory file.
func loadSite(t *testing.T, csv, ofUsers, ofCalls string) (*Participating, *Controlling, []string) {
	t.Helper()
	config, err := Load(siteWith(t, csv, ofUsers, ofCalls))
	require.NoError(t, err)
	require.NoError(t, os.Remove(filepath.Join(config.Dir, "users.csv")))
	p, err := ParseParticipating(config.Plugins[0].Config, config.Dir)
	require.NoError(t, err)
	require.Equal(t, config.Plugins[0].Participating, p)
	c, err := ParseControlling(config.Plugins[1].Config, config.Dir)
	require.NoError(t, err)
	require.Equal(t, config.Plugins[1].Controlling, c)
	return p, c, configrecovery.Notes(config)
}

func membersOf(c *Controlling) map[string][]string {
	members := map[string][]string{}
	for _, g := range c.Groups {
		members[g.ID] = g.Members
	}
	return members
}

func TestARowIsTheSameAsAUserInYAML(t *testing.T) {
	token := strings.Repeat("AB", 32)
	p, _, notes := loadSite(t, `Staff list
Public ID;NAME;id;Login;alias;answer;dialect;groups;password-hash;tokens;SIP password;client.username;Client.Password;client.access_token;`+
		`rights.private_calls;Rights Emergency;rights.priority;rights.preempt;rights.forced-answer;rights.receive_only
sip:p@ims;Ann;SIP:a@X;ann;sip:chief@x;Manual;rel13;sip:g@x;`+someHash+`;`+token+`;one;user;two;three;FALSCH;0;7;WAHR;x;VRAI
;;sip:b@x
`, "", "")
	want := participating(t, `
groups: [{id: 'sip:g@x'}]
users:
  - {id: 'sip:a@x', public_id: 'sip:p@ims', name: Ann, login: ann, alias: 'sip:chief@x', answer: manual, dialect: rel13, groups: 'sip:g@x',
     password_hash: '`+someHash+`', tokens: `+token+`, sip_password: one, client: {username: user, password: two, access_token: three},
     rights: {private_calls: no, emergency: no, priority: 7, preempt: yes, forced_answer: yes, receive_only: yes}}
  - id: sip:b@x
`)
	require.Equal(t, want.Users, p.Users)
	require.Equal(t, want.Groups, p.Groups)
	require.Empty(t, notes)
}

func TestCellsOfGroups(t *testing.T) {
	for cell, want := range map[string]string{
		"fire, ems;ops|air\nsea":        "sip:fire@x sip:ems@x sip:ops@x sip:air@x sip:sea@x",
		"sip:a1@y  SIP:b2@Y tel:g101":   "sip:a1@y sip:b2@y tel:g101",
		"harbour PATROL, G7, sip:g7@y,": "sip:g7@y",
		"Löschzug":                      "sip:L%C3%B6schzug@x",
		"rescue":                        "sip:rescue@z",
		"g8":                            "sip:g8@x",
	} {
		p, c, _ := loadSite(t, "id,name,groups,group_type\nsip:u@x,,\""+cell+"\"\nsip:v@x,,sip:rescue@z\nsip:g7@y,Harbour Patrol,,chat\n", "", "")
		require.Equal(t, strings.Fields(want), p.Users[0].Groups, cell)
		for _, id := range p.Users[0].Groups {
			require.Equal(t, "sip:u@x", membersOf(c)[id][0], cell)
		}
	}
}

func TestBothPluginsComeToTheSameGroups(t *testing.T) {
	p, c, notes := loadSite(t, `id,name,groups,group_type,group_priority,group_protect,rights.preempt
sip:a@x,,"Fire Brigade,County Aid,Night Shift,air,sea",,,FALSE,FALSE
sip:b@x,,g1
sip:air@x,Air Wing,,CHAT,9,TRUE,FALSE
`, `groups: [{id: 'sip:g1@x', name: Fire Brigade, type: chat, protect: true, priority: 3},
      {id: 'sip:g2@county', name: County Aid, upstream: {uri: 'sip:cf@county'}}],
      users: [{id: 'sip:y@x', groups: 'sip:sea@x'}]`,
		`groups: [{id: 'sip:g3@x', name: Night Shift, type: chat}, {id: 'sip:sea@x', codec: opus, members: ['sip:y@x', 'sip:a@x']}]`)
	require.Empty(t, notes)
	require.Equal(t, []Group{
		{ID: "sip:g1@x", Name: "Fire Brigade", Type: GroupChat, Priority: 3, Protect: true},
		{ID: "sip:g2@county", Name: "County Aid", Type: GroupPrearranged, Upstream: &GroupUpstream{"sip:cf@county", p.Upstream.NextHop}},
		{ID: "sip:g3@x", Name: "Night Shift", Type: GroupChat},
		{ID: "sip:sea@x", Name: "sea", Type: GroupPrearranged},
		{ID: "sip:air@x", Name: "Air Wing", Type: GroupChat, Priority: 9, Protect: true},
	}, p.Groups)
	require.Equal(t, []HostedGroup{
		{ID: "sip:g3@x", Name: "Night Shift", Type: GroupChat, Members: []string{"sip:a@x"}},
		{ID: "sip:sea@x", Name: "sea", Type: GroupPrearranged, Codec: "opus", Members: []string{"sip:y@x", "sip:a@x"}},
		{ID: "sip:g1@x", Name: "Fire Brigade", Type: GroupChat, Protect: true, Members: []string{"sip:a@x", "sip:b@x"}},
		{ID: "sip:air@x", Name: "Air Wing", Type: GroupChat, Protect: true, Members: []string{"sip:a@x"}},
	}, c.Groups)
	require.Equal(t, []string{"y", "a", "b"}, []string{p.Users[0].Login, p.Users[1].Login, p.Users[2].Login})
}

func TestMistakesInTheDirectory(t *testing.T) {
	const (
		ofUsers = "users: {id: 'sip:y@x', login: yan}, groups: [{id: 'sip:dispatch@site.example', type: chat}, {id: 'sip:1@y', name: Twin}, {id: 'sip:2@y', name: Twin}]"
		groups  = "id,groups\nsip:a@site.example,"
	)
	for csv, want := range map[string]string{
		"":                             "users.csv: ",
		"id,gruops\nsip:a@x,fire":      `row 1: unknown column "gruops"; did you mean "groups"?`,
		"id,password\nsip:a@x,hunter2": "remove the column \"password\", and run `mcptt-gateway user invite --all`",
		"id\nbob\nsip:a@one\nsip:b@two\nsip:c@two": `row 2, column id: "bob" is not a SIP URI; write sip:bob@two`,
		"id\nBob Stone":                                        "write one such as sip:name@x",
		"id,sip_password\nhunter2\nsip:a@one":                  "column id: is not a SIP URI; write one such as sip:name@one",
		"id,Receive only\nsip:a@x,x":                           `did you mean "rights.receive_only"?`,
		"id,sip_password,sip password":                         "row 1, column sip_password: is there twice",
		"Title\n\nid,name\n\n,Ann":                             "row 5, column id: is empty",
		"id\na@x":                                              `row 2, column id: "a@x" is not a SIP URI; write sip:a@x`,
		"id\nsip:a@x\nsip:a@X":                                 "row 3, column id: the user sip:a@x is also in row 2",
		"id\nsip:y@x":                                          "row 2, column id: the user sip:y@x is also on line 3 of ",
		"id,login\nsip:a@x,YAN":                                "column login: the login yan is also on line 3",
		"id,public_id\nsip:a@x\nsip:b@x,sip:a@x":               "row 3, column public_id: the public identity",
		"id,groups\nsip:a@x,a":                                 "column id: sip:a@x is also a group",
		"id,rights.preempt\nsip:a@x,maybe":                     `column rights.preempt: "maybe" is neither true nor false`,
		"id,rights.priority\nsip:a@x,10":                       "column rights.priority: 10 would make every press pre-empt",
		"id,name\nsip:a@x,\"a\nb\"":                            "column name: holds a line break",
		"id,password_hash\nsip:a@x,hunter2":                    "column password_hash: is not an Argon2id hash",
		"id,tokens\nsip:a@x,hunter2":                           "column tokens: is not a SHA-256 hash",
		"id,password_hash,answer,groups\nsip:a@x," + someHash:  "put the whole hash in double quotes",
		"id,answer,sip_password\nsip:a@x,hunter2":              "column answer: is not known; use automatic or manual",
		"id,groups,client.password\nsip:a@x,hunter2!":          "column groups: an item names no group",
		"id,sip_password\nsip:a@x,{file: hunter2}":             "cannot name a file",
		"id,group_protect\nsip:a@x,yes":                        "give the row a group_type",
		"id,groups,group_type\nsip:a@x,fire,chat":              "column groups: is for users",
		"id,group_type\nsip:g@x,open":                          "use prearranged or chat",
		"id,group_type\nsip:g@x,chat\nsip:g@x,chat":            "row 3, column id: the group sip:g@x is also in row 2",
		"id,group_type\nsip:dispatch@site.example,prearranged": "column group_type: differs from what the YAML file says",
		groups + "dispach":                                     "row 2, column groups: sip:dispach@site.example would be a new group; did you mean sip:dispatch@site.example?",
		groups + "sip:dispatch@site.exmaple":                   "did you mean sip:dispatch@site.example?",
		groups + "sip:Dispatch@site.example":                   "did you mean sip:dispatch@site.example?",
		groups + "fire sip:ems@x":                              "is not a SIP URI",
		groups + "- -":                                         `"- -" names no group`,
		groups + "fire@x":                                      "write sip:fire@x",
		groups + "twin":                                        "could be sip:1@y or sip:2@y",
		"id,groups\ntel:+4912,fire":                            "has no domain",
	} {
		_, err := Load(siteWith(t, csv, ofUsers, ""))
		var problems Problems
		require.ErrorAs(t, err, &problems, csv)
		require.Len(t, problems, 1, csv)
		require.Equal(t, "users.csv", filepath.Base(problems[0].File))
		require.Contains(t, err.Error(), want)
		require.NotRegexp(t, "hunter2|aHVudGVy", err.Error())
	}
}

func TestMistakesInTheDirectoryAreBounded(t *testing.T) {
	_, err := Load(siteWith(t, "id\n"+strings.Repeat("nobody\n", 1000), "ring_timeout: 1", ""))
	var problems Problems
	require.ErrorAs(t, err, &problems)
	require.Len(t, problems, 1+maxDirectoryProblems+1)
	require.Equal(t, "participating.ring_timeout", problems[0].Key)
	require.Contains(t, problems[len(problems)-1].String(), "users.csv: there are more mistakes, 1000 in all")
}

func TestNotesOnTheDirectory(t *testing.T) {
	const head = "id,groups,name,group_type\nsip:fire-1@x,,\"Fire, North\",chat\nsip:a@x,harbour\nsip:b@x,harbour\n"
	for csv, want := range map[string]string{
		"id,Department,Phone\nsip:a@x,A,1":       `row 1: these columns are ignored, since they are no keys of users[]: "department", "phone"`,
		"id,,name\nsip:a@x,1,A\nsip:b@x,2,B":     "row 2: cell 2 is ignored",
		head + "sip:c@x,harbor":                  "row 5, column groups: sip:harbor@x is a group of its own, but looks like sip:harbour@x; write sip:harbour@x in the cell",
		head + "sip:c@y,harbour":                 "sip:harbour@y is a group of its own, but looks like sip:harbour@x",
		head + "sip:c@x,None":                    "row 5, column groups: sip:None@x is a real group",
		head + "sip:c@x,North":                   "looks like sip:fire-1@x",
		head + "sip:c@x,Harbour":                 `"Harbour" is read as sip:harbour@x`,
		head + "sip:c@x,fire-2|harbour2|ems|ess": "",
	} {
		_, _, notes := loadSite(t, csv, "", "")
		if want == "" {
			require.Empty(t, notes)
			continue
		}
		require.Len(t, notes, 1, csv)
		require.Contains(t, notes[0], want)
	}
}

func TestASectionAloneReadsTheDirectory(t *testing.T) {
	dir := filepath.Dir(siteWith(t, "id,groups\nsip:a@x,fire\nsip:b@x,fire\n", "", ""))
	p, err := ParseParticipating([]byte(minimal+"directory: users.csv"), dir)
	require.NoError(t, err)
	require.Len(t, p.Users, 2)
	_, err = ParseControlling([]byte("uri: sip:cf@x\nparticipating: {uri: 'sip:pf@x', next_hop: 'udp://x', users: 'sip:a@x'}\ndirectory: users.csv"), dir)
	requireOneProblem(t, err, 3, "users.csv: row 3, column id: no participating function serves sip:b@x")
	_, err = ParseParticipating([]byte(minimal+"directory: lost.csv\nusers: {id: 'sip:a@x', groups: 'sip:fire@x'}"), dir)
	requireOneProblem(t, err, 3, "directory: cannot read")
}

func TestAnEditIsCheckedBeforeItIsWritten(t *testing.T) {
	file := siteWith(t, "broken", "users: {id: 'sip:y@x', groups: 'sip:g1@x', sip_password: {env: NO_SUCH_NAME}}", "")
	path, err := configrecovery.DirectoryPath(file)
	require.NoError(t, err)
	require.Equal(t, filepath.Join(filepath.Dir(file), "users.csv"), path)
	_, err = configrecovery.Elsewhere(file)
	require.ErrorContains(t, err, "users.csv")
	_, err = configrecovery.WithDirectory(file, []byte("id,groups\nsip:y@x,g1"))
	require.ErrorContains(t, err, "is also on line")

	config, err := configrecovery.WithDirectory(file, []byte("id,name,group_type\nsip:g1@x,Fire,chat\n\nsip:a@x\n"))
	require.NoError(t, err)
	directory := configrecovery.DirectoryOf(config)
	require.Equal(t, []int{4}, directory.Rows)
	for item, want := range map[string]string{"fire": "sip:g1@x true", "SIP:g1@X": "sip:g1@x true", "ems": "sip:ems@z false"} {
		id, exists, err := directory.Group(item, "sip:b@Z")
		require.NoError(t, err)
		require.Equal(t, want, fmt.Sprint(id, " ", exists))
	}
}

func FuzzDirectory(f *testing.F) {
	f.Add([]byte("id,name,groups,group_type,rights.preempt,tokens\nsip:a@x,A,\"fire|sip:b@y,Löschzug\",,x\nsip:g@x,Fire,,chat\n"))
	f.Add([]byte("sep=;\nid;groups;sip_password\ntel:1;tel:2 dispach;{\n"))
	f.Add([]byte("id,groups,note\nsip:a@x,Fire North|fire|fire dispatch,\"x\ny,z\"\n"))
	file := siteWith(f, "", "groups: {id: 'sip:dispatch@x'}", "")
	f.Fuzz(func(t *testing.T, data []byte) {
		loaded, err := configrecovery.WithDirectory(file, data)
		if err != nil {
			var problems Problems
			require.ErrorAs(t, err, &problems)
			require.LessOrEqual(t, len(problems), maxDirectoryProblems+1)
			return
		}
		plugins := loaded.(*Config).Plugins
		members := membersOf(plugins[1].Controlling)
		require.Len(t, members, len(plugins[0].Participating.Groups))
		for _, u := range plugins[0].Participating.Users {
			for _, id := range u.Groups {
				require.NoError(t, checkURI(id, true))
				require.Contains(t, members[id], u.ID)
			}
		}
	})
}

func TestAPluginOfAnotherHostStartsFromItsLastGoodDirectory(t *testing.T) {
	const ofCalls = "uri: sip:cf@x\nparticipating: {uri: 'sip:pf@x', next_hop: 'udp://x'}\n"
	for plugin, c := range map[string]struct {
		section string
		start   func([]byte, string) (any, []configrecovery.Fault, error)
	}{ParticipatingPlugin: {minimal, configrecovery.Participating}, ControllingPlugin: {ofCalls, configrecovery.Controlling}} {
		dir, section := t.TempDir(), []byte(c.section+"state_dir: state\ndirectory: users.csv")
		file := filepath.Join(dir, "users.csv")
		_, _, err := c.start(section, dir)
		require.ErrorContains(t, err, "cannot read", "there is no earlier version")

		require.NoError(t, os.WriteFile(file, []byte("id,groups\nsip:a@x,fire"), 0o600))
		_, faults, err := c.start(section, dir)
		require.NoError(t, err)
		require.Empty(t, faults)
		good := []byte("id,groups\nsip:b@x,fire")
		require.NoError(t, os.WriteFile(file, good, 0o600))
		want, err := configrecovery.Reload(plugin, section, dir)
		require.NoError(t, err)
		copies, err := filepath.Glob(filepath.Join(dir, "state", "directory-1-"+plugin+"-*.csv"))
		require.NoError(t, err)
		require.Len(t, copies, 1)
		kept, err := os.ReadFile(copies[0])
		require.NoError(t, err)
		require.Equal(t, good, kept)

		for _, spoil := range []func() error{
			func() error { return os.WriteFile(file, []byte("id,groups\nsip:b@x,\"fi"), 0o600) },
			func() error { return os.Truncate(file, 0) },
			func() error { return os.Remove(file) },
		} {
			require.NoError(t, spoil())
			_, err = configrecovery.Reload(plugin, section, dir)
			require.ErrorContains(t, err, "users.csv")
			got, faults, err := c.start(section, dir)
			require.NoError(t, err)
			require.Equal(t, want, got)
			require.Len(t, faults, 1)
			require.Contains(t, faults[0].Message, "users.csv")
		}
	}
}
