package site_test

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"syscall"
	"testing"

	"github.com/icholy/digest"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// userTable is as a German Excel saves it.
const userTable = "Personal;;\r\nID;Name;Groups\r\nsip:zoe@example.org;Zo\xEB;Fire\r\n"

// userSite writes a configuration with users in YAML and in a directory file, and returns that file.
func userSite(t *testing.T, options ...rig.Option) (*rig.Gateway, string) {
	t.Parallel()
	g := rig.Prepare(t, append(options, rig.Hosted(), rig.Set("participating.directory", "users.csv"), rig.Set("controlling.directory", "users.csv"))...)
	file := filepath.Join(filepath.Dir(g.File), "users.csv")
	require.NoError(t, os.WriteFile(file, []byte(userTable), 0o640))
	return g, file
}

// userStart runs `user` in another folder, and so with another $STATE_DIRECTORY than the gateway's.
func userStart(t *testing.T, config string, arguments ...string) *rig.Process {
	return rig.Launch(t, t.TempDir(), append(append([]string{"user"}, arguments...), "--config", config)...)
}

func userRun(t *testing.T, exit int, config string, arguments ...string) string {
	t.Helper()
	p := userStart(t, config, arguments...)
	require.Equal(t, exit, p.Wait(), p.Log())
	return p.Log()
}

func userFind(t *testing.T, pattern, text string) string {
	t.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(text)
	require.NotNil(t, match, "%s in:\n%s", pattern, text)
	return match[1]
}

// userPost returns the token of a request that signs in, or "".
func userPost(t *testing.T, url string, body rig.Map) string {
	data, err := json.Marshal(body)
	require.NoError(t, err)
	response, err := http.Post(url, "application/json", bytes.NewReader(data))
	require.NoError(t, err)
	defer response.Body.Close()
	var answer struct{ Token string }
	require.NoError(t, json.NewDecoder(response.Body).Decode(&answer))
	return answer.Token
}

func TestUserIsAddedInvitedAndRemoved(t *testing.T) {
	g, file := userSite(t, rig.Set("admin.token", "a-token-of-a-very-respectable-length"))
	state, owner := filepath.Join(filepath.Dir(g.File), "state"), os.Geteuid()
	require.NoError(t, os.Mkdir(state, 0o700))
	if owner == 0 { // As under sudo, beside a service.
		owner = 1234
		require.NoError(t, os.MkdirAll(filepath.Join(state, "auth"), 0o700))
		require.NoError(t, os.Chown(filepath.Join(state, "auth"), owner, owner))
	}
	g.Launch()

	said := userRun(t, 0, g.File, "add", "erin", "--name", "=Érin", "--set", "rights.preempt=true")
	require.Contains(t, said, "The running gateway has reloaded")
	table, _ := os.ReadFile(file)
	require.Equal(t, "Personal;;\r\nID;Name;Groups;rights.preempt\r\nsip:zoe@example.org;Zo\xEB;Fire\r\nsip:erin@example.org;'=\xC9rin;fire;true\r\n", string(table))
	require.NoError(t, filepath.Walk(filepath.Join(state, "auth", "accounts"), func(path string, info fs.FileInfo, err error) error {
		require.NoError(t, err)
		require.EqualValues(t, owner, info.Sys().(*syscall.Stat_t).Uid, path)
		return nil
	}))

	redeem := rig.Map{"invitation": userFind(t, regexp.QuoteMeta(g.URL)+`#invitation=(\w+)`, said), "password": "a password of her own"}
	console := g.Console("erin", consoleclient.Options{Token: userPost(t, g.URL+"api/v1/invitation/redeem", redeem)})
	var list []rig.Map
	require.NoError(t, json.Unmarshal([]byte(userRun(t, 0, g.File, "list", "--json", "erin")), &list))
	require.Subset(t, list[0], rig.Map{"id": rig.ID("erin"), "name": "=Érin", "groups": []any{rig.Fire}, "sign_in": "ready"})

	require.Contains(t, userRun(t, 0, g.File, "remove", "erin"), "The running gateway has reloaded")
	rig.Until(t, "her console is disconnected", func() bool { return console.Err() != nil })
	userRun(t, 0, g.File, "add", "erin", "--no-invite")
	require.Empty(t, userPost(t, g.URL+"api/v1/sign-in", rig.Map{"user": "erin", "password": redeem["password"]}), "the ID's new owner has no password")

	require.Contains(t, userRun(t, 1, g.File, "remove", "alice"), g.File)
	invitation := userFind(t, `#invitation=(\w+)`, userRun(t, 0, g.File, "invite", "alice", "--expires", "1h"))
	require.NotEmpty(t, userPost(t, g.URL+"api/v1/invitation/redeem", rig.Map{"invitation": invitation, "password": "a password for YAML"}))
}

func TestUserOfARadioGetsASession(t *testing.T) {
	g, _ := userSite(t)
	g.Launch()
	said := userRun(t, 0, g.File, "add", "engine2", "--radio", "--groups", "Fire,Operations")
	radio := g.NewRadio("engine2", rig.At("127.0.0.2"))
	offer := radio.Offer()
	challenge, err := digest.ParseChallenge(offer.Expect(401).Header("WWW-Authenticate"))
	require.NoError(t, err)
	require.Equal(t, userFind(t, `realm: +(\S+)`, said), challenge.Realm)
	credentials, err := digest.Digest(challenge, digest.Options{
		Method: "INVITE", URI: offer.Request.URI(), Username: userFind(t, `user name: +(\S+)`, said), Password: userFind(t, `password: +(\S+)`, said),
	})
	require.NoError(t, err)
	radio.Establish("Authorization: " + credentials.String())
}

func TestUserCommandsAtOnceAndAnotherGateway(t *testing.T) {
	g, file := userSite(t)
	g.Launch()
	var adding []*rig.Process
	for _, name := range []string{"erin", "frank", "grace"} {
		adding = append(adding, userStart(t, g.File, "add", name, "--groups", ""))
	}
	for _, p := range adding {
		require.Zero(t, p.Wait(), p.Log())
	}
	require.Len(t, regexp.MustCompile(`(?m)^sip:\S+ +\w+ +- +invited`).FindAllString(userRun(t, 0, g.File, "list"), -1), 3)

	other := t.TempDir()
	for _, path := range []string{g.File, file} {
		data, _ := os.ReadFile(path)
		require.NoError(t, os.WriteFile(filepath.Join(other, filepath.Base(path)), data, 0o600))
	}
	require.Contains(t, userRun(t, 0, filepath.Join(other, "gateway.yaml"), "remove", "erin"), "runs another configuration")
	require.EqualValues(t, 3, g.Metric("mcptt_config_reloads_total", `outcome="applied"`))
}
