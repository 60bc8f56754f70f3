// Package certificate gets and renews the console's certificate: from a local
// authority that it makes, or by ACME (RFC 8555).
package certificate

import (
	"bytes"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
	"github.com/mcptt-bridge/mcptt-bridge/internal/state"
)

// The files of a store. All but rootFile begin with header, and hold a private key and then its chain, in PEM.
const (
	authorityPrefix = "authority-" // Followed by the start of the root's fingerprint.
	localFile       = "local.pem"
	rootFile        = "root.crt" // A copy of the root in use, for people.

	headerStart = "mcptt-bridge certificate file, version "
	header      = headerStart + "1\n"
)

// store is the folder of certificates. It is empty if the gateway has no state folder.
type store string

var errNoFolder = errors.New("there is no state folder")

func storeOf(config *gatewayconfig.Participating) store {
	dir, err := accounts.StateDir(config)
	if err != nil {
		return ""
	}
	return store(filepath.Join(dir, "certificates"))
}

// acmeFile names a file of one ACME authority, so that a test authority's certificate is not taken for the real one's.
func acmeFile(directory, kind string) string {
	sum := sha256.Sum256([]byte(directory))
	return fmt.Sprintf("acme-%x-%s.pem", sum[:4], kind)
}

func (s store) path(name string) string { return filepath.Join(string(s), name) }

func (s store) read(name string) ([]byte, error) {
	if s == "" {
		return nil, errNoFolder
	}
	return os.ReadFile(s.path(name))
}

func (s store) write(name string, data []byte) error {
	if s == "" {
		return errNoFolder
	}
	if old, err := s.read(name); err == nil && bytes.Equal(old, data) {
		return nil
	}
	if err := state.MkdirForOwner(string(s)); err != nil {
		return err
	}
	return state.WriteForOwner(s.path(name), data)
}

func (s store) load(name string) (*tls.Certificate, error) {
	data, err := s.read(name)
	if err != nil {
		return nil, err
	}
	return parsePair(data)
}

func (s store) save(name string, pair *tls.Certificate) error {
	key, err := x509.MarshalPKCS8PrivateKey(pair.PrivateKey)
	if err != nil {
		return err
	}
	data := append([]byte(header), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...)
	for _, der := range pair.Certificate {
		data = append(data, encodeCertificate(der)...)
	}
	return s.write(name, data)
}

func parsePair(data []byte) (*tls.Certificate, error) {
	if bytes.HasPrefix(data, []byte(headerStart)) && !bytes.HasPrefix(data, []byte(header)) {
		return nil, errors.New("a later release wrote it")
	}
	pair, err := tls.X509KeyPair(data, data)
	if err != nil {
		return nil, errors.New("it is damaged")
	}
	// GODEBUG can keep package tls from filling this in.
	if pair.Leaf, err = x509.ParseCertificate(pair.Certificate[0]); err != nil {
		return nil, err
	}
	return &pair, nil
}

func encodeCertificate(der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
}

// Fingerprint is a certificate's SHA-256 hash, as OpenSSL prints it.
func Fingerprint(c *x509.Certificate) string {
	return strings.ReplaceAll(fmt.Sprintf("% X", sha256.Sum256(c.Raw)), " ", ":")
}
