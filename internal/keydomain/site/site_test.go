package site

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
)

const config = `
sip: {listen: ["udp://127.0.0.1:5060"]}
plugins:
- name: participating
  config:
    uri: sip:pf@example.org
    upstream: {uri: "sip:cf@example.org", next_hop: "udp://127.0.0.1:5060", protection: {spk: [{file: absent}]}}
    keys: {dir: keys, gms: "sip:gms@example.org"}
    console: {}
    groups: [{id: "sip:fire@example.org", protect: true}, {id: "sip:sea@example.org"}, {id: "sip:open@example.org"}]
    users:
    - {id: "sip:alice@example.org", password_hash: {env: NOT_SET_HERE}, groups: ["sip:fire@example.org", "sip:sea@example.org"]}
    - {id: "sip:bob@example.org", groups: ["sip:sea@example.org", "sip:open@example.org"]}
    - {id: "sip:carol@example.org", sip_password: x}
- name: controlling
  config:
    uri: sip:cf@example.org
    participating: [{uri: "sip:pf@example.org", next_hop: "udp://127.0.0.1:5060"}]
    groups: [{id: "sip:sea@example.org", protect: true, members: ["sip:bob@example.org", "sip:carol@example.org", "sip:far@example.net"]}]
`

func load(t *testing.T, oldNew ...string) (Site, error) {
	file := filepath.Join(t.TempDir(), "gateway.yaml")
	require.NoError(t, os.WriteFile(file, []byte(strings.NewReplacer(oldNew...).Replace(config)), 0o600))
	return Load(file)
}

func TestWhoGetsWhichKeys(t *testing.T) {
	s, err := load(t)
	require.NoError(t, err, "the files and variables that it names need not exist")
	require.Equal(t, Site{
		Dir: s.Dir, Host: "example.org", GMS: gms, Identity: gateway, Groups: []string{fire, sea},
		Users: []User{{alice, true, []string{fire}}, {bob, false, []string{sea}}, {carol, false, nil}, {"sip:far@example.net", false, []string{sea}}},
	}, s)

	s, err = load(t, "console: {}", `console: {listen: "127.0.0.1:8080", webrtc: "127.0.0.1:8189", public_url: "https://h/", oidc: {issuer: "https://id/", client_id: c}}`)
	require.NoError(t, err)
	require.True(t, s.Users[1].Console, "anybody may sign in at the provider")
	require.False(t, s.Users[2].Console)
}

func TestAnInvitedUserIsAConsoleUser(t *testing.T) {
	dir := t.TempDir()
	_, err := accounts.Open(dir).Invite(&gatewayconfig.User{ID: bob}, time.Hour)
	require.NoError(t, err)
	for _, key := range []string{"accounts_dir: " + dir, `first_user: "sip:bob@example.org"`} {
		s, err := load(t, "console: {}", `console: {listen: "127.0.0.1:8080", `+key+`}`)
		require.NoError(t, err)
		require.True(t, s.Users[1].Console, key)
		require.False(t, s.Users[2].Console, key)
	}
}

func TestAnErrorSaysWhatToAdd(t *testing.T) {
	for keys, want := range map[string]string{
		`{}`:          "no keys.dir and no keys.gms; add this to its config:\n\nkeys:\n  dir: keys\n  gms: sip:gms@example.org",
		`{dir: keys}`: "no keys.gms; add this to its config:\n\nkeys:\n  gms: sip:gms@example.org",
		`{dir: keys, gms: "sip:bob@example.org"}`: "keys.gms is also a user",
		`{kms: {url: "https://kms.example.org"}}`: "for a site that has none",
		`{dri: keys}`: "dri",
	} {
		_, err := load(t, `{dir: keys, gms: "sip:gms@example.org"}`, keys)
		require.ErrorContains(t, err, want)
	}
}
