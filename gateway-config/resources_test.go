package gatewayconfig

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

const bareSection = "uri: sip:pf@example.org\nupstream: {uri: 'sip:cf@example.org', next_hop: 'udp://127.0.0.1'}\n"

func TestTheReserveFollowsTheLargestGroup(t *testing.T) {
	parse := func(media string, members int) (*Participating, error) {
		text := bareSection + "media: {" + media + "}\ngroups: {id: 'sip:g@h'}\nusers:\n"
		for i := range members {
			text += fmt.Sprintf("- {id: 'sip:u%d@h', groups: 'sip:g@h'}\n", i)
		}
		return ParseParticipating([]byte(text), ".")
	}
	for _, c := range []struct {
		media         string
		members, want int
	}{
		{"ports: 1000-1199", 1, 20},
		{"ports: 1000-1199", 10, 40},
		{"ports: 1000-1199", 50, 66},
		{"ports: 1000-1003", 50, 0},
		{"reserve: 0", 50, 0},
	} {
		config, err := parse(c.media, c.members)
		require.NoError(t, err)
		require.Equal(t, c.want, *config.Media.Reserve, c)
	}
	_, err := parse("ports: 1000-1199, reserve: 200", 1)
	require.ErrorContains(t, err, "leaves no ports for an ordinary call")
	_, err = parse("reserve: -1", 1)
	require.ErrorContains(t, err, "out of range")
}

func TestRecoveryToleratesOnlyFaultsInOtherFiles(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "cut"), []byte("cut short"), 0o600))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "empty"), nil, 0o600))
	for _, name := range []string{"missing", "cut", "empty"} {
		section := fmt.Appendf(nil, bareSection+`
console: {listen: '192.0.2.1:443', tls: {cert: %[1]s, key: %[1]s, client_ca: %[1]s}, token_key: {file: %[1]s}}
users: {id: 'sip:bob@example.org', password_hash: {file: %[1]s}}`, name)
		_, err := ParseParticipating(section, dir)
		require.Error(t, err)

		config, faults, err := recoverParticipating(section, dir)
		require.NoError(t, err, name)
		require.GreaterOrEqual(t, len(faults), 4, name)
		path := filepath.Join(dir, name)
		require.Equal(t, TLS{path, path, path}, config.Console.TLS, "the listener must not fall back to plain HTTP")
		require.GreaterOrEqual(t, len(config.Console.TokenKey.Reveal()), minTokenKey)
		require.False(t, config.Users[0].PasswordHash.IsSet())
	}
	_, _, err := recoverParticipating([]byte(bareSection+"console: {listen: '127.0.0.1:80', token_key: short}"), dir)
	require.ErrorContains(t, err, "too short")
}
