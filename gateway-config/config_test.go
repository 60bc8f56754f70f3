package gatewayconfig

import (
	"bytes"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
)

const minimal = "uri: sip:pf@example.org\nupstream: {uri: 'sip:cf@example.org', next_hop: 'udp://192.0.2.1'}\n"

func participating(t *testing.T, more string) *Participating {
	t.Helper()
	p, err := ParseParticipating([]byte(minimal+more), t.TempDir())
	require.NoError(t, err)
	return p
}

func TestDefaults(t *testing.T) {
	p := participating(t, "console: {listen: 'localhost:80'}\nusers: [{id: 'sip:Bob@EXAMPLE.org'}]")
	require.Equal(t, "sip:pre-established@example.org", p.PreEstablishedURI)
	require.Equal(t, []Endpoint{{"udp", "192.0.2.1", 5060}}, p.Upstream.NextHop)
	require.Equal(t, MCPC{"extended", 2 * time.Second, 2 * time.Second, 3, 3}, p.MCPC)
	require.Equal(t, []string{"AMR-WB", "opus", "PCMU", "PCMA"}, p.Media.Codecs)
	require.Equal(t, "127.0.0.1:8189", p.Console.WebRTC)
	require.Equal(t, []User{{
		ID: "sip:Bob@example.org", PublicID: "sip:Bob@example.org", Name: "Bob", Login: "Bob",
		Answer: AnswerAutomatic, Dialect: "extended", Client: Client{Username: "Bob"},
		Rights: Rights{PrivateCalls: true, Emergency: true, Priority: 5},
	}}, p.Users)
	require.False(t, participating(t, "").Console.Enabled())
}

func TestFalseAndZeroOverrideDefaults(t *testing.T) {
	p := participating(t, "users: [{id: 'tel:+4912', rights: {emergency: no, priority: 0, preempt: On}}]")
	require.Equal(t, Rights{PrivateCalls: true, Preempt: true}, p.Users[0].Rights)
}

func TestScalarsAreReadAsWritten(t *testing.T) {
	p := participating(t, "mcpc: {c55: 010}\nusers: [{id: 'sip:a@x', name: no, login: 007, sip_password: 1e3}]")
	require.Equal(t, 10, p.MCPC.C55)
	require.Equal(t, []string{"no", "007", "1e3"}, []string{p.Users[0].Name, p.Users[0].Login, p.Users[0].SIPPassword.Reveal()})
}

func TestTrustDefaultsToTheNextHops(t *testing.T) {
	p := participating(t, "groups: [{id: 'sip:g@x', upstream: {next_hop: ['tls://[2001:db8::1]', 'tcp://cf.example.org']}}]")
	require.True(t, p.Upstream.TrustsNextHops)
	for address, want := range map[string]bool{"192.0.2.1": true, "::ffff:192.0.2.1": true, "2001:db8::1": true, "192.0.2.2": false} {
		require.Equal(t, want, p.Upstream.Trusted.Contains(netip.MustParseAddr(address)), address)
	}
	require.Equal(t, &GroupUpstream{"sip:cf@example.org", []Endpoint{{"tls", "2001:db8::1", 5061}, {"tcp", "cf.example.org", 0}}}, p.Groups[0].Upstream)

	nobody, err := ParseParticipating([]byte(strings.Replace(minimal, "{", "{trusted: [], ", 1)), ".")
	require.NoError(t, err)
	require.Empty(t, nobody.Upstream.Trusted)
	require.False(t, nobody.Upstream.TrustsNextHops)
}

func TestAmbiguousLoginIsGivenToNobody(t *testing.T) {
	p := participating(t, "users: [{id: 'sip:bob@a'}, {id: 'sip:Bob@b'}, {id: 'sip:eve@a'}, {id: 'sip:x@a', login: EVE}]")
	var logins []string
	for _, u := range p.Users {
		logins = append(logins, u.Login)
	}
	require.Equal(t, []string{"", "", "", "EVE"}, logins)
}

func TestAnchorsAndMerges(t *testing.T) {
	p := participating(t, `
users:
  - &first {id: 'sip:a@x', answer: manual, rights: {preempt: true}}
  - {<<: *first, id: 'sip:b@x'}
`)
	require.Equal(t, "sip:b@x", p.Users[1].ID)
	require.Equal(t, AnswerManual, p.Users[1].Answer)
	require.True(t, p.Users[1].Rights.Preempt)
}

