package tlsconfig

import (
	"log/slog"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
)

func TestAPendingSourceHasNoCertificateUntilAllItsFilesAreBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cert, key := tlstest.SelfSigned(t, t.TempDir(), "site")
		s := Pending(gatewayconfig.TLS{Cert: cert, Key: key, ClientCA: cert + ".ca"}, slog.New(slog.DiscardHandler))
		require.Empty(t, s.current().Certificates)

		require.NoError(t, os.Link(cert, cert+".ca"))
		time.Sleep(recheck)
		require.Len(t, s.current().Certificates, 1)
	})
}
