package keyring

import (
	"net/http"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

func TestEachCauseHasPlainWordsAndARemedy(t *testing.T) {
	t.Parallel()
	const command = "`mcptt-gateway keys`"
	keys, now := keystest.Domain(t), time.Now()
	granted := func(user string, p mikey.Parameters) string {
		dir := keys.Dir(alice, bob)
		keys.WriteGMK(dir, fire, keys.NewGMK(), user, p)
		return inFolder(dir)
	}
	for _, c := range []struct{ keys, plain, detail, remedy string }{
		{"", "not set up", "no source of keys", command},
		{inFolder(filepath.Join(t.TempDir(), "gone")), "cannot read its keys", "keys.dir cannot be read", command},
		{inFolder(keys.Dir(alice)), "the gateway has not been given", "none for any of its users", command},
		{granted(bob, mikey.Parameters{}), "you have not been given", "is a member", command},
		{granted(alice, mikey.Parameters{Expiry: now.Add(-time.Hour)}), "has expired", "expired at " + timeText(now.Add(-time.Hour)), command},
		{granted(alice, mikey.Parameters{Activation: now.Add(time.Hour)}), "not valid yet", timeText(now.Add(time.Hour)), "clock"},
		{granted(alice, mikey.Parameters{Revoked: true}), "withdrawn", "revoked", "keys.ignore_revocation"},
		{`kms: {url: "https://127.0.0.1:1"}`, "the gateway has not been given", "a KMS gives no group keys", "keys.subscribe"},
	} {
		b := newBench(t, c.keys)
		b.SignIn(alice, "", true)
		warnings := b.Warnings(alice)
		w := warnings[len(warnings)-1]
		require.Equal(t, fire, w.Group)
		require.Contains(t, w.Cause, c.plain)
		require.NotRegexp(t, `keys\.|KMS|GMK|mcptt`, w.Cause)
		require.Contains(t, w.Detail, c.detail)
		require.Contains(t, w.Detail, c.remedy)
		require.Contains(t, b.problems(), w.Detail)
	}
}

func TestAKeySetThatHasExpiredSaysWhen(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	b := newBench(t, inFolder(keys.Dir(alice)), "warn_before: 8760h")
	ending := b.Warnings(alice)[0]
	require.Equal(t, plainNoNext, ending.Cause)
	b.pass(time.Until(ending.Until) + time.Second)
	require.Equal(t, []Warning{{Cause: plainExpired, Detail: "the last one expired at " + timeText(ending.Until) + "; " + renewal}}, b.Warnings(alice))
	_, _, err := b.seal(Sealing{Purpose: mikey.PCK, Sender: alice, Recipient: carol})
	require.ErrorContains(t, err, renewal)
	require.Equal(t, plainExpired, Plain(err))
}

func TestARefusedTokenAsksForANewSignIn(t *testing.T) {
	t.Parallel()
	server := keystest.Domain(t).Serve()
	server.Answer(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) })
	b := newBench(t, atKMS(server))
	b.SignIn(alice, keystest.Token(alice), true)
	b.awaitFetch(alice)
	require.Contains(t, b.Warnings(alice)[0].Cause, "sign out and in again")
}

func TestARevokedGMKIsAProblemOnlyWithoutAnother(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	dir := keys.Dir(alice)
	keys.WriteGMK(dir, fire, keys.NewGMK(), alice, mikey.Parameters{Revoked: true})
	keys.WriteGMK(dir, fire, keys.NewGMK(), alice, mikey.Parameters{Expiry: time.Now().Add(time.Hour)})
	b := newBench(t, inFolder(dir), "warn_before: 1s")
	require.Equal(t, "[]", b.problems())
	b.pass(2 * time.Hour)
	require.Contains(t, b.problems(), "is marked as revoked")
	require.NotContains(t, b.problems(), "ignore_revocation", "this source does not mark its live keys so")
}

func TestAGroupOfRadiosNeedsNoKeyHere(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	dir := keys.Dir()
	keys.WriteGMK(dir, fire, keys.NewGMK(), alice, mikey.Parameters{})
	b := newBench(t, inFolder(dir))
	require.Equal(t, "[]", b.problems())
	b.SignIn(alice, "", true)
	require.Contains(t, b.problems(), "no key set for the user; "+renewal)
}

func TestTheKMSNeedNotKnowTheIdentityUntilARadioDoes(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	server := keys.Serve()
	config := atKMS(server, "access_token: "+keystest.Token(carol))
	b := newBench(t, config)
	b.awaitFetch(gateway)
	require.Equal(t, "[]", b.problems())
	require.Zero(t, b.failures("kms"))

	_, message := keys.Seal(mikey.CSK, alice, gateway)
	_, err := b.open(Opening{Message: message, Purpose: mikey.CSK, Sender: alice, Recipient: gateway})
	require.ErrorIs(t, err, ErrNoKey)
	require.Contains(t, b.problems(), "there is no valid user key")

	server.Fail()
	b = newBench(t, config)
	b.awaitFetch(gateway)
	require.Equal(t, "[keys from the KMS: the KMS answered 503]", b.problems(), "consoles will need the KMS too")
}
