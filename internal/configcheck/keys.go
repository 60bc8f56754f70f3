package configcheck

import (
	"fmt"
	"maps"
	"slices"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/directory"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring"
	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/kms"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
)

type inspector func(*gatewayconfig.Participating) keyring.Inspection

// keyWarnings reads the folder of keys, and asks no server.
func keyWarnings(p *gatewayconfig.Participating, inspect inspector) (list []string) {
	keys := p.Keys
	if oidc := p.Console.OIDC; keys.KMS != nil && oidc != nil && !slices.Contains(oidc.Scopes, kms.Scope) {
		list = append(list, "the KMS may refuse the tokens of users who sign in; add "+kms.Scope+" to console.oidc.scopes")
	}
	if !keys.Enabled() && !slices.ContainsFunc(p.Groups, func(g gatewayconfig.Group) bool { return g.Protect }) {
		return list
	}
	found, users, invited := inspect(p), directory.New(p), accounts.Invited(p)
	for _, problem := range found.Problems() {
		list = append(list, problem.String())
	}
	if len(found.Exposed) > 0 {
		list = append(list, fmt.Sprintf("any user of this machine can read the keys in %s; use chmod o-r", keyring.Some(found.Exposed)))
	}
	if keyless := atConsoles(users, invited, found.Keyless); len(keyless) > 0 && keys.Dir != "" && keys.KMS == nil {
		list = append(list, fmt.Sprintf("keys.dir has no user keys for %s, so their consoles cannot be in protected private calls; %s", keyring.Some(keyless), keyring.Remedy(keys)))
	}
	for _, id := range slices.Sorted(maps.Keys(found.Granted)) {
		switch group, left := users.Group(id), atConsoles(users, invited, found.Ungranted[identity.Key(id)]); {
		case group == nil:
		case !group.Protect:
			list = append(list, fmt.Sprintf("keys.dir has a key of %s, but its calls may go in the clear; give the group protect: true", id))
		case len(left) > 0 && keys.Subscribe == nil:
			list = append(list, fmt.Sprintf("keys.dir has no key of the protected group %s for %s, so their consoles cannot be in its calls; if they are members, %s",
				id, keyring.Some(left), keyring.Remedy(keys)))
		}
	}
	return list
}

// atConsoles leaves out the users who have only radios, which hold their own keys.
func atConsoles(users *directory.Directory, invited func(string) bool, ids []string) []string {
	console := users.Config().Console
	return slices.DeleteFunc(slices.Clone(ids), func(id string) bool {
		user := users.User(id)
		return !console.Enabled() || console.OIDC == nil && !user.PasswordHash.IsSet() && len(user.Tokens) == 0 && !invited(user.ID)
	})
}
