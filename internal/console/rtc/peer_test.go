package rtc_test

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/pion/stun/v4"
	"github.com/stretchr/testify/require"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/protocol"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc/rtctest"
	"github.com/mcptt-bridge/mcptt-bridge/internal/media"
)

const poll = 10 * time.Millisecond

func TestMessagesAndSpeechBothWays(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		config  rtc.Config
		options consoleclient.Options
	}{
		"UDP":       {options: consoleclient.Options{Lines: 3}},
		"35 lines":  {options: consoleclient.Options{Lines: 35}},
		"no copies": {options: consoleclient.Options{Lines: 3, NoCopies: true}},
		"TCP":       {rtc.Config{TCP: "127.0.0.1:0"}, consoleclient.Options{Lines: 3, TCPOnly: true}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			heard := make(chan rtctest.Message, 64)
			c.options.OnRTP = func(line int, p *rtp.Packet) { heard <- rtctest.Message{Channel: line, Data: string(p.Payload)} }
			client, console := dial(t, rtctest.Start(t, c.config), c.options)
			require.Equal(t, c.options.Lines, console.Lines())

			for line := 1; line <= console.Lines(); line++ {
				text := strings.Repeat(fmt.Sprint(line), 100*line)
				console.Send(line, []byte(text))
				packet, err := consoleclient.Await[consoleclient.Unknown](patient(t), client, nil)
				require.NoError(t, err)
				require.Equal(t, rtctest.Message{Channel: line, Data: text}, rtctest.Message{Channel: packet.Line, Data: string(packet.Raw)})
				require.NoError(t, client.SendRaw(line, packet.Raw))
				require.Equal(t, rtctest.Message{Channel: line, Data: text}, rtctest.Next(t, console.Messages))

				newTalker(console.Line(line)).say(frame(line, 0))
				require.Equal(t, rtctest.Message{Channel: line, Data: string(frame(line, 0))}, rtctest.Next(t, heard))
			}

			spoken := make(recorder, 1)
			console.Microphone().Forward(media.NewOutlet(opus, spoken))
			console.SetTransmitting(true)
			require.NoError(t, client.SendOpus(frame(9, 9)))
			require.Equal(t, frame(9, 9), rtctest.Next(t, spoken))
		})
	}
}

func TestOneTalkerReachesMoreLinesThanABatchHolds(t *testing.T) {
	t.Parallel()
	g, heard := rtctest.Start(t, rtc.Config{}), make(chan string, 100)
	var sinks []media.Sink
	var want, got []string
	for n := range 2 {
		_, console := dial(t, g, consoleclient.Options{Lines: 40, OnRTP: func(line int, _ *rtp.Packet) { heard <- fmt.Sprint(n, line) }})
		for line := 1; line <= 40; line++ {
			sinks, want = append(sinks, console.Line(line)), append(want, fmt.Sprint(n, line))
		}
	}
	newTalker(sinks...).say(frame(0, 0))
	for range want {
		got = append(got, rtctest.Next(t, heard))
	}
	require.ElementsMatch(t, want, got)
}

func TestSpeechAllocatesNothing(t *testing.T) {
	g, link := startBehindLink(t, rtc.Config{})
	_, console := dial(t, g, consoleclient.Options{})
	link.lossPercent.Store(100) // Or the console's own allocations would count.
	talker, payload := newTalker(console.Line(1)), frame(0, 0)
	require.Zero(t, testing.AllocsPerRun(1000, func() { talker.say(payload) }))
}

func TestClosedMicrophoneReachesNobodyAndWorksAfterARollover(t *testing.T) {
	t.Parallel()
	client, console := dial(t, rtctest.Start(t, rtc.Config{}), consoleclient.Options{})
	spoken := make(recorder, 1)
	console.Microphone().Forward(media.NewOutlet(opus, spoken))
	for n := 1; n <= 70000; n++ {
		require.NoError(t, client.SendOpus([]byte{0x48}))
		if n%100 == 0 { // A message behind them shows that the socket has been read.
			require.NoError(t, client.SendRaw(1, []byte("mark")))
			rtctest.Next(t, console.Messages)
		}
	}
	require.Empty(t, spoken)
	console.SetTransmitting(true)
	require.NoError(t, client.SendOpus(frame(1, 1)))
	require.Equal(t, frame(1, 1), rtctest.Next(t, spoken))
}

