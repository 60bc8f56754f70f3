package auth

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

func TestFailedKeyFetchIsUnavailable(t *testing.T) {
	for name, fault := range map[string]route{
		"no connection": noConnection,
		"silence":       silence,
		"503":           answer(503, object{"keys": []any{}}),
		"404":           answer(404, nil),
		"a page":        answer(200, "<html>"),
		"no list":       answer(200, object{}),
		"no usable key": answer(200, object{"keys": []any{object{"kty": "oct", "k": "AAAA"}}}),
		"empty list":    keyList(),
	} {
		t.Run(name, func(t *testing.T) {
			withProvider(t, "", func(t *testing.T, s *site) {
				s.serve("/keys", fault)
				token, began := s.token(nil), time.Now()
				s.requireUnavailable(token)
				require.Less(t, time.Since(began), 3*time.Second, "the SDK has given up")
				_, err := s.signIn(nil)
				requireCode(t, protocol.CodeUnavailable, err)
				requireRefused(t, s.Authority, s.token(object{"aud": "another"}), "audience")

				s.publish(s.key)
				time.Sleep(providerTimeout + retryAfter)
				requireValid(t, s.Authority, token)
			})
		})
	}
}

func TestNewKeyIsFetchedAtOnce(t *testing.T) {
	withProvider(t, "", func(t *testing.T, s *site) {
		old, oldToken := s.key, s.token(nil)
		requireValid(t, s.Authority, oldToken)
		time.Sleep(time.Millisecond)
		s.key = newKey(t, "2")
		requireRefused(t, s.Authority, s.token(nil), "signature")
		time.Sleep(time.Millisecond)
		s.publish(old, s.key)
		requireValid(t, s.Authority, s.token(nil))

		time.Sleep(time.Millisecond)
		s.key = newKey(t, "3")
		s.serve("/keys", noConnection)
		s.requireUnavailable(s.token(nil))
		requireValid(t, s.Authority, oldToken)
	})
}

func TestKeyThatWeCannotUseSpoilsNoOther(t *testing.T) {
	withProvider(t, "", func(t *testing.T, s *site) {
		forEncryption := newKey(t, "2")
		forEncryption.Use = "enc"
		s.serve("/keys", answer(200, object{"keys": []any{object{"kty": "future"}, forEncryption.Public(), s.key.Public()}}))
		requireValid(t, s.Authority, s.token(nil))
		s.key = forEncryption
		requireRefused(t, s.Authority, s.token(nil), "signature")
	})
}

func TestWithdrawnKeyExpires(t *testing.T) {
	for name, nextID := range map[string]string{"a new ID": "2", "the same ID": "1"} {
		t.Run(name, func(t *testing.T) {
			withProvider(t, "", func(t *testing.T, s *site) {
				token := s.token(nil)
				requireValid(t, s.Authority, token)
				s.publish(newKey(t, nextID))
				time.Sleep(5 * time.Minute)
				requireRefused(t, s.Authority, token, "signature")
			})
		})
	}
}

func TestWithdrawnKeyEndsItsConnections(t *testing.T) {
	withProvider(t, "", func(t *testing.T, s *site) {
		who := requireValid(t, s.Authority, s.token(nil))
		session, err := s.signIn(nil)
		require.NoError(t, err)
		checkLater := func() error {
			time.Sleep(5 * time.Minute)
			_, _ = s.Check(who) // This starts the fetch.
			synctest.Wait()
			_, err := s.Check(who)
			return err
		}
		require.NoError(t, checkLater())
		s.serve("/keys", noConnection)
		require.NoError(t, checkLater())
		s.publish(newKey(t, "2"))
		requireCode(t, protocol.CodeUnauthorized, checkLater())
		requireValid(t, s.Authority, session.Token)
	})
}

func TestKeysLastADayIntoAnOutage(t *testing.T) {
	withProvider(t, "", func(t *testing.T, s *site) {
		token := s.token(nil)
		who := requireValid(t, s.Authority, token)
		s.serve(discoveryPath, silence)
		s.serve("/keys", silence)
		time.Sleep(23 * time.Hour)
		began := time.Now()
		requireValid(t, s.Authority, token)
		require.LessOrEqual(t, time.Since(began), time.Second)

		time.Sleep(time.Hour)
		s.requireUnavailable(token)
		_, err := s.Check(who)
		require.NoError(t, err, "an outage ends no connection")
	})
}

func TestKeysAreFoundWhenTheyMove(t *testing.T) {
	withProvider(t, "", func(t *testing.T, s *site) {
		requireValid(t, s.Authority, s.token(nil))
		s.key = newKey(t, "2")
		s.serve(discoveryPath, discovery("/moved"))
		s.serve("/moved", keyList(s.key))
		s.serve("/keys", answer(404, nil))
		time.Sleep(time.Minute)
		s.requireUnavailable(s.token(nil))
		time.Sleep(2 * retryAfter)
		requireValid(t, s.Authority, s.token(nil))
	})
}

func TestTokensCostTheProviderARequestASecondAtMost(t *testing.T) {
	withProvider(t, "", func(t *testing.T, s *site) {
		for range 20 {
			requireValid(t, s.Authority, s.token(nil))
		}
		require.Equal(t, 1, s.asked("/keys"))

		s.key = newKey(t, "unknown")
		token := s.token(nil)
		for _, keys := range []route{keyList(newKey(t, "2")), noConnection} {
			s.serve("/keys", keys)
			before := s.asked("/keys")
			for range 100 {
				go func() { _, _ = s.Verify(t.Context(), token) }()
				time.Sleep(100 * time.Millisecond)
			}
			require.InDelta(t, 10, s.asked("/keys")-before, 1)
		}
	})
}
