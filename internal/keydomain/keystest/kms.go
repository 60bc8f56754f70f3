package keystest

import (
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/keyring/forms"
)

// Server is a scripted KMS. It gives a user's keys only for that user's [Token].
type Server struct {
	// URL and CA are for keys.kms.
	URL, CA string

	mu     sync.Mutex
	answer http.HandlerFunc
	others []forms.Certificate
	given  map[string][]uint64
}

// Token is a user's access token at a [Server].
func Token(user string) string { return "access-token-" + forms.Escape(user) }

// Serve runs the domain's KMS on loopback, over TLS, until the test ends.
func (k Keys) Serve() *Server {
	k.t.Helper()
	s, mux := &Server{given: map[string][]uint64{}}, http.NewServeMux()
	mux.HandleFunc("POST "+forms.KMSPath+"/init", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(k.Init(GMS)) })
	mux.HandleFunc("POST "+forms.KMSPath+"/certcache", func(w http.ResponseWriter, _ *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		_, _ = w.Write(forms.WriteCertCache(k.response(GMS), 1, s.others...))
	})
	keyProv := func(w http.ResponseWriter, r *http.Request) {
		user, at := r.PathValue("user"), time.Now()
		if stamp, err := strconv.ParseUint(r.PathValue("time"), 16, 64); err == nil {
			at = at.Add(time.Duration(int32(uint32(stamp>>32)-uint32(at.Unix()+2208988800))) * time.Second) //nolint:gosec // NTP's seconds wrap.
		}
		if r.Header.Get("Authorization") != "Bearer "+Token(user) {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		body := k.KeyProv(user, at)
		s.mu.Lock()
		s.given[user] = append(s.given[user], k.Public().PeriodAt(at))
		s.mu.Unlock()
		_, _ = w.Write(body)
	}
	mux.HandleFunc("POST "+forms.KMSPath+"/keyprov/{user}", keyProv)
	mux.HandleFunc("POST "+forms.KMSPath+"/keyprov/{user}/{time}", keyProv)
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		answer := s.answer
		s.mu.Unlock()
		if answer == nil {
			answer = mux.ServeHTTP
		}
		answer(w, r)
	}))
	k.t.Cleanup(server.Close)
	s.URL, s.CA = server.URL, filepath.Join(k.t.TempDir(), "kms.pem")
	require.NoError(k.t, os.WriteFile(s.CA, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
	return s
}

// Answer has a handler take every request. With nil the KMS works again.
func (s *Server) Answer(handler http.HandlerFunc) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.answer = handler
}

// Fail has the KMS answer 503.
func (s *Server) Fail() {
	s.Answer(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) })
}

// Know adds another domain's certificate to /certcache.
func (s *Server) Know(other forms.Certificate) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.others = append(s.others, other)
}

// Given lists the periods of the key sets that a user has been given, in order.
func (s *Server) Given(user string) []uint64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.given[user])
}
