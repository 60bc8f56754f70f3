package starter

import (
	"fmt"
	"slices"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/certificate"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

// Welcome is what `run` prints once the gateway is ready: where the console is, how to trust
// it, and how to sign in if nobody has yet. For that it may make an invitation.
func Welcome(config *gatewayconfig.Config, file string) string {
	for _, plugin := range config.Plugins {
		if p := plugin.Participating; p != nil && p.Console.Enabled() {
			return "\nThe console is at " + accounts.ConsoleURL(p) + "\n" + howToTrust(p) + howToSignIn(p, file) + "\n"
		}
	}
	return ""
}

func howToTrust(p *gatewayconfig.Participating) string {
	stored := certificate.Inspect(p)
	if stored.Root == nil {
		return ""
	}
	text := "\nBrowsers warn of it until they have its root certificate. To install that, go past the warning to\n"
	if settings := p.Console.Certificate; settings.Issuer == gatewayconfig.IssuerACME {
		text = "\nIts certificate is being ordered from " + settings.ACME.Directory + "\n" +
			"The log says how that ends. Until then browsers warn, unless they have the root certificate at\n"
	}
	return text + fmt.Sprintf("  %s%s\nThe root is also in %s, and its fingerprint is\n  SHA-256 %s\n  SHA-1   %s (which Windows shows)\n",
		accounts.ConsoleURL(p), certificate.PathPage, stored.RootFile, certificate.Fingerprint(stored.Root), certificate.Thumbprint(stored.Root))
}

func howToSignIn(p *gatewayconfig.Participating, file string) string {
	dir, err := accounts.Dir(p)
	store := accounts.Open(dir)
	if err == nil && store.AnyoneSignedIn() {
		return ""
	}
	const nobody = "\nNobody has signed in yet. "
	first := slices.IndexFunc(p.Users, func(u gatewayconfig.User) bool {
		return p.Console.FirstUser != "" && identity.Equal(u.ID, p.Console.FirstUser)
	})
	if first < 0 {
		return nobody + otherWays(p, file)
	}
	var token string
	if err == nil {
		token, err = store.Invite(p.Users[first].ID, accounts.DefaultLifetime)
	}
	if err != nil {
		return nobody + fmt.Sprintf("No link could be made for %s: %v\n", p.Users[first].ID, err)
	}
	return nobody + fmt.Sprintf("To sign in as %s, open this link and set a password.\nIt works once, for %.0f hours or until the next start.\n  %s\n",
		signInName(&p.Users[first]), accounts.DefaultLifetime.Hours(), accounts.Link(p, token))
}

func signInName(user *gatewayconfig.User) string {
	if user.Login != "" {
		return user.Login
	}
	return user.ID
}

func otherWays(p *gatewayconfig.Participating, file string) string {
	var text strings.Builder
	if p.Console.OIDC != nil {
		text.WriteString("Users can sign in there through " + p.Console.OIDC.Issuer + "\n")
	} else if slices.ContainsFunc(p.Users, func(u gatewayconfig.User) bool { return u.PasswordHash.IsSet() }) {
		text.WriteString("Users who have a password can sign in there.\n")
	}
	verb := "invite"
	if len(p.Users) == 0 {
		verb = "add"
	}
	fmt.Fprintf(&text, "For a link with which a user sets a password, run\n  mcptt-gateway user %s NAME%s\n", verb, configFlag(file))
	return text.String()
}
