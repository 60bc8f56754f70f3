package embedded

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// askAndOffend gets an answer for the plugin's URI, and then sends a line over which the PBX hangs up.
func askAndOffend(t *testing.T, g *rig.Gateway, method string) net.Conn {
	t.Helper()
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(outside)}}
	conn, err := dialer.DialContext(t.Context(), "tcp", g.SIP)
	require.NoError(t, err)
	t.Cleanup(func() { conn.Close() })
	require.NoError(t, conn.SetDeadline(time.Now().Add(20*time.Second)))
	_, err = fmt.Fprintf(conn, "%[1]s %[2]s SIP/2.0\r\nVia: SIP/2.0/TCP %[3]s;branch=z9hG4bK%[4]d\r\nMax-Forwards: 70\r\n"+
		"From: <sip:eve@example.org>;tag=1\r\nTo: <%[2]s>\r\nCall-ID: %[4]d\r\nCSeq: 1 %[1]s\r\nContent-Length: 0\r\n\r\n",
		method, g.Controller.NewCall().Target, conn.LocalAddr(), conn.LocalAddr().(*net.TCPAddr).Port)
	require.NoError(t, err)
	_, err = bufio.NewReader(conn).ReadString('\n')
	require.NoError(t, err)
	_, err = io.WriteString(conn, "hello\r\n")
	require.NoError(t, err)
	return conn
}

func TestStrangerCannotKeepTheConnectionsThatThePBXCloses(t *testing.T) {
	g := start(t, rig.Set("sip.limits", rig.Map{"connections": 4})) // One for each stranger.
	_, err := io.ReadAll(askAndOffend(t, g, "OPTIONS"))
	require.NoError(t, err)
	for range 4 {
		askAndOffend(t, g, "MESSAGE")
	}
	g.AwaitMetric(3, "mcptt_drops_total", `reason="sip_connection_limit"`)
}

func TestIPv6WildcardServesIPv4Peers(t *testing.T) {
	address := rig.FreeAddress(t)
	wildcard := strings.Replace(address, rig.Loopback, "[::]", 1)
	g := start(t, rig.Set("sip.listen", []string{"udp://" + wildcard, "tcp://" + wildcard}), rig.Set("sip.advertise", rig.Loopback))
	for _, options := range [][]rig.PeerOption{nil, {rig.TCP()}} {
		rig.NewPeer(t, address, "sip:phone@example.org", options...).To("sip:example.org").Send("REGISTER", rig.None, "Contact: <sip:phone@127.0.0.1>").Expect(200)
	}
	g.SIP = address
	g.Radio("bob")
	g.NewRadio("alice", rig.At(outside)).Offer().Expect(403)
}
