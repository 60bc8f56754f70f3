package gatewayconfig_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

func TestEmbeddedFileMayNameNoPlugin(t *testing.T) {
	const sip = "sip: {listen: [udp://127.0.0.1:5062]}\n"
	file := filepath.Join(t.TempDir(), "gateway.yaml")
	for text, fault := range map[string]string{
		sip:                       "",
		sip + "plugins: []":       "",
		sip + "plugins:\n":        "",
		sip + "plugins: x":        "plugins",
		sip + "plugins: [{}]":     "name: is missing",
		sip + "plugin: []":        "plugin",
		"version: 1":              "plugins: is missing",
		"sip: {listen: nonsense}": "sip.listen",
	} {
		require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
		config, err := gatewayconfig.LoadEmbedded(file)
		if fault != "" {
			require.ErrorContains(t, err, fault, text)
			continue
		}
		require.NoError(t, err, text)
		require.Equal(t, 5062, config.SIP.Listen[0].Port)
		require.Equal(t, filepath.Dir(file), config.Dir)
		_, err = gatewayconfig.Load(file)
		require.ErrorContains(t, err, "plugins: is missing")
	}
}
