package auth

import (
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

const (
	issuer   = "https://id.example.org"
	pttScope = "3gpp:mc:ptt_service"
)

// object is a JSON object. Where it changes another, a nil value removes a member.
type object = map[string]any

func changed(base, changes object) object {
	maps.Copy(base, changes)
	maps.DeleteFunc(base, func(_ string, value any) bool { return value == nil })
	return base
}

// site is an Authority with a provider in memory, on a fake clock.
type site struct {
	*Authority
	t   *testing.T
	dir string
	// key signs the next tokens.
	key jose.JSONWebKey

	mu       sync.Mutex
	routes   map[string]route
	requests map[string]int
}

type route func(*http.Request) (*http.Response, error)

func answer(status int, body any) route {
	return func(*http.Request) (*http.Response, error) {
		w := httptest.NewRecorder()
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(status)
		err := json.NewEncoder(w).Encode(body)
		return w.Result(), err
	}
}

func noConnection(*http.Request) (*http.Response, error) {
	return nil, errors.New("connection refused")
}

func silence(r *http.Request) (*http.Response, error) {
	<-r.Context().Done()
	return nil, r.Context().Err()
}

const discoveryPath = "/.well-known/openid-configuration"

func discovery(keysPath string) route {
	return answer(200, object{
		"issuer": issuer, "authorization_endpoint": issuer + "/authorize", "token_endpoint": issuer + "/token", "jwks_uri": issuer + keysPath,
	})
}

// withProvider runs a test with further keys of console.oidc, in YAML.
func withProvider(t *testing.T, settings string, test func(*testing.T, *site)) {
	synctest.Test(t, func(t *testing.T) {
		s := &site{t: t, dir: t.TempDir(), key: newKey(t, "1"), routes: map[string]route{}, requests: map[string]int{}}
		s.serve(discoveryPath, discovery("/keys"))
		s.publish(s.key)
		s.Authority = start(t, s.config(settings))
		s.policy.Load().provider.client.Transport = boundedTransport{s}
		defer time.Sleep(time.Minute) // For the fetches that are due.
		defer s.Close()
		test(t, s)
	})
}

func (s *site) config(settings string) *gatewayconfig.Participating {
	config, err := gatewayconfig.ParseParticipating([]byte(`
uri: sip:pf@example.org
upstream: {mode: client, uri: 'sip:cf@example.org', next_hop: 'udp://127.0.0.1'}
state_dir: state
users: [{id: 'sip:bob@example.org'}]
console:
  listen: 127.0.0.1:1
  public_url: https://console.example.org
  oidc:
    issuer: `+issuer+`
    client_id: gateway
    `+settings), s.dir)
	require.NoError(s.t, err)
	config.Users[0].PasswordHash = cheapHash("right")
	return config
}

func (s *site) RoundTrip(r *http.Request) (*http.Response, error) {
	s.mu.Lock()
	s.requests[r.URL.Path]++
	route := s.routes[r.URL.Path]
	s.mu.Unlock()
	return route(r)
}

func (s *site) serve(path string, r route) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.routes[path] = r
}

func (s *site) asked(path string) int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.requests[path]
}

func newKey(t *testing.T, id string) jose.JSONWebKey {
	_, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	return jose.JSONWebKey{Key: private, KeyID: id}
}

func keyList(keys ...jose.JSONWebKey) route {
	list := []any{}
	for _, key := range keys {
		list = append(list, key.Public())
	}
	return answer(200, object{"keys": list})
}

func (s *site) publish(keys ...jose.JSONWebKey) { s.serve("/keys", keyList(keys...)) }

// token returns an access token of Bob's with some claims changed.
func (s *site) token(changes object) string { return s.typedToken("JWT", changes) }

func (s *site) typedToken(headerType jose.ContentType, changes object) string {
	claims, err := json.Marshal(changed(object{
		"iss": issuer, "aud": "gateway", "sub": "bob", "mcptt_id": bob, "scope": pttScope,
		"iat": time.Now().Unix(), "exp": time.Now().Add(100 * time.Hour).Unix(),
	}, changes))
	require.NoError(s.t, err)
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: s.key}, new(jose.SignerOptions).WithType(headerType))
	require.NoError(s.t, err)
	signed, err := signer.Sign(claims)
	require.NoError(s.t, err)
	token, err := signed.CompactSerialize()
	require.NoError(s.t, err)
	return token
}

// begin returns the query that the provider is sent, and the browser's cookie.
func (s *site) begin() (url.Values, string) {
	location, cookie, err := s.StartOIDC(s.t.Context())
	require.NoError(s.t, err)
	return s.query(location), cookie
}

func (s *site) query(location string) url.Values {
	address, err := url.Parse(location)
	require.NoError(s.t, err)
	return address.Query()
}

// signIn goes through the code flow, with some members of the token endpoint's answer changed.
func (s *site) signIn(changes object) (protocol.Token, error) {
	request, cookie := s.begin()
	idToken := s.token(object{"nonce": request.Get("nonce"), "scope": nil})
	s.serve("/token", answer(200, changed(object{"token_type": "Bearer", "access_token": "opaque", "id_token": idToken}, changes)))
	return s.finish(request, cookie)
}

func (s *site) finish(request url.Values, cookie string) (protocol.Token, error) {
	return s.FinishOIDC(s.t.Context(), desk, cookie, url.Values{"state": request["state"], "code": {"code"}})
}

func requireCode(t *testing.T, want protocol.Code, err error) {
	t.Helper()
	require.Error(t, err)
	require.Equal(t, want, protocol.AsError(err).Code, err)
}

func (s *site) requireUnavailable(token string) {
	s.t.Helper()
	_, err := s.Verify(s.t.Context(), token)
	requireCode(s.t, protocol.CodeUnavailable, err)
}
