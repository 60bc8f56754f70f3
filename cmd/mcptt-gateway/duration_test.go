package main

import (
	"testing"
	"time"

	"github.com/alecthomas/kong"
	"github.com/stretchr/testify/require"
)

func TestADurationMayHaveDays(t *testing.T) {
	var flags struct{ Wait *time.Duration }
	parser := kong.Must(&flags, commands...)
	for given, want := range map[string]time.Duration{"7d": 168 * time.Hour, "1d12h": 36 * time.Hour, "90m": 90 * time.Minute} {
		_, err := parser.Parse([]string{"--wait", given, "version"})
		require.NoError(t, err)
		require.Equal(t, want, *flags.Wait)
	}
	for _, given := range []string{"7", "d", "7days", "1w", "4000000000d"} {
		_, err := parser.Parse([]string{"--wait", given, "version"})
		require.ErrorContains(t, err, "write one such as", given)
	}
}
