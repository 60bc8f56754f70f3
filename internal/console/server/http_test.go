package server

import (
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	users "github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
)

func TestInfoAndProfile(t *testing.T) {
	r := newRig(t, func(c *gatewayconfig.Participating) { c.Users[0].Rights.Preempt = true })
	require.JSONEq(t, `{"protocol": 1, "password": true, "oidc": false}`, r.do("GET", protocol.PathInfo, "").body)
	got := r.do("GET", protocol.PathProfile, "", "Authorization", "bearer "+r.signIn())
	require.Equal(t, "no-store", got.header.Get("Cache-Control"))
	require.JSONEq(t, `{
		"user": {"id": "sip:bob@example.org", "name": "bob"},
		"rights": {"private_calls": true, "emergency": true, "forced_answer": false, "receive_only": false, "priority": 5, "override_priority": 10},
		"groups": [{"id": "sip:ops@example.org", "name": "ops", "type": "chat"}, {"id": "sip:fire@example.org", "name": "Fire", "type": "prearranged"}],
		"directory": [{"id": "sip:near@example.org", "name": "near"}, {"id": "sip:far@example.org", "name": "far"}],
		"max_lines": 40, "login": "bob", "can_change_password": true
	}`, got.body)
}

func TestDirectoryIsBoundedAndFollowsRights(t *testing.T) {
	config := (&rig{T: t, dir: t.TempDir()}).config()
	near, far := config.Users[2], config.Users[1]
	config.Users = config.Users[:1]
	for range 2 * maxDirectory {
		config.Users = append(config.Users, far)
	}
	config.Users = append(config.Users, near)
	directory := Profile(users.New(config), &config.Users[0], false, time.Now()).Directory
	require.Len(t, directory, maxDirectory)
	require.Equal(t, near.ID, directory[0].ID)

	config.Users[0].Rights.PrivateCalls = false
	require.Equal(t, directory[:1], Profile(users.New(config), &config.Users[0], false, time.Now()).Directory)
}

func TestTURNCredentials(t *testing.T) {
	server := gatewayconfig.ICEServer{URLs: []string{"turn:x"}, Secret: gatewayconfig.NewSecret("shared"), Lifetime: time.Hour}
	// printf %s NAME | openssl dgst -sha1 -hmac shared -binary | base64
	require.Equal(t, protocol.ICEServer{URLs: server.URLs, Username: "1003600:sip%3Abob%40example.org", Credential: "ffkKMGU1+IHiPMgigkVI/R5TIxw="},
		iceServer(server, &gatewayconfig.User{ID: bob}, time.Unix(1_000_000, 0)))
}

func TestBadRequestsGetAnError(t *testing.T) {
	r := newRig(t)
	r.requireError(r.do("POST", protocol.PathSignIn, "user=bob"), 400, protocol.CodeBadRequest)
	r.requireError(r.do("POST", protocol.PathSignIn, strings.Repeat(" ", 5000)), 413, protocol.CodeLimit)
	r.requireError(r.do("GET", protocol.PathSignIn, ""), 405, protocol.CodeBadRequest)
	r.requireError(r.do("GET", protocol.PathConnect, ""), 400, protocol.CodeBadRequest)
	r.requireError(r.do("GET", "api/v2/info", ""), 404, protocol.CodeBadRequest)
	r.requireError(r.do("GET", protocol.PathProfile, ""), 401, protocol.CodeUnauthorized)
	r.requireError(r.do("POST", protocol.PathSignOut, "", "Authorization", "Bearer guess"), 401, protocol.CodeUnauthorized)
}

func TestThrottleSeesThroughTrustedProxiesOnly(t *testing.T) {
	once := func(c *gatewayconfig.Participating) { c.Limits.SignInAttempts = 1 }
	r := newRig(t, once)
	try := func(forwardedFor string) reply {
		return r.do("POST", protocol.PathSignIn, `{"user": "bob", "password": "wrong"}`, "X-Forwarded-For", forwardedFor)
	}
	r.requireError(try("192.0.2.1"), 401, protocol.CodeBadCredentials)
	r.requireError(try("192.0.2.2"), 429, protocol.CodeThrottled)
	r.reload(once, func(c *gatewayconfig.Participating) {
		c.Console.TrustedProxies = gatewayconfig.Networks{netip.MustParsePrefix("127.0.0.0/8")}
	})
	r.requireError(try("192.0.2.2"), 401, protocol.CodeBadCredentials)
	r.requireError(try("192.0.2.3, 192.0.2.2:4711, 127.0.0.2"), 429, protocol.CodeThrottled)
}

func TestOrigins(t *testing.T) {
	r := newRig(t, func(c *gatewayconfig.Participating) {
		c.Console.Origins = []string{"https://CAD.example.org:443/"}
		c.Console.Gateways = []string{"https://two.example.org:8443/dispatch/", "http://[2001:db8::1]:8080"}
	})
	for _, from := range []string{strings.TrimSuffix(r.base, "/"), "https://cad.example.org", "https://two.example.org:8443"} {
		preflight := r.do("OPTIONS", protocol.PathProfile, "", "Origin", from)
		require.Equal(t, http.StatusNoContent, preflight.status)
		require.Contains(t, preflight.header.Get("Access-Control-Allow-Headers"), "Authorization")
		require.Equal(t, from, r.do("GET", protocol.PathProfile, "", "Origin", from).header.Get("Access-Control-Allow-Origin"))
	}
	for _, from := range []string{"null", "http://cad.example.org", "https://cad.example.org.example.net", "http://127.0.0.1:1"} {
		for path, route := range routes {
			got := r.do(route.method, path, "", "Origin", from, "Upgrade", "websocket")
			r.requireError(got, 403, protocol.CodeForbidden)
			require.Empty(t, got.header.Get("Access-Control-Allow-Origin"))
		}
	}
	csp := r.do("GET", "", "").header.Get("Content-Security-Policy")
	require.Contains(t, csp, "connect-src 'self' https://two.example.org:8443 wss://two.example.org:8443 http://*:8080 ws://*:8080;")
	require.NotContains(t, csp, "unsafe")
}

