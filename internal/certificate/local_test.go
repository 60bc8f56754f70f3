package certificate

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"log/slog"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

var (
	quiet = slog.New(slog.DiscardHandler)
	today = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)
	lan   = []string{"dispatch.lan"}
)

func verify(leaf *tls.Certificate, root *x509.Certificate, name string, at time.Time) error {
	roots := x509.NewCertPool()
	roots.AddCert(root)
	_, err := leaf.Leaf.Verify(x509.VerifyOptions{DNSName: name, Roots: roots, CurrentTime: at})
	return err
}

func authorityFile(t *testing.T, s store) string {
	files, err := filepath.Glob(s.path(authorityPrefix + "*"))
	require.NoError(t, err)
	require.Len(t, files, 1)
	return files[0]
}

func localConfig(dir string, names ...string) *gatewayconfig.Participating {
	certificate := &gatewayconfig.Certificate{Issuer: gatewayconfig.IssuerLocal, Names: names}
	return &gatewayconfig.Participating{StateDir: dir, Console: gatewayconfig.Console{Certificate: certificate}}
}

func TestRootVouchesOnlyForItsOwnNames(t *testing.T) {
	for _, own := range []string{"dispatch.lan", "192.0.2.1", "2001:db8::1"} {
		a, err := newAuthority([]string{own}, today)
		require.NoError(t, err)
		for _, name := range []string{"dispatch.lan", "192.0.2.1", "2001:db8::1", "bank.example", "xdispatch.lan", "192.0.2.2", "2001:db8::2"} {
			leaf, err := a.issue([]string{name}, today)
			require.NoError(t, err)
			require.Equal(t, name == own, verify(leaf, a.Leaf, name, today.Add(-day)) == nil, "%s for %s", own, name)
			require.Equal(t, name == own, a.covers(name))
		}
	}
}

func TestRestartKeepsRootAndLeaf(t *testing.T) {
	s := store(t.TempDir())
	first := s.refresh(nil, lan, today, quiet)
	require.Empty(t, first.problems)
	require.Equal(t, first.leaf.Certificate, s.refresh(nil, lan, today.Add(day), quiet).leaf.Certificate)
	info, err := os.Stat(authorityFile(t, s))
	require.NoError(t, err)
	require.EqualValues(t, 0o600, info.Mode().Perm())

	require.NoError(t, os.WriteFile(s.path(localFile), []byte("damaged"), 0o600))
	again := s.refresh(nil, lan, today, quiet)
	require.Empty(t, again.problems)
	require.NoError(t, verify(again.leaf, first.root(), lan[0], today))
}

func TestChangeOfNames(t *testing.T) {
	s := store(t.TempDir())
	var log bytes.Buffer
	refresh := func(names ...string) local {
		return s.refresh(nil, names, today, slog.New(slog.NewTextHandler(&log, nil)))
	}
	first := refresh("a.lan")
	added := refresh("b.lan", "a.lan")
	require.NoError(t, verify(added.leaf, first.root(), "a.lan", today))
	require.Len(t, added.problems, 1)
	require.Regexp(t, "not made for b.lan.*remove "+authorityFile(t, s)+"$", added.problems[0])
	require.NotContains(t, log.String(), "WARN")

	second := refresh("b.lan")
	require.Empty(t, second.problems)
	require.Contains(t, log.String(), Fingerprint(second.root()))
	require.True(t, second.root().Equal(refresh("a.lan", "b.lan").root()), "the root in use wins a tie")
	require.True(t, first.root().Equal(refresh("a.lan").root()))
	require.True(t, first.root().Equal(refresh("a.lan", "b.lan").root()), "the root in use wins a tie")
}

