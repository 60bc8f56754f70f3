package server

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/certificate"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig"
)

// https is where the listener's certificate comes from. For plain HTTP both are nil.
type https struct {
	files  *tlsconfig.Source   // console.tls
	keeper *certificate.Keeper // console.certificate
}

func listenTCP(address string) (*net.TCPListener, error) {
	tcp, err := net.Listen("tcp", address)
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("console.listen: %w; %s; or use port 8443 here and in public_url", err, certificate.LowPortRemedy)
	} else if err != nil {
		return nil, fmt.Errorf("console.listen: %w", err)
	}
	return tcp.(*net.TCPListener), nil
}

// startHTTPS needs the port to be bound, since an ACME authority may call at once.
func startHTTPS(config *gatewayconfig.Participating, log *slog.Logger) https {
	switch files := config.Console.TLS; {
	case config.Console.Certificate != nil:
		return https{keeper: certificate.Start(config, log)}
	case files.Enabled():
		source, err := tlsconfig.New(files, log)
		if err != nil {
			log.Error("no console can connect until the files of console.tls can be read; repair them", "error", err)
			source = tlsconfig.Pending(files, log)
		}
		return https{files: source}
	}
	return https{}
}

func (h https) enabled() bool { return h != https{} }

func (h https) wrap(listener net.Listener) net.Listener {
	switch {
	case h.keeper != nil:
		return tls.NewListener(listener, h.keeper.Server())
	case h.files != nil:
		return tls.NewListener(listener, h.files.Server())
	}
	return listener
}

func (h https) needRestart(console *gatewayconfig.Console) (keys []string) {
	if console.TLS.Enabled() != (h.files != nil) {
		keys = append(keys, "console.tls")
	}
	if (console.Certificate != nil) != (h.keeper != nil) {
		keys = append(keys, "console.certificate")
	}
	return keys
}

func (h https) prepare(console *gatewayconfig.Console) (apply func(), err error) {
	switch {
	case h.keeper != nil && console.Certificate != nil:
		return func() { h.keeper.Set(*console.Certificate) }, nil
	case h.files != nil && console.TLS.Enabled():
		if apply, err = h.files.Prepare(console.TLS); err != nil {
			return nil, fmt.Errorf("console.tls: %w", err)
		}
		return apply, nil
	}
	return func() {}, nil
}

// setHSTS binds browsers to a trusted certificate only if it is the operator's own. The gateway's may change
// to one that they do not trust yet, and HSTS would take away their way past the warning to the new root.
func (h https) setHSTS(header http.Header, r *http.Request) {
	if h.files != nil && hostName(r.Host) != "localhost" { // HSTS would bind every other port of localhost.
		header.Set("Strict-Transport-Security", "max-age=15552000")
	}
}

// serveRoot reports whether it has answered.
func (h https) serveRoot(w http.ResponseWriter, r *http.Request, name string) bool {
	return h.keeper != nil && (r.Method == http.MethodGet || r.Method == http.MethodHead) && h.keeper.ServeRoot(w, name)
}

func (h https) close() {
	if h.keeper != nil {
		h.keeper.Close()
	}
}

// CertificateExpiry is zero while there is no certificate, as with plain HTTP. It may wait for the disk.
func (s *Server) CertificateExpiry() time.Time {
	switch h := s.https; {
	case h.keeper != nil:
		return h.keeper.Expiry()
	case h.files != nil:
		return h.files.Expiry()
	}
	return time.Time{}
}

// CertificateProblems lists what keeps the gateway from getting or renewing its certificate.
func (s *Server) CertificateProblems() []string {
	if s.https.keeper == nil {
		return nil
	}
	return s.https.keeper.Problems()
}
