package ops

import (
	"crypto/tls"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestPluginRestartsWithoutItsCertificate(t *testing.T) {
	cert, key := tlstest.SelfSigned(t, t.TempDir(), "site")
	s := start(t, rig.Hosted(), rig.Set("participating.console.tls", rig.Map{"cert": cert, "key": key}))
	handshakes := func() bool {
		conn, err := tls.Dial("tcp", strings.Trim(strings.TrimPrefix(s.URL, "http:"), "/"), &tls.Config{InsecureSkipVerify: true})
		return err == nil && conn.Close() == nil
	}
	require.NoError(t, os.Rename(cert, cert+".gone"))
	s.restartPlugin("participating")
	s.AwaitLog("no console can connect")
	require.False(t, handshakes())
	require.Equal(t, 400, s.request("GET", "api/v1/info", ""), "plain HTTP is refused")
	alice, bob := s.radio("alice"), s.radio("bob")
	require.NoError(t, alice.dial(urgently(callUser("bob"))))
	bob.radio().Expect("INVITE")

	require.NoError(t, os.Rename(cert+".gone", cert))
	rig.Until(t, "the certificate is in use", handshakes)
}
