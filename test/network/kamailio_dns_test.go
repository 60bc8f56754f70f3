//go:build linux

package network

import (
	"net"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// withNameServer returns a wrapper command under which a program has another
// resolv.conf. The mount is seen by that program alone.
func withNameServer(t *testing.T, host string) []string {
	file := write(t, t.TempDir(), "resolv.conf", "nameserver "+host+"\noptions timeout:1 attempts:1\n")
	return []string{"unshare", "--mount", "sh", "-c", `mount -n --bind "$0" /etc/resolv.conf && exec "$@"`, file}
}

func TestKamailioLooksUpNoHostThatARequestNames(t *testing.T) {
	t.Parallel()
	addresses := newSubnet()
	nameServer, err := net.ListenPacket("udp", addresses.host(53)+":53")
	require.NoError(t, err)
	defer nameServer.Close()
	p := startProxyAt(t, addresses, withNameServer(t, addresses.host(53))...)
	p.register(p.nodes[0], "dana")
	radio := p.peer(stranger, access)
	inDialog := func(from *rig.Peer, target string) *rig.Dialog {
		d := from.To(target)
		d.Remote += ";tag=made-up"
		return d
	}

	for _, target := range []string{"sip:x@mcptt.test", "sip:x@mcptt.test:5070", "sip:x@127.0.0.1.test", "tel:+15550100"} {
		t.Log(target)
		for _, dialog := range []*rig.Dialog{p.nodes[0].To(target), inDialog(p.nodes[0], target)} {
			sent := dialog.Send("MESSAGE", rig.None)
			passed := p.controller.Expect("MESSAGE")
			require.Contains(t, passed.Start, target)
			passed.Reply(200)
			sent.Expect(200)
		}

		sent := radioLogin.send(t, radio.To(target), "MESSAGE", rig.None)
		p.nextAtANode("MESSAGE").Reply(200)
		sent.Expect(200)

		sent = p.controller.To(target).Send("MESSAGE", rig.GroupCall("dana").Body())
		p.nodes[0].Expect("MESSAGE").Reply(200)
		sent.Expect(200)

		radioLogin.send(t, inDialog(radio, target), "MESSAGE", rig.None).Expect(403)
		inDialog(p.controller.Peer, target).Send("MESSAGE", rig.None).Expect(403)
		inDialog(p.peer(node1, access), target).Send("MESSAGE", rig.None).Expect(403)
	}
	inDialog(p.controller.Peer, p.nodes[0].ContactURI("x")).Send("MESSAGE", rig.None, "Route: <sip:mcptt.test;lr>").Expect(403)

	require.NoError(t, nameServer.SetReadDeadline(time.Now().Add(rig.Lull)))
	query := make([]byte, 512)
	size, _, err := nameServer.ReadFrom(query)
	require.ErrorIs(t, err, os.ErrDeadlineExceeded, "Kamailio asked %q", query[:size])
}
