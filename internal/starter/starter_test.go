package starter

import (
	"errors"
	"io"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	gatewayconfig "github.com/mcptt-bridge/mcptt-bridge/gateway-config"
	"github.com/mcptt-bridge/mcptt-bridge/internal/accounts"
)

func addresses(list string) (parsed []netip.Addr) {
	for text := range strings.FieldsSeq(list) {
		parsed = append(parsed, netip.MustParseAddr(text))
	}
	return parsed
}

// newSite is on a machine where the ports in refused cannot be had.
func newSite(t *testing.T, refused map[string]error) site {
	known := map[string]string{"own.lan": "2001:db8::5 10.0.0.6", "debian": "127.0.1.1", "other.lan": "10.0.0.9", "cloud.fire-service.org": "2001:db8::5 203.0.113.9"}
	return site{file: filepath.Join(t.TempDir(), "gateway.yaml"), serviceConfig: serviceConfig, machine: machine{
		addresses: addresses("10.0.0.5 10.0.0.6 2001:db8::5"),
		networks:  []netip.Prefix{netip.MustParsePrefix("10.0.0.5/24"), netip.MustParsePrefix("10.0.0.6/24"), netip.MustParsePrefix("2001:db8::5/64")},
		resolve:   func(name string) []netip.Addr { return addresses(known[name]) },
		listen:    func(address string) error { return refused[address[strings.LastIndex(address, ":")+1:]] },
	}}
}

func (s site) init(t *testing.T, given string) (config *gatewayconfig.Config, p *gatewayconfig.Participating, said string) {
	var out strings.Builder
	require.NoError(t, s.write(given, &out))
	config, err := gatewayconfig.Load(s.file)
	require.NoError(t, err)
	return config, config.Plugins[0].Participating, strings.Join(strings.Fields(out.String()), " ")
}

func TestAddresses(t *testing.T) {
	for _, c := range []struct{ given, url, listen, media, advertise, says string }{
		{"", "http://127.0.0.1:8080/", "127.0.0.1:8080", "127.0.0.1", "", "Only this machine"},
		{"localhost", "https://localhost/", "127.0.0.1:443", "127.0.0.1", "", "Only this machine"},
		{"10.0.0.6", "https://10.0.0.6/", "10.0.0.6:443", "10.0.0.6", "", "contact nobody"},
		{"[2001:DB8::5]:9443", "https://[2001:db8::5]:9443/", "[2001:db8::5]:9443", "2001:db8::5", "", "9443/tcp"},
		{"Own.LAN.", "https://own.lan/", ":443", "10.0.0.6", "", "firewall"},
		{"debian:9443", "https://debian:9443/", ":9443", "10.0.0.5", "", "finds no network address"},
		{"http://wache-süd.lan:80/ptt/index.html?a#b", "https://xn--wache-sd-d6a.lan/ptt/", ":443", "10.0.0.5", "", "https, not http"},
		{"203.0.113.9", "https://203.0.113.9/", ":443", "0.0.0.0", "203.0.113.9 10.0.0.5 10.0.0.6 2001:db8::5", "to this machine, 10.0.0.5,"},
		{"10.0.1.9", "https://10.0.1.9/", ":443", "0.0.0.0", "10.0.1.9 10.0.0.5 10.0.0.6 2001:db8::5", "NAT"},
		{"cloud.fire-service.org", "https://cloud.fire-service.org/", ":443", "0.0.0.0", "203.0.113.9 2001:db8::5 10.0.0.5 10.0.0.6", "letsencrypt.org/repository"},
	} {
		t.Run(c.given, func(t *testing.T) {
			config, p, said := newSite(t, nil).init(t, c.given)
			require.Equal(t, c.url, accounts.ConsoleURL(p))
			require.Equal(t, c.listen, p.Console.Listen)
			require.Equal(t, addresses(c.media), p.Media.Address)
			require.Equal(t, c.media, config.SIP.Listen[0].Host)
			require.Equal(t, addresses(c.advertise), p.Console.Advertise)
			if c.advertise != "" {
				require.Equal(t, p.Console.Advertise[:1], p.Media.Advertise)
				require.Equal(t, p.Media.Advertise[0].String(), config.SIP.Advertise)
			}
			require.Contains(t, said, c.says)
			require.Empty(t, config.SIP.Trusted)
			require.Equal(t, p.Users[0].ID, p.Console.FirstUser)
			require.Len(t, config.Plugins[1].Controlling.Groups, 2)
		})
	}
}

func TestOnlyPublicNamesGetACME(t *testing.T) {
	for issuer, names := range map[string]string{
		gatewayconfig.IssuerACME: "fire-service.org a.b.co.uk fire.duckdns.org myexample.org",
		gatewayconfig.IssuerLocal: "gateway dev co.uk a.lan a.local a.internal a.test a.example a.invalid a.localhost a.home.arpa " +
			"example.com a.example.org a.onion a_b.org 203.0.113.9",
	} {
		for name := range strings.FieldsSeq(names) {
			_, p, said := newSite(t, nil).init(t, name)
			require.Equal(t, issuer, p.Console.Certificate.Issuer, name)
			require.Equal(t, issuer == gatewayconfig.IssuerACME, strings.Contains(said, "Let's Encrypt"), name)
		}
	}
}

func TestPorts(t *testing.T) {
	unprivileged := map[string]error{"80": syscall.EACCES, "443": syscall.EACCES}
	for _, c := range []struct {
		given               string
		refused             map[string]error
		listen, check, says string
	}{
		{"a.org", nil, ":443", "", "443/tcp"},
		{"a.org:9443", nil, ":9443", ":80", "80/tcp"},
		{"a.org", unprivileged, ":8443", ":80", "setcap"},
		{"a.lan", map[string]error{"443": syscall.EADDRINUSE}, ":8443", "", "port 443 is in use"},
		{"a.lan:443", unprivileged, ":443", "", "will not start"},
	} {
		_, p, said := newSite(t, c.refused).init(t, c.given)
		require.Equal(t, []string{c.listen, c.check}, []string{p.Console.Listen, p.Console.Certificate.ACME.HTTPListen})
		require.Contains(t, said, c.says)
	}
}

