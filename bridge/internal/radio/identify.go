package radio

import (
	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt"
	"github.com/mcptt-bridge/mcptt-bridge/internal/mcptt/signalling"
	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/sipua"
)

// Identify returns the user who sent a request. Otherwise it has answered it.
func (s *Service) Identify(in *sipua.Incoming) *call.User {
	if !in.Trusted {
		return s.authenticate(in)
	}
	claims := in.AssertedIdentities()
	if in.Method == "REGISTER" {
		claims = []string{in.To()}
	} else if len(claims) == 0 {
		claims = []string{in.From()}
	}
	for _, claim := range claims {
		if entry := s.calls.Directory().ByPublicID(claim); entry != nil {
			return s.calls.UserOf(entry)
		}
	}
	refusal := mcptt.UnknownUser
	if _, leaving := signalling.LeavingTarget(in.Message); s.OpensSession(in) {
		refusal = mcptt.NotAuthorised
	} else if leaving {
		refusal = mcptt.Forbidden(refusal.Warning)
	}
	in.Cause = "the user is unknown: no user has the public_id that the SIP core names"
	signalling.Refuse(in, refusal)
	return nil
}

// authenticate binds a stranger to one user by digest, whatever their headers claim.
func (s *Service) authenticate(in *sipua.Incoming) *call.User {
	users := s.calls.Directory()
	if !users.HasDigestUsers() {
		in.Cause = "the sender cannot prove who it is: its address is not in sip.trusted, and no user has a sip_password"
		signalling.Refuse(in, mcptt.NotAuthorised)
		return nil
	}
	name, ok := s.digest.Check(in, func(name string) (string, bool) {
		if entry := users.ByDigestName(name); entry != nil {
			return entry.SIPPassword.Reveal(), true
		}
		return "", false
	})
	if !ok {
		return nil
	}
	return s.calls.UserOf(users.ByDigestName(name))
}
