package host_test

import (
	"net"
	"testing"

	"github.com/stretchr/testify/require"
	dns "golang.org/x/net/dns/dnsmessage"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

// serveDNS answers for hop.test with SRV records for the ports, in their order,
// and with 127.0.0.1.
func (r *rig) serveDNS(srvName string, ports ...uint16) {
	conn, err := net.ListenPacket("udp", "127.0.0.1:0")
	require.NoError(r.t, err)
	r.t.Cleanup(func() { conn.Close() })
	r.options.DNSServer = conn.LocalAddr().String()
	go func() {
		for buffer := make([]byte, 1500); ; {
			n, from, err := conn.ReadFrom(buffer)
			var m dns.Message
			if err != nil || m.Unpack(buffer[:n]) != nil {
				return
			}
			answer(&m, srvName, ports)
			if packed, err := m.Pack(); err == nil {
				_, _ = conn.WriteTo(packed, from)
			}
		}
	}()
}

func answer(m *dns.Message, srvName string, ports []uint16) {
	q := m.Questions[0]
	header := dns.ResourceHeader{Name: q.Name, Class: q.Class}
	m.Response, m.Authoritative, m.Additionals = true, true, nil
	switch name := q.Name.String(); {
	case name == srvName+".hop.test.":
		for i, port := range ports {
			record := &dns.SRVResource{Priority: uint16(i), Port: port, Target: dns.MustNewName("hop.test.")}
			m.Answers = append([]dns.Resource{{Header: header, Body: record}}, m.Answers...)
		}
	case name != "hop.test.":
		m.RCode = dns.RCodeNameError
	case q.Type == dns.TypeA:
		m.Answers = []dns.Resource{{Header: header, Body: &dns.AResource{A: [4]byte{127, 0, 0, 1}}}}
	}
}

// hops starts the rig with n UDP servers behind hop.test.
func (r *rig) hops(n int) []*Peer {
	var hops []*Peer
	var ports []uint16
	for range n {
		hop := NewPeer(r.t, trustedIP, plugin.Listener{}.Address)
		hops, ports = append(hops, hop), append(ports, hop.Address().Port())
	}
	r.serveDNS("_sip._udp", ports...)
	r.start()
	for _, hop := range hops {
		hop.To = r.peer.To
	}
	return hops
}

func TestSRVFailsOverOnSilenceAnd503(t *testing.T) {
	r := prepare(t)
	hops := r.hops(3)
	silent, overloaded, good := hops[0], hops[1], hops[2]
	tx := r.puppet.Send(NewRequest("INVITE", far), plugin.Destination{Host: "hop.test"})
	first := silent.Expect("INVITE")
	overloaded.Send(overloaded.Expect("INVITE").Reply("503 Service Unavailable", "t"))
	overloaded.Expect("ACK")
	third := good.Expect("INVITE")
	require.NotEqual(t, first.Header("Via"), third.Header("Via"))
	good.Send(third.Reply("200 OK", "t"))
	r.response(tx, "200 OK")

	r.puppet.Ack(NewRequest("ACK", far), plugin.Destination{Host: "hop.test"})
	good.Expect("ACK")

	// The first server was only slow, and must not go on ringing.
	silent.Send(first.Reply("180 Ringing", "late"))
	silent.Expect("CANCEL")
	r.settle()
}

func TestLast503ReachesThePlugin(t *testing.T) {
	r := prepare(t)
	hops := r.hops(2)
	tx := r.puppet.Send(NewRequest("MESSAGE", far), plugin.Destination{Host: "hop.test"})
	for _, hop := range hops {
		hop.Send(hop.Expect("MESSAGE").Reply("503 Service Unavailable", "t"))
	}
	r.response(tx, "503 Service Unavailable")
}

func TestSRVFailsOverOnARefusedConnection(t *testing.T) {
	r := prepare(t)
	dead, good := listen(t, "127.0.0.1:0"), listen(t, "127.0.0.1:0")
	require.NoError(t, dead.Close())
	r.serveDNS("_sip._tcp", dead.port(), good.port())
	tx := r.start().puppet.Send(NewRequest("MESSAGE", far), plugin.Destination{Transport: plugin.TCP, Host: "hop.test"})
	peer := good.accept()
	peer.Send(peer.Expect("MESSAGE").Reply("200 OK", "t"))
	r.response(tx, "200 OK")
}

func TestNameWithAPortSkipsSRVAndKeepsOrder(t *testing.T) {
	r := prepare(t)
	r.hops(1)
	to := plugin.Destination{Host: "hop.test", Port: r.peer.Address().Port()}
	r.puppet.Ack(NewRequest("ACK", far), to)
	r.puppet.Send(NewRequest("BYE", far), to)
	r.peer.Expect("ACK")
	r.peer.Expect("BYE")

	r.puppet.Send(NewRequest("BYE", far), plugin.Destination{Host: "unknown.test"})
	require.Contains(t, Expect[plugin.Failed](r.puppet).Reason, `no address for "unknown.test"`)
}

func TestPluginAsksTheSameServer(t *testing.T) {
	r := prepare(t)
	r.hops(0)
	require.Equal(t, []string{"127.0.0.1"}, r.puppet.Resolve("hop.test"))
}
