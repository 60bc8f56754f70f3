package keyring

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mikey"
)

func atKMS(s *keystest.Server, more ...string) string {
	return fmt.Sprintf("gms: %q, kms: {url: %q, ca: %q, %s}", keystest.GMS, s.URL, s.CA, strings.Join(more, ", "))
}

func (b *bench) awaitFetch(user string) {
	b.t.Helper()
	b.until("the fetch has ended", func() bool {
		b.mu.Lock()
		defer b.mu.Unlock()
		return !b.holderOf(user).fetching
	})
}

func TestKeysAreFetchedAtSignInAndGoAfterSignOut(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	server, period := keys.Serve(), keys.Public().PeriodAt(time.Now())
	b := newBench(t, atKMS(server), "warn_before: 8760h")
	require.False(t, b.Expects(alice))
	b.SignIn(alice, keystest.Token(alice), true)
	require.True(t, b.Expects(alice))
	_, _, err := b.seal(Sealing{Purpose: mikey.PCK, Sender: alice, Recipient: carol})
	require.NoError(t, err, "it waits for the fetch")
	b.awaitFetch(alice)
	require.Equal(t, []uint64{period, period + 1}, server.Given(alice))
	require.Len(t, b.Warnings(alice), 1, "only of the group, since the KMS will renew her own keys")

	b.reload(atKMS(server))
	b.SignOut(alice)
	b.pass(linger / 2)
	b.look()
	require.Len(t, b.Report().Held, 3)
	b.pass(linger)
	b.look()
	require.Len(t, b.Report().Held, 1, "only the certificate")
	require.Len(t, server.Given(alice), 2)
}

func TestAnOutageKeepsTheKeysAndIsTriedLessAndLess(t *testing.T) {
	t.Parallel()
	keys := keystest.Domain(t)
	server := keys.Serve()
	b := newBench(t, atKMS(server, "access_token: "+keystest.Token(gateway)), "warn_before: 8760h")
	b.awaitFetch(gateway)
	var asked atomic.Int32
	server.Answer(func(w http.ResponseWriter, _ *http.Request) {
		asked.Add(1)
		w.WriteHeader(http.StatusBadGateway)
	})
	b.pass(keystest.Period)
	for range 120 {
		b.pass(time.Second)
		b.look()
		b.awaitFetch(gateway)
	}
	require.InDelta(t, 7, asked.Load(), 3)
	_, _, err := b.seal(Sealing{Purpose: mikey.CSK, Sender: gateway, Recipient: carol})
	require.NoError(t, err, "the next period's keys were fetched ahead")
	end := keys.Public().PeriodStart(keys.Public().PeriodAt(b.now()) + 1)
	require.Equal(t, []Warning{{Until: end, Cause: plainNoServer, Detail: "the KMS answered 502"}}, b.Warnings(gateway))
}

func TestOlderKeySetsAndOtherDomainsAreFetchedOnDemand(t *testing.T) {
	t.Parallel()
	const dora = "sip:dora@other.org"
	keys, other := keystest.Domain(t), keystest.NewDomain(t, "kms.other.org", time.Hour, time.Now().Add(-10*time.Minute))
	server := keys.Serve()
	b := newBench(t, atKMS(server))
	b.SignIn(alice, keystest.Token(alice), true)
	b.awaitFetch(alice)

	gmk, message := keys.SealWith(keystest.GMS, mikey.Sealing{Purpose: mikey.GMK, To: alice, Time: time.Now().Add(-4 * keystest.Period)})
	b.notify(alice, []forms.GroupKey{{Group: fire, Message: message}})
	b.until("the old GMK is open", func() bool { return b.sends(alice, gmk) })
	b.awaitFetch(alice)

	server.Know(keydomain.Certificate(other.Public()))
	b.pass(maxRetry)
	_, message = other.SealWith(dora, mikey.Sealing{Purpose: mikey.PCK, To: alice, ToDomain: keys.Public()})
	_, err := b.open(Opening{Message: message, Purpose: mikey.PCK, Sender: dora, Recipient: alice})
	require.NoError(t, err)
}

func TestAKMSThatMisbehavesGivesNothingAndLearnsNothing(t *testing.T) {
	t.Parallel()
	keys, token := keystest.Domain(t), keystest.Token(alice)
	server := keys.Serve()
	reply := func(body []byte) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			if strings.HasSuffix(r.URL.Path, "/init") {
				_, _ = w.Write(keys.Init(alice))
			} else {
				_, _ = w.Write(body)
			}
		}
	}
	for cause, handler := range map[string]http.HandlerFunc{
		"redirects with 307": func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path == "/elsewhere" {
				t.Error("the redirect was followed")
			}
			http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
		},
		"refused the access token": func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusUnauthorized) },
		"larger than 1 MiB":        reply(make([]byte, 2<<20)),
		"no key set for the user":  reply(keys.KeyProv(bob)),
		"with the code":            reply(forms.WriteError(forms.Response{}, forms.KMSError{Code: "401", Message: "bad token " + token})),
	} {
		server.Answer(handler)
		b := newBench(t, atKMS(server))
		b.SignIn(alice, token, true)
		_, _, err := b.seal(Sealing{Purpose: mikey.PCK, Sender: alice, Recipient: carol})
		require.ErrorIs(t, err, ErrNoKey)
		require.ErrorContains(t, err, cause)
		require.NotContains(t, err.Error()+b.problems(), token)
		require.False(t, b.Expects(bob))
		b.Close()
	}
}

func TestAnEmergencyWaitsOnlyBrieflyForASilentKMS(t *testing.T) {
	t.Parallel()
	server := keystest.Domain(t).Serve()
	server.Answer(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	b := newBench(t, atKMS(server))
	b.waitLimit = 100 * time.Millisecond
	b.SignIn(alice, keystest.Token(alice), true)
	_, _, err := b.seal(Sealing{Purpose: mikey.PCK, Sender: alice, Recipient: carol, Urgent: true})
	require.ErrorIs(t, err, ErrNoKey)
	require.Zero(t, b.failures("kms"), "the request has yet to time out")
}
