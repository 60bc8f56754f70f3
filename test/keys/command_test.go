package keys_test

import (
	"encoding/base64"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/site"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// commandOutput runs the binary, and returns what it printed.
func commandOutput(t *testing.T, dir string, exit int, arguments ...string) string {
	t.Helper()
	p := rig.Launch(t, dir, arguments...)
	require.Equal(t, exit, p.Wait(), p.Log())
	return p.Log()
}

func TestASiteWithNoKMSTalksThroughAChangeOfKey(t *testing.T) {
	t.Parallel()
	spk := rig.Map{"spk": []rig.Map{{"file": "spk"}}}
	g := rig.Prepare(t, rig.Hosted(), rig.WithoutUser("carol"), rig.WithoutUser("dave"),
		rig.Set("alice.groups", []string{rig.Fire}), rig.Set("bob.groups", []string{rig.Fire}),
		rig.Set("participating.groups", []rig.Map{{"id": rig.Fire, "protect": true}}),
		rig.Set("controlling.floor", rig.Map{"t1": "6s", "t2": "10m"}),
		rig.Set("controlling.groups", []rig.Map{{"id": rig.Fire, "protect": true, "codec": "opus", "members": []string{rig.ID("alice"), rig.ID("bob")}}}),
		rig.Set("participating.upstream.protection", spk))
	g.Configure(rig.Set("controlling.participating", []rig.Map{{"uri": rig.ParticipatingURI, "next_hop": "udp://" + g.SIP, "protection": spk}}))
	dir := filepath.Dir(g.File)
	keys := func(exit int, flags ...string) string {
		return commandOutput(t, dir, exit, append([]string{"keys", "--config", g.File, "--days=4"}, flags...)...)
	}
	require.Contains(t, keys(1), "keys:\n  dir: keys\n  gms: sip:gms@pf.example.org")

	g.Configure(rig.Set("participating.keys", rig.Map{"dir": "keys", "gms": "sip:gms@pf.example.org"}))
	made := keys(0, "--new-spk", "spk")
	require.Contains(t, made, "keep it off the gateway")
	require.NotRegexp(t, `[[:xdigit:]]{32}`, made)
	require.Contains(t, keys(1, "--new-spk", "spk"), "was left as it is")

	// The gateway needs nothing but keys.dir.
	safe := t.TempDir()
	for _, name := range []string{"key-domain.json", "user-keys"} {
		require.NoError(t, os.Rename(filepath.Join(dir, name), filepath.Join(safe, name)))
	}
	require.Contains(t, keys(1), "name that domain's secrets with --secrets")
	g.Launch()
	alice, bob := g.Console("alice", consoleclient.Options{}), g.Console("bob", consoleclient.Options{})
	alice.Must(protocol.StartCall{Kind: "prearranged", Target: rig.Fire, ImplicitFloor: true})
	require.True(t, bob.ExpectCall("connected").Decrypted)
	alice.Must(protocol.Transmit{Calls: []uint64{alice.ExpectCall("connected").Call}})
	alice.Line(1).SkipToFloor(floor.Granted)
	frames := rig.Frames(200)
	heard := func() bool {
		alice.Say(frames[0])
		frames = append(frames[1:], frames[0])
		return bob.Line(1).NextSpeech(0) != nil
	}
	rig.Until(t, "speech", heard)

	users := filepath.Join(safe, "user-keys")
	rekey := rig.Launch(t, dir, "keys", g.File, "--days=4", "--secrets", filepath.Join(safe, "key-domain.json"), "--users-dir", users,
		"--rekey", rig.Fire, "--switch-after=0s")
	rig.Until(t, "the new key", func() bool { heard(); return rekey.Exited() })
	require.Zero(t, rekey.Wait())
	gmk := regexp.MustCompile(`the GMK (\w{8})`).FindStringSubmatch(rekey.Log())[1]
	require.NotContains(t, made, gmk)
	rig.Until(t, "the gateway to hold it", func() bool {
		heard()
		_, status := g.Get("/status")
		return strings.Contains(status, gmk)
	})
	for bob.Line(1).NextSpeech(0) != nil { // What came before the change.
	}
	for range 10 {
		rig.Until(t, "speech after the change", heard)
	}

	folder := site.UserDir(users, rig.ID("bob"))
	require.Regexp(t, `key id +`+gmk, commandOutput(t, dir, 0, "decode", "--keys", folder, filepath.Join(folder, site.GroupsFile)))
}

func TestANewSPKNeedsNoConfiguration(t *testing.T) {
	t.Parallel()
	key, err := mikey.ParseKey(commandOutput(t, t.TempDir(), 0, "keys", "--new-spk", "-"))
	require.NoError(t, err)
	require.Equal(t, mikey.SPK, key.ID.Purpose())
}

func TestDecodeOpensAKeyMessageOrFails(t *testing.T) {
	t.Parallel()
	domain, dir := keystest.Domain(t), t.TempDir()
	key, message := domain.Seal(mikey.PCK, rig.ID("alice"), rig.ID("bob"))
	decode := func(exit int, flags ...string) string {
		require.NoError(t, os.WriteFile(filepath.Join(dir, "message"), base64.StdEncoding.AppendEncode(nil, message), 0o600))
		return commandOutput(t, dir, exit, append([]string{"decode", "message"}, flags...)...)
	}
	keys := domain.Dir(rig.ID("bob"))
	opened := decode(0, "--keys", keys)
	require.Regexp(t, `kind +PCK\n +key id +`+key.ID.String(), opened)
	require.NotRegexp(t, `[[:xdigit:]]{32}`, opened)
	require.Contains(t, decode(1, "--keys", domain.Dir()), "no key set")

	message[len(message)-70] ^= 1
	require.Contains(t, decode(1, "--keys", keys), "was altered")
	require.Regexp(t, `signature +not checked`, decode(0))
}