func TestRefusalsLeaveNothing(t *testing.T) {
	for given, want := range map[string]string{
		"0.0.0.0": "cannot use", "fe80::1%eth0": "cannot use", "224.0.0.1": "cannot use", "10.0.0.5/24": "is a network",
		"10.0.0.256": "not a name", "a b": "not a name", "*.a.lan": "not a name", "sip://a.lan": "not a name", ":443": "not a name",
		"a.lan:0": "not a port", "a.lan:9090": "something else", "https://me:secret@a.lan": "no user", "a.lan/a b": "cannot be under",
		"10.0.0.9": "did you mean 10.0.0.5?", "other.lan": "point the name at 10.0.0.5",
		"NAME": "placeholder", "gateway.yaml": "use --config", "site/a.YML": "use --config", "users.csv": "looks like a file",
	} {
		s := newSite(t, nil)
		require.ErrorContains(t, s.write(given, io.Discard), want, given)
		left, err := os.ReadDir(filepath.Dir(s.file))
		require.NoError(t, err)
		require.Empty(t, left)
	}
}

func TestAStartWithoutTheAddressGetsARemedy(t *testing.T) {
	require.ErrorContains(t, ExplainStart(errors.New("bind: "+syscall.EADDRNOTAVAIL.Error()), "a.yaml"), "replace the old one everywhere in a.yaml")
	require.Equal(t, io.EOF, ExplainStart(io.EOF, "a.yaml"))
	require.NoError(t, ExplainStart(nil, "a.yaml"))
}

func TestNothingIsOverwritten(t *testing.T) {
	for _, name := range []string{"gateway.yaml", "users.csv"} {
		s := newSite(t, nil)
		dir := filepath.Dir(s.file)
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), []byte("mine"), 0o600))
		require.ErrorContains(t, s.write("", io.Discard), name+" exists")
		left, err := os.ReadDir(dir)
		require.NoError(t, err)
		require.Len(t, left, 1)
		kept, err := os.ReadFile(filepath.Join(dir, name))
		require.NoError(t, err)
		require.Equal(t, "mine", string(kept))
	}
}

func TestSecondSiteInAFolderHasItsOwnFiles(t *testing.T) {
	s := newSite(t, nil)
	_, first, _ := s.init(t, "")
	s.file = filepath.Join(filepath.Dir(s.file), "a #2.yaml")
	_, second, said := s.init(t, "")
	require.NotEqual(t, first.StateDir, second.StateDir)
	require.Contains(t, said, "a #2-users.csv")
}

func TestTheServiceCanUseItsSite(t *testing.T) {
	s := newSite(t, map[string]error{"443": syscall.EACCES})
	s.serviceConfig = filepath.Dir(s.file)
	_, p, said := s.init(t, "a.lan")
	require.Equal(t, []string{"/var/lib/mcptt-bridge/auth", ":443"}, []string{p.StateDir, p.Console.Listen})
	require.Contains(t, said, "systemctl")
	for _, name := range []string{"gateway.yaml", "users.csv"} {
		info, err := os.Stat(filepath.Join(s.serviceConfig, name))
		require.NoError(t, err)
		require.EqualValues(t, 0o640, info.Mode().Perm())
	}
}

func TestWelcomeInvitesOnlyTheFirstUserOfAnUnusedSite(t *testing.T) {
	config, p, _ := newSite(t, nil).init(t, "")
	dir, err := accounts.Dir(p)
	require.NoError(t, err)
	store := accounts.Open(dir)
	find := func(string) *gatewayconfig.User { return &p.Users[0] }
	_, token, _ := strings.Cut(Welcome(config, "gateway.yaml"), "http://127.0.0.1:8080/#invitation=")
	invited, _, err := store.Invitation(strings.TrimSpace(token), find)
	require.NoError(t, err)
	require.Equal(t, p.Console.FirstUser, invited)
	require.Contains(t, Welcome(config, "gateway.yaml"), "#invitation=", "it replaces its own")

	token, err = store.Invite(&p.Users[0], time.Hour)
	require.NoError(t, err)
	require.Contains(t, Welcome(config, "gateway.yaml"), "The link that was made for dispatcher works until")
	_, _, err = store.Invitation(token, find)
	require.NoError(t, err)

	p.Console.FirstUser = "sip:removed@site.example"
	require.Regexp(t, "user invite NAME --config a.yaml\n+$", Welcome(config, "a.yaml"))
	p.Users[0].Tokens = []string{"an application's"}
	require.NotContains(t, Welcome(config, "a.yaml"), "Nobody")
	require.Contains(t, Welcome(config, "a.yaml"), "sign in there with their login and password")
	p.Console.FirstUser = invited
	require.NoError(t, store.NoteSignIn())
	require.Equal(t, "\nThe console is at http://127.0.0.1:8080/\n\n", Welcome(config, "gateway.yaml"))
}

// Whatever is accepted must make a valid site.
func FuzzTarget(f *testing.F) {
	for _, seed := range []string{"a.lan", "https://a.org:8443/b/", "[::ffff:10.0.0.5]:1", "2001:db8::", "::1", "süd.lan"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, given string) {
		if _, err := parseTarget(given); err == nil {
			s := newSite(t, nil)
			s.machine.networks = nil // So no address is a neighbour's.
			require.NoError(t, s.write(given, io.Discard))
		}
	})
}
