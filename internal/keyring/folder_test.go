package keyring

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

func TestABadFileIsNamedAndStopsNoOther(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	dir, gmk := keys.Dir(alice), keys.NewGMK()
	require.NoError(t, os.Rename(keys.WriteGMK(dir, fire, gmk, alice, mikey.Parameters{}), filepath.Join(dir, "any name")))
	write(t, dir, "README", []byte("These are the keys."))
	write(t, dir, ".half.xml", []byte("<Kms"))
	require.NoError(t, syscall.Mkfifo(filepath.Join(dir, "pipe.xml"), 0o600))
	write(t, dir, "empty.xml", nil)
	write(t, dir, "other.xml", []byte("<html/>"))
	wrong := keydomain.KeySet(keys.KeySet(alice))
	wrong.User = bob
	write(t, dir, "wrong.xml", forms.WriteKeyProv(forms.Response{KMS: wrong.KMS, User: bob}, wrong))
	b := newBench(t, inFolder(dir))
	b.catchUp()
	require.True(t, b.sends(alice, gmk))
	var named []string
	for _, fault := range b.Report().Faults {
		named = append(named, fault.Source)
	}
	require.Equal(t, []string{"empty.xml", "other.xml", "wrong.xml"}, named)
	_, _, err := b.seal(Sealing{Purpose: mikey.PCK, Sender: bob, Recipient: alice})
	require.ErrorIs(t, err, ErrNoKey)
	require.ErrorContains(t, err, "does not fit the certificate")
}

func TestOnlyADeliberateChangeTakesAKeyAway(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	dir, gmk := keys.Dir(alice), keys.NewGMK()
	path := keys.WriteGMK(dir, fire, gmk, alice, mikey.Parameters{})
	whole, err := os.ReadFile(path)
	require.NoError(t, err)
	b := newBench(t, inFolder(dir))
	away := filepath.Join(t.TempDir(), "away")
	for _, step := range []struct {
		change  func() error
		problem string
	}{
		{func() error { return os.WriteFile(path, whole[:len(whole)/2], 0o600) }, filepath.Base(path)},
		{func() error { return os.Rename(dir, away) }, "no such file"},
		{func() error { return os.Mkdir(dir, 0o700) }, "all of its files have gone"},
	} {
		require.NoError(t, step.change())
		b.catchUp()
		require.True(t, b.sends(alice, gmk), step.problem)
		require.Contains(t, b.problems(), step.problem)
	}

	keys.WriteUser(dir, alice)
	require.NoError(t, os.WriteFile(path, append(whole, '\n'), 0o600))
	b.look()
	require.True(t, b.sends(alice, gmk), "it stays while its file is opened again")
	b.catchUp()
	require.Equal(t, "[]", b.problems())

	require.NoError(t, os.Remove(path))
	b.catchUp()
	require.False(t, b.hears(alice, gmk))
	require.Empty(t, b.known)
}

func TestAFileThatIsBeingReplacedIsNotMissed(t *testing.T) {
	t.Parallel()
	keys, now := keystest.Domain(t), time.Now()
	d := &folder{path: keys.Dir(), files: map[string]*file{}}
	path := keys.WriteUser(d.path, alice)
	d.scan(now, false)
	require.NoError(t, os.Remove(path))
	d.scan(now.Add(time.Hour), false)
	require.Len(t, d.stock().sets, 1)
	require.True(t, d.scan(now.Add(time.Hour), true), "a reload does not wait")
	require.Empty(t, d.stock().sets)
}

func TestARevokedKeySetOrCertificateTakesEffect(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	for name, revoke := range map[string]func(dir string){
		"key set": func(dir string) {
			set := keydomain.KeySet(keys.KeySet(alice))
			set.Revoked = true
			write(t, dir, "revoked.xml", forms.WriteKeyProv(forms.Response{KMS: set.KMS, User: alice}, set))
		},
		"certificate": func(dir string) {
			writeCertificate(t, dir, "revoked.xml", keys, func(c *forms.Certificate) { c.Revoked = true })
		},
	} {
		dir, gmk := keys.Dir(alice), keys.NewGMK()
		keys.WriteGMK(dir, fire, gmk, alice, mikey.Parameters{})
		b := newBench(t, inFolder(dir))
		_, message := keys.Seal(mikey.PCK, carol, alice)
		_, err := b.open(pck(message, "call"))
		require.NoError(t, err)
		revoke(dir)
		b.catchUp()
		require.False(t, b.hears(alice, gmk), name)
		_, err = b.open(pck(message, "call"))
		require.ErrorIs(t, err, ErrNoKey, name)
		require.ErrorContains(t, err, "revoked", name)
		require.True(t, b.Expects(alice), name)
	}
}

func TestAFolderThatCannotSayWhoHasKeysLetsNoCallGoClear(t *testing.T) {
	t.Parallel()
	cut := keystest.Domain(t).Dir(bob)
	require.NoError(t, os.WriteFile(filepath.Join(cut, "alice.xml"), []byte("<KmsResponse"), 0o600))
	for name, dir := range map[string]string{"missing": filepath.Join(t.TempDir(), "keys"), "empty": t.TempDir(), "unreadable": cut} {
		b := newBench(t, inFolder(dir))
		require.True(t, b.Expects(alice), name)
		_, _, err := b.seal(Sealing{Purpose: mikey.PCK, Sender: alice, Recipient: bob})
		require.ErrorIs(t, err, ErrNoKey, name)

		b.reload(inFolder(keystest.Domain(t).Dir(bob)))
		require.False(t, b.Expects(alice), name)
	}
}
