package configcheck

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
)

const smallSite = `
sip: {listen: 'udp://127.0.0.1:5060'}
plugins:
  - name: participating
    config:
      uri: sip:pf@x
      state_dir: state
      directory: users.csv
      upstream: {uri: 'sip:cf@x', next_hop: 'udp://127.0.0.1'}
      console: {listen: '127.0.0.1:8080', webrtc: '127.0.0.1:8189', allow_plain_http: true, first_user: 'sip:a@x'}
  - name: controlling
    config:
      directory: ./users.csv
      uri: sip:cf@x
      participating: {next_hop: 'udp://127.0.0.1:5060', uri: 'sip:pf@x'}
`

// loadChanged loads smallSite, with pairs of old and new text.
func loadChanged(t *testing.T, oldNew ...string) *gatewayconfig.Config {
	dir := t.TempDir()
	for name, rows := range map[string]string{"users.csv": "sip:a@x,fire", "copy.csv": "sip:a@x,fire", "other.csv": "sip:a@x,ems"} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte("id,groups\n"+rows), 0o600))
	}
	config, err := gatewayconfig.Parse([]byte(strings.NewReplacer(oldNew...).Replace(smallSite)), filepath.Join(dir, "gateway.yaml"))
	require.NoError(t, err)
	return config
}

func TestNotesOfCommonMistakes(t *testing.T) {
	const (
		ofUsers, ofCalls = "directory: users.csv", "directory: ./users.csv"
		upstream, typo   = "{uri: 'sip:cf@x', next_hop: 'udp://127.0.0.1'}", "{uri: 'sip:fc@x', next_hop: "
		listen, wide     = "127.0.0.1:8080'", "0.0.0.0:8080'"
		sip              = "listen: 'udp://127.0.0.1:5060'"
	)
	for _, c := range []struct {
		want   string
		change []string
	}{
		{"", nil},
		{"console.listen serves the console to others, whose users would sign in and then be disconnected; set console.webrtc to 0.0.0.0:8189", []string{listen, wide}},
		{"but console.public_url serves", []string{listen, listen + ", public_url: 'https://console.example.org'"}},
		{"but the proxy in console.trusted_proxies serves", []string{listen, listen + ", trusted_proxies: 127.0.0.1"}},
		{"console.advertise has only loopback", []string{listen, wide + ", advertise: 127.0.0.1", "127.0.0.1:8189", "0.0.0.0:8189"}},
		{"", []string{listen, wide, "127.0.0.1:8189", "0.0.0.0:8189"}},
		{"", []string{listen, listen + ", public_url: 'http://localhost:8080'"}},

		{"participating.upstream.uri is sip:fc@x, and its next_hop udp://127.0.0.1:5060 is this gateway, " +
			"where no controlling plugin has that URI, so calls will fail; write sip:cf@x", []string{upstream, typo + "'udp://127.0.0.1'}"}},
		{"write sip:cf@x", []string{upstream, typo + "'udp://localhost:5060'}"}},
		{"write sip:cf@x", []string{upstream, typo + "'udp://127.0.0.1'}", sip, "listen: 'udp://0.0.0.0'"}},
		{"write sip:cf@x", []string{upstream, typo + "'udp://gw.example:5060'}", sip, sip + ", advertise: gw.example"}},
		{"groups[0].upstream.uri is sip:pf@x", []string{ofUsers, ofUsers + "\n      groups: {id: 'sip:g@x', upstream: {uri: 'sip:pf@x'}}"}},
		{"controlling.participating[0].uri is sip:fp@x", []string{"uri: 'sip:pf@x'", "uri: 'sip:fp@x'"}},
		{"", []string{upstream, typo + "['udp://127.0.0.1:5062', 'tcp://127.0.0.1', 'udp://192.0.2.1']}"}},
		{"", []string{"'sip:cf@x'", "'sips:cf@X:5060;lr'"}},
		{"", []string{upstream, typo + "'udp://127.0.0.1'}", "plugins:", "plugins:\n  - {name: own, command: own}"}},

		{"only the participating plugin names a directory", []string{ofCalls, ""}},
		{"only the controlling plugin names a directory", []string{ofUsers, "users: {id: 'sip:a@x'}"}},
		{"name the same file in both", []string{ofCalls, "directory: other.csv"}},
		{"", []string{ofCalls, "directory: copy.csv"}},
		{"", []string{ofCalls, "groups: {id: 'sip:fire@x', members: 'sip:a@x'}"}},
		{"sip:b@x will be left out of calls of sip:fire@x", []string{ofUsers, ofUsers + "\n      users: {id: 'sip:b@x', groups: 'sip:fire@x'}"}},

		{`gateway.yaml:11: participating.groups[0].name: is read as "Engine"`, []string{ofUsers, ofUsers + "\n      groups:\n      - id: sip:g@x\n        name: Engine #2"}},
	} {
		notes := Notes(loadChanged(t, c.change...))
		if c.want == "" {
			require.Empty(t, notes, c.change)
			continue
		}
		require.Len(t, notes, 1, c.change)
		require.Contains(t, notes[0], c.want)
	}
}

func TestAnInvitationLetsSomebodySignIn(t *testing.T) {
	config := loadChanged(t, "first_user: 'sip:a@x'", "first_user: 'sip:nobody@x'")
	require.Contains(t, strings.Join(Notes(config), ""), "nobody can sign in")
	dir, err := accounts.Dir(config.Plugins[0].Participating)
	require.NoError(t, err)
	_, err = accounts.Open(dir).Invite(&gatewayconfig.User{ID: "sip:a@x"}, 1<<40)
	require.NoError(t, err)
	require.Equal(t, []string{"console.first_user is sip:nobody@x, but no user has that ID; write a user's ID there, or remove the key"}, Notes(config))
}

func TestNotesOnEveryGroupAreBounded(t *testing.T) {
	config := loadChanged(t)
	pf := config.Plugins[0].Participating
	for i := range 1000 {
		pf.Groups = append(pf.Groups, gatewayconfig.Group{ID: fmt.Sprintf("sip:g%d@x", i)})
	}
	notes := Notes(config)
	require.Len(t, notes, maxAlike+1)
	require.Contains(t, notes[maxAlike], "1000 in all")
}
