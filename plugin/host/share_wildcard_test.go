package host_test

import (
	"fmt"
	"net"
	"net/netip"
	"testing"

	"github.com/emiago/sipgo"
	"github.com/emiago/sipgo/sip"
	"github.com/stretchr/testify/require"

	. "github.com/mcptt-bridge/mcptt-bridge/internal/plugintest"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
	"github.com/mcptt-bridge/mcptt-bridge/plugin/host"
)

func needIPv6(t *testing.T) {
	socket, err := net.ListenPacket("udp6", "[::1]:0")
	if err != nil {
		t.Skip("no IPv6 on loopback")
	}
	require.NoError(t, socket.Close())
}

// startOn starts a shared rig without its usual listeners and peer.
func (r *sharedRig) startOn(addresses ...string) {
	r.options.Listen = nil
	for _, address := range addresses {
		r.options.Listen = append(r.options.Listen, host.Listen{Address: address})
	}
	var err error
	r.Host, err = host.Start(r.t.Context(), r.options)
	require.NoError(r.t, err)
	r.t.Cleanup(r.Close)
	r.puppet = r.stage.Accept()
}

func (r *sharedRig) onLoopback(listener int, ip string) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr(ip), r.Listeners()[listener].Address.Port())
}

func TestSharedWildcardServesBothFamilies(t *testing.T) {
	needIPv6(t)
	for _, wildcard := range []string{"0.0.0.0", "[::]"} {
		t.Run(wildcard, func(t *testing.T) {
			r := prepareShared(t)
			r.startOn("udp://"+wildcard+":0", "tcp://"+wildcard+":0")
			r.socket = <-r.program.sockets
			for _, ip := range []string{trustedIP, "::1"} {
				conn, err := net.Dial("tcp", r.onLoopback(tcp, ip).String())
				require.NoError(t, err)
				datagrams := &sharedPeer{Peer: NewPeer(t, ip, r.onLoopback(udp, ip)), r: r}
				for _, l := range []*sharedPeer{datagrams, {Peer: NewStreamPeer(t, conn), r: r, conn: r.accept()}} {
					l.passes(options(phone))
					require.NoError(t, l.write(options(far)))
					l.Expect("OPTIONS")

					event := l.reachesPlugin()
					own := event.Listener
					require.Equal(t, l.Address(), event.Source)
					require.Equal(t, ip == trustedIP, event.Trusted)
					require.Equal(t, ip == trustedIP, netip.MustParseAddrPort(own.Advertised).Addr().Is4())

					tx := r.puppet.Send(NewRequest("MESSAGE", far), plugin.Destination{Transport: own.Transport, Host: ip, Port: l.Address().Port()})
					sent := l.Expect("MESSAGE")
					require.Contains(t, sent.Header("Via"), own.Advertised)
					l.Send(sent.Reply("200 OK", "t"))
					r.response(tx, "200 OK")
				}
			}
		})
	}
}

func TestClientPinnedToTheWildcardSendsFromTheSharedPort(t *testing.T) {
	needIPv6(t)
	r := prepareShared(t)
	ua, err := sipgo.NewUA()
	require.NoError(t, err)
	defer ua.Close()
	r.options.Server, err = sipgo.NewServer(ua)
	require.NoError(t, err)
	r.startOn("udp://0.0.0.0:0")
	own := r.onLoopback(udp, trustedIP)
	client, err := sipgo.NewClient(ua, sipgo.WithClientConnectionAddr(fmt.Sprint("[::]:", own.Port())))
	require.NoError(t, err)

	l := &sharedPeer{Peer: NewPeer(t, trustedIP, own), r: r}
	require.NoError(t, client.WriteRequest(sip.NewRequest(sip.OPTIONS, sip.Uri{Host: trustedIP, Port: int(l.Address().Port())})))
	require.Contains(t, l.Expect("OPTIONS").Header("Via"), fmt.Sprint(":", own.Port(), ";"))
	l.reachesPlugin()
}