func TestMessagesComeOnceAndInOrderOverALossyLink(t *testing.T) {
	t.Parallel()
	g, link := startBehindLink(t, rtc.Config{})
	client, console := dial(t, g, consoleclient.Options{Lines: 2})
	link.lossPercent.Store(20)
	for n := range 100 {
		line, text := 1+n%2, fmt.Sprint(n)
		require.NoError(t, client.SendRaw(line, []byte(text)))
		require.Equal(t, rtctest.Message{Channel: line, Data: text}, rtctest.Next(t, console.Messages))
		console.Send(line, []byte(text))
		packet, err := consoleclient.Await[consoleclient.Unknown](patient(t), client, nil)
		require.NoError(t, err)
		require.Equal(t, text, string(packet.Raw))
	}
}

func TestPingsGoOnlyWithoutSpeech(t *testing.T) {
	t.Parallel()
	g := rtctest.Start(t, rtc.Config{})
	busy, console := dial(t, g, consoleclient.Options{})
	idle, _ := dial(t, g, consoleclient.Options{})
	talker := newTalker(console.Line(1))
	require.Eventually(t, func() bool { talker.say(frame(0, 0)); return idle.Pings() >= 3 }, rtctest.Patience, 20*time.Millisecond)
	require.Less(t, busy.Pings(), idle.Pings())
}

func TestConsoleThatStopsAnsweringLosesItsMicrophone(t *testing.T) {
	t.Parallel()
	g := rtctest.Start(t, rtc.Config{})
	live, liveConsole := dial(t, g, consoleclient.Options{})
	frozen, frozenConsole := dial(t, g, consoleclient.Options{NoPong: true})
	spoken := make(recorder, 1)
	frozenConsole.Microphone().Forward(media.NewOutlet(opus, spoken))
	start := time.Now()
	liveConsole.SetTransmitting(true)
	frozenConsole.SetTransmitting(true)

	rtctest.Next(t, frozenConsole.Silent)
	require.GreaterOrEqual(t, time.Since(start), 2*time.Second)
	require.NoError(t, frozen.SendOpus(frame(0, 0)))
	require.Eventually(t, func() bool { return live.Pings() >= 7 }, rtctest.Patience, poll)
	require.Empty(t, spoken)
	require.Empty(t, frozenConsole.Silent, "it is reported once")
	require.Empty(t, liveConsole.Silent)
	require.Empty(t, liveConsole.Messages, "pongs are not passed on")
}

func TestPongThatNobodyAskedForIsPassedOn(t *testing.T) {
	t.Parallel()
	client, console := dial(t, rtctest.Start(t, rtc.Config{}), consoleclient.Options{})
	require.NoError(t, client.Send(protocol.Pong{}))
	require.Contains(t, rtctest.Next(t, console.Messages).Data, "pong")
}

func requireClosed(t *testing.T, console *rtctest.Console, code protocol.Code, text string) {
	t.Helper()
	err := rtctest.Next(t, console.Closed)
	require.NotNil(t, err)
	require.Equal(t, code, err.Code, err.Message)
	require.Contains(t, err.Message, text)
}

func TestPeerWhosePacketsStopIsClosed(t *testing.T) {
	t.Parallel()
	g, link := startBehindLink(t, rtc.Config{IdleTimeout: 2 * time.Second})
	_, console := dial(t, g, consoleclient.Options{})
	link.lossPercent.Store(100)
	requireClosed(t, console, protocol.CodeUnavailable, "no packet came")
}

func TestHandshakeHasADeadline(t *testing.T) {
	t.Parallel()
	g, link := startBehindLink(t, rtc.Config{HandshakeTimeout: 300 * time.Millisecond})
	link.lossPercent.Store(100)
	_, err := consoleclient.Dial(patient(t), consoleclient.Options{URL: g.URL})
	require.ErrorContains(t, err, "check the firewall")
}

