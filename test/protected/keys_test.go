//go:build linux

package protected

import (
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

const gms = "sip:gms@pf.example.org"

// startProtected runs both plugins with the keys that the `keys` command makes, and returns the SPK between them.
// Bob uses a console, and Alice only a radio, so that the gateway holds no key of hers.
func startProtected(t *testing.T) (*rig.Gateway, mikey.Key) {
	t.Helper()
	g := rig.Prepare(t, rig.Hosted(), rig.WithoutUser("carol"), rig.WithoutUser("dave"), rig.Set("alice.tokens", nil))
	dir := filepath.Dir(g.File)
	command := func(arguments ...string) { require.Zero(t, rig.Launch(t, dir, arguments...).Wait()) }
	spkFile := filepath.Join(dir, "spk")
	command("keys", "--new-spk", spkFile)
	protection := rig.Map{"spk": []rig.Map{{"file": spkFile}}}
	g.URL = "http://" + consoleHost + ":8080/"
	g.Configure(
		rig.Set("participating.console", rig.Map{"listen": consoleHost + ":8080", "webrtc": consoleHost + ":8189"}),
		rig.Set("participating.keys", rig.Map{"dir": filepath.Join(dir, "keys"), "gms": gms, "warn_before": "8760h"}),
		rig.Set("participating.groups", []rig.Map{{"id": rig.Fire, "name": "Fire", "protect": true}, {"id": rig.Ops, "type": "chat"}}),
		rig.Set("participating.radios.protection.required", true),
		rig.Set("participating.upstream.protection", protection),
		rig.Set("controlling.participating", []rig.Map{{"uri": rig.ParticipatingURI, "next_hop": "udp://" + g.SIP, "protection": protection}}),
		rig.Set("controlling.groups", []rig.Map{
			{"id": rig.Fire, "members": []string{alice, bob}, "protect": true},
			{"id": rig.Ops, "members": []string{alice, bob}, "type": "chat"},
		}),
	)
	command("keys", "--config", g.File, "--days", "1")
	g.Launch()
	text, err := os.ReadFile(spkFile)
	require.NoError(t, err)
	spk, err := mikey.ParseKey(string(text[:len(text)-len("\n")]))
	require.NoError(t, err)
	return g, spk
}

// userKeys is the folder that the `keys` command wrote for a user's radio.
type userKeys struct {
	t      *testing.T
	user   string
	folder string
	domain mikey.Domain
}

func loadUserKeys(t *testing.T, g *rig.Gateway, name string) userKeys {
	t.Helper()
	folders, err := filepath.Glob(filepath.Join(filepath.Dir(g.File), "user-keys", name+"@*"))
	require.NoError(t, err)
	require.Len(t, folders, 1)
	k := userKeys{t: t, user: rig.ID(name), folder: folders[0]}
	root := k.read("certificate.xml").Certificates[0]
	k.domain = mikey.Domain{KMS: root.KMS, Period: root.Period, Offset: root.Offset, KPAK: root.KPAK, Z: root.Z}
	return k
}

func (k userKeys) read(file string) forms.Document {
	k.t.Helper()
	data, err := os.ReadFile(filepath.Join(k.folder, file))
	require.NoError(k.t, err)
	document, err := forms.Read(data)
	require.NoError(k.t, err)
	return document
}

func (k userKeys) setAt(when time.Time) *mikey.KeySet {
	k.t.Helper()
	sets := k.read("keys.xml").KeySets
	i := slices.IndexFunc(sets, func(s forms.KeySet) bool { return s.Period == k.domain.PeriodAt(when) })
	require.GreaterOrEqual(k.t, i, 0, "there is no key set for %v", when)
	set, err := mikey.NewKeySet(k.domain, k.user, sets[i].Period, sets[i].RSK, sets[i].SSK, sets[i].PVT)
	require.NoError(k.t, err)
	return set
}

func (k userKeys) seal(purpose mikey.Purpose, to string) mikey.Sealed {
	k.t.Helper()
	now := time.Now()
	sealed, err := mikey.Seal(mikey.Sealing{Purpose: purpose, From: k.setAt(now), To: to, Time: now, Hide: true})
	require.NoError(k.t, err)
	return sealed
}

func (k userKeys) open(message []byte, from string) mikey.Key {
	k.t.Helper()
	m, err := mikey.Parse(message, time.Now())
	require.NoError(k.t, err)
	verified, err := m.Verify(from, k.domain)
	require.NoError(k.t, err)
	contents, err := verified.Open(k.setAt(m.Time))
	require.NoError(k.t, err)
	return contents.Key
}

func (k userKeys) gmk() mikey.Key {
	k.t.Helper()
	keys := k.read("groups.xml").GroupKeys
	require.Len(k.t, keys, 1)
	return k.open(keys[0].Message, gms)
}

func (k userKeys) newCSK() rig.CSK {
	k.t.Helper()
	sealed := k.seal(mikey.CSK, rig.ParticipatingURI)
	key := sealed.Key
	xml := rig.XMLKey{ID: uint32(key.ID), Secret: key.Secret(), Rand: key.Rand(), Sends: k.user, Receives: k.user}
	return rig.CSK{XMLKey: xml, Key: key, Message: sealed.Message}
}