func TestFaultyAuthorityIsNotReplaced(t *testing.T) {
	for want, content := range map[string]string{"it is damaged": "", "a later release wrote it": headerStart + "2\n"} {
		s := store(t.TempDir())
		first := s.refresh(nil, lan, today, quiet)
		file := authorityFile(t, s)
		require.NoError(t, os.WriteFile(file, []byte(content), 0o600))
		damaged := s.refresh(nil, lan, today, quiet)
		require.Equal(t, first.leaf.Certificate, damaged.leaf.Certificate)
		require.Contains(t, damaged.problems[0], want)

		later := today.Add(2 * leafLifetime)
		expired := s.refresh(damaged.leaf, lan, later, quiet)
		require.True(t, serves(expired.leaf, lan[0], later))
		require.Nil(t, expired.root())
		require.Same(t, expired.leaf, s.refresh(expired.leaf, lan, later, quiet).leaf)
		require.Equal(t, file, authorityFile(t, s))

		require.NoError(t, os.Remove(file))
		require.Empty(t, s.refresh(expired.leaf, lan, later, quiet).problems)
	}
}

func TestRootAndTheClock(t *testing.T) {
	s := store(t.TempDir())
	first := s.refresh(nil, lan, today, quiet)
	unset := s.refresh(nil, lan, time.Unix(0, 0), quiet)
	require.Equal(t, first.leaf.Certificate, unset.leaf.Certificate)
	require.Contains(t, unset.problems[0], "correct this machine's clock")
	require.Contains(t, s.refresh(nil, lan, today.Add(rootLifetime-100*day), quiet).problems[0], "root expires on 2046-")
	require.Contains(t, s.refresh(nil, lan, today.Add(rootLifetime+day), quiet).problems[0], "valid only from")
}

func TestNoRootThatARestartWouldLose(t *testing.T) {
	for _, s := range []store{"", store(filepath.Join(os.DevNull, "certificates"))} {
		l := s.refresh(nil, lan, today, quiet)
		require.True(t, serves(l.leaf, lan[0], today))
		require.Nil(t, l.root())
		require.Contains(t, l.problems[0], "check state_dir")
	}
}

func TestKeeperRenewsWhileItRuns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		config := localConfig(t.TempDir(), lan...)
		// A leaf from long ago, so that the test need not live through its months.
		old := storeOf(config).refresh(nil, lan, time.Now().Add(-242*day), quiet)
		k := Start(config, quiet)
		defer k.Close()
		require.Equal(t, old.leaf.Leaf.NotAfter, k.Expiry())
		time.Sleep(2 * day)
		renewed, err := k.Server().GetCertificate(&tls.ClientHelloInfo{})
		require.NoError(t, err)
		require.NoError(t, verify(renewed, old.root(), lan[0], time.Now().Add(300*day)))
		require.True(t, renewed.Leaf.Equal(Inspect(config).Leaf))
	})
}

func TestInspectWritesNothing(t *testing.T) {
	dir := t.TempDir()
	require.Zero(t, Inspect(localConfig(dir, lan...)))
	require.NoDirExists(t, filepath.Join(dir, "certificates"))
}

func TestVersion1Opens(t *testing.T) {
	s := store(t.TempDir())
	require.NoError(t, os.CopyFS(string(s), os.DirFS("testdata/v1")))
	stored, err := s.load(localFile)
	require.NoError(t, err)
	l := s.refresh(nil, lan, today, quiet)
	require.Empty(t, l.problems)
	require.Equal(t, stored.Certificate, l.leaf.Certificate)

	const directory = "https://acme.example/directory"
	require.NotNil(t, s.loadPublic(directory, lan))
	before, err := s.read(acmeFile(directory, "account"))
	require.NoError(t, err)
	_, err = s.accountKey(directory)
	require.NoError(t, err)
	after, err := s.read(acmeFile(directory, "account"))
	require.NoError(t, err)
	require.Equal(t, before, after)
}

func FuzzStoredAuthority(f *testing.F) {
	for _, pattern := range []string{authorityPrefix + "*", localFile} {
		files, _ := filepath.Glob("testdata/v1/" + pattern)
		data, err := os.ReadFile(files[0])
		require.NoError(f, err)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		s := store(t.TempDir())
		for _, name := range []string{authorityPrefix + "0.pem", localFile} {
			require.NoError(t, os.WriteFile(s.path(name), data, 0o600))
		}
		require.True(t, serves(s.refresh(nil, lan, today, quiet).leaf, lan[0], today))
	})
}