func TestUnknownHostNameIsRefused(t *testing.T) {
	r := newRig(t, func(c *gatewayconfig.Participating) { c.Console.PublicURL = "https://console.example.org" })
	for _, host := range []string{"localhost:1", "[::1]:1", "192.0.2.1", "Console.example.org"} {
		require.Equal(t, http.StatusOK, r.do("GET", protocol.PathInfo, "", "Host", host).status, host)
	}
	r.requireError(r.do("GET", protocol.PathInfo, "", "Host", "other.example.net", "Origin", "http://other.example.net"), 421, protocol.CodeForbidden)
}

func TestPathPrefix(t *testing.T) {
	r := newRig(t, func(c *gatewayconfig.Participating) { c.Console.PathPrefix = "/a/dispatch" })
	r.requireError(r.do("GET", protocol.PathInfo, ""), 404, protocol.CodeBadRequest)
	r.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	require.Equal(t, "./dispatch/", r.do("GET", "a/dispatch", "").header.Get("Location"))
	r.base += "a/dispatch/"
	r.connect(r.signIn())
	require.Contains(t, r.do("GET", "sdk/errors.js", "").body, "export")
}

func TestAssets(t *testing.T) {
	a, err := loadAssets(fstest.MapFS{
		"console/index.html": {Data: []byte("page")}, "sdk/index.js": {Data: []byte("code")},
		"sdk/test/a.js": {}, "embed.go": {},
	})
	require.NoError(t, err)
	get := func(name, etag string) *httptest.ResponseRecorder {
		w, request := httptest.NewRecorder(), httptest.NewRequest("GET", "/", nil)
		request.Header.Set("If-None-Match", etag)
		a.serve(w, request, name)
		return w
	}
	page, code := get("", ""), get("sdk/index.js", "")
	require.Equal(t, "page", page.Body.String())
	require.Equal(t, "page", get("console/index.html", "").Body.String())
	require.Equal(t, "text/html; charset=utf-8", page.Header().Get("Content-Type"))
	require.Equal(t, "text/javascript; charset=utf-8", code.Header().Get("Content-Type"))
	require.Equal(t, "*", code.Header().Get("Access-Control-Allow-Origin"))
	require.Equal(t, http.StatusNotModified, get("", page.Header().Get("ETag")).Code)
	require.Equal(t, http.StatusOK, get("", code.Header().Get("ETag")).Code)
	for _, name := range []string{"sdk/", "sdk/test/a.js", "embed.go", "sdk/../embed.go"} {
		require.Equal(t, http.StatusNotFound, get(name, "").Code, name)
	}
}

func TestHTTPS(t *testing.T) {
	cert, key := tlstest.SelfSigned(t, t.TempDir(), "console")
	r := newRig(t, func(c *gatewayconfig.Participating) { c.Console.TLS = gatewayconfig.TLS{Cert: cert, Key: key} })
	trust, err := tlsconfig.Client(cert, nil)
	require.NoError(t, err)
	r.client.Transport.(*http.Transport).TLSClientConfig = trust
	plain := strings.TrimSuffix(r.base, "/")
	r.base = strings.Replace(r.base, "http", "https", 1)
	r.connect(r.signIn())
	require.NotEmpty(t, r.do("GET", protocol.PathInfo, "").header.Get("Strict-Transport-Security"))
	r.requireError(r.do("GET", protocol.PathInfo, "", "Origin", plain), 403, protocol.CodeForbidden)
}

func TestConnectionLimit(t *testing.T) {
	r := newRig(t, func(c *gatewayconfig.Participating) { c.Limits.HTTPConnections = 1 })
	held, _ := r.connect("application")
	conn, err := net.Dial("tcp", r.server.Addr().String())
	require.NoError(t, err)
	defer conn.Close()
	refusal, err := io.ReadAll(conn)
	require.NoError(t, err)
	require.Contains(t, string(refusal), "503")

	require.NoError(t, held.CloseNow())
	require.Eventually(t, func() bool {
		response, err := r.client.Get(r.base + protocol.PathInfo)
		return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
	}, patience, 10*time.Millisecond)
}

func TestConnectionLimitPerAddress(t *testing.T) {
	r := newRig(t, func(c *gatewayconfig.Participating) { c.Limits.HTTPConnectionsPerAddress = 1 })
	l := newCappedListener(nil, r.server)
	first, sameNetwork := netip.MustParseAddr("2001:db8::1"), netip.MustParseAddr("2001:db8::2")
	require.True(t, l.admit(first))
	require.False(t, l.admit(sameNetwork))
	require.True(t, l.admit(netip.MustParseAddr("192.0.2.1")))
	l.release(first)
	require.True(t, l.admit(sameNetwork))
}
