package doctor

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/pion/turn/v5"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// openConsole serves the console to other machines, with a certificate of the gateway's.
func (s *site) openConsole(publicURL string) *site {
	return s.set("pf.console", rig.Map{
		"listen": ownPrivate + ":8443", "webrtc": ownPrivate + ":8189", "public_url": publicURL, "certificate": rig.Map{"issuer": "local"},
	})
}

func TestWebRTCAddress(t *testing.T) {
	s := newSite(t, zone{"public.test": router})
	s.openConsole("https://"+ownPrivate+":8443").expect(OK, "browsers are given "+ownPrivate)
	s.set("pf.console.advertise", neighbour).expect(Fault, "is on this machine's network, but is not this machine's")
	s.set("pf.console.advertise", nil).set("pf.console.webrtc", rig.FreeAddress(t)).expect(Fault, "only this machine can reach")
	s.openConsole("https://public.test:8443").expect(Fault, "add "+router+" to console.advertise")
	s.set("pf.console.advertise", router).expect(NotTested, "it leads to console.advertise")
}

func TestSIPAndMediaAddresses(t *testing.T) {
	s := newSite(t, zone{"public.test": router})
	own := s.get("sip.listen")
	s.set("sip.trusted", neighbour).expect(Note, "radios on other machines cannot reach")
	s.set("sip.listen", []string{own, "udp://" + ownPrivate}).expect(Fault, "calls with radios on other machines would be silent")
	s.set("pf.media.address", ownPrivate).expect(OK, "speech is at "+ownPrivate)
	s.set("sip.advertise", "public.test").expect(Fault, "set participating.media.advertise to "+router)
	s.set("pf.media.advertise", router).expect(NotTested, "participating.media.advertise")
	s.set("sip.advertise", "typo.test").expect(Fault, "sip.advertise: the name typo.test does not resolve")
	s.set("sip.advertise", nil).set("pf.media", rig.Map{"address": stranger}).expect(Fault, stranger+" is not an address of this machine")
	s.set("sip.listen", own).set("pf.media", nil).set("pf.upstream.next_hop", "udp://"+neighbour).expect(Fault, "sip.listen: it has only loopback")
	s.expect(Fault, "calls with udp://"+neighbour+":5060 would be silent")
}

func TestPublicURL(t *testing.T) {
	s := newSite(t, zone{"here.test": ownPrivate, "there.test": neighbour, "hosts.test": "127.0.1.1"})
	s.openConsole("https://here.test:8443").expect(OK, "it leads to console.listen")
	s.openConsole("https://typo.test:8443").expect(Fault, "typo.test does not resolve")
	s.openConsole("https://there.test:8443").expect(Fault, "it leads to "+neighbour+", which is not this machine")
	s.openConsole("https://there.test:8443").set("pf.console.advertise", neighbour).expect(Fault, "it leads to "+neighbour+", which is not this machine")
	s.openConsole("https://there.test:8443").set("pf.console.listen", neighbour+":8443").expect(Fault, "it leads to "+neighbour+", which is not this machine")
	s.openConsole("https://here.test").expect(Fault, "console.listen is "+ownPrivate+":8443, and at this other address")
	s.openConsole("https://hosts.test:8443").expect(NotTested, "here hosts.test is 127.0.1.1")
	s.openConsole("https://here.test:8443").set("pf.console.certificate", nil).set("pf.console.allow_plain_http", true).expect(Fault, "does not speak https")
}

// serveInfo answers every request with a status, and with what a console says of itself.
func serveInfo(t *testing.T, status int) string {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(status)
		fmt.Fprint(w, `{"protocol": 1}`)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestPublicURLAtAProxy(t *testing.T) {
	s := newSite(t, nil)
	const key = "pf.console.public_url"
	s.set(key, serveInfo(t, 502)).expect(NotTested, "a proxy answers there")
	s.set(key, serveInfo(t, 302)).expect(Fault, "not this console, which answers 302")
	s.set(key, "https://"+rig.FreeAddress(t)).expect(Fault, "nothing listens there")
	s.set(key, serveInfo(t, 200)).expect(Fault, "so it is another's")
	s.pretendRunning(4096, 0)
	s.expect(OK, "a console answers there")
	s.set(key, serveInfo(t, 502)).expect(Fault, "which answers 502")
}

func TestOtherNodes(t *testing.T) {
	s := newSite(t, nil).set("pf.console.token_key", "a key that is long enough to sign tokens")
	s.set("pf.console.gateways", serveInfo(t, 200)).expect(OK, "a console answers there")
	s.set("pf.console.gateways", serveInfo(t, 404)).expect(Fault, "is not a console")
}

func TestSTUNAndTURN(t *testing.T) {
	s := newSite(t, nil)
	udp, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(t, err)
	tcp, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	relays := &turn.RelayAddressGeneratorStatic{RelayAddress: net.IPv4(127, 0, 0, 1), Address: "127.0.0.1"}
	server, err := turn.NewServer(turn.ServerConfig{
		Realm: "test", AuthHandler: turn.LongTermTURNRESTAuthHandler("shared", nil),
		PacketConnConfigs: []turn.PacketConnConfig{{PacketConn: udp, RelayAddressGenerator: relays}},
		ListenerConfigs:   []turn.ListenerConfig{{Listener: tcp, RelayAddressGenerator: relays}},
	})
	require.NoError(t, err)
	defer server.Close()
	use := func(url, secret string) *site {
		return s.set("pf.console.ice_servers", []rig.Map{{"urls": url, "secret": secret}})
	}
	use("stun:"+udp.LocalAddr().String(), "shared").expect(OK, "it answers STUN")
	use("turn:"+udp.LocalAddr().String(), "shared").expect(OK, "gives a relay")
	rig.Until(t, "the relay is given back", func() bool { return server.AllocationCount() == 0 })
	use("turn:"+tcp.Addr().String()+"?transport=tcp", "shared").expect(OK, "gives a relay")
	use("turn:"+udp.LocalAddr().String(), "another").expect(Fault, "it refuses a relay")
	use("stun:"+rig.FreeAddress(t), "shared").expect(Fault, "nothing listens there")
	use("stun:typo.test", "shared").expect(Fault, "typo.test does not resolve")
	s.openConsole("https://" + ownPrivate + ":8443")
	use("stun:"+udp.LocalAddr().String(), "shared").expect(Fault, "cannot reach a loopback address")
}
