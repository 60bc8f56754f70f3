package server

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"path"
	"strings"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/loop"
)

const maxBody = 4 << 10

// route is one path of the API. An error from handle becomes the response.
type route struct {
	method string
	handle func(*Server, http.ResponseWriter, *http.Request) error
}

var routes = map[string]route{
	protocol.PathInfo:       {http.MethodGet, (*Server).info},
	protocol.PathSignIn:     {http.MethodPost, (*Server).signIn},
	protocol.PathSignOut:    {http.MethodPost, (*Server).signOut},
	protocol.PathInvitation: {http.MethodPost, (*Server).invitation},
	protocol.PathRedeem:     {http.MethodPost, (*Server).redeem},
	protocol.PathPassword:   {http.MethodPost, (*Server).changePassword},
	protocol.PathProfile:    {http.MethodGet, (*Server).profile},
	protocol.PathDirectory:  {http.MethodPost, (*Server).searchDirectory},
	protocol.PathConnect:    {http.MethodGet, (*Server).upgrade},
	protocol.PathOIDCStart:  {http.MethodGet, (*Server).startOIDC},
	auth.PathOIDCCallback:   {http.MethodGet, (*Server).finishOIDC},
}

var statuses = map[protocol.Code]int{
	protocol.CodeBadRequest:     http.StatusBadRequest,
	protocol.CodeBadCredentials: http.StatusUnauthorized,
	protocol.CodeUnauthorized:   http.StatusUnauthorized,
	protocol.CodeForbidden:      http.StatusForbidden,
	protocol.CodeThrottled:      http.StatusTooManyRequests,

	protocol.CodeBadPassword:       http.StatusBadRequest,
	protocol.CodeInvitationInvalid: http.StatusForbidden,
	protocol.CodeInvitationUsed:    http.StatusGone,
	protocol.CodeInvitationExpired: http.StatusGone,
}

func (s *Server) route(w http.ResponseWriter, r *http.Request) {
	site := s.site.Load()
	setSecurityHeaders(w.Header(), site)
	s.https.setHSTS(w.Header(), r)
	prefix := site.config.Console.PathPrefix
	name, inside := strings.CutPrefix(r.URL.Path, prefix+"/")
	switch {
	case !site.knowsHost(r):
		s.drop(dropHost)
		s.refuse(w, r, http.StatusMisdirectedRequest, protocol.CodeForbidden, "this gateway does not answer to that host name; its operator can set console.public_url")
	case prefix != "" && r.URL.Path == prefix:
		// Relative, and so right behind any proxy.
		w.Header().Set("Location", "./"+path.Base(prefix)+"/")
		w.WriteHeader(http.StatusFound)
	case !inside:
		s.refuse(w, r, http.StatusNotFound, protocol.CodeBadRequest, "the console is under "+prefix+"/")
	case s.https.serveRoot(w, r, name):
	case !strings.HasPrefix(name, "api/"):
		s.assets.serve(w, r, name)
	case !site.allowsOrigin(r):
		s.drop(dropOrigin)
		s.refuse(w, r, http.StatusForbidden, protocol.CodeForbidden, "this page's origin is not in console.origins")
	default:
		if !loop.Guard(s.log, func() { s.routeAPI(w, r, name) }) {
			panic(http.ErrAbortHandler)
		}
	}
}

func setSecurityHeaders(h http.Header, site *site) {
	h.Set("Content-Security-Policy", site.csp)
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("Referrer-Policy", "same-origin") // With no-referrer, some browsers POST with "Origin: null".
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
	h.Set("Cache-Control", "no-store")
}

