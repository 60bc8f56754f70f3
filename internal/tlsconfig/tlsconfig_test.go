package tlsconfig

import (
	"crypto/tls"
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
)

func source(t *testing.T, dir, name, clientCA string) (*Source, gatewayconfig.TLS) {
	cert, key := tlstest.SelfSigned(t, dir, name)
	files := gatewayconfig.TLS{Cert: cert, Key: key, ClientCA: clientCA}
	s, err := New(files, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	return s, files
}

func client(t *testing.T, ca string, own *Source) *tls.Config {
	config, err := Client(ca, own)
	require.NoError(t, err)
	config.ServerName = "localhost"
	return config
}

func handshake(t *testing.T, server *Source, client *tls.Config) error {
	listener, err := tls.Listen("tcp", "127.0.0.1:0", server.Server())
	require.NoError(t, err)
	defer listener.Close()
	dialled := make(chan error, 1)
	go func() {
		conn, err := tls.DialWithDialer(&net.Dialer{Timeout: 30 * time.Second}, "tcp", listener.Addr().String(), client)
		if err == nil {
			_, err = io.ReadAll(conn)
			conn.Close()
		}
		dialled <- err
	}()
	conn, err := listener.Accept()
	require.NoError(t, err)
	err = conn.(*tls.Conn).Handshake()
	conn.Close()
	return errors.Join(err, <-dialled)
}

func TestCertificateFollowsItsFiles(t *testing.T) {
	dir := t.TempDir()
	server, files := source(t, dir, "server", "")
	trustsOld := client(t, files.Cert, nil)

	require.NoError(t, os.WriteFile(files.Key, []byte("half written"), 0o600))
	server.checked = time.Time{}
	require.NoError(t, handshake(t, server, trustsOld), "a broken file leaves the old certificate")
	require.Error(t, server.Reload(files))

	tlstest.SelfSigned(t, dir, "server")
	server.checked = time.Time{}
	require.NoError(t, handshake(t, server, client(t, files.Cert, nil)))
	require.Error(t, handshake(t, server, trustsOld))
}

func TestClientCertificates(t *testing.T) {
	dir := t.TempDir()
	known, knownFiles := source(t, dir, "known", "")
	stranger, _ := source(t, dir, "stranger", "")
	server, files := source(t, dir, "server", knownFiles.Cert)
	require.NoError(t, handshake(t, server, client(t, files.Cert, known)))
	require.Error(t, handshake(t, server, client(t, files.Cert, stranger)))
	require.Error(t, handshake(t, server, client(t, files.Cert, nil)))
}
