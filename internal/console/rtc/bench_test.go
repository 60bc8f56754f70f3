package rtc_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/pion/rtp"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	consoleclient "github.com/mcptt-bridge/mcptt-bridge/internal/console/client"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc"
	"github.com/mcptt-bridge/mcptt-bridge/internal/console/rtc/rtctest"
)

// crowdVariable makes the test binary play the consoles of a benchmark, so that
// their cost is not counted. It holds the URL, their number and their lines.
const crowdVariable = "RTC_TEST_CROWD"

// playCrowd stays connected until its input ends, then prints the packets it got.
func playCrowd(spec string) {
	var count int
	var packets atomic.Int64
	options := consoleclient.Options{OnRTP: func(int, *rtp.Packet) { packets.Add(1) }}
	if _, err := fmt.Sscan(spec, &options.URL, &count, &options.Lines); err != nil {
		log.Fatal(err)
	}
	var dials errgroup.Group
	dials.SetLimit(32)
	for range count {
		dials.Go(func() error {
			_, err := consoleclient.Dial(context.Background(), options)
			return err
		})
	}
	if err := dials.Wait(); err != nil {
		log.Fatal(err)
	}
	fmt.Println(count)
	_, _ = io.Copy(io.Discard, os.Stdin)
	fmt.Println(packets.Load())
}

// startCrowd returns the gateway's end of each console, and a function that
// ends them and says how many packets they got.
func startCrowd(b *testing.B, count, lines int) (consoles []*rtctest.Console, finish func() int) {
	g := rtctest.Start(b, rtc.Config{})
	crowd := exec.CommandContext(b.Context(), os.Args[0])
	crowd.Env, crowd.Stderr = append(os.Environ(), fmt.Sprintf("%s=%s %d %d", crowdVariable, g.URL, count, lines)), os.Stderr
	input, err := crowd.StdinPipe()
	require.NoError(b, err)
	output, err := crowd.StdoutPipe()
	require.NoError(b, err)
	require.NoError(b, crowd.Start())
	b.Cleanup(func() { _ = crowd.Wait() })
	readNumber := func() (n int) {
		_, err := fmt.Fscan(output, &n)
		require.NoError(b, err)
		return n
	}
	for range count {
		consoles = append(consoles, rtctest.Next(b, g.Accepted))
	}
	require.Equal(b, count, readNumber())
	return consoles, func() int {
		time.Sleep(200 * time.Millisecond) // For the last packets.
		require.NoError(b, input.Close())
		return readNumber()
	}
}

func cpuMicroseconds() float64 {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage)
	return float64(usage.Utime.Nano()+usage.Stime.Nano()) / 1e3
}

func liveKilobytes() float64 {
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapInuse+stats.StackInuse) / 1e3
}

// pace runs a round each 20 ms, and returns the CPU time that the process took.
func pace(b *testing.B, round func()) (microseconds float64) {
	ticker := time.NewTicker(20 * time.Millisecond)
	defer ticker.Stop()
	start := cpuMicroseconds()
	for b.Loop() {
		<-ticker.C
		round()
	}
	return cpuMicroseconds() - start
}

// BenchmarkSpeech gives the CPU time per delivered packet at 300 consoles, with
// their upkeep, beside that of a plain UDP write.
func BenchmarkSpeech(b *testing.B) {
	const streams = 300
	payload := frame(0, 0)
	for _, listeners := range []int{1, streams} {
		b.Run(fmt.Sprintf("listeners=%d", listeners), func(b *testing.B) {
			consoles, finish := startCrowd(b, streams, 1)
			talkers := talkersFor(consoles, listeners)
			spent := pace(b, func() {
				for _, talker := range talkers {
					talker.say(payload)
				}
			})
			delivered := float64(finish())
			b.ReportMetric(spent/delivered, "cpu-µs/packet")
			b.ReportMetric(100*delivered/float64(b.N*streams), "%delivered")
		})
	}
	b.Run("plain", func(b *testing.B) {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{IP: inside.AsSlice()})
		require.NoError(b, err)
		defer conn.Close()
		spent := pace(b, func() {
			for range streams {
				_, _ = conn.WriteTo(payload, conn.LocalAddr())
			}
		})
		b.ReportMetric(spent/float64(b.N*streams), "cpu-µs/packet")
	})
}

// BenchmarkRoundTrip gives the time that a message takes there and back, on a
// link that adds no delay but may lose packets.
func BenchmarkRoundTrip(b *testing.B) {
	for _, c := range []struct {
		loss   int32
		copies bool
	}{{0, true}, {10, true}, {10, false}} {
		b.Run(fmt.Sprintf("loss=%d/copies=%t", c.loss, c.copies), func(b *testing.B) {
			g, link := startBehindLink(b, rtc.Config{})
			back := make(chan struct{})
			client, console := dial(b, g, consoleclient.Options{
				NoCopies: !c.copies,
				OnEvent:  func(*consoleclient.Client, consoleclient.Event) { back <- struct{}{} },
			})
			link.lossPercent.Store(c.loss)
			var times []time.Duration
			pace(b, func() {
				start := time.Now()
				require.NoError(b, client.SendRaw(1, []byte("request")))
				console.Send(1, []byte(rtctest.Next(b, console.Messages).Data))
				rtctest.Next(b, back)
				times = append(times, time.Since(start))
			})
			slices.Sort(times)
			for _, percentile := range []int{50, 95, 99} {
				b.ReportMetric(times[len(times)*percentile/100].Seconds()*1e3, fmt.Sprintf("p%d-ms", percentile))
			}
		})
	}
}

// BenchmarkIdle gives what a console costs to connect and to keep, with the
// test's WebSocket.
func BenchmarkIdle(b *testing.B) {
	for _, size := range []struct{ consoles, lines int }{{100, 16}, {100, 8}, {1000, 8}} {
		b.Run(fmt.Sprintf("%dx%d", size.consoles, size.lines), func(b *testing.B) {
			n, memory, start := float64(size.consoles), liveKilobytes(), cpuMicroseconds()
			_, finish := startCrowd(b, size.consoles, size.lines)
			connecting, memory := cpuMicroseconds()-start, liveKilobytes()-memory
			spent := pace(b, func() {})
			b.ReportMetric(connecting/n, "cpu-µs/connect")
			b.ReportMetric(memory/n, "kB/console")
			b.ReportMetric(spent/n/b.Elapsed().Seconds(), "cpu-µs/console/s")
			finish()
		})
	}
}
