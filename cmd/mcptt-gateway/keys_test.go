package main

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/alecthomas/kong"
	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
)

func TestTheStartersCommentsTurnOnKeys(t *testing.T) {
	file := filepath.Join(t.TempDir(), "gateway.yaml")
	commented := regexp.MustCompile(`# (keys:|  dir:|  gms:|protect:)`)
	require.NoError(t, os.WriteFile(file, commented.ReplaceAll(gatewayconfig.Starter(), []byte("$1")), 0o600))
	keys := func(flags ...string) string {
		var command keysCommand
		_, err := kong.Must(&command).Parse(append(flags, file, "--days=4"))
		require.NoError(t, err)
		printed, err := runWithInput(t, &command, "")
		require.NoError(t, err)
		return printed
	}
	require.Contains(t, keys(), "sip:dispatch@site.example has 2 members")
	require.Contains(t, keys("--rekey=sip:dispatch@site.example"), "It takes over on")
	require.Contains(t, keys("--switch-after=0s"), "It was brought forward")

	printed, err := runWithInput(t, &checkCommand{configFile: configFile{Config: file}}, "")
	require.NoError(t, err)
	require.NotRegexp(t, `warning: .*(key|protect)`, printed)
}
