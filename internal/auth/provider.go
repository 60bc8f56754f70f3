package auth

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/consoleproto"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig"
)

// PathOIDCCallback is where the provider sends users back, under the console's address.
const PathOIDCCallback = "api/v1/oidc/callback"

const (
	providerTimeout = 8 * time.Second
	// retryAfter spaces the requests that strangers can make us send the provider.
	retryAfter = time.Second
	maxAnswer  = 1 << 20
)

var errProviderDown = consoleproto.Errorf(consoleproto.CodeUnavailable, "the identity provider cannot be reached; try again in a moment")

// provider is an OpenID Connect provider, discovered on first use.
type provider struct {
	settings *gatewayconfig.OIDC
	redirect string
	client   *http.Client
	log      *slog.Logger
	*discovery
}

type discovery struct {
	mu     sync.Mutex
	found  *oidc.Provider
	failed time.Time
}

// newProvider keeps what previous knew of the same issuer, so that a reload
// while the provider is down turns away no valid token.
func newProvider(console *gatewayconfig.Console, previous *provider, log *slog.Logger) (*provider, error) {
	settings := console.OIDC
	trust, err := tlsconfig.Client(settings.CA, nil)
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: trust, DisableKeepAlives: true}
	p := &provider{
		settings:  settings,
		redirect:  strings.TrimSuffix(console.PublicURL, "/") + "/" + PathOIDCCallback,
		client:    &http.Client{Timeout: providerTimeout, Transport: &carefulTransport{next: transport}},
		log:       log,
		discovery: &discovery{},
	}
	if previous != nil && previous.settings.Issuer == settings.Issuer && previous.settings.CA == settings.CA {
		p.discovery = previous.discovery
	}
	return p, nil
}

func (p *provider) discover() (*oidc.Provider, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.found != nil {
		return p.found, nil
	}
	if time.Since(p.failed) < retryAfter {
		return nil, errProviderDown
	}
	// Not a request's context: others wait for the same answer.
	found, err := oidc.NewProvider(oidc.ClientContext(context.Background(), p.client), p.settings.Issuer)
	if err != nil {
		p.failed = time.Now()
		p.log.Warn("cannot discover the identity provider", "issuer", p.settings.Issuer, "error", err)
		return nil, errProviderDown
	}
	p.found = found
	return found, nil
}

func (p *provider) oauth(found *oidc.Provider) *oauth2.Config {
	scopes := []string{oidc.ScopeOpenID}
	for _, scope := range p.settings.Scopes {
		if scope != oidc.ScopeOpenID {
			scopes = append(scopes, scope)
		}
	}
	return &oauth2.Config{
		ClientID: p.settings.ClientID, ClientSecret: p.settings.ClientSecret.Reveal(),
		Endpoint: found.Endpoint(), RedirectURL: p.redirect, Scopes: scopes,
	}
}

// carefulTransport bounds the provider's answers, and spaces repeats of one GET.
// Every token with a bad signature makes go-oidc fetch the keys anew, though
// never twice at once.
type carefulTransport struct {
	next http.RoundTripper

	mu      sync.Mutex
	lastURL string
	lastGet time.Time
}

func (t *carefulTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.Method == http.MethodGet {
		select {
		case <-time.After(t.delay(r.URL.String())):
		case <-r.Context().Done():
			return nil, r.Context().Err()
		}
	}
	response, err := t.next.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	response.Body = struct {
		io.Reader
		io.Closer
	}{io.LimitReader(response.Body, maxAnswer), response.Body}
	return response, nil
}

func (t *carefulTransport) delay(url string) (wait time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if url == t.lastURL {
		wait = max(retryAfter-time.Since(t.lastGet), 0)
	}
	t.lastURL, t.lastGet = url, time.Now().Add(wait)
	return wait
}
