package auth

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/consoleproto"
	"github.com/mcptt-bridge/mcptt-bridge/internal/identity"
)

// OIDCAttemptLifetime is how long a user may stay at the provider's pages.
const OIDCAttemptLifetime = 15 * time.Minute

var errNoOIDC = consoleproto.Errorf(consoleproto.CodeBadRequest, "OpenID Connect is not configured on this gateway")

// oidcAttempt is kept by the browser, so that strangers cannot make us store
// anything, and a sign-in survives a restart.
type oidcAttempt struct {
	State, Nonce, Verifier string
	Expires                time.Time
}

// StartOIDC returns where to send the browser, and a value that it must keep
// in a cookie for FinishOIDC.
func (a *Authority) StartOIDC() (location, cookie string, err error) {
	p := a.policy.Load()
	if p.provider == nil {
		return "", "", errNoOIDC
	}
	found, err := p.provider.discover()
	if err != nil {
		return "", "", err
	}
	try := oidcAttempt{rand.Text(), rand.Text(), oauth2.GenerateVerifier(), time.Now().Add(OIDCAttemptLifetime)}
	location = p.provider.oauth(found).AuthCodeURL(try.State, oidc.Nonce(try.Nonce), oauth2.S256ChallengeOption(try.Verifier))
	cookie, err = p.sealer.seal(purposeAttempt, try)
	return location, cookie, err
}

// FinishOIDC turns the query of the provider's redirect into a token.
func (a *Authority) FinishOIDC(ctx context.Context, from netip.Addr, cookie string, query url.Values) (consoleproto.Token, error) {
	p := a.policy.Load()
	if p.provider == nil {
		return consoleproto.Token{}, errNoOIDC
	}
	var try oidcAttempt
	if !p.sealer.open(purposeAttempt, cookie, &try) || time.Now().After(try.Expires) ||
		subtle.ConstantTimeCompare([]byte(try.State), []byte(query.Get("state"))) != 1 {
		return consoleproto.Token{}, unauthorized("this sign-in was not begun here, or took too long; try again")
	}
	// Anyone can get this far, and make us log, and spend our standing with the provider on a false code.
	counted := attempt{from: Network(from), perMinute: p.config.Limits.SignInAttempts}
	if err := a.failures.admit(counted); err != nil {
		return consoleproto.Token{}, err
	}
	token, err := a.answerToToken(ctx, p, try, query)
	if err != nil && !errors.Is(err, errProviderDown) {
		a.failures.fail(counted)
	}
	return token, err
}

func (a *Authority) answerToToken(ctx context.Context, p *policy, try oidcAttempt, query url.Values) (consoleproto.Token, error) {
	if query.Has("error") {
		a.log.Warn("the identity provider refused a sign-in", "error", clip(query.Get("error")))
		return consoleproto.Token{}, unauthorized("the identity provider refused the sign-in")
	}
	id, accessToken, err := p.provider.redeem(ctx, query.Get("code"), try)
	if err != nil {
		return consoleproto.Token{}, err
	}
	user := p.byID[identity.Key(id)]
	if user == nil {
		a.log.Warn("sign-in failed: the user is not configured", "user", clip(id), "method", byProvider)
		return consoleproto.Token{}, unauthorized("the user is not configured on this gateway")
	}
	if p.config.Upstream.Mode != gatewayconfig.ModeClient {
		accessToken = ""
	}
	a.log.Info("signed in", "user", user.ID, "method", byProvider)
	return p.issue(user, byProvider, accessToken)
}

// redeem exchanges a code for the user's MCPTT ID and access token.
func (p *provider) redeem(ctx context.Context, code string, try oidcAttempt) (id, accessToken string, err error) {
	found, err := p.discover()
	if err != nil {
		return "", "", err
	}
	ctx = oidc.ClientContext(ctx, p.client)
	tokens, err := p.oauth(found).Exchange(ctx, code, oauth2.VerifierOption(try.Verifier))
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		// Not the body: some providers repeat the client secret in it.
		p.log.Warn("the identity provider refused a code", "status", refusal.Response.StatusCode, "error", clip(refusal.ErrorCode))
		return "", "", unauthorized("the identity provider refused the sign-in")
	} else if err != nil {
		p.log.Warn("cannot redeem a code at the identity provider", "error", err)
		return "", "", errProviderDown
	}
	raw, _ := tokens.Extra("id_token").(string)
	verified, claims, err := verify(ctx, found, p.settings.ClientID, raw)
	if err != nil {
		p.log.Warn("the identity provider's ID token is not valid", "error", err)
		return "", "", unauthorized("the identity provider's answer is not valid")
	}
	if verified.Nonce != try.Nonce {
		return "", "", unauthorized("the identity provider's answer belongs to another sign-in")
	}
	// With no scope in the answer, all that was asked for is granted (RFC 6749 §5.1).
	if granted := words(tokens.Extra("scope")); len(granted) > 0 {
		if err := p.needScopes(granted); err != nil {
			return "", "", err
		}
	}
	id, err = p.mcpttID(claims)
	return id, tokens.AccessToken, err
}

// readAccessToken accepts a JWT that the provider issued to an application.
func (p *policy) readAccessToken(ctx context.Context, token string) (Identity, error) {
	found, err := p.provider.discover()
	if err != nil {
		return Identity{}, err
	}
	verified, claims, err := verify(ctx, found, p.provider.settings.Audience, token)
	if _, expired := errors.AsType[*oidc.TokenExpiredError](err); expired {
		return Identity{}, unauthorized("the access token has expired")
	} else if err != nil {
		p.provider.log.Debug("refused an access token", "error", clip(err.Error()))
		return Identity{}, unauthorized("the access token's signature, issuer or audience is wrong")
	}
	// The scope also tells an access token from an ID token, which has none.
	if err := p.provider.needScopes(append(words(claims["scope"]), words(claims["scp"])...)); err != nil {
		return Identity{}, err
	}
	id, err := p.provider.mcpttID(claims)
	if err != nil {
		return Identity{}, err
	}
	// A signature has several spellings, so it is the claims that a sign-out revokes.
	canonical, err := json.Marshal(claims)
	issued := verified.IssuedAt
	if issued.IsZero() {
		issued = time.Unix(0, 0)
	}
	return Identity{
		User: id, Expires: verified.Expiry, AccessToken: gatewayconfig.NewSecret(token),
		method: byProvider, tokenID: digest(string(canonical)), issued: issued, basis: p.basis(byProvider, nil),
	}, err
}

func verify(ctx context.Context, found *oidc.Provider, audience, jwt string) (*oidc.IDToken, map[string]any, error) {
	token, err := found.Verifier(&oidc.Config{ClientID: audience}).Verify(ctx, jwt)
	if err != nil {
		return nil, nil, err
	}
	var claims map[string]any
	err = token.Claims(&claims)
	return token, claims, err
}

func (p *provider) needScopes(granted []string) error {
	for _, scope := range p.settings.Scopes {
		if !slices.Contains(granted, scope) {
			return unauthorized("the identity provider did not grant the scope " + scope)
		}
	}
	return nil
}

func (p *provider) mcpttID(claims map[string]any) (string, error) {
	id, _ := claims[p.settings.Claim].(string)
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

// clip bounds text from outside before it is logged.
func clip(text string) string { return text[:min(len(text), 200)] }
