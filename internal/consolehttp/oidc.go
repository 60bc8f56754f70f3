package consolehttp

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/mcptt-bridge/mcptt-bridge/internal/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/consoleproto"
)

// attemptCookie ties the provider's answer to the browser that asked. It grants nothing.
const attemptCookie = "mcptt-sign-in"

func (s *Server) startOIDC(w http.ResponseWriter, r *http.Request) error {
	location, attempt, err := s.auth.StartOIDC()
	if err != nil {
		returnToConsole(w, "error", consoleproto.AsError(err).Message)
		return nil
	}
	s.setAttempt(w, attempt, int(auth.OIDCAttemptLifetime.Seconds()))
	http.Redirect(w, r, location, http.StatusFound)
	return nil
}

func (s *Server) finishOIDC(w http.ResponseWriter, r *http.Request) error {
	var attempt string
	if cookie, err := r.Cookie(attemptCookie); err == nil {
		attempt = cookie.Value
	}
	s.setAttempt(w, "", -1)
	token, err := s.auth.FinishOIDC(r.Context(), s.site.Load().client(r), attempt, r.URL.Query())
	if err != nil {
		s.drop(dropSignIn)
		returnToConsole(w, "error", consoleproto.AsError(err).Message)
		return nil
	}
	returnToConsole(w, "token", token.Token)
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

// returnToConsole puts the result in the fragment, which reaches no server and no log.
func returnToConsole(w http.ResponseWriter, key, value string) {
	w.Header().Set("Location", "../../../#"+url.Values{key: {value}}.Encode())
	w.WriteHeader(http.StatusFound)
}
