package auth

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// OIDCAttemptLifetime is how long a user may stay at the provider's pages.
const OIDCAttemptLifetime = 15 * time.Minute

// acrPassword is the way of authenticating that every provider of TS 33.180 annex B supports.
const acrPassword = "3gpp:acr:password"

var errNoOIDC = protocol.Errorf(protocol.CodeBadRequest, "OpenID Connect is not configured on this gateway")

// oidcAttempt is kept by the browser, so that strangers cannot make us store
// anything, and a sign-in survives a restart.
type oidcAttempt struct {
	State, Nonce, Verifier string
	Expires                time.Time
	// DefaultACR says that we asked for acrPassword without being told to.
	DefaultACR bool
}

// StartOIDC returns where to send the browser, and a value that it must keep
// in a cookie for FinishOIDC.
func (a *Authority) StartOIDC(ctx context.Context) (location, cookie string, err error) {
	p := a.policy.Load()
	if p.provider == nil {
		return "", "", errNoOIDC
	}
	return p.startOIDC(ctx, p.provider.settings.ACRValues == nil)
}

// RetryOIDC starts a sign-in again without the default acr_values, if the query of
// the provider's redirect may be a refusal of it. A provider should ignore a value
// that it does not know (OpenID Connect Core §15.1), but some do not.
func (a *Authority) RetryOIDC(ctx context.Context, cookie string, query url.Values) (location, newCookie string, ok bool) {
	p := a.policy.Load()
	if p.provider == nil || query.Get("error") != "invalid_request" {
		return "", "", false
	}
	if try, ok := p.openAttempt(cookie, query); !ok || !try.DefaultACR {
		return "", "", false
	}
	location, newCookie, err := p.startOIDC(ctx, false)
	return location, newCookie, err == nil
}

func (p *policy) startOIDC(ctx context.Context, defaultACR bool) (location, cookie string, err error) {
	client, err := p.provider.oauth(ctx)
	if err != nil {
		return "", "", err
	}
	try := oidcAttempt{rand.Text(), rand.Text(), oauth2.GenerateVerifier(), time.Now().Add(OIDCAttemptLifetime), defaultACR}
	options := []oauth2.AuthCodeOption{oidc.Nonce(try.Nonce), oauth2.S256ChallengeOption(try.Verifier)}
	acr := strings.Join(p.provider.settings.ACRValues, " ")
	if defaultACR {
		acr = acrPassword
	}
	if acr != "" {
		options = append(options, oauth2.SetAuthURLParam("acr_values", acr))
	}
	cookie, err = p.sealer.seal(purposeAttempt, try)
	return client.AuthCodeURL(try.State, options...), cookie, err
}

// openAttempt reports whether a redirect answers the sign-in that this browser began.
func (p *policy) openAttempt(cookie string, query url.Values) (try oidcAttempt, ok bool) {
	ok = p.sealer.open(purposeAttempt, cookie, &try) && !time.Now().After(try.Expires) &&
		subtle.ConstantTimeCompare([]byte(try.State), []byte(query.Get("state"))) == 1
	return try, ok
}

// ErrStaleAttempt is the refusal of a redirect that answers no sign-in of this browser.
var ErrStaleAttempt = unauthorized("this sign-in was not begun here, or took too long; try again")

// FinishOIDC turns the query of the provider's redirect into a token.
func (a *Authority) FinishOIDC(ctx context.Context, from netip.Addr, cookie string, query url.Values) (protocol.Token, error) {
	p := a.policy.Load()
	if p.provider == nil {
		return protocol.Token{}, errNoOIDC
	}
	try, ok := p.openAttempt(cookie, query)
	if !ok {
		return protocol.Token{}, ErrStaleAttempt
	}
	// Anyone can get this far, and make us log, and spend our standing with the provider on a false code.
	counted := p.attempt("", from)
	if err := a.failures.admit(counted); err != nil {
		return protocol.Token{}, err
	}
	if a.outages.admit(counted) != nil {
		return protocol.Token{}, errProviderDown
	}
	token, err := a.answerToToken(ctx, p, try, query)
	if IsUnavailable(err) {
		a.outages.fail(counted)
	} else if err != nil {
		a.failures.fail(counted)
	}
	return token, err
}

func (a *Authority) answerToToken(ctx context.Context, p *policy, try oidcAttempt, query url.Values) (protocol.Token, error) {
	if query.Has("error") {
		a.log.Warn("the identity provider refused a sign-in", "error", truncate(query.Get("error")), "description", truncate(query.Get("error_description")))
		if isOutageCode(query.Get("error")) {
			return protocol.Token{}, errProviderDown
		}
		return protocol.Token{}, unauthorized("the identity provider refused the sign-in")
	}
	id, accessToken, err := p.provider.redeem(ctx, query.Get("code"), try)
	if err != nil {
		return protocol.Token{}, err
	}
	user := p.users.User(id)
	if user == nil {
		a.log.Warn("sign-in failed: the user is not configured", "user", truncate(id), "method", byProvider)
		return protocol.Token{}, unauthorized("the user is not configured on this gateway")
	}
	if p.config.Upstream.Mode != gatewayconfig.ModeClient && p.config.Keys.KMS == nil { // Nobody would be shown it.
		accessToken = ""
	}
	a.log.Info("signed in", "user", user.ID, "method", byProvider)
	a.accounts.noteSignIn()
	return p.issue(user, byProvider, "", accessToken)
}