func TestSlowConsoleIsClosed(t *testing.T) {
	t.Parallel()
	g, link := startBehindLink(t, rtc.Config{})
	_, console := dial(t, g, consoleclient.Options{})
	link.lossPercent.Store(100)
	for range 1000 {
		console.Send(1, make([]byte, 1000))
	}
	requireClosed(t, console, protocol.CodeTooSlow, "in time")
}

func TestWhatCannotBeCarriedClosesThePeer(t *testing.T) {
	t.Parallel()
	g := rtctest.Start(t, rtc.Config{})
	_, console := dial(t, g, consoleclient.Options{})
	console.Send(2, []byte("x"))
	requireClosed(t, console, protocol.CodeUnavailable, "no channel 2")

	client, console := dial(t, g, consoleclient.Options{})
	require.NoError(t, client.SendRaw(0, make([]byte, 16<<10)))
	require.Len(t, rtctest.Next(t, console.Messages).Data, 16<<10)
	console.Send(0, make([]byte, 300<<10))
	requireClosed(t, console, protocol.CodeUnavailable, "307200 octets")
}

func TestEveryEndIsReportedOnce(t *testing.T) {
	t.Parallel()
	g := rtctest.Start(t, rtc.Config{})
	leaving, left := dial(t, g, consoleclient.Options{})
	dismissed, closed := dial(t, g, consoleclient.Options{})
	_, remaining := dial(t, g, consoleclient.Options{})

	leaving.Close()
	require.Nil(t, rtctest.Next(t, left.Closed))
	closed.Close()
	require.Nil(t, rtctest.Next(t, closed.Closed))
	rtctest.Next(t, dismissed.Done())
	g.Close()
	requireClosed(t, remaining, protocol.CodeUnavailable, "shutting down")

	for _, console := range []*rtctest.Console{left, closed, remaining} {
		console.Send(0, []byte("late"))
		console.SetTransmitting(true)
		newTalker(console.Line(1)).say(frame(0, 0))
		console.Close()
		require.Empty(t, console.Closed)
	}
	_, err := consoleclient.Dial(patient(t), consoleclient.Options{URL: g.URL})
	require.ErrorContains(t, err, "shutting down")
}

func TestStrayDatagramsAreCountedAndHarmless(t *testing.T) {
	t.Parallel()
	g := rtctest.Start(t, rtc.Config{})
	client, console := dial(t, g, consoleclient.Options{})
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(g.Addr()))
	require.NoError(t, err)
	defer conn.Close()
	check := stun.MustBuild(stun.BindingRequest, stun.TransactionID, stun.NewUsername("nobody:x")).Raw
	for _, datagram := range [][]byte{{}, {0}, {22, 254, 253}, {0x80, 111, 0, 1}, check, check[:24], make([]byte, 1501)} {
		_, err := conn.Write(datagram)
		require.NoError(t, err)
	}
	require.NoError(t, client.SendRaw(1, []byte("still here")))
	require.Equal(t, "still here", rtctest.Next(t, console.Messages).Data)
	require.Eventually(t, func() bool { return g.Drops(rtc.DropStranger) == 6 && g.Drops(rtc.DropMalformed) == 1 }, rtctest.Patience, poll)
}

func TestListenExplainsWhatIsWrong(t *testing.T) {
	t.Parallel()
	g := rtctest.Start(t, rtc.Config{})
	_, err := rtc.Listen(rtc.Config{Listen: g.Addr().String()})
	require.ErrorContains(t, err, fmt.Sprintf("UDP port %d for WebRTC is in use", g.Addr().Port()))

	web := netip.MustParseAddrPort(strings.TrimPrefix(g.URL, "http://"))
	_, err = rtc.Listen(rtc.Config{Listen: "127.0.0.1:0", TCP: web.String()})
	require.ErrorContains(t, err, fmt.Sprintf("TCP port %d for WebRTC is in use", web.Port()))

	_, err = rtc.Listen(rtc.Config{Listen: inside.String()})
	require.ErrorContains(t, err, "missing port")
}
