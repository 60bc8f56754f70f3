//go:build linux

package network

import (
	"crypto/ed25519"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// front is a gateway behind the shipped nginx configuration.
type front struct {
	*rig.Gateway
	t            *testing.T
	origin, base string
	roots        *x509.CertPool
	browser      http.Client
}

func startFront(t *testing.T, options ...rig.Option) *front {
	dir, address := t.TempDir(), rig.FreeAddress(t)
	f := &front{t: t, origin: "https://" + address, base: "https://" + address + "/dispatch", roots: x509.NewCertPool()}
	f.Gateway = rig.Start(t, append(options, rig.Set("participating.console.public_url", f.base),
		rig.Set("participating.console.path_prefix", "/dispatch"), rig.Set("participating.console.trusted_proxies", rig.Loopback))...)
	cert, _ := tlstest.SelfSigned(t, dir, "console")
	write(t, dir, "site.conf", example(t, "proxy/nginx.conf", "192.0.2.40:443", address, "http://127.0.0.1:8080", strings.TrimSuffix(f.URL, "/")))
	launch(t, dir, "nginx", "-p", dir, "-e", "stderr", "-c", write(t, dir, "nginx.conf", read(t, "testdata", "nginx.conf"))).listens(address)

	require.True(t, f.roots.AppendCertsFromPEM([]byte(read(t, cert))))
	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	f.browser = http.Client{Jar: jar, Transport: &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{RootCAs: f.roots}}}
	return f
}

func (f *front) get(address, origin, token string) int {
	request, err := http.NewRequest(http.MethodGet, address, nil)
	require.NoError(f.t, err)
	request.Header = http.Header{"Origin": {origin}, "Authorization": {"Bearer " + token}}
	response, err := f.browser.Do(request)
	require.NoError(f.t, err)
	defer response.Body.Close()
	return response.StatusCode
}

// signIn follows the redirects of OpenID Connect, and returns the console's token.
func (f *front) signIn() string {
	response, err := f.browser.Get(f.base + "/" + protocol.PathOIDCStart)
	require.NoError(f.t, err)
	defer response.Body.Close()
	require.Equal(f.t, http.StatusOK, response.StatusCode)
	result, err := url.ParseQuery(response.Request.URL.EscapedFragment())
	require.NoError(f.t, err)
	require.Empty(f.t, result.Get("error"))
	return result.Get("token")
}

// startProvider runs an OpenID provider that signs Bob in unasked, and gives him
// an access token of just over a size.
func startProvider(t *testing.T, size int) (issuer, accessToken string) {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: private}, nil)
	require.NoError(t, err)
	routes := http.NewServeMux()
	server := httptest.NewServer(routes)
	t.Cleanup(server.Close)
	issuer = server.URL
	sign := func(claims map[string]any) string {
		common := map[string]any{"iss": issuer, "aud": "gateway", "exp": time.Now().Add(time.Hour).Unix(), "mcptt_id": rig.ID("bob")}
		token, err := jwt.Signed(signer).Claims(common).Claims(claims).Serialize()
		assert.NoError(t, err)
		return token
	}
	accessToken = sign(map[string]any{"scope": "3gpp:mc:ptt_service", "groups": strings.Repeat("g", size*3/4)})
	serve := func(path string, body func(*http.Request) any) {
		routes.HandleFunc(path, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", "application/json")
			assert.NoError(t, json.NewEncoder(w).Encode(body(r)))
		})
	}
	serve("/.well-known/openid-configuration", func(*http.Request) any {
		return rig.Map{"issuer": issuer, "authorization_endpoint": issuer + "/authorize", "token_endpoint": issuer + "/token", "jwks_uri": issuer + "/keys"}
	})
	serve("/keys", func(*http.Request) any { return jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: public}}} })
	routes.HandleFunc("/authorize", func(w http.ResponseWriter, r *http.Request) {
		answer := url.Values{"state": {r.FormValue("state")}, "code": {r.FormValue("nonce")}}
		http.Redirect(w, r, r.FormValue("redirect_uri")+"?"+answer.Encode(), http.StatusFound)
	})
	serve("/token", func(r *http.Request) any {
		return rig.Map{"token_type": "Bearer", "access_token": accessToken, "id_token": sign(map[string]any{"nonce": r.FormValue("code")})}
	})
	return issuer, accessToken
}

func TestBehindAReverseProxyWithAPrefix(t *testing.T) {
	t.Parallel()
	f, token := startFront(t), rig.Token("bob")
	for _, path := range []string{"/sdk/index.js", "/" + protocol.PathProfile} {
		require.Equal(t, http.StatusOK, f.get(f.base+path, f.origin, token), path)
	}
	require.Equal(t, http.StatusForbidden, f.get(f.base+"/"+protocol.PathProfile, "https://elsewhere.example.org", token))
	require.Equal(t, http.StatusNotFound, f.get(f.URL+protocol.PathProfile, f.origin, token))
	takesACall(t, f.Gateway, f.Console("bob", consoleclient.Options{URL: f.base, RootCAs: f.roots}))
}

// In client mode the console's token holds the access token, and so is larger still.
func TestLargeAccessTokenPassesTheReverseProxy(t *testing.T) {
	for name, size := range map[string]int{"4 kB": 4096, "22 kB": 22_000} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			issuer, accessToken := startProvider(t, size)
			f := startFront(t, rig.Set("participating.upstream.mode", "client"),
				rig.Set("participating.console.oidc", rig.Map{"issuer": issuer, "client_id": "gateway"}))
			for _, token := range []string{f.signIn(), accessToken} {
				require.Equal(t, http.StatusOK, f.get(f.base+"/"+protocol.PathProfile, f.origin, token))
				f.Console("bob", consoleclient.Options{URL: f.base, RootCAs: f.roots, Token: token})
			}
			require.Contains(t, f.Controller.Expect("REGISTER").Body, accessToken)
		})
	}
}
