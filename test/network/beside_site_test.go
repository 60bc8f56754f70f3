//go:build linux

package network

import (
	"fmt"
	"net"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// The last numbers of the addresses in examples/kamailio.
const (
	siteOwn, siteCore, siteAccess = 1, 2, 3
	siteGateway                   = 10
)

const siteRealm = "ims.example.org"

// otherAlice is an account of another domain on the same Kamailio.
var otherAlice = login{"alice@other.example.org", "tenant-password"}

// siteSettings is the kamailio-local.cfg of a site with accounts.
const siteSettings = `#!define WITH_AUTH
#!define DBURL "text://%s"
loadmodule "db_text.so"
listen=udp:%s
listen=tcp:%[2]s
alias=%s
auto_aliases=no
`

// unwanted are the stock lines that would open control sockets, or need a media relay.
var unwanted = regexp.MustCompile(`(?m)^(loadmodule |modparam\()"(ctl|jsonrpcs|rtpproxy)[."].*$`)

// site is Kamailio's stock configuration with examples/kamailio included, as its README says.
type site struct {
	subnet
	t *testing.T
	// server shares Kamailio's own address, which is the hardest case.
	server *rig.Controller
	// nat turns on the stock handling of NAT.
	nat bool
	// tenants turns on the stock handling of several domains.
	tenants bool
}

func newSite(t *testing.T) *site {
	s := &site{subnet: newSubnet(), t: t}
	s.server = rig.NewController(t, s.sip(siteCore), rig.At(s.host(siteOwn)))
	return s
}

func account(name string) login { return login{name, name + "-password"} }

func replaceFirst(t *testing.T, text, old, replacement string) string {
	t.Helper()
	require.Contains(t, text, old)
	return strings.Replace(text, old, replacement, 1)
}

// startKamailio leaves a piece of mcptt.cfg out, if one is given.
func (s *site) startKamailio(gateway, without string) {
	t, dir := s.t, s.t.TempDir()
	_, gatewayPort, _ := net.SplitHostPort(gateway)
	_, serverPort, _ := net.SplitHostPort(s.server.Address())
	block := example(t, "kamailio/mcptt.cfg", "127.0.20.20", s.server.Host, "127.0.20", string(s.subnet),
		"GATEWAY_PORT!5062", "GATEWAY_PORT!"+gatewayPort, "SERVER_PORT!5060", "SERVER_PORT!"+serverPort)
	write(t, dir, "mcptt.cfg", replaceFirst(t, block, without, ""))

	stock := read(t, "/etc/kamailio/kamailio.cfg")
	stock = replaceFirst(t, stock, "\nrequest_route {", "\ninclude_file \"mcptt.cfg\"\nrequest_route {")
	stock = replaceFirst(t, stock, "\troute(WITHINDLG);", "\troute(MCPTT);\n\troute(WITHINDLG);")
	stock = strings.NewReplacer("\nchildren=8", "\nchildren=1", "rtpproxy_manage(", "xdbg(").Replace(stock)
	stock += "onsend_route {\n\tif ($rU == \"barred\") drop;\n}\n"
	write(t, dir, "kamailio.cfg", unwanted.ReplaceAllString(stock, ""))
	settings := fmt.Sprintf(siteSettings, dir+"/db", s.sip(siteOwn), siteRealm)
	if s.nat {
		settings += "#!define WITH_NAT\n"
	}
	if s.tenants {
		settings += "#!define WITH_MULTIDOMAIN\n"
	}
	write(t, dir, "kamailio-local.cfg", settings)

	require.NoError(t, os.Mkdir(dir+"/db", 0o700))
	write(t, dir, "db/version", "table_name(string) table_version(int)\nsubscriber:7\ndomain:2\ndomain_attrs:1\n")
	write(t, dir, "db/domain", "domain(string) did(string,null)\n"+siteRealm+":ims\nother.example.org:other\n")
	write(t, dir, "db/domain_attrs", "did(string) name(string) type(int) value(string)\n")
	subscribers := "username(string) domain(string) password(string)\n"
	if s.tenants {
		subscribers += "alice:other.example.org:" + otherAlice.password + "\n"
	}
	for _, name := range []string{"alice", "bob", "phone"} {
		subscribers += name + ":" + siteRealm + ":" + account(name).password + "\n"
	}
	write(t, dir, "db/subscriber", subscribers)
	launchKamailio(t, dir).listens(s.sip(siteAccess))
	// It answers only once all its sockets are open.
	s.device("probe").To("sip:"+s.sip(siteOwn)).Send("OPTIONS", rig.None).Expect(200)
}

// startGateway runs the example's gateway.yaml behind Kamailio.
func (s *site) startGateway() {
	s.startKamailio(s.host(siteGateway)+":5062", "")
	dir := s.t.TempDir()
	g := rig.Launch(s.t, dir, "run", write(s.t, dir, "gateway.yaml", "drain_timeout: 0s\n"+example(s.t, "kamailio/gateway.yaml", "127.0.20", string(s.subnet))))
	g.Admin = s.host(siteGateway) + ":9090"
	g.AwaitReady()
}

// device opens a radio or phone that claims a name, and sends to Kamailio's own address.
func (s *site) device(name string, options ...rig.PeerOption) *rig.Peer {
	return rig.NewPeer(s.t, s.sip(siteOwn), rig.PublicID(name), append(options, rig.At(s.host(stranger)))...)
}

func (s *site) register(device *rig.Peer, name string) {
	s.t.Helper()
	registration := device.To(rig.PublicID(name))
	registration.Target = "sip:" + siteRealm
	account(name).send(s.t, registration, "REGISTER", rig.None, "Expires: 60").Expect(200)
}

// establish sets up a radio's session with an account, whatever the radio claims to be.
func (s *site) establish(device *rig.Peer, name, contact string) *rig.Radio {
	s.t.Helper()
	r := &rig.Radio{Peer: device, Media: rig.NewMedia(s.t, device.Host), Session: device.To(rig.PreEstablishedURI)}
	r.Session.Contact = "<" + contact + ">;" + rig.Tags
	r.Learn(account(name).send(s.t, r.Session, "INVITE", r.SDP(), "Accept-Contact: *;+g.3gpp.mcptt;require;explicit").Expect(200))
	account(name).send(s.t, r.Session, "OPTIONS", rig.None).Expect(200) // The gateway has the ACK.
	return r
}

// sentFrom reports whether Kamailio sent a request from one of its addresses.
func (s *site) sentFrom(r *rig.Request, address int) bool {
	return strings.Contains(r.Header("Via"), " "+s.host(address)+";")
}
