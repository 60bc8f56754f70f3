package auth

import (
	"context"
	"errors"
	"net/http"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// redeem exchanges a code for the user's MCPTT ID and access token.
func (p *provider) redeem(ctx context.Context, code string, try oidcAttempt) (id, accessToken string, err error) {
	client, err := p.oauth(ctx)
	if err != nil {
		return "", "", err
	}
	tokens, err := p.exchange(ctx, client, code, try.Verifier)
	if err != nil {
		return "", "", err
	}
	raw, _ := tokens.Extra("id_token").(string)
	idToken, err := parseJWT(raw)
	if err != nil {
		p.log.Warn("the identity provider's answer has no readable ID token", "error", truncate(err.Error()))
		return "", "", protocol.Errorf(protocol.CodeUnavailable, "the identity provider's answer has no readable ID token")
	}
	verified, _, err := p.verify(ctx, idToken, p.settings.ClientID)
	if errors.Is(err, errProviderDown) || errors.Is(err, errNoKeys) {
		return "", "", err
	} else if err != nil {
		p.log.Warn("the identity provider's ID token is not valid", "error", truncate(err.Error()))
		return "", "", unauthorized("the identity provider's answer is not valid")
	}
	if verified.Nonce != try.Nonce {
		return "", "", unauthorized("the identity provider's answer belongs to another sign-in")
	}
	if err := p.needScopes(grantedScopes(tokens, client.Scopes)); err != nil {
		return "", "", err
	}
	id, err = p.mcpttID(idToken)
	return id, tokens.AccessToken, err
}

// exchange tries both ways of presenting the client secret. The oauth2 package
// would too, but it reports only the second failure, which hides an outage
// behind the refusal of a way that the provider never takes.
func (p *provider) exchange(ctx context.Context, client *oauth2.Config, code, verifier string) (*oauth2.Token, error) {
	ctx, cancel := context.WithTimeout(oidc.ClientContext(ctx, p.client), providerTimeout)
	defer cancel()
	failure := unauthorized("the identity provider refused the sign-in")
	var causes []any
	for _, way := range []struct {
		name  string
		style oauth2.AuthStyle
	}{{"client_secret_basic", oauth2.AuthStyleInHeader}, {"client_secret_post", oauth2.AuthStyleInParams}} {
		client.Endpoint.AuthStyle = way.style
		tokens, err := client.Exchange(ctx, code, oauth2.VerifierOption(verifier))
		if err == nil {
			return tokens, nil
		}
		cause, refused := readFailure(err)
		causes = append(causes, way.name, truncate(cause))
		if !refused {
			failure = errProviderDown
		}
	}
	p.log.Warn("cannot redeem a code at the identity provider", causes...)
	return nil, failure
}

// readFailure tells the provider's refusal (RFC 6749 §5.2) from its being out of order.
func readFailure(err error) (cause string, refused bool) {
	answer, ok := errors.AsType[*oauth2.RetrieveError](err)
	if !ok {
		return err.Error(), false
	}
	// Not the body: some providers repeat the client secret in it.
	cause = answer.Response.Status + " " + answer.ErrorCode
	switch status := answer.Response.StatusCode; {
	case status >= http.StatusInternalServerError, status == http.StatusTooManyRequests, isOutageCode(answer.ErrorCode):
		return cause, false
	default:
		return cause, answer.ErrorCode != "" || status == http.StatusBadRequest || status == http.StatusUnauthorized
	}
}

// isOutageCode knows the errors that stand for 500 and 503 (RFC 6749 §4.1.2.1).
func isOutageCode(code string) bool {
	return code == "server_error" || code == "temporarily_unavailable"
}

// grantedScopes has each scope in both spellings: Entra's answer says
// api://app/ptt where its access token says ptt.
func grantedScopes(tokens *oauth2.Token, asked []string) []string {
	granted := words(tokens.Extra("scope"))
	if len(granted) == 0 { // All that was asked for is granted (RFC 6749 §5.1).
		granted = asked
	}
	// It came straight from the provider, so its signature adds nothing.
	if accessToken, err := parseJWT(tokens.AccessToken); err == nil {
		granted = append(accessToken.scopes(), granted...)
	}
	return granted
}
