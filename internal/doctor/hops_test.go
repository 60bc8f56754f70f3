package doctor

import (
	"bufio"
	"crypto/tls"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/message"
	"github.com/mcptt-bridge/mcptt-bridge/internal/tlsconfig/tlstest"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func answering(status int, headers ...message.Header) func([]byte) []byte {
	return func(data []byte) []byte {
		if request, err := message.Parse(data); err == nil && request.Check() == nil && request.Method == "OPTIONS" {
			return request.Reply(status, "Scripted", "tag", headers...).Bytes()
		}
		return nil
	}
}

func serveTCP(t *testing.T, secure *tls.Config, reply func([]byte) []byte) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	if secure != nil {
		listener = tls.NewListener(listener, secure)
	}
	t.Cleanup(func() { listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			if frame, err := message.ReadFrame(bufio.NewReader(conn), maxResponse); err == nil {
				_, _ = conn.Write(reply(frame.Data))
			}
			conn.Close()
		}
	}()
	return listener.Addr().String()
}

func TestNextHopOverUDPAndTCP(t *testing.T) {
	s := newSite(t, nil)
	const key = "pf.upstream.next_hop"
	s.set(key, "udp://"+serveUDP(t, answering(405))).expect(OK, "OPTIONS got 405")
	s.set(key, "udp://"+serveUDP(t, answering(503))).expect(Fault, "OPTIONS got 503")
	s.set(key, "udp://"+rig.FreeAddress(t)).expect(Fault, "nothing listens there")
	s.set(key, "tcp://"+serveTCP(t, nil, answering(200))).expect(OK, "OPTIONS got 200")
	s.set(key, "tcp://"+serveTCP(t, nil, func([]byte) []byte { return nil })).expect(Fault, "gives no SIP response")
	s.set(key, "tcp://"+rig.FreeAddress(t)).expect(Fault, "nothing listens there")
	s.set(key, "udp://"+stranger).expect(Fault, "there is no route")
	s.timeout = 50 * time.Millisecond
	s.set(key, "udp://"+serveUDP(t, func([]byte) []byte { return nil })).expect(Fault, "OPTIONS got no response")
}

func TestTheURIAtAnotherServerIsNotTested(t *testing.T) {
	s, server := newSite(t, nil), "udp://"+serveUDP(t, answering(200))
	s.set("pf.upstream", rig.Map{"uri": "sip:typo@x", "next_hop": server})
	s.set("pf.groups", []rig.Map{{"id": rig.Fire, "upstream": rig.Map{"uri": "sip:other@x"}}})
	s.expect(NotTested, "participating.upstream.uri sip:typo@x: whether "+server+" knows this URI")
	s.expect(NotTested, "participating.groups[0].upstream.uri sip:other@x")
}

func TestALostProbeIsRepeated(t *testing.T) {
	lost := false
	newSite(t, nil).set("pf.upstream.next_hop", "udp://"+serveUDP(t, func(data []byte) []byte {
		if !lost {
			lost = true
			return nil
		}
		return answering(200)(data)
	})).expect(OK, "OPTIONS got 200")
}

func TestNextHopByName(t *testing.T) {
	server := serveUDP(t, answering(200))
	s := newSite(t, zone{"_sip._udp.core.test": "node.test" + portOf(server), "node.test": "127.0.0.1", "_sip._udp.broken.test": "gone.test:5060"})
	s.set("pf.upstream.next_hop", "udp://core.test").expect(OK, "by SRV at "+server+": OPTIONS got 200")
	s.set("pf.upstream.next_hop", "udp://broken.test").expect(Fault, "gone.test. does not resolve")
	s.set("pf.upstream.next_hop", "udp://typo.test").expect(Fault, "it has no SRV record, and the name typo.test does not resolve")
	s.set("pf.upstream.next_hop", "udp://inside.test"+portOf(server)).set("sip.dns", serveDNS(t, zone{"inside.test": "127.0.0.1"})).expect(OK, "OPTIONS got 200")
}

func TestNextHopOverTLS(t *testing.T) {
	s := newSite(t, zone{"core.test": "127.0.0.1"})
	cert, key := tlstest.SelfSigned(t, s.dir, "core")
	pair, err := tls.LoadX509KeyPair(cert, key)
	require.NoError(t, err)
	server := serveTCP(t, &tls.Config{Certificates: []tls.Certificate{pair}}, answering(200))
	s.set("pf.upstream.next_hop", "tls://"+server).expect(Fault, "put that authority's certificate in sip.tls.ca")
	s.set("sip.tls.ca", cert).expect(OK, "OPTIONS got 200")
	s.set("pf.upstream.next_hop", "tls://core.test"+portOf(server)).expect(Fault, "and not for core.test")
	strict := serveTCP(t, &tls.Config{Certificates: []tls.Certificate{pair}, ClientAuth: tls.RequireAnyClientCert, MaxVersion: tls.VersionTLS12}, answering(200))
	s.set("pf.upstream.next_hop", "tls://"+strict).expect(Fault, "it refuses the TLS handshake")
	s.set("sip.tls.cert", cert).set("sip.tls.key", key).expect(OK, "OPTIONS got 200")
}

func TestEveryKindOfNextHopIsProbed(t *testing.T) {
	s := newSite(t, nil)
	dead := func() string { return "udp://" + rig.FreeAddress(t) }
	s.set("pf.upstream.next_hop", []string{dead(), dead()}).set("pf.radios.next_hop", dead()).set("pf.location.next_hop", dead())
	s.set("pf.groups", []rig.Map{{"id": rig.Fire, "upstream": rig.Map{"next_hop": dead()}}})
	s.set("pf.keys", rig.Map{"dir": s.dir, "gms": "sip:gms@example.org", "subscribe": rig.Map{"uri": "sip:gms@example.org", "next_hop": dead()}})
	s.set("cf.participating", []rig.Map{{"uri": rig.ParticipatingURI, "next_hop": dead()}})
	report := s.run().String()
	require.Equal(t, 7, strings.Count(report, "nothing listens there"), report)
}

func TestAHopThatIsTheGatewayItself(t *testing.T) {
	s := newSite(t, zone{"self.test": "127.0.0.1"})
	own := "udp://self.test" + portOf(s.get("sip.listen"))
	s.set("pf.upstream.next_hop", own).expect(OK, "at 127.0.0.1"+portOf(own)+": it is this gateway itself")
	s.set("pf.location.next_hop", own).expect(Fault, "give the address of the registrar")
	s.set("pf.location", nil).set("pf.upstream", rig.Map{"uri": "sip:typo@cf.example.org", "next_hop": s.get("sip.listen")})
	s.expect(Fault, "no controlling plugin has that URI")
}

func TestTheDateOfANextHop(t *testing.T) {
	s := newSite(t, nil)
	at := func(offset time.Duration) string {
		return "udp://" + serveUDP(t, func(data []byte) []byte {
			return answering(200, message.Header{Name: "Date", Value: time.Now().Add(offset).UTC().Format(http.TimeFormat)})(data)
		})
	}
	s.set("pf.upstream.next_hop", at(0)).expect(OK, "its clock agrees")
	s.set("pf.upstream.next_hop", at(time.Hour)).expect(Fault, "ahead of this machine's")
	s.set("pf.upstream.next_hop", at(-time.Hour)).expect(Fault, "behind this machine's")
}
