//go:build linux

package network

import (
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	dns "golang.org/x/net/dns/dnsmessage"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/test/netns"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

func TestAdvertisedAddressesLeadThroughNAT(t *testing.T) {
	t.Parallel()
	const private, public, outside = "198.51.100.5", "203.0.113.5", "203.0.113.30"
	addAddresses(t, private, outside)
	netns.IP(t, "route replace "+public+" dev lo src "+outside)
	netns.NFT(t, strings.NewReplacer("PRIVATE", private, "PUBLIC", public).Replace(`table ip nat {
		chain inward { type nat hook output priority -100; ip daddr PUBLIC dnat to PRIVATE; }
		chain outward { type nat hook postrouting priority 100; ip saddr PRIVATE snat to PUBLIC; }
		chain unroutable { type filter hook output priority -150; ip daddr PRIVATE drop; }
	}`))
	server := rig.NewController(t, public+":5060", rig.At(outside))
	g := rig.Start(t,
		rig.Set("sip", rig.Map{"listen": "udp://" + private + ":5060", "advertise": public}),
		rig.Set("participating.upstream.next_hop", server.NextHop()),
		rig.Set("participating.media", rig.Map{"address": private, "advertise": public}),
		rig.Set("participating.console.webrtc", private+":8189"), rig.Set("participating.console.ice_tcp", private+":8189"),
		rig.Set("participating.console.advertise", public))
	g.Controller = server
	takesACall(t, g, g.Console("bob", consoleclient.Options{}))

	dave := g.Console("dave", consoleclient.Options{TCPOnly: true})
	dave.Must(callFire)
	call := server.ExpectCall().Accept()
	require.Contains(t, call.Request.Header("Via"), public+":5060")
	require.Contains(t, call.Request.Contact(), public+":5060")
	require.NotContains(t, call.Request.String(), private)
	connected(dave).converses(t, call.Media)
	call.Bye()
}

func TestANextHopIsFoundBySRV(t *testing.T) {
	t.Parallel()
	g := rig.Prepare(t)
	first, second := rig.NewController(t, g.SIP, rig.At("127.0.0.31")), rig.NewController(t, g.SIP, rig.At("127.0.0.32"))
	g.Configure(rig.Set("sip.dns", serveSRV(t, "_sip._udp.mcptt.test.", first.Address(), second.Address())),
		rig.Set("participating.upstream.next_hop", "udp://mcptt.test"))
	g.Launch()
	bob := g.Console("bob", consoleclient.Options{})

	bob.Must(callFire)
	first.Expect("INVITE").Reply(503)
	call := second.ExpectCall().Accept()
	connected(bob)
	call.Bye()
	bob.ExpectCall(protocol.StateEnded)

	// The hosts behind the name are trusted, and no other.
	g.Controller.Call(rig.GroupCall("bob")).Invite.Expect(403)
	first.Call(rig.GroupCall("bob")).Invite.Expect(200)
}

// serveSRV runs a DNS server whose records for a service lead to the addresses, in their order.
func serveSRV(t *testing.T, service string, addresses ...string) string {
	zone := map[dns.Question][]dns.ResourceBody{}
	add := func(name dns.Name, kind dns.Type, record dns.ResourceBody) {
		question := dns.Question{Name: name, Type: kind, Class: dns.ClassINET}
		zone[question] = append(zone[question], record)
	}
	for i, text := range addresses {
		address, host := netip.MustParseAddrPort(text), dns.MustNewName(string(rune('a'+i))+".mcptt.test.")
		add(dns.MustNewName(service), dns.TypeSRV, &dns.SRVResource{Priority: uint16(i), Port: address.Port(), Target: host})
		add(host, dns.TypeA, &dns.AResource{A: address.Addr().As4()})
	}
	conn, err := net.ListenPacket("udp", rig.Loopback+":0")
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	go func() {
		for buffer := make([]byte, 1500); ; {
			n, from, err := conn.ReadFrom(buffer)
			var m dns.Message
			if err != nil || m.Unpack(buffer[:n]) != nil {
				return
			}
			m.Response, m.Authoritative, m.Additionals = true, true, nil
			for _, record := range zone[m.Questions[0]] {
				m.Answers = append(m.Answers, dns.Resource{Header: dns.ResourceHeader{Name: m.Questions[0].Name, Class: dns.ClassINET}, Body: record})
			}
			if packed, err := m.Pack(); err == nil {
				_, _ = conn.WriteTo(packed, from) // The gateway will ask again.
			}
		}
	}()
	return conn.LocalAddr().String()
}
