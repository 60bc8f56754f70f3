package bridge

import (
	"cmp"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sipua"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/mcpttinfo"
)

// calledUser finds whom a server's request is for. Some servers put the group
// in mcptt-request-uri, and the user in the Request-URI.
func (f *function) calledUser(m *sipua.Message, info mcpttinfo.Info) *user {
	contactID, _ := f.ua.ContactID(m.RequestURI)
	bare, _, _ := strings.Cut(m.RequestURI, ";")
	return cmp.Or(f.users.user(info.RequestURI), f.users.byContactID[contactID],
		f.users.named(m.RequestURI), f.users.named(bare), f.users.named(m.To()))
}

// identify returns the user who sent a request. Otherwise it has answered it.
func (f *function) identify(in *sipua.Incoming) *user {
	if !in.Trusted {
		return f.authenticate(in)
	}
	claims := in.AssertedIdentities()
	if in.Method == "REGISTER" {
		claims = []string{in.To()}
	} else if len(claims) == 0 {
		claims = []string{in.From()}
	}
	if u := f.users.asserted(claims); u != nil {
		return u
	}
	switch _, leaving := leavingTarget(in.Message); {
	case f.opensSession(in):
		notAuthorised.send(in)
	case leaving:
		forbidden(unknownUser.warning).send(in)
	default:
		unknownUser.send(in)
	}
	return nil
}

// asserted finds a user by one of the public identities that a trusted peer claims.
func (d directory) asserted(claims []string) *user {
	for _, claim := range claims {
		if u := d.byPublicID[identity.Key(claim)]; u != nil {
			return u
		}
	}
	var found []*user
	for _, claim := range claims[:min(len(claims), 2)] { // RFC 3325 §9.1
		for _, u := range d.byPublicID {
			if identity.Equal(claim, u.PublicID) {
				found = append(found, u)
			}
		}
		if len(found) == 1 {
			return found[0]
		}
	}
	return nil
}

// authenticate binds a stranger to one user by digest, whatever their headers claim.
func (f *function) authenticate(in *sipua.Incoming) *user {
	if len(f.users.byDigestName) == 0 {
		notAuthorised.send(in)
		return nil
	}
	name, ok := f.digest.Check(in, func(name string) (string, bool) {
		if u := f.users.byDigestName[strings.ToLower(name)]; u != nil {
			return u.SIPPassword.Reveal(), true
		}
		return "", false
	})
	if !ok {
		return nil
	}
	return f.users.byDigestName[strings.ToLower(name)]
}

// isNamed reports whether a URI is the user's MCPTT ID or public identity.
func (u *user) isNamed(uri string) bool {
	if named := u.f.users.named(uri); named != nil {
		return named == u
	}
	return identity.Equal(uri, u.ID) || identity.Equal(uri, u.PublicID)
}

// groupID returns the configured spelling of one of the user's groups, and any other URI as it is.
func (u *user) groupID(uri string) string { return identity.Among(u.Groups, uri) }
