package starter

import (
	"fmt"
	"slices"
	"time"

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
		switch { // Tokens leave no mark, and neither did earlier releases, so somebody may have signed in.
		case p.Console.OIDC != nil:
			return "\nUsers sign in there through " + p.Console.OIDC.Issuer + "\n"
		case slices.ContainsFunc(p.Users, hasWayIn):
			return "\nUsers sign in there with their login and password. " + howToInvite(p, file)
		}
		return nobody + howToInvite(p, file)
	}
	user := &p.Users[first]
	var token string
	var expires time.Time
	if err == nil {
		token, expires, err = store.InviteFirst(user)
	}
	switch {
	case err != nil:
		return nobody + fmt.Sprintf("No link could be made for %s: %v\n", user.ID, err)
	case token == "":
		return nobody + fmt.Sprintf("The link that was made for %s works until %s.\n", signInName(user), expires.Local().Format("2 Jan 2006 15:04 MST")) + howToInvite(p, file)
	}
	return nobody + fmt.Sprintf("To sign in as %s, open this link and set a password.\nIt works once, for %.0f hours or until the next start.\n  %s\n",
		signInName(user), accounts.DefaultLifetime.Hours(), accounts.Link(p, token))
}

func hasWayIn(user gatewayconfig.User) bool { return user.PasswordHash.IsSet() || len(user.Tokens) > 0 }

func signInName(user *gatewayconfig.User) string {
	if user.Login != "" {
		return user.Login
	}
	return user.ID
}

func howToInvite(p *gatewayconfig.Participating, file string) string {
	verb := "invite"
	if len(p.Users) == 0 {
		verb = "add"
	}
	return fmt.Sprintf("For a link with which a user sets a password, run\n  mcptt-gateway user %s NAME%s\n", verb, configFlag(file))
}
