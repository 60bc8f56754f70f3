package server

import (
	"net/http"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// AccountsDir is the folder of invitations and of users' own passwords.
func (s *Server) AccountsDir() string { return s.auth.AccountsDir() }

// AccountsProblems names a fault of that folder.
func (s *Server) AccountsProblems() []string { return s.auth.AccountsProblems() }

func (s *Server) invitation(w http.ResponseWriter, r *http.Request) error {
	body, err := readBody(w, r, protocol.DecodeInvitationRequest)
	if err != nil {
		return err
	}
	invitation, err := s.auth.Invitation(s.site.Load().client(r), body.Invitation)
	if err != nil {
		s.dropRefused(dropInvitation, err)
		return err
	}
	writeJSON(w, http.StatusOK, invitation)
	return nil
}

func (s *Server) redeem(w http.ResponseWriter, r *http.Request) error {
	body, err := readBody(w, r, protocol.DecodeInvitationRequest)
	if err != nil {
		return err
	}
	user, token, err := s.auth.Redeem(r.Context(), s.site.Load().client(r), body.Invitation, body.Password)
	if err != nil {
		s.dropRefused(dropInvitation, err)
		return err
	}
	s.recheckPasswords(user)
	writeJSON(w, http.StatusOK, token)
	return nil
}

func (s *Server) changePassword(w http.ResponseWriter, r *http.Request) error {
	who, err := s.bearer(r)
	if err != nil {
		return err
	}
	body, err := readBody(w, r, protocol.DecodePasswordChange)
	if err != nil {
		return err
	}
	if err := s.auth.ChangePassword(r.Context(), s.site.Load().client(r), who, body); err != nil {
		s.dropRefused(dropPassword, err)
		return err
	}
	s.recheckPasswords(who.User)
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// dropRefused counts a refusal, apart from those that are the store's fault.
func (s *Server) dropRefused(reason string, err error) {
	if auth.IsAccountsFault(err) {
		reason = dropAccounts
	}
	s.drop(reason)
}

func (s *Server) recheckPasswords(user string) {
	for _, socket := range s.sockets.all() {
		if who := socket.identity(); who != nil && who.User == user {
			socket.recheckPassword()
		}
	}
}

// recheckPassword ends the console if its user has set another password. A store that cannot be
// read ends no console.
func (c *socket) recheckPassword() {
	if who := c.identity(); who != nil {
		if err := c.server.auth.CheckPassword(*who); err != nil {
			c.end(protocol.AsError(err))
		}
	}
}

// pollPassword finds a change that another node made.
func (c *socket) pollPassword() {
	if !c.polling.Swap(true) {
		c.recheckPassword()
		c.polling.Store(false)
	}
}

func (c *socket) identity() *auth.Identity {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.who
}
