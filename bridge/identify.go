package bridge

import (
	"cmp"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/identity"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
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
	for _, claim := range claims {
		if u := f.users.publicIDs.Get(claim); u != nil {
			return u
		}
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

// respell gives the groups and users in a peer's request their configured IDs, by which consoles and records know them.
func (f *function) respell(info *mcpttinfo.Info) {
	for _, id := range []*string{&info.RequestURI, &info.CallingGroupID, &info.AssociatedGroupID, &info.CallingUserID, &info.OriginatedBy} {
		*id = f.configuredID(*id)
	}
}

func (f *function) configuredID(uri string) string {
	if g := f.settings.group(uri); g != nil {
		return g.ID
	}
	if u := f.users.user(uri); u != nil {
		return u.ID
	}
	return uri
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
func (u *user) isNamed(uri string) bool { return u.f.users.named(uri) == u }

// groupID returns the configured spelling of one of the user's groups, and any other URI as it is.
func (u *user) groupID(uri string) string { return identity.Among(u.Groups, uri) }
