package auth

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
	"golang.org/x/time/rate"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// PathOIDCCallback is where the provider sends users back, under the console's address.
const PathOIDCCallback = "api/v1/oidc/callback"

const (
	providerTimeout = 8 * time.Second
	maxAnswer       = 1 << 20
)

var errProviderDown = protocol.Errorf(protocol.CodeUnavailable, "the identity provider cannot be reached or is not working; try again in a moment")

// provider is an OpenID Connect provider, discovered on first use.
type provider struct {
	life     context.Context
	settings *gatewayconfig.OIDC
	redirect string
	client   *http.Client
	log      *slog.Logger
	*published
}

// published is what we have learnt from one issuer.
type published struct {
	metadata cache[metadata]
	keys     cache[keySet]
	// These keep an outage to a line a minute in the log.
	metadataWarning, keysWarning rate.Sometimes
}

// metadata is what we use of the discovery document. The first two are empty at
// a provider that only issues access tokens.
type metadata struct {
	AuthURL  string `json:"authorization_endpoint"`
	TokenURL string `json:"token_endpoint"`
	KeysURL  string `json:"jwks_uri"`
}

// newProvider keeps what previous knew of the same issuer, so that a reload
// while the provider is down turns away no valid token.
func newProvider(life context.Context, console *gatewayconfig.Console, trust *tls.Config, previous *provider, log *slog.Logger) *provider {
	settings := console.OIDC
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: trust, DisableKeepAlives: true}
	p := &provider{
		life:     life,
		settings: settings,
		redirect: strings.TrimSuffix(console.PublicURL, "/") + "/" + PathOIDCCallback,
		client:   &http.Client{Timeout: providerTimeout, Transport: boundedTransport{transport}},
		log:      log,
		published: &published{
			metadataWarning: rate.Sometimes{Interval: time.Minute},
			keysWarning:     rate.Sometimes{Interval: time.Minute},
		},
	}
	if previous != nil && previous.settings.Issuer == settings.Issuer && previous.settings.CA == settings.CA {
		p.published = previous.published
	}
	return p
}

// discover makes do with an old document for as long as no new one can be had.
func (p *provider) discover(ctx context.Context) (metadata, error) {
	if held := p.metadata.recent(ctx, p.loadMetadata); held.exists() {
		return held.value, nil
	}
	return p.metadata.since(ctx, time.Now().Add(-refreshAfter), p.loadMetadata)
}

func (p *provider) loadMetadata() (m metadata, err error) {
	found, err := oidc.NewProvider(oidc.ClientContext(p.life, p.client), p.settings.Issuer)
	if err == nil {
		err = found.Claims(&m)
	}
	if err == nil {
		err = m.check()
	}
	if err != nil {
		p.warn(&p.metadataWarning, "cannot discover the identity provider", err)
	}
	return m, err
}

func (m metadata) check() error {
	if m.KeysURL == "" {
		return errors.New("its discovery document has no jwks_uri")
	}
	for _, address := range []string{m.AuthURL, m.TokenURL, m.KeysURL} {
		if u, err := url.Parse(address); address != "" && (err != nil || u.Host == "" || u.Scheme != "https" && u.Scheme != "http") {
			return fmt.Errorf("its discovery document has %q, which is not a web address", address)
		}
	}
	return nil
}

func (p *provider) warn(sometimes *rate.Sometimes, what string, err error) {
	if p.life.Err() == nil {
		sometimes.Do(func() { p.log.Warn(what, "issuer", p.settings.Issuer, "error", truncate(err.Error())) })
	}
}

func (p *provider) oauth(ctx context.Context) (*oauth2.Config, error) {
	found, err := p.discover(ctx)
	if err != nil {
		return nil, err
	}
	if found.AuthURL == "" || found.TokenURL == "" {
		p.warn(&p.metadataWarning, "cannot sign users in at the identity provider",
			errors.New("its discovery document lacks authorization_endpoint or token_endpoint"))
		p.metadata.refresh(p.loadMetadata)
		return nil, errProviderDown
	}
	scopes := []string{oidc.ScopeOpenID}
	for _, scope := range p.settings.Scopes {
		if scope != oidc.ScopeOpenID {
			scopes = append(scopes, scope)
		}
	}
	return &oauth2.Config{
		ClientID: p.settings.ClientID, ClientSecret: p.settings.ClientSecret.Reveal(),
		Endpoint: oauth2.Endpoint{AuthURL: found.AuthURL, TokenURL: found.TokenURL}, RedirectURL: p.redirect, Scopes: scopes,
	}, nil
}

// boundedTransport cuts the provider's answers at maxAnswer.
type boundedTransport struct{ next http.RoundTripper }

func (t boundedTransport) RoundTrip(r *http.Request) (*http.Response, error) {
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

// truncate bounds text from outside before it is logged.
func truncate(text string) string { return text[:min(len(text), 300)] }
