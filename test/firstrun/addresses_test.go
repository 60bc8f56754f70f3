package firstrun_test

import (
	"bufio"
	"context"
	"crypto/x509"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/console/auth"
	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/mcpc/floor"
	"github.com/mcptt-bridge/mcptt-bridge/test/netns"
	"github.com/mcptt-bridge/mcptt-bridge/test/rig"
)

// The tests use init's own ports, so they take turns in a network of their own.
func TestMain(m *testing.M) { netns.Main(m) }

func TestConsolesTalkAtEachKindOfAddress(t *testing.T) {
	rig.Binary(t)
	netns.IP(t, "address replace 10.0.0.5/32 dev lo", "address replace 2001:db8::5/128 dev lo nodad")
	// Like a router that forwards only what comes from outside, this leads just the console's port to the gateway.
	netns.IP(t, "route replace local 203.0.113.9 dev lo", "route replace local 2001:db8:9::1 dev lo")
	netns.NFT(t, `table inet router { chain input { type filter hook input priority filter
		ip daddr 203.0.113.9 meta l4proto udp drop; ip6 daddr 2001:db8:9::1 meta l4proto udp drop; }; }`)

	for _, c := range []struct{ given, url, inside string }{
		{"2001:db8::5", "https://[2001:db8::5]/", "[2001:db8::5]"},
		{"https://203.0.113.9:8443/dispatch/", "https://203.0.113.9:8443/dispatch/", "10.0.0.5"},
		{"2001:db8:9::1", "https://[2001:db8:9::1]/", "[2001:db8::5]"},
	} {
		t.Run(c.given, func(t *testing.T) {
			dir := t.TempDir()
			require.Contains(t, run(t, dir, "", "init", c.given), c.url)
			for _, user := range []string{"alice", "bob"} {
				run(t, dir, "", "user", "add", user, "--no-invite", "--set", "tokens="+auth.HashToken(rig.Token(user)))
			}
			require.NotContains(t, run(t, dir, "", "check"), "warning:")
			gateway := rig.Launch(t, dir, "run")
			gateway.AwaitLog("The console is at " + c.url)
			root, err := os.ReadFile(filepath.Join(dir, "state/auth/certificates/root.crt"))
			require.NoError(t, err)
			options := consoleclient.Options{URL: c.url, RootCAs: x509.NewCertPool(), Lines: 2}
			require.True(t, options.RootCAs.AppendCertsFromPEM(root))

			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			defer cancel()
			converse(&site{T: t, ctx: ctx}, options)
			requireRadiosRefused(t, c.inside+":5060")
		})
	}
}

// converse has alice call bob, and speak until he hears her.
func converse(s *site, options consoleclient.Options) {
	var heard atomic.Bool
	options.Token = rig.Token("alice")
	alice := s.connect(options)
	options.Token, options.OnRTP = rig.Token("bob"), func(int, *rtp.Packet) { heard.Store(true) }
	bob := s.connect(options)
	_, err := alice.Do(s.ctx, protocol.StartCall{Kind: protocol.KindPrearranged, Target: "sip:dispatch@site.example"})
	require.NoError(s, err)
	var call protocol.Call
	for _, client := range []*consoleclient.Client{bob, alice} {
		call, err = consoleclient.Await(s.ctx, client, func(c protocol.Call) bool { return c.State == protocol.StateConnected })
		require.NoError(s, err)
	}
	_, err = alice.Do(s.ctx, protocol.Transmit{Calls: []uint64{call.Call}})
	require.NoError(s, err)
	rig.Until(s.T, "bob hears alice", func() bool {
		require.NoError(s, alice.SendFloor(call.Line, floor.Message{Type: floor.Request}))
		require.NoError(s, alice.SendOpus([]byte{0xf8, 0xff, 0xfe}))
		return heard.Load()
	})
	// Her BYE, a request within the dialog, must reach the other plugin too.
	_, err = alice.Do(s.ctx, protocol.LeaveCall{Call: call.Call})
	require.NoError(s, err)
	soon, cancel := context.WithTimeout(s.ctx, rig.Patience)
	defer cancel()
	_, err = consoleclient.Await(soon, bob, func(c protocol.Call) bool { return c.State == protocol.StateEnded })
	require.NoError(s, err)
}

// requireRadiosRefused checks that SIP answers on the network, and lets no stranger in.
func requireRadiosRefused(t *testing.T, address string) {
	conn, err := net.Dial("tcp", address)
	require.NoError(t, err)
	defer conn.Close()
	require.NoError(t, conn.SetDeadline(time.Now().Add(rig.Patience)))
	_, err = conn.Write([]byte(strings.Join([]string{
		"INVITE sip:pre-established@site.example SIP/2.0", "Via: SIP/2.0/TCP " + conn.LocalAddr().String() + ";branch=z9hG4bK1",
		"From: <sip:bob@site.example>;tag=1", "To: <sip:pre-established@site.example>", "Contact: <sip:bob@" + conn.LocalAddr().String() + ">",
		"Call-ID: stranger", "CSeq: 1 INVITE", "Max-Forwards: 70", "Content-Length: 0", "", "",
	}, "\r\n")))
	require.NoError(t, err)
	for lines := bufio.NewScanner(conn); lines.Scan(); {
		if line := lines.Text(); strings.HasPrefix(line, "SIP/2.0 ") && !strings.HasPrefix(line, "SIP/2.0 100") {
			require.Regexp(t, "^SIP/2.0 40[137]", line)
			return
		}
	}
	t.Fatal("SIP gave no answer")
}
