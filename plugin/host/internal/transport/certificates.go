package transport

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"sync"
)

// Files names PEM files. Any may be empty.
type Files struct{ Cert, Key, ClientCA, RootCA string }

// Certificates is TLS material that follows its files: each handshake uses what
// they hold, or the last good set while they are being replaced.
type Certificates struct {
	files Files
	log   *slog.Logger

	mu       sync.Mutex
	contents [][]byte
	config   *tls.Config
}

// LoadCertificates reads the files for the first time.
func LoadCertificates(files Files, log *slog.Logger) (*Certificates, error) {
	c := &Certificates{files: files, log: log}
	return c, c.refresh()
}

func (c *Certificates) canServe() bool { return c.files.Cert != "" }

func (c *Certificates) server() *tls.Config { return c.current() }

func (c *Certificates) client(name string) *tls.Config {
	config := c.current().Clone()
	config.ServerName = name
	return config
}

func (c *Certificates) current() *tls.Config {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := c.refresh(); err != nil {
		c.log.Warn("keeping the previous SIP certificates", "error", err)
	}
	return c.config
}

// refresh parses the files if they changed, so a fault is reported only once.
func (c *Certificates) refresh() error {
	var unreadable error
	contents := make([][]byte, 4)
	for i, path := range [...]string{c.files.Cert, c.files.Key, c.files.ClientCA, c.files.RootCA} {
		if path == "" {
			continue
		}
		var err error
		if contents[i], err = os.ReadFile(path); err != nil { //nolint:gosec // The operator's own path.
			unreadable = fmt.Errorf("SIP over TLS: %w", err)
		}
	}
	if slices.EqualFunc(contents, c.contents, bytes.Equal) {
		return nil
	}
	c.contents = contents
	if unreadable != nil {
		return unreadable
	}
	return c.parse(contents[0], contents[1], contents[2], contents[3])
}

func (c *Certificates) parse(cert, key, clientCA, rootCA []byte) (err error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.canServe() {
		pair, err := tls.X509KeyPair(cert, key)
		if err != nil {
			return fmt.Errorf("SIP over TLS: %s and %s: %w", c.files.Cert, c.files.Key, err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	if config.ClientCAs, err = parsePool(c.files.ClientCA, clientCA); err != nil {
		return err
	}
	if config.ClientCAs != nil {
		config.ClientAuth = tls.RequireAndVerifyClientCert
	}
	if config.RootCAs, err = parsePool(c.files.RootCA, rootCA); err != nil {
		return err
	}
	c.config = config
	return nil
}

func parsePool(path string, content []byte) (pool *x509.CertPool, err error) {
	if path != "" {
		if pool = x509.NewCertPool(); !pool.AppendCertsFromPEM(content) {
			err = fmt.Errorf("SIP over TLS: %s holds no PEM certificate", path)
		}
	}
	return pool, err
}
