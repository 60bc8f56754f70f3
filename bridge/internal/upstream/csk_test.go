package upstream

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

const notDecrypted = "140 unable to decrypt XML content"

// withCSK returns Bob, for whom the gateway has keys. He is in no group and not yet signed in.
func (b *bench) withCSK() *testUser {
	dir := keystest.NewDomain(b, keystest.KMS, keystest.Period, time.Now().Add(-time.Hour)).Dir("sip:bob@example.org")
	config := b.parse(clientMode + rareAudits + "  protection: {csk_for: 'sip:cf@example.org'}\nkeys: {dir: " + dir + "}\nusers: [{id: 'sip:bob@example.org'}]\n")
	base := b.servers.base
	base.Keys = keyring.New(keyring.Options{Post: base.Loop.Post, Log: base.Log})
	b.Cleanup(base.Keys.Close)
	base.Keys.Configure(b.Context(), directory.New(config))
	require.NoError(b, b.apply(config))
	return b.user("bob")
}

func (r request) uploads() bool { return strings.Contains(string(r.Body), "application/mikey") }

func (b *bench) keyOf(r request) mikey.KeyID {
	id, named := b.servers.base.KeyNamedIn(r.Message)
	require.True(b, named)
	return id
}

func (u *testUser) sendMessage() {
	u.b.do(func() {
		r := u.NewRequest(u.servers.ControllerOf(fire), u.infoAbout(fire))
		r.Method = "MESSAGE"
		u.b.ua.Send(r, nil)
	})
}

func TestAMessageSignsItsUserInForAWhile(t *testing.T) {
	onBench(t, clientMode, func(b *bench) {
		bob := b.withCSK()
		for range 2 { // The second time there is an old key, which the server has dropped.
			bob.sendMessage()
			sent := b.expect(register, settings, "message")
			require.True(b, sent[0].uploads())
			require.Equal(b, b.keyOf(sent[0]), b.keyOf(sent[2]))

			bob.inCall = true
			b.sleep(3 * standInFor)
			require.False(b, slices.ContainsFunc(b.take(), request.withdraws), "a deregistration would end the call")
			bob.inCall = false
			b.sleep(standInFor)
			require.False(b, b.registered["bob"])
			require.Empty(b, b.servers.signedIn)
			b.take()
		}

		bob.sendMessage()
		b.take()
		bob.signIn()
		b.expect()
		bob.signOut()
		b.expect(settings, register)
	})
}

func TestACSKIsUploadedUntilTheServerHasIt(t *testing.T) {
	onBench(t, clientMode, func(b *bench) {
		bob := b.withCSK()
		b.refuse(register, 500, "")
		bob.signIn()
		first := b.expect(register)[0]
		b.sleep(2 * uploadLife)
		require.Less(b, time.Since(bob.csk.sealedAt), 2*uploadLife, "the I_MESSAGE has been renewed")
		b.take()
		b.intercept = nil
		b.do(bob.client.registration.Refresh)
		sent := b.expect(register, settings)
		require.True(b, sent[0].uploads() && sent[1].uploads())
		require.Equal(b, b.keyOf(first), b.keyOf(sent[0]))

		b.do(bob.client.registration.Refresh)
		require.False(b, b.expect(register)[0].uploads(), "an old I_MESSAGE would be refused as a replay")

		bob.signOut()
		b.expect(settings, register)
		require.Empty(b, b.servers.byKey)
		bob.signIn()
		require.NotEqual(b, b.keyOf(first), b.keyOf(b.expect(register, settings)[0]))
	})
}

func TestAServerThatRefusesEveryCSKCausesNoStorm(t *testing.T) {
	onBench(t, clientMode, func(b *bench) {
		bob := b.withCSK()
		b.intercept = func(r request) bool {
			refused := r.kind == affiliate && len(b.requests) < 200
			if refused {
				b.reply(r, 403, warningLines(notDecrypted)...)
			}
			return refused
		}
		bob.signIn(fire)
		b.sleep(newKeyPause - time.Second)
		keys := map[mikey.KeyID]bool{}
		for _, r := range b.take() {
			keys[b.keyOf(r)] = true
		}
		require.Len(b, keys, 2)
	})
}

func TestACallsKeyThatIsRefusedBringsNoNewCSK(t *testing.T) {
	const bad = "136 authentication of the MIKEY-SAKKE I_MESSAGE failed"
	require.False(t, refusesKey(refusal("INVITE", 488, bad)))
	require.True(t, refusesKey(refusal("PUBLISH", 488, bad)))
}

func TestAMessageDoesNotWaitLongForAnUploadThatIsNotAnswered(t *testing.T) {
	onBench(t, clientMode, func(b *bench) {
		bob := b.withCSK()
		b.intercept = func(r request) bool { return r.kind == register }
		bob.signIn()
		bob.sendMessage()
		b.expect(register)
		b.sleep(retryWithin)
		b.keyOf(b.expect("message")[0])
	})
}

func TestAffiliationsAreBackSoonAfterAWrongKeyIsPutRight(t *testing.T) {
	onBench(t, serverMode, func(b *bench) {
		b.refuse(affiliate, 403, notDecrypted)
		bob := b.signedIn("bob", fire)
		b.sleep(time.Hour)
		require.Equal(b, mcptt.AffiliationUnknown, bob.Status(fire))
		b.intercept = nil
		b.sleep(auditInterval + moment)
		require.Equal(b, mcptt.Affiliated, bob.Status(fire))
	})
}
