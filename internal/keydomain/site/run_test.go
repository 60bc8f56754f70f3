package site

import (
	"bytes"
	"encoding/hex"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const (
	alice, bob, carol = "sip:alice@example.org", "sip:bob@example.org", "sip:carol@example.org"
	fire, sea         = "sip:fire@example.org", "sip:sea@example.org"
	gms, gateway      = "sip:gms@example.org", "sip:pf@example.org"
	// fixture holds secrets that were made for these tests, at start.
	fixture = "testdata/key-domain-v1.json"
)

var start = time.Date(2030, 1, 10, 12, 0, 0, 0, time.UTC)

type bench struct {
	t *testing.T
	Site
	Options
	root string
}

func newBench(t *testing.T) *bench {
	t.Parallel()
	root := t.TempDir()
	return &bench{t, Site{
		Dir: filepath.Join(root, "keys"), Host: "example.org", GMS: gms, Identity: gateway, Groups: []string{fire},
		Users: []User{{alice, true, []string{fire}}, {bob, false, []string{fire}}},
	}, Options{Secrets: filepath.Join(root, "secrets.json"), UsersDir: filepath.Join(root, "users"), Days: 1, Now: start}, root}
}

func (b *bench) run() string {
	b.t.Helper()
	report, err := b.Run(b.Options)
	require.NoError(b.t, err)
	return report.String()
}

func (b *bench) userFile(user, name string) string {
	return filepath.Join(b.UsersDir, fileName(user), name)
}

// files gives each file's content, and checks that it is private.
func (b *bench) files() map[string]string {
	found := map[string]string{}
	require.NoError(b.t, filepath.Walk(b.root, func(path string, info fs.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			require.EqualValues(b.t, 0o600, info.Mode(), path)
			found[path] = string(readFile(path))
		}
		return err
	}))
	return found
}

// open does as a radio does with its folder.
func (b *bench) open(user string) (keys []mikey.Contents) {
	c := readDocument(b.userFile(user, certificateFile)).Certificates[0]
	d := mikey.Domain{KMS: c.KMS, Period: c.Period, Offset: c.Offset, KPAK: c.KPAK, Z: c.Z}
	var own *mikey.KeySet
	for _, set := range readDocument(b.userFile(user, keysFile)).KeySets {
		if set.Period == d.PeriodAt(b.Now) {
			var err error
			own, err = mikey.NewKeySet(d, user, set.Period, set.RSK, set.SSK, set.PVT)
			require.NoError(b.t, err)
		}
	}
	for _, gktp := range readDocument(b.userFile(user, GroupsFile)).GroupKeys {
		m, err := mikey.Parse(gktp.Message, b.Now)
		require.NoError(b.t, err)
		verified, err := m.Verify(gms, d)
		require.NoError(b.t, err)
		contents, err := verified.Open(own)
		require.NoError(b.t, err)
		keys = append(keys, contents)
	}
	return keys
}

func TestASecondRunChangesNothing(t *testing.T) {
	b := newBench(t)
	report := b.run()
	require.Contains(t, report, "keep it off the gateway")
	key := b.open(bob)[0].Key
	require.NotRegexp(t, `[[:xdigit:]]{16}`, report)

	files := b.files()
	require.Len(t, files, 1+5+2*3)
	require.NotContains(t, files, b.gatewayFile(bob, keysFile), "the gateway holds no radio's key set")
	require.Equal(t, files[b.userFile(alice, keysFile)], files[b.gatewayFile(alice, keysFile)])
	require.Equal(t, files[b.userFile(bob, GroupsFile)], files[b.gatewayFile(bob, GroupsFile)])
	require.Equal(t, gateway, readDocument(b.gatewayFile(gateway, keysFile)).KeySets[0].User)
	for path, content := range files {
		require.Equal(t, path == b.Secrets, bytes.Contains([]byte(content), hex.AppendEncode(nil, key.Secret())), path)
	}

	b.Now = b.Now.Add(time.Minute)
	require.Contains(t, b.run(), "No user's folder has changed")
	require.Equal(t, files, b.files())

	require.NoError(t, os.WriteFile(b.userFile(bob, keysFile), []byte("<KmsRe"), 0o600))
	require.Contains(t, b.run(), "Load the radios of 1 user again:\n  bob@example.org-")
	require.True(t, key.Equal(b.open(bob)[0].Key))
}

func TestAFormerMemberGetsNoNewKey(t *testing.T) {
	b := newBench(t)
	b.Days = 2
	b.run()
	theirs := filepath.Join(b.Dir, "partner.xml")
	require.NoError(t, os.WriteFile(theirs, nil, 0o600))
	b.Users = []User{{alice, false, nil}, {carol, false, []string{fire}}}
	b.SwitchAfter = time.Hour
	require.Contains(t, b.run(), "because a member was removed")

	keys := b.open(carol)
	require.Len(t, keys, 2)
	require.WithinDuration(t, start.Add(time.Hour+overlap), keys[0].Parameters.Expiry, 0)
	require.WithinDuration(t, start.Add(time.Hour), keys[1].Parameters.Activation, 0)
	for _, gone := range []string{b.userFile(alice, GroupsFile), b.gatewayFile(alice, GroupsFile), b.gatewayFile(alice, keysFile), b.gatewayFile(bob, GroupsFile)} {
		require.NoFileExists(t, gone)
	}
	require.NoDirExists(t, b.userFile(bob, ""))
	require.FileExists(t, theirs)

	b.Rekey, b.SwitchAfter = []string{fire}, 0
	b.run()
	keys = b.open(carol)
	require.WithinDuration(t, start.Add(overlap), keys[0].Parameters.Expiry, 0, "a key whose terms change is sealed again")
	require.True(t, keys[1].Parameters.Revoked)
}

