package radio

import (
	"time"

	"github.com/mcptt-bridge/mcptt-bridge/bridge/internal/call"
	"github.com/mcptt-bridge/mcptt-bridge/internal/logonce"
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
	s.watchChallenge(in, !ok && in.Cause == "")
	if !ok {
		return nil
	}
	return s.calls.UserOf(users.ByDigestName(name))
}

// challengeWait is how long a radio that has a password takes at most to answer a challenge.
const challengeWait = 3 * time.Second

// watchChallenge logs a challenge that gets no answer. Only a configured user's is watched, which bounds the timers.
func (s *Service) watchChallenge(in *sipua.Incoming, challenged bool) {
	claimed := s.calls.Directory().Named(in.From())
	if claimed == nil {
		return
	}
	id, method, source := claimed.ID, in.Method, in.Source
	if !challenged {
		s.challenges[id].Stop()
		delete(s.challenges, id)
	} else if s.challenges[id] == nil {
		s.challenges[id] = s.base.Loop.Deadline(challengeWait, func() {
			delete(s.challenges, id)
			const cause = "the radio got a 401 and did not try again; give it its user's login and sip_password"
			s.base.Once.Warn(logonce.Event{Message: "a radio sent no password", Subject: id, Cause: cause}, "method", method, "user", id, "source", source)
		})
	}
}
