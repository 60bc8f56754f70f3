package keyring

import (
	"bytes"
	"crypto/elliptic"
	"fmt"
	"math/big"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

func write(t *testing.T, dir, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(dir, name)
	require.NoError(t, os.WriteFile(path, data, 0o600))
	return path
}

func writeCertificate(t *testing.T, dir, name string, keys keystest.Keys, change func(*forms.Certificate)) {
	t.Helper()
	c := keydomain.Certificate(keys.Public())
	change(&c)
	write(t, dir, name, forms.WriteCertCache(forms.Response{KMS: c.KMS, User: alice, Time: time.Now()}, 1, c))
}

func TestAMessageMustBeWhatWasAskedFor(t *testing.T) {
	t.Parallel()
	keys, stranger := keystest.Domain(t), keystest.NewDomain(t, "kms.other.org", time.Hour, time.Now().Add(-time.Minute))
	b := newBench(t, inFolder(keys.Dir(alice)))
	_, good := keys.Seal(mikey.PCK, carol, alice)
	_, forBob := keys.Seal(mikey.PCK, carol, bob)
	_, foreign := stranger.SealWith(carol, mikey.Sealing{Purpose: mikey.PCK, To: alice, ToDomain: keys.Public()})
	altered := bytes.Clone(good)
	altered[len(altered)-140] ^= 1
	for cause, o := range map[string]Opening{
		"holds a PCK, not a CSK":     {Message: good, Purpose: mikey.CSK, Sender: carol, Recipient: alice},
		"not from":                   {Message: good, Purpose: mikey.PCK, Sender: bob, Recipient: alice},
		"not for":                    pck(forBob, ""),
		"was altered":                pck(altered, ""),
		"cut short":                  pck(good[:100], ""),
		"there is no certificate of": pck(foreign, ""),
	} {
		_, err := b.open(o)
		require.ErrorContains(t, err, cause)
		require.NotErrorIs(t, err, ErrNoKey)
	}
	require.Equal(t, 5, b.failures("bad_message"))
	require.Equal(t, 1, b.failures("unknown_domain"))
	_, err := b.open(pck(good, ""))
	require.NoError(t, err, "the failures have not spent the message")
}

// negated has another signature that verifies.
func negated(message []byte) []byte {
	other := bytes.Clone(message)
	s := other[len(other)-97 : len(other)-65]
	new(big.Int).Sub(elliptic.P256().Params().N, new(big.Int).SetBytes(s)).FillBytes(s)
	return other
}

func TestAPCKServesOneCall(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	b := newBench(t, inFolder(keys.Dir(alice)))
	_, message := keys.Seal(mikey.PCK, carol, alice)
	first, err := b.open(pck(message, "one"))
	require.NoError(t, err)
	for range 2 * senderBurst {
		again, err := b.open(pck(message, "one"))
		require.NoError(t, err, "a repeat is no work, so it meets no limit")
		require.True(t, first.Key.Equal(again.Key))
	}
	for _, o := range []Opening{pck(message, "two"), pck(message, ""), pck(negated(message), "two")} {
		_, err = b.open(o)
		require.ErrorIs(t, err, errReplay)
	}

	b.Unused(first)
	redial, err := b.open(pck(message, "two"))
	require.NoError(t, err)
	_, err = b.open(pck(message, "three"))
	require.ErrorIs(t, err, errReplay)

	b.Unused(redial)
	b.pass(maxSkew + time.Second)
	_, err = b.open(pck(message, "two"))
	require.ErrorIs(t, err, errStale)
	b.look()
	require.Empty(t, b.replays.bySender)
	_, err = b.open(Opening{Message: message, Purpose: mikey.PCK, Recipient: alice, Stored: true})
	require.NoError(t, err)

	b.pass(-3 * maxSkew)
	_, err = b.open(pck(message, "four"))
	require.ErrorIs(t, err, errStale, "it is from the future")
}

func TestACSKMayBeRefreshedUntilItIsReplaced(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	b := newBench(t, inFolder(keys.Dir(gateway)))
	upload := func(message []byte, radio string) error {
		opened, err := b.open(Opening{Message: message, Purpose: mikey.CSK, Recipient: gateway, Use: radio})
		require.True(t, err != nil || opened.Sender == bob)
		return err
	}
	_, old := keys.SealWith(bob, mikey.Sealing{Purpose: mikey.CSK, To: gateway, Hide: true})
	require.NoError(t, upload(old, "radio"))
	require.ErrorIs(t, upload(old, "another radio"), errReplay)
	for range 3 {
		b.pass(refreshWithin - time.Hour)
		b.look()
		require.NoError(t, upload(old, "radio"))
	}
	_, next := keys.SealWith(bob, mikey.Sealing{Purpose: mikey.CSK, To: gateway, Time: b.now()})
	require.NoError(t, upload(next, "radio"))
	require.ErrorIs(t, upload(old, "radio"), errReplay)
}

func TestWhatIsPushedOutOfMemoryIsStillAReplay(t *testing.T) {
	t.Parallel()
	var cache replays
	now, all := time.Now(), []accepted{}
	for i := range 2 * maxPerSender {
		a := accepted{digest: digest{byte(i)}, sender: carol, key: mikey.NewKey(mikey.PCK), stamp: now.Add(time.Duration(i) * time.Second)}
		all = append(all, a)
		_, err := cache.accept(&a, now)
		require.NoError(t, err)
	}
	require.Len(t, cache.byDigest, maxPerSender)
	for _, a := range all {
		_, err := cache.accept(&a, now)
		require.ErrorIs(t, err, errReplay)
	}
}

func TestAMessageIsOpenedInThePeriodOfItsTimestamp(t *testing.T) {
	t.Parallel()
	before := time.Now().Add(-time.Minute)
	keys, dir := keystest.NewDomain(t, keystest.KMS, time.Hour, before.Add(time.Second)), t.TempDir()
	keys.WriteUser(dir, alice, before)
	b := newBench(t, inFolder(dir))
	_, message := keys.SealWith(carol, mikey.Sealing{Purpose: mikey.PCK, To: alice, Time: before})
	_, err := b.open(pck(message, ""))
	require.NoError(t, err)
	_, message = keys.Seal(mikey.PCK, carol, alice)
	_, err = b.open(pck(message, ""))
	require.ErrorIs(t, err, ErrNoKey)
	require.True(t, b.Expects(alice))
}

func TestIdentitiesAreHashedAsTheKMSSpellsThem(t *testing.T) {
	t.Parallel()
	const spelt = "sip:alice@Example.ORG"
	keys := keystest.Domain(t)
	dir, gmk := keys.Dir(spelt), keys.NewGMK()
	_, message := keys.SealWith(keystest.GMS, mikey.Sealing{Key: gmk, To: spelt, Hide: true})
	write(t, dir, "gmk", forms.WriteGKTPs([]forms.GroupKey{{Group: "sip:fire@EXAMPLE.org", Message: message}}))
	b := newBench(t, inFolder(dir), "hide_identities: true")
	require.True(t, b.sends(alice, gmk))
	require.Equal(t, spelt, b.Spelling(alice))

	key, message, err := b.seal(Sealing{Purpose: mikey.PCK, Sender: alice, Recipient: carol})
	require.NoError(t, err)
	require.NotContains(t, string(message), "carol")
	require.True(t, key.Equal(keys.Open(message, spelt, carol)))
}

func TestAnotherDomainSpeaksOnlyForItsOwnUsers(t *testing.T) {
	t.Parallel()
	const dora = "sip:dora@other.org"
	keys, other := keystest.Domain(t), keystest.NewDomain(t, "kms.other.org", time.Hour, time.Now().Add(-time.Minute))
	dir := keys.Dir(alice)
	certify := func(change func(*forms.Certificate)) {
		writeCertificate(t, dir, "other.xml", other, func(c *forms.Certificate) { c.External, c.Domains = true, []string{"other.org"}; change(c) })
	}
	certify(func(*forms.Certificate) {})
	b := newBench(t, inFolder(dir))
	open := func(sender string) error {
		_, message := other.SealWith(sender, mikey.Sealing{Purpose: mikey.PCK, To: alice, ToDomain: keys.Public()})
		_, err := b.open(Opening{Message: message, Purpose: mikey.PCK, Sender: sender, Recipient: alice})
		return err
	}
	require.NoError(t, open(dora))
	require.ErrorContains(t, open(carol), "does not serve")

	_, message, err := b.seal(Sealing{Purpose: mikey.PCK, Sender: alice, Recipient: dora})
	require.NoError(t, err)
	m, err := mikey.Parse(message, time.Now())
	require.NoError(t, err)
	require.True(t, m.IsFor(dora, other.Public()))

	for cause, change := range map[string]func(*forms.Certificate){
		"is revoked":  func(c *forms.Certificate) { c.Revoked = true },
		"has expired": func(c *forms.Certificate) { c.ValidTo = time.Now().Add(-time.Second) },
	} {
		certify(change)
		b.catchUp()
		require.ErrorContains(t, open(dora), cause)
		_, _, err = b.seal(Sealing{Purpose: mikey.PCK, Sender: alice, Recipient: dora})
		require.ErrorContains(t, err, cause)
	}

	certify(func(c *forms.Certificate) { c.Domains = nil })
	b.catchUp()
	require.NoError(t, open(dora))
	require.ErrorContains(t, open(keystest.GMS), "does not serve")
	require.ErrorContains(t, open(alice), "does not serve")
}

func TestOneSenderCannotUseUpTheLimitAndEmergenciesPassIt(t *testing.T) {
	t.Parallel()
	l, now := newLimits(1), time.Now()
	admitted := func(sender string, urgent bool, tries int) (n int) {
		for range tries {
			if l.admit(sender, urgent, now) {
				n++
			}
		}
		return n
	}
	require.Equal(t, senderBurst, admitted(carol, false, 10000))
	others := 0
	for i := range 1000 {
		others += admitted(fmt.Sprint(i), false, 1)
	}
	require.Equal(t, maxAdmitted/2-senderBurst, others)
	require.Equal(t, senderUrgent, admitted(carol, true, 10000))
	require.Equal(t, 1, admitted(bob, true, 1))
	now = now.Add(time.Second)
	require.Equal(t, senderRate, admitted(carol, false, 10000))
}

func TestUrgentWorkGoesFirst(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	b := newBench(t, inFolder(keys.Dir(alice)))
	b.awaitIdle(t.Context(), checkLane)
	_, message := keys.Seal(mikey.PCK, bob, alice) // Not from whom it should be, so it is quickly done with.
	gate, results := make(chan struct{}), make(chan error, 2*senderBurst)
	b.pool.mu.Lock()
	b.pool.size = 1
	b.pool.mu.Unlock()
	b.until("the workers have gone", func() bool {
		b.pool.mu.Lock()
		defer b.pool.mu.Unlock()
		return b.pool.workers == 0
	})
	b.pool.add(urgentLane, func() { <-gate })
	for range 2 * senderBurst {
		b.Open(pck(message, ""), func(_ Opened, err error) { results <- err })
	}
	require.ErrorIs(t, <-results, ErrBusy)
	urgent, waiting := pck(message, ""), make(chan int, 1)
	urgent.Urgent = true
	b.Open(urgent, func(_ Opened, err error) { require.NotErrorIs(t, err, ErrBusy) })
	b.pool.add(urgentLane, func() { waiting <- b.failures("bad_message") })
	close(gate)
	require.Equal(t, 1, <-waiting, "only the urgent message has been looked at")
}

func TestACommandOpensAMessageOfAnyAge(t *testing.T) {
	t.Parallel()
	keys, dir, then := keystest.Domain(t), t.TempDir(), time.Now().AddDate(-1, 0, 0)
	keys.WriteUser(dir, carol, then)
	write(t, dir, "bad.xml", []byte("<KmsResponse"))
	key, message := keys.SealWith(keystest.GMS, mikey.Sealing{Purpose: mikey.GMK, To: carol, Time: then, Hide: true})
	folder, err := ReadDir(dir)
	require.NoError(t, err)
	require.Len(t, folder.Faults, 1)
	open := func() (Found, error) {
		m, err := mikey.Parse(message, time.Now())
		require.NoError(t, err)
		return folder.Open(m)
	}
	found, err := open()
	require.NoError(t, err)
	require.True(t, key.Equal(found.Key))
	require.Equal(t, carol, found.Recipient)
	message[len(message)-140] ^= 1
	_, err = open()
	require.ErrorContains(t, err, "was altered")
}
