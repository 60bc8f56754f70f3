package trace

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"log/slog"
	"net/netip"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

const secret = "hunter2"

func TestMask(t *testing.T) {
	for text, want := range map[string]string{
		"Authorization: Digest response=\"hunter2\",\r\n nc=hunter2\r\nTo: b\r\n": "Authorization: Digest *******************\r\n **********\r\nTo: b\r\n",
		"proxy-authorization :hunter2\nTo: b":                                     "proxy-authorization :*******\nTo: b",
		"To: <sip:bob:hunter2@h:5060>, <sip:h:5060>;x=a@b":                        "To: <sip:bob:*******@h:5060>, <sip:h:5060>;x=a@b",
		"a=ice-ufrag:name\r\na=ice-pwd:hunter2":                                   "a=ice-ufrag:name\r\na=ice-pwd:*******",
		"a=crypto:1 AES inline:hunter2\r\na=sendrecv":                             "a=crypto:1 AES inline:*******\r\na=sendrecv",

		"X\r\n\r\n<m:mcptt-access-token t=\"N\"><m:s>hunter2</m:s></m:mcptt-access-token><id>a</id>": "X\r\n\r\n<m:mcptt-access-token t=\"N\"><m:s>*******</m:s></m:mcptt-access-token><id>a</id>",
		"X\n\n<mcptt-access-token><![CDATA[hunter2]]></mcptt-access-token>":                          "X\n\n<mcptt-access-token>*******************</mcptt-access-token>",
	} {
		message := []byte(text)
		mask(message)
		require.Equal(t, want, string(message))
	}
}

func TestEverySDESKeyIsMasked(t *testing.T) {
	const line = "a=crypto:1 AEAD_AES_128_GCM inline:" + secret + "|2^20|1:4;inline:" + secret + "\r\n"
	for _, body := range []string{
		line + line, " " + strings.ToUpper(line[:30]) + line[30:], "v=0\r" + line, "k=base64:" + secret,
		`<entry uri="sip:b@h?body=` + url.PathEscape(line+line) + `"/>`, url.QueryEscape(url.QueryEscape(line)),
		strings.ReplaceAll(line, ":", "&#58;"), strings.Join(strings.Split(line, ""), "\x00"),
	} {
		message := []byte("To: b\r\n\r\n" + body)
		mask(message)
		require.NotContains(t, strings.ReplaceAll(string(message), "\x00", ""), secret[:3], body)
	}
	escaped := []byte("inline%3Ahunter2%0D%0Aa%3Dsendrecv")
	mask(escaped)
	require.Equal(t, "inline%3A*******%0D%0Aa%3Dsendrecv", string(escaped))
}

func TestAnEncodedSecretTakesTheBody(t *testing.T) {
	for content, hidden := range map[string]bool{"v=0\r\na=crypto:1 AES inline:" + secret: true, "v=0\r\n": false} {
		var packed bytes.Buffer
		w := gzip.NewWriter(&packed)
		_, _ = w.Write([]byte(content))
		require.NoError(t, w.Close())
		for headers, body := range map[string]string{
			"Content-Type: application/sdp\r\ne: gzip": packed.String(),
			"Content-Type: multipart/mixed;boundary=b": "--b\r\nContent-Type: application/sdp\r\nContent-Transfer-Encoding: base64\r\n\r\n" +
				base64.StdEncoding.EncodeToString([]byte(content)) + "\r\n--b--",
		} {
			head := "INVITE sip:h SIP/2.0\r\n" + headers + "\r\n\r\n"
			message := []byte(head + body)
			if mask(message); hidden {
				require.Equal(t, head, strings.TrimRight(string(message), "* \t\r\n")+"\r\n\r\n")
			} else {
				require.Equal(t, head+body, string(message))
			}
		}
	}
}

func TestTokenInAnyOtherFormTakesTheBody(t *testing.T) {
	element := "<mcptt-access-token>" + secret + "</mcptt-access-token>"
	for _, body := range []string{
		strings.NewReplacer("<", "%3C", ">", "%3E").Replace(element),
		strings.Join(strings.Split(element, ""), "\x00"),
		element[:30],
	} {
		message := []byte("To: b\r\n\r\n" + body)
		mask(message)
		require.Equal(t, "To: b\r\n\r\n"+strings.Repeat("*", len(body)), string(message))
	}
}

func open(t *testing.T, path string, size int64) *Writer {
	w, err := Open(Options{Path: path, MaxSize: size, Log: slog.Default(), Drop: func(reason string) { t.Error(reason) }})
	require.NoError(t, err)
	return w
}

func TestTsharkReadsTheTrace(t *testing.T) {
	if testing.Short() {
		t.Skip("needs tshark")
	}
	path := filepath.Join(t.TempDir(), "trace.pcap")
	w := open(t, path, 1<<20)
	at := netip.MustParseAddrPort
	register := []byte(plugintest.NewRequest("REGISTER", "sip:h", "Authorization: Bearer "+secret))
	floorRelease := []byte("\x84\xcc\x00\x02\x00\x00\x00\x01MCPT")
	w.Write(host.Packet{SIP: true, Transport: plugin.UDP, From: at("192.0.2.1:15060"), To: at("192.0.2.2:15070"), Payload: register})
	w.Write(host.Packet{SIP: true, Transport: plugin.TLS, From: at("[2001:db8::1]:40000"), To: at("[2001:db8::2]:5061"), Payload: register})
	w.Write(host.Packet{From: at("192.0.2.1:20002"), To: at("192.0.2.2:20004"), Payload: floorRelease})
	w.Write(host.Packet{To: at("[2001:db8::2]:20004"), Payload: floorRelease})
	require.NoError(t, w.Close())
	require.Contains(t, string(register), secret, "the caller's bytes are left alone")

	output, err := exec.CommandContext(t.Context(), "tshark", "-n", "-r", path, "-o", "udp.check_checksum:TRUE", "-T", "fields", "-E", "separator=|",
		"-e", "_ws.col.Source", "-e", "udp.dstport", "-e", "sip.Method", "-e", "sip.Authorization", "-e", "rtcp.app.name", "-e", "_ws.expert").Output()
	require.NoError(t, err)
	require.Equal(t, `192.0.2.1|15070|REGISTER|Bearer *******||
2001:db8::1|5061|REGISTER|Bearer *******||
192.0.2.1|20004|||MCPT|
::ffff:0.0.0.0|20004|||MCPT|
`, string(output))
}

func TestSizeIsBoundedAndTheLatestIsKept(t *testing.T) {
	path := filepath.Join(t.TempDir(), "trace.pcap")
	w := open(t, path, 4096)
	for _, size := range []int{1000, 1000, 1000, 1000, 1000, 100000} {
		w.Write(host.Packet{Payload: []byte(strings.Repeat("x", size))})
	}
	w.Write(host.Packet{Payload: []byte("the latest")})
	require.NoError(t, w.Close())

	names, err := filepath.Glob(path + "*")
	require.NoError(t, err)
	require.Equal(t, []string{path, path + ".1"}, names)
	for _, name := range names {
		info, err := os.Stat(name)
		require.NoError(t, err)
		require.LessOrEqual(t, info.Size(), int64(4096))
		require.EqualValues(t, 0o600, info.Mode())
	}

	require.NoError(t, open(t, path, 4096).Close())
	earlier, err := os.ReadFile(path + ".1")
	require.NoError(t, err)
	require.Contains(t, string(earlier), "the latest", "a restart keeps the trace that may explain it")
}
