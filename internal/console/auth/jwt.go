package auth

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"
)

// algorithms holds no HMAC, for which a published key would be the secret.
var algorithms = []jose.SignatureAlgorithm{
	jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
}

// jwt is a token that is not yet verified.
type jwt struct {
	raw    string
	signed *jose.JSONWebSignature
	claims map[string]any
}

func parseJWT(raw string) (jwt, error) {
	signed, err := jose.ParseSignedCompact(raw, algorithms)
	if err != nil {
		return jwt{}, err
	}
	token := jwt{raw: raw, signed: signed}
	err = json.Unmarshal(signed.UnsafePayloadWithoutVerification(), &token.claims)
	return token, err
}

// verify checks the issuer, the audience and the times before the signature, so
// that a token which fails anyway is refused without asking the provider.
func (p *provider) verify(ctx context.Context, token jwt, audience string) (*oidc.IDToken, thumbprint, error) {
	claimsOnly := oidc.NewVerifier(p.settings.Issuer, nil, &oidc.Config{
		ClientID: audience, InsecureSkipSignatureCheck: true,
		SupportedSigningAlgs: []string{token.signed.Signatures[0].Header.Algorithm},
	})
	standard, err := claimsOnly.Verify(ctx, token.raw)
	if err != nil {
		return nil, "", err
	}
	signer, err := p.verifySignature(ctx, token.signed)
	return standard, signer, err
}

// text returns a claim that is a string.
func (t jwt) text(claim string) string {
	value, _ := t.claims[claim].(string)
	return value
}

func (t jwt) scopes() []string { return append(words(t.claims["scope"]), words(t.claims["scp"])...) }

func (p *provider) needScopes(granted []string) error {
	required := p.settings.RequiredScopes
	if required == nil {
		required = p.settings.Scopes
	}
	for _, scope := range required {
		if !slices.Contains(granted, scope) {
			p.log.Debug("a required scope is missing", "scope", scope, "granted", truncate(strings.Join(granted, " ")))
			return unauthorized("the identity provider did not grant the scope " + scope)
		}
	}
	return nil
}

func (p *provider) mcpttID(token jwt) (string, error) {
	id := token.text(p.settings.Claim)
	if id == "" {
		return "", unauthorized("the identity provider's token has no claim " + p.settings.Claim)
	}
	return id, nil
}

// words reads a scope, which providers write as a string or as an array.
func words(value any) (list []string) {
	switch value := value.(type) {
	case string:
		return strings.Fields(value)
	case []any:
		for _, item := range value {
			list = append(list, words(item)...)
		}
	}
	return list
}