func TestTheFirstVersionIsRenewed(t *testing.T) {
	b := newBench(t)
	b.Users = b.Users[1:]
	require.NoError(t, os.WriteFile(b.Secrets, readFile(fixture), 0o600))
	require.Contains(t, b.run(), "Kept the key domain kms.example.org")
	periods := func() (numbers []uint64) {
		for _, set := range readDocument(b.userFile(bob, keysFile)).KeySets {
			numbers = append(numbers, set.Period)
		}
		return numbers
	}
	require.Equal(t, []uint64{1583}, periods())
	require.Equal(t, "0418fca09c4dd9f5", hex.EncodeToString(readDocument(b.userFile(bob, certificateFile)).Certificates[0].KPAK[:8]))

	b.Now, b.Days = start.Add(period), 30
	b.run()
	require.Equal(t, []uint64{1583, 1584, 1585}, periods())
	b.Now, b.Days = start.Add(2*period), 1
	b.run()
	require.Equal(t, []uint64{1584, 1585}, periods())
	require.Equal(t, "0d8b409b", b.open(bob)[0].Key.ID.String(), "the GMK opens without an old key set")
}

func TestWhatWouldDoHarmIsRefused(t *testing.T) {
	b := newBench(t)
	b.Users = nil
	b.run()
	link, other := filepath.Join(t.TempDir(), "link"), filepath.Join(t.TempDir(), "other.json")
	require.NoError(t, os.Symlink(b.Dir, link))
	secrets := func(old, replacement string) func(*Options) {
		return func(o *Options) {
			o.Secrets = other
			require.NoError(t, os.WriteFile(other, bytes.Replace(readFile(fixture), []byte(old), []byte(replacement), 1), 0o600))
		}
	}
	files := b.files()
	for want, change := range map[string]func(*Options){
		"but there is no":              func(o *Options) { o.Secrets += ".lost" },
		"among keys that are handed":   func(o *Options) { o.Secrets = filepath.Join(link, "s.json") },
		"must be apart":                func(o *Options) { o.UsersDir = filepath.Join(b.Dir, "users") },
		"those are: " + fire:           func(o *Options) { o.Rekey = []string{sea} },
		"cannot be renamed":            func(o *Options) { o.KMS = "kms.example.net" },
		"--days 0 is out of range":     func(o *Options) { o.Days = 0 },
		"--switch-after is negative":   func(o *Options) { o.SwitchAfter = -time.Hour },
		"of another key domain":        secrets("", ""),
		"it has version 2":             secrets(`"version": 1`, `"version": 2`),
		"restore it from a backup":     secrets(`"ksak": "`, `"ksak": "x`),
		"is not a key domain's secret": secrets(`"key":`, `"other":`),
	} {
		o := b.Options
		change(&o)
		_, err := b.Run(o)
		require.ErrorContains(t, err, want)
	}
	require.Equal(t, files, b.files())

	unlock, err := lock(b.Secrets)
	require.NoError(t, err)
	_, err = b.Run(b.Options)
	require.ErrorContains(t, err, "another run")
	require.NoError(t, unlock())
}

func TestRootLeavesTheGatewayItsFiles(t *testing.T) {
	b := newBench(t)
	b.Users = nil
	require.NoError(t, os.Mkdir(b.Dir, 0o700))
	if os.Chown(b.Dir, 54321, 54321) != nil {
		t.Skip("needs root")
	}
	b.run()
	info, err := os.Stat(b.gatewayFile(gateway, keysFile))
	require.NoError(t, err)
	require.EqualValues(t, 54321, info.Sys().(*syscall.Stat_t).Uid)
}

func TestAnyIDMakesASafeName(t *testing.T) {
	for _, id := range []string{"sip:../../x@h", "tel:+1555", "sip:é/\x00@h", "sip:" + string(make([]byte, 300))} {
		require.Regexp(t, `^[\w+][\w.@+-]{1,80}$`, fileName(id))
		require.Regexp(t, ownFolder, fileName(id))
	}
	require.NotEqual(t, fileName("sip:a/b@h"), fileName("sip:a_b@h"))
}

func FuzzSecrets(f *testing.F) {
	f.Add(readFile(fixture))
	f.Fuzz(func(t *testing.T, data []byte) {
		s, err := parseSecrets(data)
		if err != nil {
			require.NotRegexp(t, `[a-f0-9]{20}`, err.Error())
			return
		}
		for _, g := range s.Groups {
			g.renew(nil, false, Options{Now: start, Days: 1})
			require.False(t, g.newest().Key.IsZero())
		}
	})
}
