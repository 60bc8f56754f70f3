package doctor

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig"
)

// asGateway reaches a server as the gateway does: with these authorities, and through the environment's proxy.
func (e *exam) asGateway(caFile string) (http.RoundTripper, error) {
	trust, err := tlsconfig.Client(caFile, nil)
	transport := e.transport(trust)
	transport.Proxy = e.proxy
	return transport, err
}

func (e *exam) checkProvider(ctx context.Context) []Finding {
	settings := e.console.OIDC
	if settings == nil {
		return nil
	}
	it := subject("console.oidc.issuer " + settings.Issuer)
	transport, err := e.asGateway(settings.CA)
	if err != nil {
		return it.fault(err.Error(), "correct console.oidc.ca")
	}
	ctx, cancel := context.WithTimeout(ctx, e.timeout)
	defer cancel()
	facts, err := auth.ProbeProvider(ctx, settings, transport)
	switch _, unreached := errors.AsType[*url.Error](err); {
	case unreached:
		return it.fault(explain(err, "console.oidc.ca"))
	case err != nil:
		return it.fault(err.Error(), "write the issuer exactly as the provider's /.well-known/openid-configuration has it, and check the provider's jwks_uri")
	case facts.Keys == 0:
		return it.fault("it publishes no signing key, so no token can be checked", "give the provider a key for signing")
	case !facts.SignsIn:
		return it.note("it has no authorization_endpoint or token_endpoint, so only its access tokens work", "for sign-in at the console, turn on the authorization code flow there")
	}
	return append(it.ok(fmt.Sprint("discovery works, and it publishes ", counted(facts.Keys, "signing key"))),
		subject("console.oidc.client_id").notTested("only a sign-in shows whether the provider knows this client and its secret")...)
}
