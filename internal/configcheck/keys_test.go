package configcheck

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

func TestCheckNotesWhatTheFolderOfKeysLacks(t *testing.T) {
	const alice, bob = "sip:alice@example.org", "sip:bob@example.org"
	keys := keystest.Domain(t)
	dir := keys.Dir(alice)
	keys.WriteGMK(dir, "sip:fire@example.org", keys.NewGMK(), alice, mikey.Parameters{})
	keys.WriteGMK(dir, "sip:ops@example.org", keys.NewGMK(), alice, mikey.Parameters{})
	require.NoError(t, os.Chmod(dir, 0o755))
	require.NoError(t, os.Chmod(keys.WriteUser(dir, alice), 0o644))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "bad.xml"), []byte("<Kms"), 0o600))
	p, err := gatewayconfig.ParseParticipating(fmt.Appendf(nil, `
uri: sip:pf@example.org
upstream: {uri: "sip:cf@example.org", next_hop: ["udp://127.0.0.1:5070"]}
console: {listen: "127.0.0.1:8443"}
keys: {dir: %q, gms: %q}
groups: [{id: "sip:fire@example.org", protect: true}, {id: "sip:ops@example.org"}, {id: "sip:police@example.org", protect: true}]
users:
  - {id: %q, tokens: [%q], groups: ["sip:fire@example.org", "sip:ops@example.org"]}
  - {id: %q, tokens: [%q], groups: ["sip:fire@example.org"]}
  - {id: "sip:radio@example.org", groups: ["sip:fire@example.org"]}
`, dir, keystest.GMS, alice, strings.Repeat("a", 64), bob, strings.Repeat("b", 64)), dir)
	require.NoError(t, err)
	list := keyWarnings(p, keyring.Inspect)
	found := keyring.Inspect(p)
	require.Equal(t, list[len(found.Problems()):], keyWarnings(p, keyring.Survey), "the plugin logs the rest")
	want := []string{
		"no valid key of the protected group sip:police@example.org",
		"keys from bad.xml: ",
		"any user of this machine can read the keys in keys-",
		"no user keys for " + bob + ", so",
		"sip:fire@example.org for " + bob + ", so their consoles cannot be in its calls; if they are members, run `mcptt-gateway keys`",
		"has a key of sip:ops@example.org, but its calls may go in the clear",
	}
	require.Len(t, list, len(want), list)
	for i := range want {
		require.Contains(t, list[i], want[i])
	}
}

func TestCheckNotesAKMSWhoseScopeIsNotAskedFor(t *testing.T) {
	p := &gatewayconfig.Participating{Keys: gatewayconfig.Keys{KMS: &gatewayconfig.KMS{URL: "https://127.0.0.1:1"}}}
	require.Empty(t, keyWarnings(p, keyring.Inspect))
	p.Console.OIDC = &gatewayconfig.OIDC{Scopes: []string{"3gpp:mc:ptt_service"}}
	require.Contains(t, keyWarnings(p, keyring.Inspect)[0], "add 3gpp:mc:ptt_key_management_service to console.oidc.scopes")
}

func TestCheckNotesSDESWithoutTLS(t *testing.T) {
	for hop, noted := range map[gatewayconfig.Endpoint]int{
		{Transport: "udp", Host: "192.0.2.1"}: 1, {Transport: "tls", Host: "192.0.2.1"}: 0, {Transport: "udp", Host: "127.0.0.1"}: 0,
	} {
		p := &gatewayconfig.Participating{Upstream: gatewayconfig.Upstream{NextHop: []gatewayconfig.Endpoint{hop}}}
		config := &gatewayconfig.Config{Plugins: []gatewayconfig.Plugin{{Name: "participating", Participating: p}}}
		require.Empty(t, bareSDES(config))
		p.Upstream.Protection.SDES = true
		require.Len(t, bareSDES(config), noted, hop)
	}
}

func TestCheckNotesWhatUndoesAProtectedHop(t *testing.T) {
	const (
		client = "mode: client, protection: {csk_for: 'sip:cf@example.org'"
		gms    = "gms: 'sip:gms@example.org', subscribe: {uri: 'sip:gms@example.org', next_hop: 'udp://192.0.2.2'}"
	)
	for _, c := range []struct {
		upstream, keys, radios string
		exposed                bool
		overUDP                []string
	}{
		{upstream: "next_hop: 'udp://192.0.2.1'", keys: gms},
		{upstream: "next_hop: 'udp://127.0.0.1', " + client + "}", exposed: true},
		{upstream: "next_hop: 'tcp://192.0.2.1', " + client + "}", keys: gms, exposed: true, overUDP: []string{"pf.keys.subscribe"}},
		{upstream: "next_hop: 'udp://192.0.2.1', " + client + ", encrypt: false}", overUDP: []string{"pf.upstream"}},
		{upstream: "next_hop: 'udp://192.0.2.1'", radios: "next_hop: 'udp://192.0.2.3'", exposed: true, overUDP: []string{"pf.radios"}},
	} {
		p, err := gatewayconfig.ParseParticipating(fmt.Appendf(nil, `
uri: sip:pf@example.org
upstream: {uri: "sip:cf@example.org", %s}
keys: {dir: keys, %s}
radios: {%s}
users: [{id: "sip:a@example.org"}, {id: "sip:b@example.org", public_id: "sip:1@example.org"}, {id: "sip:c@example.org"}]
`, c.upstream, c.keys, c.radios), t.TempDir())
		require.NoError(t, err)
		if notes := exposedIDs(p); c.exposed {
			require.Len(t, notes, 1, c)
			require.Contains(t, notes[0], "of sip:a@example.org, sip:c@example.org;")
		} else {
			require.Empty(t, notes, c)
		}
		var overUDP []string
		for _, note := range protectedOverUDP(&gatewayconfig.Config{Plugins: []gatewayconfig.Plugin{{Name: "pf", Participating: p}}}) {
			key, _, _ := strings.Cut(note, ".protection")
			overUDP = append(overUDP, key)
		}
		require.Equal(t, c.overUDP, overUDP, c)
	}
}
