package directory

import (
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

func (d *Directory) addSignIn(u *gatewayconfig.User) {
	if u.Login != "" {
		d.logins[strings.ToLower(u.Login)] = u
	}
	for _, hash := range u.Tokens {
		d.tokens[hash] = u
	}
	d.hasPasswords = d.hasPasswords || u.PasswordHash.IsSet()
}

// ExactUser is [Directory.User], but takes only a spelling with the configured ID's identity.Key.
func (d *Directory) ExactUser(id string) *gatewayconfig.User {
	u, _ := d.users.Exact(id)
	return u
}

// ByLogin finds a user by login, in any case.
func (d *Directory) ByLogin(login string) *gatewayconfig.User {
	return d.logins[strings.ToLower(login)]
}

// ByToken finds a user by the hash of one of their configured bearer tokens.
func (d *Directory) ByToken(hash string) *gatewayconfig.User { return d.tokens[hash] }

// HasPasswords reports whether any user has a password for the console.
func (d *Directory) HasPasswords() bool { return d.hasPasswords }
