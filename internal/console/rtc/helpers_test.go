package rtc_test

import (
	"context"
	"flag"
	"math/rand/v2"
	"net"
	"net/netip"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc/rtctest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media/codec"
)

func TestMain(m *testing.M) {
	if spec := os.Getenv(crowdVariable); spec != "" {
		playCrowd(spec)
		return
	}
	_ = flag.Set("test.parallel", "8") // These tests mostly wait for timers.
	goleak.VerifyTestMain(m)
}

var opus = codec.Format{Name: codec.Opus, PayloadType: 96}

func patient(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), rtctest.Patience)
	t.Cleanup(cancel)
	return ctx
}

func dial(t testing.TB, g *rtctest.Gateway, options consoleclient.Options) (*consoleclient.Client, *rtctest.Console) {
	t.Helper()
	options.URL = g.URL
	client, err := consoleclient.Dial(patient(t), options)
	require.NoError(t, err)
	t.Cleanup(client.Close)
	return client, rtctest.Next(t, g.Accepted)
}

// frame is a 20 ms Opus packet by its first octet, and tells itself apart by the next two.
func frame(talker, n int) []byte {
	return append([]byte{0x48, byte(talker), byte(n)}, make([]byte, 57)...)
}

// talker feeds RTP to sinks, as a SIP leg does.
type talker struct {
	source *media.Source
	header rtp.Header
	buffer [1500]byte
}

func newTalker(sinks ...media.Sink) *talker {
	t := &talker{source: media.NewSource(opus, nil), header: rtp.Header{Version: 2, PayloadType: opus.PayloadType, SSRC: 7}}
	t.source.Forward(sinks...)
	return t
}

// talkersFor gives each so many consoles a talker on their first line.
func talkersFor(consoles []*rtctest.Console, listeners int) (talkers []*talker) {
	for group := range slices.Chunk(consoles, listeners) {
		var sinks []media.Sink
		for _, console := range group {
			sinks = append(sinks, console.Line(1))
		}
		talkers = append(talkers, newTalker(sinks...))
	}
	return talkers
}

func (t *talker) say(payload []byte) {
	t.header.SequenceNumber++
	t.header.Timestamp += 960
	n, _ := t.header.MarshalTo(t.buffer[:])
	t.source.Receive(append(t.buffer[:n], payload...))
}

// recorder is a media.Track that keeps the payloads.
type recorder chan []byte

func (r recorder) WriteRTP(_ uint16, _ uint32, _ bool, payload []byte) {
	select {
	case r <- append([]byte{}, payload...):
	default:
	}
}

func (recorder) Flush() {}

var (
	inside  = netip.MustParseAddr("127.0.0.1")
	outside = netip.MustParseAddr("127.0.0.2")
)

// link is a NAT in front of a gateway, for one console, that can lose packets.
type link struct{ lossPercent atomic.Int32 }

func startBehindLink(t testing.TB, config rtc.Config) (*rtctest.Gateway, *link) {
	config.Advertise = []netip.Addr{outside}
	g, l := rtctest.Start(t, config), &link{}
	front, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(outside, g.Addr().Port())))
	require.NoError(t, err)
	var running sync.WaitGroup
	t.Cleanup(func() { _ = front.Close(); running.Wait() })
	running.Go(func() {
		random, buffer := rand.New(rand.NewPCG(1, 2)), make([]byte, 2000)
		var console netip.AddrPort
		for {
			n, from, err := front.ReadFromUDPAddrPort(buffer)
			if err != nil {
				return
			}
			to := console
			if from != g.Addr() {
				console, to = from, g.Addr()
			}
			if random.Int32N(100) >= l.lossPercent.Load() {
				_, _ = front.WriteToUDPAddrPort(buffer[:n], to)
			}
		}
	})
	return g, l
}
