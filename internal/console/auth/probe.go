package auth

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// ProviderFacts is what an identity provider publishes.
type ProviderFacts struct {
	// SignsIn is false at a provider that only issues access tokens.
	SignsIn bool
	Keys    int
}

// ProbeProvider fetches a provider's discovery document and keys, as a sign-in would. It sends no credentials.
func ProbeProvider(ctx context.Context, settings *gatewayconfig.OIDC, transport http.RoundTripper) (ProviderFacts, error) {
	p := &provider{
		life: ctx, settings: settings, client: &http.Client{Transport: boundedTransport{transport}},
		log: slog.New(slog.DiscardHandler), published: &published{},
	}
	found, err := p.loadMetadata()
	if err != nil {
		return ProviderFacts{}, fmt.Errorf("discovery failed: %w", err)
	}
	keys, err := p.fetchKeys(found.KeysURL)
	if err != nil {
		return ProviderFacts{}, fmt.Errorf("its keys cannot be fetched: %w", err)
	}
	return ProviderFacts{SignsIn: found.AuthURL != "" && found.TokenURL != "", Keys: len(keys)}, nil
}
