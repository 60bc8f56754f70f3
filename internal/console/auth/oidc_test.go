package auth

import (
	"net/url"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

func TestACRValuesAreSent(t *testing.T) {
	for settings, want := range map[string][]string{
		"":                       {"3gpp:acr:password"},
		"acr_values: [mfa, pwd]": {"mfa pwd"},
		"acr_values: mfa":        {"mfa"},
		"acr_values: []":         nil,
	} {
		withProvider(t, settings, func(t *testing.T, s *site) {
			request, _ := s.begin()
			require.Equal(t, want, request["acr_values"], settings)
		})
	}
}

func TestOnlyTheDefaultACRIsGivenUp(t *testing.T) {
	refusal := func(request url.Values, code string) url.Values {
		return url.Values{"state": request["state"], "error": {code}}
	}
	withProvider(t, "", func(t *testing.T, s *site) {
		request, cookie := s.begin()
		for _, query := range []url.Values{refusal(request, "access_denied"), refusal(nil, "invalid_request")} {
			_, _, ok := s.RetryOIDC(t.Context(), cookie, query)
			require.False(t, ok, query)
		}
		location, cookie, ok := s.RetryOIDC(t.Context(), cookie, refusal(request, "invalid_request"))
		require.True(t, ok)
		require.NotContains(t, location, "acr_values")
		_, _, ok = s.RetryOIDC(t.Context(), cookie, refusal(s.query(location), "invalid_request"))
		require.False(t, ok, "the browser would go round for ever")
	})
	withProvider(t, "acr_values: mfa", func(t *testing.T, s *site) {
		request, cookie := s.begin()
		_, _, ok := s.RetryOIDC(t.Context(), cookie, refusal(request, "invalid_request"))
		require.False(t, ok)
	})
}

func TestScopesAskedForAndRequiredDiffer(t *testing.T) {
	withProvider(t, "scopes: api://app/ptt profile\n    required_scopes: ptt", func(t *testing.T, s *site) {
		request, _ := s.begin()
		require.Equal(t, "openid api://app/ptt profile", request.Get("scope"))
		granted, lacking := s.token(object{"scope": nil, "scp": "read ptt"}), s.token(object{"scope": nil, "scp": "read"})
		requireValid(t, s.Authority, granted)
		requireRefused(t, s.Authority, lacking, "the scope ptt")

		_, err := s.signIn(object{"scope": "api://app/ptt", "access_token": granted})
		require.NoError(t, err)
		_, err = s.signIn(object{"scope": "api://app/read", "access_token": lacking})
		require.ErrorContains(t, err, "the scope ptt")
	})
}

func TestScopesAskedForAreRequiredByDefault(t *testing.T) {
	withProvider(t, "scopes: [ptt, video]", func(t *testing.T, s *site) {
		requireValid(t, s.Authority, s.token(object{"scope": []string{"video", "ptt"}}))
		requireRefused(t, s.Authority, s.token(object{"scope": "ptt"}), "the scope video")
		_, err := s.signIn(nil)
		require.NoError(t, err)
		_, err = s.signIn(object{"scope": "ptt"})
		require.ErrorContains(t, err, "the scope video")
	})
	withProvider(t, "required_scopes: []", func(t *testing.T, s *site) {
		requireValid(t, s.Authority, s.token(object{"scope": "another"}))
		_, err := s.signIn(object{"scope": "openid"})
		require.NoError(t, err)
	})
}

func TestIDTokenIsNoBearerToken(t *testing.T) {
	for _, settings := range []string{"", "required_scopes: []"} {
		withProvider(t, settings, func(t *testing.T, s *site) {
			for _, claims := range []object{
				{"scope": nil},
				{"nonce": "n"},
				{"nonce": "n", "azp": "gateway"},
				{"at_hash": "h"},
				{"c_hash": "h"},
				{"typ": "ID"},
				{"token_use": "id"},
				{"tokenName": "id_token"},
			} {
				requireRefused(t, s.Authority, s.token(claims), "ID token")
			}
			requireRefused(t, s.Authority, s.typedToken("id_token+jwt", nil), "ID token")
		})
	}
}

func TestAccessTokenMayHaveANonce(t *testing.T) {
	withProvider(t, "", func(t *testing.T, s *site) {
		requireValid(t, s.Authority, s.token(object{"nonce": "n", "typ": "Bearer"}))
		requireValid(t, s.Authority, s.token(object{"nonce": "n", "azp": "application"}))
		for _, headerType := range []jose.ContentType{"at+jwt", "application/at+JWT"} {
			requireValid(t, s.Authority, s.typedToken(headerType, object{"nonce": "n"}))
		}
	})
}

// Each of these has the client ID for its audience, so that cannot mark an ID token.
func TestProvidersAccessTokensPassAndTheirIDTokensDoNot(t *testing.T) {
	for name, tokens := range map[string]struct{ access, id object }{
		"Keycloak":  {object{"typ": "Bearer", "azp": "gateway"}, object{"typ": "ID", "azp": "gateway"}},
		"Entra v1":  {object{"scope": nil, "scp": pttScope, "appid": "gateway"}, object{"scope": nil}},
		"Entra v2":  {object{"scope": nil, "scp": pttScope, "azp": "gateway"}, object{"scope": nil}},
		"TS 33.180": {object{"client_id": "gateway"}, object{"scope": nil, "azp": "gateway"}},
		"untyped":   {nil, object{"nonce": "n"}},
	} {
		t.Run(name, func(t *testing.T) {
			withProvider(t, "", func(t *testing.T, s *site) {
				requireValid(t, s.Authority, s.token(tokens.access))
				requireRefused(t, s.Authority, s.token(tokens.id), "ID token")
			})
		})
	}
}

func TestSeparateAudienceRefusesAnIDTokenWithNoMark(t *testing.T) {
	withProvider(t, "audience: ptt-api", func(t *testing.T, s *site) {
		requireValid(t, s.Authority, s.token(object{"aud": "ptt-api"}))
		requireRefused(t, s.Authority, s.token(nil), "audience")
	})
}

func TestTokenEndpointsOutageIsNoRefusal(t *testing.T) {
	withProvider(t, "", func(t *testing.T, s *site) {
		for want, answers := range map[protocol.Code][]route{
			protocol.CodeUnauthorized: {answer(400, object{"error": "invalid_grant"}), answer(401, nil)},
			protocol.CodeUnavailable: {
				noConnection, silence, answer(502, nil), answer(429, nil), answer(400, object{"error": "temporarily_unavailable"}),
			},
		} {
			for _, answer := range answers {
				s.serve("/token", answer)
				_, err := s.finish(s.begin())
				requireCode(t, want, err)
			}
		}
		request, cookie := s.begin()
		_, err := s.FinishOIDC(t.Context(), desk, cookie, url.Values{"state": request["state"], "error": {"server_error"}})
		requireCode(t, protocol.CodeUnavailable, err)
	})
}

func TestOutageLocksNobodyOutOfTheirPassword(t *testing.T) {
	withProvider(t, "", func(t *testing.T, s *site) {
		s.serve("/token", answer(503, nil))
		const tries = 500
		for range tries {
			_, err := s.finish(s.begin())
			requireCode(t, protocol.CodeUnavailable, err)
		}
		require.Less(t, s.asked("/token"), tries)
		signIn(t, s.Authority)
	})
}

func TestSessionCarriesALargeAccessTokenOrSaysWhyNot(t *testing.T) {
	withProvider(t, "", func(t *testing.T, s *site) {
		large := strings.Repeat("a", 22_000)
		session, err := s.signIn(object{"access_token": large})
		require.NoError(t, err)
		require.Equal(t, large, requireValid(t, s.Authority, session.Token).AccessToken.Reveal())
		_, err = s.signIn(object{"access_token": large + large})
		require.ErrorContains(t, err, "44000 bytes, which is too large")
	})
}
