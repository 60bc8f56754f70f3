package auth

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// bearerPatience is below the 3 s after which the SDK takes the gateway itself for dead.
const bearerPatience = 2500 * time.Millisecond

// readAccessToken accepts a JWT that the provider issued to an application.
func (p *policy) readAccessToken(ctx context.Context, raw string) (Identity, error) {
	token, err := parseJWT(raw)
	if err != nil {
		return Identity{}, p.provider.refuseAccessToken(err)
	}
	ctx, cancel := context.WithTimeout(ctx, bearerPatience)
	defer cancel()
	verified, signer, err := p.provider.verify(ctx, token, p.provider.settings.Audience)
	if err != nil {
		return Identity{}, p.provider.refuseAccessToken(err)
	}
	if mark := token.idTokenMark(verified.Audience); mark != "" {
		return Identity{}, unauthorized("the token counts as an ID token, since it has " + mark + "; send an access token")
	}
	if err := p.provider.needScopes(token.scopes()); err != nil {
		return Identity{}, err
	}
	id, err := p.provider.mcpttID(token)
	if err != nil {
		return Identity{}, err
	}
	if user := p.users.User(id); user != nil {
		id = user.ID
	}
	// A signature has several spellings, so it is the claims that a sign-out revokes.
	canonical, err := json.Marshal(token.claims)
	issued := verified.IssuedAt
	if issued.IsZero() {
		issued = time.Unix(0, 0)
	}
	return Identity{
		User: id, Expires: verified.Expiry, AccessToken: gatewayconfig.NewSecret(raw),
		method: byProvider, tokenID: digest(string(canonical)), issued: issued, basis: p.basis(byProvider, nil), signer: signer,
	}, err
}

func (p *provider) refuseAccessToken(err error) error {
	if errors.Is(err, errProviderDown) || errors.Is(err, errNoKeys) {
		return err
	}
	if _, expired := errors.AsType[*oidc.TokenExpiredError](err); expired {
		return unauthorized("the access token has expired")
	}
	p.log.Debug("refused an access token", "error", truncate(err.Error()))
	return unauthorized("the access token's signature, issuer or audience is wrong")
}

// idTokenMark says why a token counts as an ID token, and is empty for an access
// token. No one claim decides it: some providers put a scope in their ID tokens,
// and some a nonce in their access tokens.
//
// An ID token from our own sign-in always has a nonce. One from another flow may
// have a scope and no mark, and is then the same as an untyped access token. Our
// client ID in the audience is no mark, since access tokens have it by default.
func (t jwt) idTokenMark(audience []string) string {
	header, _ := t.signed.Signatures[0].Header.ExtraHeaders[jose.HeaderType].(string)
	// RFC 9068 §2.1, then the claims of Keycloak, Cognito and ForgeRock.
	types := []string{strings.TrimPrefix(strings.ToLower(header), "application/"), t.text("typ"), t.text("token_use"), t.text("tokenName")}
	hasType := func(names ...string) bool {
		return slices.ContainsFunc(types, func(name string) bool { return slices.Contains(names, strings.ToLower(name)) })
	}
	// The client is always in an ID token's audience (OpenID Connect Core §2).
	client := t.text("azp")
	isForOthers := client != "" && !slices.Contains(audience, client)
	switch {
	case hasType("id", "id_token", "id_token+jwt"):
		return "that type"
	case hasType("at+jwt", "bearer", "access", "access_token"):
		return ""
	case t.claims["at_hash"] != nil || t.claims["c_hash"] != nil:
		return "the claim at_hash or c_hash"
	case t.claims["nonce"] != nil && !isForOthers:
		return "a nonce"
	case len(t.scopes()) == 0:
		return "no scope"
	}
	return ""
}
