package server

import (
	"context"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"github.com/zitadel/oidc/v3/example/server/storage"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

const pttScope = "3gpp:mc:ptt_service"

// provider is zitadel's OpenID provider on its in-memory store, taught the claim
// and the scope of MCPTT. Its user signs in without being asked.
type provider struct {
	*storage.Storage
	issuer string
	down   atomic.Bool
	// keysDown fails the key set alone.
	keysDown atomic.Bool
	// refusesACR makes it take acr_values for a fault.
	refusesACR bool

	// What the next tokens say.
	mcpttID      string
	grantsScope  bool
	tokenExpires time.Duration
	// tamper changes an authorisation request on its way.
	tamper func(url.Values)
}

type providerClient struct {
	op.Client
	provider *provider
}

func (c providerClient) IsScopeAllowed(string) bool        { return c.provider.grantsScope }
func (providerClient) AccessTokenType() op.AccessTokenType { return op.AccessTokenTypeJWT }

func (p *provider) GetClientByClientID(ctx context.Context, id string) (op.Client, error) {
	client, err := p.Storage.GetClientByClientID(ctx, id)
	return providerClient{client, p}, err
}

func (p *provider) SetUserinfoFromRequest(_ context.Context, info *oidc.UserInfo, request op.IDTokenRequest, _ []string) error {
	info.Subject = request.GetSubject()
	info.AppendClaims("mcptt_id", p.mcpttID)
	return nil
}

func (p *provider) GetPrivateClaimsFromScopes(_ context.Context, _, _ string, scopes []string) (map[string]any, error) {
	return map[string]any{"mcptt_id": p.mcpttID, "scope": scopes}, nil
}

func (p *provider) CreateAccessToken(ctx context.Context, request op.TokenRequest) (string, time.Time, error) {
	id, _, err := p.Storage.CreateAccessToken(ctx, request)
	return id, time.Now().Add(p.tokenExpires), err
}

func (p *provider) handler(t *testing.T) http.HandlerFunc {
	library, err := op.NewProvider(&op.Config{CodeMethodS256: true}, p, op.StaticIssuer(p.issuer), op.WithAllowInsecure())
	require.NoError(t, err)
	return func(w http.ResponseWriter, r *http.Request) {
		query := r.URL.Query()
		switch {
		case p.down.Load(), p.keysDown.Load() && r.URL.Path == "/keys":
			http.Error(w, "down", http.StatusBadGateway)
		case p.refusesACR && query.Has("acr_values"):
			http.Redirect(w, r, query.Get("redirect_uri")+"?error=invalid_request&state="+query.Get("state"), http.StatusFound)
		case strings.HasPrefix(r.URL.Path, "/login"):
			id := query.Get("authRequestID")
			if err := p.CheckUsernamePassword("test-user2", "verysecure", id); err != nil {
				t.Error(err)
			}
			http.Redirect(w, r, "/authorize/callback?id="+id, http.StatusFound)
		default:
			if r.URL.Path == "/authorize" && p.tamper != nil {
				p.tamper(query)
				r.URL.RawQuery = query.Encode()
			}
			library.ServeHTTP(w, r)
		}
	}
}

// newOIDCRig returns a gateway in client mode under a path prefix, its provider,
// and the change that ties them together.
func newOIDCRig(t *testing.T) (*rig, *provider, change) {
	r := newRig(t)
	r.base += "dispatch/"
	r.client.Jar, _ = cookiejar.New(nil)
	server := httptest.NewUnstartedServer(nil)
	p := &provider{issuer: "http://" + server.Listener.Addr().String(), mcpttID: bob, grantsScope: true, tokenExpires: time.Hour}
	p.Storage = storage.NewStorageWithClients(storage.NewUserStore(p.issuer),
		map[string]*storage.Client{"gateway": storage.WebClient("gateway", "secret", r.base+auth.PathOIDCCallback)})
	server.Config.Handler = p.handler(t)
	server.Start()
	t.Cleanup(server.Close)
	withProvider := func(c *gatewayconfig.Participating) {
		c.Upstream.Mode, c.Console.PublicURL, c.Console.PathPrefix = gatewayconfig.ModeClient, r.base, "/dispatch"
		c.Console.OIDC = &gatewayconfig.OIDC{
			Issuer: p.issuer, ClientID: "gateway", ClientSecret: gatewayconfig.NewSecret("secret"),
			Scopes: []string{pttScope}, Claim: "mcptt_id", Audience: "gateway",
		}
	}
	r.reload(withProvider)
	return r, p, withProvider
}

// browse follows a sign-in as a browser does, and returns what the console is told.
func (r *rig) browse() url.Values {
	result, err := url.ParseQuery(r.do("GET", protocol.PathOIDCStart, "").fragment)
	require.NoError(r, err)
	return result
}

// accessToken signs in and returns the provider's token as the bridge gets it.
func (r *rig) accessToken() string {
	result := r.browse()
	require.Empty(r, result.Get("error"))
	_, c := r.connect(result.Get("token"))
	require.Equal(r, bob, c.who.User)
	require.True(r, c.who.AccessToken.IsSet())
	return c.who.AccessToken.Reveal()
}

func TestOIDCSignInLastsUntilTheProviderIsRemoved(t *testing.T) {
	r, _, _ := newOIDCRig(t)
	require.Contains(t, r.do("GET", protocol.PathInfo, "").body, `"oidc":true`)
	conn, _ := r.connect(r.browse().Get("token"))
	r.reload()
	r.requireBye(conn, protocol.CodeUnauthorized, "has changed")
}

func TestOIDCRefusals(t *testing.T) {
	r, p, _ := newOIDCRig(t)
	set := func(key, value string) func() { return func() { p.tamper = func(q url.Values) { q.Set(key, value) } } }
	for _, c := range []struct {
		spoil func()
		want  string
	}{
		{set("state", "another"), "not begun here"},
		{set("nonce", "another"), "another sign-in"},
		{set("code_challenge", strings.Repeat("A", 43)), "refused the sign-in"},
		{set("prompt", "none"), "refused the sign-in"},
		{func() { p.grantsScope = false }, "did not grant the scope " + pttScope},
		{func() { p.mcpttID = "" }, "no claim mcptt_id"},
		{func() { p.mcpttID = "sip:stranger@example.org" }, "not configured"},
		{func() { r.client.Jar = nil }, "not begun here"},
	} {
		p.tamper, p.grantsScope, p.mcpttID = nil, true, bob
		c.spoil()
		result := r.browse()
		require.Contains(t, result.Get("error"), c.want)
		require.False(t, result.Has("token"))
	}
}

func TestFailedOIDCSignInsAreThrottled(t *testing.T) {
	r, p, withProvider := newOIDCRig(t)
	r.reload(withProvider, func(c *gatewayconfig.Participating) { c.Limits.SignInAttempts = 1 })
	for range 12 {
		require.True(t, r.browse().Has("token"))
	}
	p.tamper = func(q url.Values) { q.Set("code_challenge", strings.Repeat("A", 43)) }
	var refusal string
	for range 20 {
		refusal = r.browse().Get("error")
		if !strings.Contains(refusal, "refused the sign-in") {
			break
		}
	}
	require.Contains(t, refusal, "too many failed sign-ins")
}

func TestProvidersAccessTokenIsABearerToken(t *testing.T) {
	r, p, withProvider := newOIDCRig(t)
	token := r.accessToken()
	conn, c := r.connect(token)
	require.Equal(t, bob, c.who.User)
	require.WithinDuration(t, time.Now().Add(time.Hour), c.who.Expires, time.Minute)

	refused := func(token, why string) {
		t.Helper()
		r.requireBye(r.dial(hello(token, "offer")), protocol.CodeUnauthorized, why)
	}
	parts, other := strings.Split(token, "."), strings.Split(r.accessToken(), ".")
	refused(parts[0]+"."+other[1]+"."+parts[2], "signature")
	refused("eyJhbGciOiJub25lIn0."+parts[1]+".", "signature") // {"alg":"none"}
	r.reload(withProvider, func(c *gatewayconfig.Participating) { c.Console.OIDC.Audience = "another" })
	refused(token, "audience")
	r.reload(withProvider, func(c *gatewayconfig.Participating) { c.Console.OIDC.Scopes = []string{"another"} })
	refused(token, "scope")
	r.reload(withProvider)
	p.tokenExpires = 0
	refused(r.accessToken(), "expired")

	require.Equal(t, http.StatusNoContent, r.do("POST", protocol.PathSignOut, "", "Authorization", "Bearer "+token).status)
	r.requireBye(conn, protocol.CodeUnauthorized, "signed out")
	refused(token, "signed out")
}

func TestProviderThatIsDownStopsOnlyItsOwnSignIns(t *testing.T) {
	r, p, withProvider := newOIDCRig(t)
	p.down.Store(true)
	require.Contains(t, r.browse().Get("error"), "cannot be reached")
	r.connect(r.signIn())

	p.down.Store(false)
	require.Eventually(t, func() bool { return r.browse().Has("token") }, patience, 100*time.Millisecond)
	session, access := r.browse().Get("token"), r.accessToken()
	p.down.Store(true)
	r.reload(withProvider)
	r.connect(session)
	r.connect(access)
}

func TestProviderThatRefusesTheDefaultACRStillSignsUsersIn(t *testing.T) {
	r, p, _ := newOIDCRig(t)
	p.refusesACR = true
	r.connect(r.browse().Get("token"))
}

func TestClientsAreToldThatTheKeysAreUnavailable(t *testing.T) {
	r, p, withProvider := newOIDCRig(t)
	token := r.accessToken()
	r.reload() // This forgets the keys.
	r.reload(withProvider)
	p.keysDown.Store(true)
	r.requireError(r.do("GET", protocol.PathProfile, "", "Authorization", "Bearer "+token), http.StatusServiceUnavailable, protocol.CodeUnavailable)
	r.requireBye(r.dial(hello(token, "offer")), protocol.CodeUnavailable, "identity provider")
	require.Equal(t, "unavailable", r.browse().Get("error_code"))
	require.Equal(t, []string{dropProvider, dropProvider, dropProvider}, r.dropped())
}
