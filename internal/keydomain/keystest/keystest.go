// Package keystest gives tests a key domain, and folders of its keys. Parallel tests may share all of it.
package keystest

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const (
	// KMS is the URI of the shared domain's KMS.
	KMS = "kms.example.org"
	// GMS is the identity that signs GMKs, for keys.gms.
	GMS = "sip:gms@example.org"
	// Period is the length of the shared domain's key periods. The present one ends 20 days after the domain is made,
	// so no test meets the end of a period, or a warning of it.
	Period = 30 * 24 * time.Hour
)

// Keys is a key domain as one test sees it. A failure fails that test.
type Keys struct {
	t testing.TB
	*issuer
}

type issuer struct {
	Authority *mikey.Authority
	sets      sync.Map // From holder to func() (*mikey.KeySet, error).
}

type holder struct {
	user   string
	period uint64
}

var shared = sync.OnceValues(func() (*issuer, error) { return newIssuer(KMS, Period, time.Now().Add(-Period/3)) })

func newIssuer(kms string, period time.Duration, start time.Time) (*issuer, error) {
	seconds := uint64(period / time.Second)
	authority, err := mikey.NewAuthority(kms, seconds)
	if err != nil {
		return nil, err
	}
	d := authority.Domain()
	d.Offset = uint64(start.Sub(d.PeriodStart(d.PeriodAt(start))) / time.Second)
	ksak, z := authority.Reveal()
	authority, err = mikey.AuthorityOf(d, ksak, z)
	return &issuer{Authority: authority}, err
}

// Domain returns the one domain that all tests of this process share.
func Domain(t testing.TB) Keys {
	t.Helper()
	i, err := shared()
	require.NoError(t, err)
	return Keys{t, i}
}

// NewDomain makes another domain, one of whose periods begins at start. It is for a stranger's keys, or short periods.
func NewDomain(t testing.TB, kms string, period time.Duration, start time.Time) Keys {
	t.Helper()
	i, err := newIssuer(kms, period, start)
	require.NoError(t, err)
	return Keys{t, i}
}

// Public is what the KMS publishes.
func (k Keys) Public() mikey.Domain { return k.Authority.Domain() }

// KeySet is a user's keys for the present period.
func (k Keys) KeySet(user string) *mikey.KeySet {
	k.t.Helper()
	return k.KeySetAt(user, time.Now())
}

// KeySetAt is a user's keys for the period in which a time falls. Each is made once.
func (k Keys) KeySetAt(user string, at time.Time) *mikey.KeySet {
	k.t.Helper()
	authority, period := k.Authority, k.Public().PeriodAt(at)
	issue, _ := k.sets.LoadOrStore(holder{user, period}, sync.OnceValues(func() (*mikey.KeySet, error) { return authority.Issue(user, period) }))
	set, err := issue.(func() (*mikey.KeySet, error))()
	require.NoError(k.t, err)
	return set
}

// NewGMK makes a group key.
func (Keys) NewGMK() mikey.Key { return mikey.NewKey(mikey.GMK) }

// Seal makes a new key, and the I_MESSAGE that carries it.
func (k Keys) Seal(purpose mikey.Purpose, from, to string) (mikey.Key, []byte) {
	k.t.Helper()
	return k.SealWith(from, mikey.Sealing{Purpose: purpose, To: to})
}

// SealWith is [mikey.Seal] with the sender's key set filled in, and by default the present time.
func (k Keys) SealWith(from string, s mikey.Sealing) (mikey.Key, []byte) {
	k.t.Helper()
	if s.Time.IsZero() {
		s.Time = time.Now()
	}
	s.From = k.KeySetAt(from, s.Time)
	sealed, err := mikey.Seal(s)
	require.NoError(k.t, err)
	return sealed.Key, sealed.Message
}

// Open verifies an I_MESSAGE, and returns its key.
func (k Keys) Open(message []byte, from, to string) mikey.Key {
	k.t.Helper()
	m, err := mikey.Parse(message, time.Now())
	require.NoError(k.t, err)
	verified, err := m.Verify(from, k.Public())
	require.NoError(k.t, err)
	contents, err := verified.Open(k.KeySetAt(to, m.Time))
	require.NoError(k.t, err)
	return contents.Key
}

// Init is the KMS's response to a user's /init.
func (k Keys) Init(user string) []byte {
	return forms.WriteInit(k.response(user), keydomain.Certificate(k.Public()))
}

// KeyProv is its response to /keyprov, with the key sets for these times, or else for the present.
func (k Keys) KeyProv(user string, times ...time.Time) []byte {
	k.t.Helper()
	if len(times) == 0 {
		times = []time.Time{time.Now()}
	}
	var sets []forms.KeySet
	for _, at := range times {
		sets = append(sets, keydomain.KeySet(k.KeySetAt(user, at)))
	}
	return forms.WriteKeyProv(k.response(user), sets...)
}

func (k Keys) response(user string) forms.Response {
	return forms.Response{KMS: k.Public().KMS, User: user, Time: time.Now()}
}

// GKTP is a GMK as [GMS] seals it for a member, for [forms.WriteGKTPs].
func (k Keys) GKTP(group string, key mikey.Key, user string, parameters mikey.Parameters) forms.GroupKey {
	k.t.Helper()
	now := time.Now()
	gktp, err := keydomain.Grant{Group: group, Member: user, Key: key, Parameters: parameters}.Seal(k.KeySetAt(GMS, now), now)
	require.NoError(k.t, err)
	return gktp
}

// Dir makes a folder for keys.dir, with the certificate and these users' key sets.
func (k Keys) Dir(users ...string) string {
	k.t.Helper()
	dir := k.t.TempDir()
	k.WriteCertificate(dir)
	for _, user := range users {
		k.WriteUser(dir, user)
	}
	return dir
}

// WriteCertificate puts the certificate in a folder.
func (k Keys) WriteCertificate(dir string) {
	k.t.Helper()
	k.write(dir, "certificate", "", k.Init(GMS))
}

// WriteUser puts the certificate and a user's key sets in a folder, as for [Keys.KeyProv]. It returns the path of the
// key sets' file, which replaces the user's earlier one.
func (k Keys) WriteUser(dir, user string, times ...time.Time) string {
	k.t.Helper()
	k.WriteCertificate(dir)
	return k.write(dir, "keys", user, k.KeyProv(user, times...))
}

// WriteGMK puts a member's GMK in a folder, beside the group's other keys. It returns the file's path.
func (k Keys) WriteGMK(dir, group string, key mikey.Key, user string, parameters mikey.Parameters) string {
	k.t.Helper()
	return k.write(dir, "gmk-"+key.ID.String(), group+" "+user, forms.WriteGKTPs([]forms.GroupKey{k.GKTP(group, key, user, parameters)}))
}

// write never lets a running gateway see half a file.
func (k Keys) write(dir, kind, subject string, data []byte) string {
	k.t.Helper()
	sum := sha256.Sum256([]byte(k.Public().KMS + " " + subject))
	path := filepath.Join(dir, fmt.Sprintf("%s-%x.xml", kind, sum[:6]))
	file, err := os.CreateTemp(dir, ".new-")
	require.NoError(k.t, err)
	_, err = file.Write(data)
	require.NoError(k.t, err)
	require.NoError(k.t, file.Close())
	require.NoError(k.t, os.Rename(file.Name(), path))
	return path
}
