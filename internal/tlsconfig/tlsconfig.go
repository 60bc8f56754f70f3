// Package tlsconfig makes TLS configurations whose certificates follow their
// files, so that a renewal needs no restart and no signal.
package tlsconfig

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

// recheck is how long a look at the files holds for later handshakes.
const recheck = time.Second

// Source holds the certificate, key and client authorities of one set of files.
// It is safe for concurrent use.
type Source struct {
	log *slog.Logger

	mu      sync.Mutex
	files   gatewayconfig.TLS
	version string
	checked time.Time
	config  *tls.Config
	pending bool // The files have never been read.
}

// New reads the files.
func New(files gatewayconfig.TLS, log *slog.Logger) (*Source, error) {
	s := &Source{log: log}
	if err := s.Reload(files); err != nil {
		return nil, err
	}
	return s, nil
}

// Pending is for files that cannot be read yet. Its listener fails every handshake until they can.
func Pending(files gatewayconfig.TLS, log *slog.Logger) *Source {
	return &Source{log: log, files: files, config: &tls.Config{MinVersion: tls.VersionTLS12}, pending: true}
}

// Reload reads the files at once, which may be other files than before. After
// an error the earlier certificate stays in use.
func (s *Source) Reload(files gatewayconfig.TLS) error {
	apply, err := s.Prepare(files)
	if err == nil {
		apply()
	}
	return err
}

// Prepare is [Source.Reload] in two steps: it reads the files, and returns what puts them to use.
func (s *Source) Prepare(files gatewayconfig.TLS) (apply func(), err error) {
	version := versionOf(files)
	config, err := load(files)
	if err != nil {
		return nil, err
	}
	return func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.files, s.version, s.checked, s.config, s.pending = files, version, time.Now(), config, false
	}, nil
}

// Server returns the configuration for a listener. With client authorities, it
// requires a client certificate.
func (s *Source) Server() *tls.Config {
	return &tls.Config{
		MinVersion:         tls.VersionTLS12,
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return s.current(), nil },
	}
}

// Expiry is when the certificate runs out. It is zero until the files have been read.
func (s *Source) Expiry() time.Time {
	for _, pair := range s.current().Certificates {
		if pair.Leaf != nil {
			return pair.Leaf.NotAfter
		}
	}
	return time.Time{}
}

// Client returns the configuration for outgoing connections. It checks servers
// against the authorities in caFile, or the system's if that is empty, and shows
// own's certificate when asked, unless own is nil.
func Client(caFile string, own *Source) (*tls.Config, error) {
	roots, err := loadAuthorities(caFile)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, RootCAs: roots}
	if own != nil {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return &own.current().Certificates[0], nil
		}
	}
	return config, nil
}

func (s *Source) current() *tls.Config {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.checked) < recheck {
		return s.config
	}
	s.checked = time.Now()
	version := versionOf(s.files)
	if version == s.version && !s.pending {
		return s.config
	}
	// A renewal writes two files. If only one is there yet, the other changes the version again.
	s.version = version
	if config, err := load(s.files); err == nil {
		s.log.Info("loaded a new certificate", "file", s.files.Cert)
		s.config, s.pending = config, false
	} else if !s.pending {
		s.log.Warn("keeping the earlier certificate", "error", err)
	}
	return s.config
}

func versionOf(files gatewayconfig.TLS) (version string) {
	for _, name := range []string{files.Cert, files.Key, files.ClientCA} {
		if info, err := os.Stat(name); err == nil {
			version += fmt.Sprintln(info.ModTime().UnixNano(), info.Size(), info.Mode())
		}
	}
	return version
}

func load(files gatewayconfig.TLS) (*tls.Config, error) {
	pair, err := tls.LoadX509KeyPair(files.Cert, files.Key)
	if err != nil {
		return nil, fmt.Errorf("certificate %s: %w", files.Cert, err)
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{pair}}
	if config.ClientCAs, err = loadAuthorities(files.ClientCA); err != nil {
		return nil, err
	}
	if config.ClientCAs != nil {
		config.ClientAuth = tls.RequireAndVerifyClientCert
		// A resumed session would outlast the removal of its authority.
		config.SessionTicketsDisabled = true
	}
	return config, nil
}

func loadAuthorities(file string) (*x509.CertPool, error) {
	if file == "" {
		return nil, nil
	}
	pem, err := os.ReadFile(file)
	if err != nil {
		return nil, fmt.Errorf("certificate authorities: %w", err)
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(pem) {
		return nil, fmt.Errorf("%s holds no certificate in PEM", file)
	}
	return pool, nil
}