func TestFilesAsEditorsSaveThem(t *testing.T) {
	clean := strings.Replace(starter, "name: Alice", "name: Ålice 🚒", 1)
	want, err := Parse([]byte(clean), "gateway.yaml")
	require.NoError(t, err)
	require.Equal(t, "Ålice 🚒", want.Plugins[0].Participating.Users[0].Name)
	windows := strings.ReplaceAll(clean, "\n", "\r\n")
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, mark).NewEncoder().String(windows)
		require.NoError(t, err)
		return text
	}
	for name, text := range map[string]string{
		"BOM": "\uFEFF" + clean, "CRLF": windows, "CR": strings.ReplaceAll(clean, "\n", "\r"),
		"UTF-16LE": utf16(unicode.LittleEndian, unicode.UseBOM), "UTF-16BE": utf16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16 unmarked": utf16(unicode.LittleEndian, unicode.IgnoreBOM), "document marks": "---\n" + clean + "---\n",
	} {
		got, err := Parse([]byte(text), "gateway.yaml")
		require.NoError(t, err, name)
		require.Equal(t, want, got, name)
	}
}

func TestSamplesLoadAndPluginsSeeTheSame(t *testing.T) {
	t.Setenv("OIDC_CLIENT_SECRET", "from the environment")
	dir := t.TempDir()
	tlstest.SelfSigned(t, dir, "console")
	samples, err := filepath.Glob("samples/*.yaml")
	require.NoError(t, err)
	require.NotEmpty(t, samples)
	for _, sample := range samples {
		data, err := os.ReadFile(sample)
		require.NoError(t, err)
		config, err := Parse(data, filepath.Join(dir, filepath.Base(sample)))
		require.NoError(t, err)
		for _, p := range config.Plugins {
			if p.Name == ParticipatingPlugin {
				again, err := ParseParticipating(p.Config, config.Dir)
				require.NoError(t, err)
				require.Equal(t, p.Participating, again)
			} else {
				again, err := ParseControlling(p.Config, config.Dir)
				require.NoError(t, err)
				require.Equal(t, p.Controlling, again)
			}
		}
	}
}

func TestForeignPluginIsOpaque(t *testing.T) {
	config, err := Parse([]byte(`
log: {level: &level debug}
plugins:
  - {name: recorder, command: bin/recorder, config: {anything: [1, '2'], level: *level}}
  - {name: other, command: on-the-path}
`), "/etc/site/gateway.yaml")
	require.NoError(t, err)
	require.Equal(t, "/etc/site/bin/recorder", config.Plugins[0].Command)
	require.YAMLEq(t, "{anything: [1, '2'], level: debug}", string(config.Plugins[0].Config))
	require.Equal(t, "on-the-path", config.Plugins[1].Command)
}

func TestSecretsAreReadAndNeverPrinted(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.WriteFile(filepath.Join(dir, "secret"), []byte("\uFEFFhunter2 file\r\n"), 0o600))
	t.Setenv("TEST_SECRET", "hunter2 env")
	config, err := Parse([]byte(`
plugins:
  - name: participating
    config:
      uri: sip:pf@example.org
      upstream: {uri: 'sip:cf@example.org', next_hop: 'udp://192.0.2.1'}
      users:
        - id: sip:a@x
          sip_password: ' hunter2 '
          client: {password: {file: secret}, access_token: {env: TEST_SECRET}}
`), filepath.Join(dir, "gateway.yaml"))
	require.NoError(t, err)
	user := config.Plugins[0].Participating.Users[0]
	require.Equal(t, " hunter2 ", user.SIPPassword.Reveal())
	require.Equal(t, "hunter2 file", user.Client.Password.Reveal())
	require.Equal(t, "hunter2 env", user.Client.AccessToken.Reveal())

	var out bytes.Buffer
	for _, value := range []any{config, user, struct{ hidden User }{user}} {
		fmt.Fprintf(&out, "%v %+v %#v %s", value, value, value, value)
		require.NoError(t, json.NewEncoder(&out).Encode(value))
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value)
	}
	require.NotContains(t, out.String(), "hunter2")
	section, err := json.Marshal(config.Plugins[0].Config)
	require.NoError(t, err)
	require.Equal(t, `"[secret]"`, string(section))
}

func FuzzParse(f *testing.F) {
	f.Add(Starter())
	f.Add([]byte("plugins: &a [{<<: *a}]"))
	f.Add([]byte("plugins: {name: participating, config: {location: 1, groups: [~, {upstream: []}], mbms: {bearers: x}}}"))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, opensFile := range []string{"file", "cert", "key", "ca"} {
			data = bytes.ReplaceAll(data, []byte(opensFile), []byte("x"))
		}
		config, err := Parse(data, "f.yaml")
		if err != nil {
			var problems Problems
			require.ErrorAs(t, err, &problems)
			for _, p := range problems {
				require.Positive(t, p.Line, p)
			}
			return
		}
		for _, p := range config.Plugins {
			if p.Participating != nil {
				again, err := ParseParticipating(p.Config, config.Dir)
				require.NoError(t, err)
				require.Equal(t, p.Participating, again)
			}
		}
	})
}
