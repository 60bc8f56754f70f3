package certificate

import (
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/crypto/acme"
	"golang.org/x/net/netutil"
)

// LowPortRemedy says how a program that is not root's gets to listen on ports 80 and 443.
const LowPortRemedy = "ports below 1024 need root, or `sudo setcap cap_net_bind_service=+ep $(command -v mcptt-gateway)`"

// answers holds, by name, the certificates that answer the check tls-alpn-01 (RFC 8737).
type answers struct{ byName sync.Map }

func (a *answers) add(client *acme.Client, challenge *acme.Challenge, name string) (remove func(), err error) {
	answer, err := client.TLSALPN01ChallengeCert(challenge.Token, name)
	if err != nil {
		return nil, err
	}
	a.byName.Store(name, answer)
	return func() { a.byName.Delete(name) }, nil
}

// configFor returns nil for every client but an authority whose check is awaited.
func (a *answers) configFor(hello *tls.ClientHelloInfo) (*tls.Config, error) {
	answer, ok := a.byName.Load(strings.ToLower(hello.ServerName))
	if !ok || !slices.Equal(hello.SupportedProtos, []string{acme.ALPNProto}) {
		return nil, nil
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, NextProtos: hello.SupportedProtos, Certificates: []tls.Certificate{answer.(tls.Certificate)}}, nil
}

// answerHTTP serves the check http-01 (RFC 8555 §8.3), and nothing else, until stop is called.
func answerHTTP(client *acme.Client, challenge *acme.Challenge, address string) (stop func(), err error) {
	answer, err := client.HTTP01ChallengeResponse(challenge.Token)
	if err != nil {
		return nil, err
	}
	listener, err := net.Listen("tcp", address)
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("console.certificate.acme.http_listen: %w; %s", err, LowPortRemedy)
	} else if err != nil {
		return nil, fmt.Errorf("console.certificate.acme.http_listen: %w; free the port, or have its owner pass /.well-known/acme-challenge/ to another", err)
	}
	server := &http.Server{
		ReadTimeout: 5 * time.Second, WriteTimeout: 5 * time.Second, MaxHeaderBytes: 8 << 10,
		ErrorLog: slog.NewLogLogger(slog.DiscardHandler, slog.LevelDebug),
		Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != client.HTTP01ChallengePath(challenge.Token) {
				http.NotFound(w, r)
				return
			}
			_, _ = io.WriteString(w, answer) // If it fails, so does the check.
		}),
	}
	server.SetKeepAlivesEnabled(false)
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(netutil.LimitListener(listener, 32)) }) // Likewise.
	return func() {
		server.Close()
		serving.Wait()
	}, nil
}
