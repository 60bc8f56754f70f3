package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/alecthomas/kong"
	"github.com/stretchr/testify/require"
)

// runDecode runs the command with its standard input and output in files.
func runDecode(t *testing.T, input string, arguments ...string) (string, error) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "in"), []byte(input), 0o600))
	in, err := os.Open(filepath.Join(dir, "in"))
	require.NoError(t, err)
	defer in.Close()
	out, err := os.Create(filepath.Join(dir, "out"))
	require.NoError(t, err)
	defer out.Close()
	defer func(in, out *os.File) { os.Stdin, os.Stdout = in, out }(os.Stdin, os.Stdout)
	os.Stdin, os.Stdout = in, out

	command, err := kong.Must(&struct{}{}, commands...).Parse(append([]string{"decode"}, arguments...))
	require.NoError(t, err)
	runErr := command.Run()
	printed, err := os.ReadFile(out.Name())
	require.NoError(t, err)
	return string(printed), runErr
}

func TestDecodeTakesArgumentsFilesAndStandardInput(t *testing.T) {
	const (
		busy   = "82cc0003000000074d43504306020001"
		want   = "MCPC Acknowledge, SSRC 0x00000007\n  reason code        busy (1)\n"
		invite = "../../internal/decode/testdata/invite.sip"
	)
	out, err := runDecode(t, "", "0x82,0xcc", busy[4:16], busy[16:])
	require.NoError(t, err)
	require.Equal(t, want, out)

	out, err = runDecode(t, busy)
	require.NoError(t, err)
	require.Equal(t, want, out)

	out, err = runDecode(t, busy, "--json", "--dialect=rel13", invite, "absent.pcap", "-")
	require.ErrorIs(t, err, os.ErrNotExist)
	require.Contains(t, out, `{"file":"`+invite+`","status":"ok","protocol":"MCPC","message":"Connect"`)
	require.NotContains(t, out, "call_from_controlling_function")
	require.Contains(t, out, `"reason_code_text":"busy"`, "one bad input does not hide the next")

	_, err = runDecode(t, "", "absent.pcap")
	require.ErrorContains(t, err, `there is no file "absent.pcap"`)

	_, err = runDecode(t, "", busy[:24])
	require.EqualError(t, err, "malformed packets: 1 of 1")
}