func (s *Server) routeAPI(w http.ResponseWriter, r *http.Request, name string) {
	h := w.Header()
	h.Set("Vary", "Origin")
	if from := r.Header.Get("Origin"); from != "" {
		h.Set("Access-Control-Allow-Origin", from)
	}
	switch route, known := routes[name]; {
	case !known:
		s.refuse(w, r, http.StatusNotFound, protocol.CodeBadRequest, "the API has no such path")
	case r.Method == http.MethodOptions:
		h.Set("Access-Control-Allow-Methods", route.method)
		h.Set("Access-Control-Allow-Headers", "Authorization, Content-Type")
		h.Set("Access-Control-Max-Age", "600")
		w.WriteHeader(http.StatusNoContent)
	case r.Method != route.method:
		h.Set("Allow", route.method)
		s.refuse(w, r, http.StatusMethodNotAllowed, protocol.CodeBadRequest, "this path takes only "+route.method)
	default:
		if err := route.handle(s, w, r); err != nil {
			s.logRefusal(r, protocol.AsError(err))
			writeError(w, protocol.AsError(err))
		}
	}
}

func writeError(w http.ResponseWriter, e *protocol.Error) {
	status, ok := statuses[e.Code]
	if e == errTooLarge {
		status = http.StatusRequestEntityTooLarge
	} else if !ok {
		status = http.StatusServiceUnavailable
	}
	switch status {
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", "Bearer")
	case http.StatusTooManyRequests, http.StatusServiceUnavailable:
		w.Header().Set("Retry-After", "10")
	}
	writeJSON(w, status, e)
}

func refuse(w http.ResponseWriter, status int, code protocol.Code, message string) {
	writeJSON(w, status, &protocol.Error{Code: code, Message: message})
}

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // It fails only if the client has gone.
}

func (s *Server) info(w http.ResponseWriter, _ *http.Request) error {
	info := protocol.Info{Protocol: protocol.Version, Gateways: s.site.Load().config.Console.Gateways}
	info.Password, info.OIDC = s.auth.Methods()
	writeJSON(w, http.StatusOK, info)
	return nil
}

var errTooLarge = protocol.Errorf(protocol.CodeLimit, "the body is larger than 4 KiB")

func readBody[Body any](w http.ResponseWriter, r *http.Request, decode func([]byte) (Body, error)) (body Body, err error) {
	data, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return body, errTooLarge
	} else if err != nil {
		return body, protocol.Errorf(protocol.CodeBadRequest, "the body is incomplete")
	}
	return decode(data)
}

func (s *Server) signIn(w http.ResponseWriter, r *http.Request) error {
	body, err := readBody(w, r, protocol.DecodeSignIn)
	if err != nil {
		return err
	}
	token, err := s.auth.SignIn(r.Context(), s.site.Load().client(r), body.User, body.Password)
	if err != nil {
		s.dropRefused(dropSignIn, err)
		return err
	}
	writeJSON(w, http.StatusOK, token)
	return nil
}

func (s *Server) bearer(r *http.Request) (auth.Identity, error) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return auth.Identity{}, protocol.Errorf(protocol.CodeUnauthorized, "this request needs the header Authorization: Bearer TOKEN")
	}
	who, err := s.auth.Verify(r.Context(), strings.TrimSpace(token))
	if err != nil {
		s.dropUnverified(dropToken, err)
	}
	return who, err
}

func (s *Server) signOut(w http.ResponseWriter, r *http.Request) error {
	who, err := s.bearer(r)
	if err != nil {
		return err
	}
	err = s.auth.SignOut(who)
	for _, socket := range s.sockets.all() {
		socket.recheck()
	}
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}

// bearerUser is bearer, with the user's entry in the configuration.
func (s *Server) bearerUser(r *http.Request) (auth.Identity, *gatewayconfig.User, error) {
	who, err := s.bearer(r)
	if err != nil {
		return who, nil, err
	}
	user, err := s.auth.Check(who)
	return who, user, err
}

func (s *Server) profile(w http.ResponseWriter, r *http.Request) error {
	who, user, err := s.bearerUser(r)
	if err != nil {
		return err
	}
	writeJSON(w, http.StatusOK, Profile(s.auth.Directory(), user, who.ByPassword(), time.Now()))
	return nil
}
