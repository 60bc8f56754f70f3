package server

import (
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
)

// attemptCookie ties the provider's answer to the browser that asked. It grants nothing.
const attemptCookie = "mcptt-sign-in"

func (s *Server) startOIDC(w http.ResponseWriter, r *http.Request) error {
	location, attempt, err := s.auth.StartOIDC(r.Context())
	if err != nil {
		s.logRefusal(r, protocol.AsError(err))
		returnError(w, err)
		return nil
	}
	s.sendToProvider(w, r, location, attempt)
	return nil
}

func (s *Server) sendToProvider(w http.ResponseWriter, r *http.Request, location, attempt string) {
	s.setAttempt(w, attempt, int(auth.OIDCAttemptLifetime.Seconds()))
	http.Redirect(w, r, location, http.StatusFound)
}

func (s *Server) finishOIDC(w http.ResponseWriter, r *http.Request) error {
	var attempt string
	if cookie, err := r.Cookie(attemptCookie); err == nil {
		attempt = cookie.Value
	}
	if location, attempt, ok := s.auth.RetryOIDC(r.Context(), attempt, r.URL.Query()); ok {
		s.sendToProvider(w, r, location, attempt)
		return nil
	}
	s.setAttempt(w, "", -1)
	token, err := s.auth.FinishOIDC(r.Context(), s.site.Load().client(r), attempt, r.URL.Query())
	if err != nil {
		s.dropUnverified(dropSignIn, err)
		if e := protocol.AsError(err); e.Code == protocol.CodeThrottled || errors.Is(err, auth.ErrStaleAttempt) { // Package auth logs the rest.
			s.logRefusal(r, e)
		}
		returnError(w, err)
		return nil
	}
	returnToConsole(w, url.Values{"token": {token.Token}})
	return nil
}

// setAttempt gives no Path, so the cookie holds for api/v1/oidc/ under whatever
// prefix the browser sees.
func (s *Server) setAttempt(w http.ResponseWriter, value string, maxAge int) {
	http.SetCookie(w, &http.Cookie{
		Name: attemptCookie, Value: value, MaxAge: maxAge, HttpOnly: true, SameSite: http.SameSiteLaxMode,
		Secure: strings.HasPrefix(s.site.Load().config.Console.PublicURL, "https:"),
	})
}

func returnError(w http.ResponseWriter, err error) {
	e := protocol.AsError(err)
	returnToConsole(w, url.Values{"error": {e.Message}, "error_code": {string(e.Code)}})
}

// returnToConsole puts the result in the fragment, which reaches no server and no log.
func returnToConsole(w http.ResponseWriter, result url.Values) {
	w.Header().Set("Location", "../../../#"+result.Encode())
	w.WriteHeader(http.StatusFound)
}
