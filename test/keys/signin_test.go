package keys_test

import (
	"crypto/ed25519"
	"encoding/json"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keydomain/keystest"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// signInProvider runs an OpenID provider that signs a user in unasked, and gives them the token that the KMS wants.
func signInProvider(t *testing.T, user string) (issuer string) {
	public, private, err := ed25519.GenerateKey(nil)
	require.NoError(t, err)
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: private}, nil)
	require.NoError(t, err)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		self := "http://" + r.Host
		var body any = rig.Map{"issuer": self, "authorization_endpoint": self + "/authorize", "token_endpoint": self + "/token", "jwks_uri": self + "/keys"}
		switch r.URL.Path {
		case "/authorize":
			answer := url.Values{"state": {r.FormValue("state")}, "code": {r.FormValue("nonce")}}
			http.Redirect(w, r, r.FormValue("redirect_uri")+"?"+answer.Encode(), http.StatusFound)
			return
		case "/keys":
			body = jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: public}}}
		case "/token":
			claims := map[string]any{"iss": self, "aud": "gateway", "exp": time.Now().Add(time.Hour).Unix(), "mcptt_id": user, "nonce": r.FormValue("code")}
			id, err := jwt.Signed(signer).Claims(claims).Serialize()
			assert.NoError(t, err)
			body = rig.Map{"token_type": "Bearer", "access_token": keystest.Token(user), "id_token": id}
		}
		w.Header().Set("Content-Type", "application/json")
		assert.NoError(t, json.NewEncoder(w).Encode(body))
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestTheTokenOfASignInGetsItsUsersKeysFromTheKMS(t *testing.T) {
	t.Parallel()
	kms := keystest.Domain(t).Serve()
	g := rig.Prepare(t, rig.Set("participating.keys.kms", rig.Map{"url": kms.URL, "ca": kms.CA}))
	g.Configure(rig.Set("participating.console.public_url", g.URL),
		rig.Set("participating.console.oidc", rig.Map{"issuer": signInProvider(t, supplyBob), "client_id": "gateway"}))
	g.Launch()

	jar, err := cookiejar.New(nil)
	require.NoError(t, err)
	response, err := (&http.Client{Jar: jar}).Get(g.URL + protocol.PathOIDCStart)
	require.NoError(t, err)
	defer response.Body.Close()
	result, err := url.ParseQuery(response.Request.URL.EscapedFragment())
	require.NoError(t, err)
	require.NotEmpty(t, result.Get("token"), result)

	g.Console("bob", consoleclient.Options{Token: result.Get("token")})
	rig.Until(t, "the KMS has given Bob's keys", func() bool { return len(kms.Given(supplyBob)) > 0 })
	supplyShowsNone(t, g, []byte(keystest.Token(supplyBob)))
}
