package sipua

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func TestWhereRequestsGo(t *testing.T) {
	source := netip.MustParseAddrPort(peerAddress)
	udp, tcp, tls := flow{Transport: plugin.UDP, Source: source}, flow{Transport: plugin.TCP, Source: source}, flow{Transport: plugin.TLS, Source: source}
	nat, stranger := udp, udp
	nat.Pinned, nat.NAT, stranger.Pinned = true, true, true
	tls.Dialled = plugin.Destination{Transport: plugin.TLS, Host: "core.example.org"}
	for _, c := range []struct {
		name          string
		flow          flow
		contact, want string
	}{
		{"another port", udp, "sip:a@192.0.2.9:7", "udp://192.0.2.9:7"},
		{"no port", udp, "sip:a@192.0.2.9", "udp://192.0.2.9:5070"},
		{"a name", udp, "sip:a@pf.invalid:7", "udp://192.0.2.9:5070"},
		{"not SIP", udp, "tel:+1", "udp://192.0.2.9:5070"},
		{"another host", udp, "sip:a@198.51.100.1:7", "udp://198.51.100.1:7 udp://192.0.2.9:5070"},
		{"another host, from a stranger", stranger, "sip:a@198.51.100.1:7", "udp://192.0.2.9:5070"},
		{"an inside address", udp, "sip:a@10.0.0.1:7", "udp://192.0.2.9:5070"},
		{"our own loopback", udp, "sip:a@127.0.0.1:7", "udp://192.0.2.9:5070"},
		{"multicast", udp, "sip:a@224.0.1.75", "udp://192.0.2.9:5070"},
		{"a mapped port", nat, "sip:a@192.0.2.9:7", "udp://192.0.2.9:5070"},
		{"a named transport", udp, "sip:a@192.0.2.9:7;Transport=TCP", "tcp://192.0.2.9:7 udp://192.0.2.9:5070"},
		{"the open connection", tcp, "sip:a@192.0.2.9:7", "tcp://192.0.2.9:5070 tcp://192.0.2.9:7"},
		{"never out of TLS", tls, "sip:a@core.example.org;transport=tcp", "tls://192.0.2.9:5070 tls://core.example.org"},
		{"IPv6", flow{Transport: plugin.UDP, Source: netip.MustParseAddrPort("[2001:db8::9]:1")}, "sip:a@[2001:db8::9]:7", "udp://[2001:db8::9]:7"},
	} {
		var got []string
		for _, h := range hopsTo(c.flow.destinationsFor(parseURI(c.contact))) {
			got = append(got, h.url())
		}
		require.Equal(t, c.want, strings.Join(got, " "), c.name)
	}
}

func TestNATShowsInTheVia(t *testing.T) {
	for via, want := range map[string]bool{
		"SIP/2.0/UDP 192.0.2.9:5070;rport=5070":       false,
		"SIP/2.0/UDP 192.0.2.9:5060":                  false,
		"SIP/2.0/UDP proxy.example.org":               false,
		"SIP/2.0/UDP 192.0.2.9:5060;rport=5070":       true,
		"SIP / 2.0 / UDP 10.0.0.1;received=192.0.2.9": true,
	} {
		require.Equal(t, want, behindNAT(via, netip.MustParseAddrPort(peerAddress)), via)
	}
}

func TestRequestsAvoidAPassingPort(t *testing.T) {
	for via, want := range map[string]uint16{
		"192.0.2.9:5070": 5070, "192.0.2.9 : 5070": 5070, "core.example.org:5070": 5070, "192.0.2.9": 5060,
		"192.0.2.9:5070;rport=40000": 40000, "10.0.0.1:5070;received=192.0.2.9": 40000,
	} {
		onBench(t, func(b *bench) {
			b.origin.Source, b.via = netip.MustParseAddrPort("192.0.2.9:40000"), via
			d, _ := b.called("Contact: <sip:peer@192.0.2.9>")
			b.do(func() { d.Bye(0) })
			require.Equal(b, want, b.expect("BYE").to.Port, via)
		})
	}
	for _, dialled := range []plugin.Destination{{Host: "192.0.2.9"}, {Host: "192.0.2.9", Port: 5060}, {Host: "core.example.org", Port: 5060}} {
		dialled.Transport = plugin.UDP
		f := flow{Transport: plugin.UDP, Source: netip.MustParseAddrPort("192.0.2.9:40000"), Dialled: dialled}
		require.Equal(t, "udp://192.0.2.9:5060", hopsTo(f.destinationsFor(parseURI("sip:peer@192.0.2.9")))[0].url(), dialled)
	}
}

func TestUntrustedPeerWithAHostNameMayBeBehindNAT(t *testing.T) {
	for via, want := range map[string]uint16{"radio.invalid:5070": 40000, "192.0.2.9:5070": 5070} {
		onBench(t, func(b *bench) {
			b.origin.Source, b.origin.Trusted, b.via = netip.MustParseAddrPort("192.0.2.9:40000"), false, via
			d, _ := b.called("Contact: <sip:peer@" + via + ">")
			b.do(func() { d.Bye(0) })
			require.Equal(b, want, b.expect("BYE").to.Port, via)
		})
	}
}

func TestContactSuitsTheDestination(t *testing.T) {
	onBench(t, func(b *bench) {
		for target, want := range map[string]string{
			"sip:a@192.0.2.9":               "<sip:tok-leg@192.0.2.1:5060>;isfocus",
			"sip:a@192.0.2.9;transport=tcp": "<sip:tok-leg@192.0.2.1:5060;transport=tcp>;isfocus",
			"sip:a@[2001:db8::9]":           "<sip:tok-leg@[2001:db8::1]:5060>;isfocus",
		} {
			b.do(func() { b.ua.Send(Request{Method: "REFER", URI: target, Contact: Contact{"leg", "isfocus"}}, nil) })
			require.Equal(b, want, b.expect("REFER").Header("Contact"))
		}
	})
}
