package rtc_test

import (
	"io"
	"net"
	"net/netip"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc/rtctest"
)

// gate is a writer that stops for good once it is shut.
type gate struct {
	io.Writer
	shut chan struct{}
}

func (g gate) Write(b []byte) (int, error) {
	select {
	case <-g.shut:
		return 0, io.ErrClosedPipe
	default:
		return g.Writer.Write(b)
	}
}

// startBehindTCPProxy returns a gateway, and for each connection to it a channel
// whose closing stops the proxy from reading what the gateway sends.
func startBehindTCPProxy(t *testing.T) (*rtctest.Gateway, chan chan struct{}) {
	front, err := net.Listen("tcp", netip.AddrPortFrom(outside, 0).String())
	require.NoError(t, err)
	back := netip.AddrPortFrom(outside.Next(), netip.MustParseAddrPort(front.Addr().String()).Port()).String()
	g := rtctest.Start(t, rtc.Config{TCP: back, Advertise: []netip.Addr{outside}, IdleTimeout: rtctest.Patience})
	gates := make(chan chan struct{}, 8)
	var running sync.WaitGroup
	t.Cleanup(func() { _ = front.Close(); running.Wait() })
	running.Go(func() {
		for {
			console, err := front.Accept()
			if err != nil {
				return
			}
			defer console.Close()
			gateway, err := net.Dial("tcp", back)
			if err != nil {
				return
			}
			defer gateway.Close()
			shut := make(chan struct{})
			gates <- shut
			running.Go(func() { _, _ = io.Copy(gateway, console) })
			running.Go(func() { _, _ = io.Copy(gate{console, shut}, gateway) })
		}
	})
	return g, gates
}

func TestStalledTCPConsoleDelaysNobody(t *testing.T) {
	t.Parallel()
	g, gates := startBehindTCPProxy(t)
	_, stalled := dial(t, g, consoleclient.Options{TCPOnly: true})
	close(rtctest.Next(t, gates))
	client, healthy := dial(t, g, consoleclient.Options{TCPOnly: true})

	talker, large := newTalker(stalled.Line(1)), append(frame(0, 0), make([]byte, 1000)...)
	talkUntil := func(done func() bool) {
		require.Eventually(t, func() bool { talker.say(large); return done() }, rtctest.Patience, time.Millisecond)
	}
	talkUntil(func() bool { return g.Drops(rtc.DropSendQueue) > 0 })
	healthy.Send(1, []byte("through"))
	_, err := consoleclient.Await[consoleclient.Unknown](patient(t), client, nil)
	require.NoError(t, err)

	talkUntil(func() bool { return len(stalled.Closed) > 0 })
	requireClosed(t, stalled, protocol.CodeTooSlow, "in time")
	require.Empty(t, healthy.Closed)
}
