package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	"github.com/mcptt-bridge/mcptt-bridge/internal/password"
)

// runWithInput runs a command with files in place of its standard input and output.
func runWithInput(t *testing.T, command interface{ Run() error }, input string) (string, error) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "in"), []byte(input), 0o600))
	in, err := os.Open(filepath.Join(dir, "in"))
	require.NoError(t, err)
	defer in.Close()
	out, err := os.Create(filepath.Join(dir, "out"))
	require.NoError(t, err)
	defer out.Close()
	stdin, stdout := os.Stdin, os.Stdout
	defer func() { os.Stdin, os.Stdout = stdin, stdout }()
	os.Stdin, os.Stdout = in, out
	result := command.Run()
	printed, err := os.ReadFile(out.Name())
	require.NoError(t, err)
	return string(printed), result
}

func TestInitWritesAValidFileOnce(t *testing.T) {
	file := filepath.Join(t.TempDir(), "gateway.yaml")
	_, err := runWithInput(t, &initCommand{Config: file}, "")
	require.NoError(t, err)
	printed, err := runWithInput(t, &checkCommand{configFile: configFile{Config: file}}, "")
	require.NoError(t, err)
	require.Contains(t, printed, "1 user, 2 groups")
	require.NotContains(t, printed, "warning")

	require.NoError(t, os.WriteFile(file, []byte("plugin: mine"), 0o600))
	_, err = runWithInput(t, &initCommand{Config: file}, "")
	require.ErrorContains(t, err, "exists")
	_, err = runWithInput(t, &checkCommand{configFile: configFile{Config: file}}, "")
	require.EqualError(t, err, file+`:1: unknown key "plugin"; did you mean "plugins"?`)
}

func TestCheckTakesOneFileByFlagOrArgument(t *testing.T) {
	file := filepath.Join(t.TempDir(), "gateway.yaml")
	require.NoError(t, os.WriteFile(file, gatewayconfig.Starter(), 0o600))
	check := func(args ...string) (string, error) {
		var command checkCommand
		_, err := kong.Must(&command).Parse(args)
		require.NoError(t, err)
		return runWithInput(t, &command, "")
	}
	for _, args := range [][]string{{file}, {"--config", file}, {"-c", file}} {
		printed, err := check(args...)
		require.NoError(t, err)
		require.Contains(t, printed, file+" is valid")
	}
	_, err := check(file, "--config", file)
	require.ErrorContains(t, err, "name one configuration file")
	_, err = check()
	require.ErrorContains(t, err, "there is no gateway.yaml in this folder")
	t.Chdir(filepath.Dir(file))
	printed, err := check()
	require.NoError(t, err)
	require.Contains(t, printed, "gateway.yaml is valid")
}

func TestHashPassword(t *testing.T) {
	printed, err := runWithInput(t, &hashPasswordCommand{}, "\uFEFF two words \r\n")
	require.NoError(t, err)
	hash, err := password.Parse(strings.TrimSpace(printed))
	require.NoError(t, err)
	require.True(t, hash.Matches(" two words "))

	for input, want := range map[string]string{"": "8 to 256", "first line\nsecond": "more than one line", "pa\xdfwort123": "not UTF-8"} {
		printed, err := runWithInput(t, &hashPasswordCommand{}, input)
		require.ErrorContains(t, err, want)
		require.Empty(t, printed)
	}
}

func TestNewToken(t *testing.T) {
	printed, err := runWithInput(t, &newTokenCommand{}, "")
	require.NoError(t, err)
	words := strings.Fields(printed)
	require.Len(t, words, 4)
	require.Equal(t, auth.HashToken(words[1]), words[3])
}
