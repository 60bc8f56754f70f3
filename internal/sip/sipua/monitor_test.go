package sipua

import (
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

const tick = 50 * time.Millisecond

// farEnd is a route and its server, whose peer answers as a test says.
type farEnd struct {
	*bench
	route  *Route
	server *Server
	// statuses are the answers by method. Any other method gets none.
	statuses map[string]int
	delay    time.Duration
	due      []output
	sent     []output
	faults   []string // each that the server has had
	hopDown  bool     // at any time
}

func onFarEnd(t *testing.T, name string, statuses map[string]int, test func(e *farEnd), urls ...string) {
	t.Run(name, func(t *testing.T) {
		onBench(t, func(b *bench) {
			e := &farEnd{bench: b, statuses: statuses}
			b.do(func() {
				e.route, _ = b.ua.NewRoute(append(urls, "udp://"+peerAddress)...)
				e.route.OnChange(func() { e.hopDown = true })
				e.server = e.route.NewServer("sip:cf@example.org", ServerHandler{
					OnChange: func() { e.faults = append(e.faults, e.server.Fault()) },
					Check: func() bool {
						b.ua.Send(e.request("PUBLISH"), nil)
						return true
					},
				})
			})
			e.run(tick)
			test(e)
		})
	})
}

func (e *farEnd) request(method string) Request {
	return Request{Method: method, URI: "sip:cf@example.org", From: "sip:us@example.org", Route: e.route, Server: e.server}
}

func (e *farEnd) run(d time.Duration) {
	for end := time.Now().Add(d); time.Now().Before(end); e.sleep(tick) {
		outputs := e.take()
		e.sent, e.due = append(e.sent, outputs...), append(e.due, outputs...)
		for len(e.due) > 0 && time.Since(e.due[0].at) >= e.delay {
			if o := e.due[0]; e.statuses[o.what] != 0 {
				e.reply(o, e.statuses[o.what])
			}
			e.due = e.due[1:]
		}
	}
}

func (e *farEnd) press() { e.invite(e.request("INVITE")) }

func (e *farEnd) hasSent(what string) bool {
	return slices.ContainsFunc(e.sent, func(o output) bool { return o.what == what })
}

func (e *farEnd) expectOutage(want string) {
	e.Helper()
	require.Len(e, e.finals, 1)
	require.Equal(e, want, e.finals[0].Outage)
}

func healthy() map[string]int { return map[string]int{"OPTIONS": 200, "PUBLISH": 200} }

func TestLoneHopGoesDownAndComesBack(t *testing.T) {
	for fault, statuses := range map[string]map[string]int{noAnswer: nil, unavailable: {"OPTIONS": 503, "PUBLISH": 200}} {
		onFarEnd(t, fault, healthy(), func(e *farEnd) {
			e.statuses = statuses
			e.run(defaultProbeInterval + 2*silenceLimit + 2*tick)
			require.NotEmpty(e, e.route.Status()[0].Fault)
			e.run(time.Minute)
			e.statuses = healthy()
			e.run(downProbeInterval + silenceLimit + 2*tick)
			require.Equal(e, []string{fault, ""}, e.faults)
		})
	}
}

func TestHopsThatAreNotDown(t *testing.T) {
	onFarEnd(t, "it ignores OPTIONS", map[string]int{"PUBLISH": 489}, func(e *farEnd) {
		e.run(time.Minute)
		require.False(e, e.hopDown)
		e.statuses = nil
		e.run(8 * time.Second)
		require.Equal(e, []string{noAnswer}, e.faults, "its death is noticed all the same")
	})
	onFarEnd(t, "it begins to ignore OPTIONS", healthy(), func(e *farEnd) {
		delete(e.statuses, "OPTIONS")
		e.run(time.Minute)
		require.False(e, e.hopDown)
	})
	onFarEnd(t, "it answers only rare requests", nil, func(e *farEnd) {
		e.statuses = map[string]int{"MESSAGE": 200}
		e.do(func() {
			e.server.Close()
			e.ua.Send(e.request("MESSAGE"), nil)
		})
		e.run(time.Minute)
		require.False(e, e.hopDown)
	})
	onFarEnd(t, "one probe is lost", healthy(), func(e *farEnd) {
		e.statuses = nil
		e.run(defaultProbeInterval + t1)
		e.statuses = map[string]int{"OPTIONS": 200}
		e.run(10 * time.Second)
		require.False(e, e.hopDown)
	})
	onFarEnd(t, "our own host is starting", map[string]int{"OPTIONS": 503}, func(e *farEnd) {
		e.run(2 * time.Second)
		e.statuses = healthy()
		e.run(time.Minute)
		require.False(e, e.hopDown)
	})
	onFarEnd(t, "one request cannot be sent", healthy(), func(e *farEnd) {
		e.press()
		e.event(plugin.Failed{Tx: e.expect("INVITE").tx, Reason: "message too long"})
		e.run(time.Minute)
		require.False(e, e.hopDown)
		require.Empty(e, e.faults)
	})
}

func TestDeadServerBehindProxiesMarksNoHopDown(t *testing.T) {
	for name, status := range map[string]int{"they are silent": 0, "they say 408": 408} {
		onFarEnd(t, name, map[string]int{"OPTIONS": 200, "PUBLISH": status, "INVITE": 100}, func(e *farEnd) {
			e.do(func() { e.ua.Send(e.request("PUBLISH"), nil) })
			e.run(5 * time.Second)
			require.Equal(e, []string{noAnswer}, e.faults)
			e.press()
			e.run(2 * time.Second)
			e.expectOutage(noAnswer)
			e.run(time.Minute)
			e.statuses = healthy()
			e.run(3 * time.Second)
			require.Equal(e, []string{noAnswer, ""}, e.faults)
			require.False(e, e.hopDown)
		}, "udp://192.0.2.8:5060")
	}
}

func TestCallFailsSoonIfTheServerIsGone(t *testing.T) {
	for name, urls := range map[string][]string{"one hop": nil, "two hops": {"udp://192.0.2.8:5060"}} {
		onFarEnd(t, name, healthy(), func(e *farEnd) {
			e.statuses = nil
			e.press()
			e.run(2*time.Second - tick)
			e.expectOutage(noAnswer)
			require.True(e, e.hasSent("cancel"))
		}, urls...)
	}
	onFarEnd(t, "behind a proxy", healthy(), func(e *farEnd) {
		e.statuses = map[string]int{"OPTIONS": 200, "INVITE": 100}
		e.press()
		e.run(7 * time.Second)
		e.expectOutage(noAnswer)
	})
	onFarEnd(t, "it is out of service", healthy(), func(e *farEnd) {
		e.press()
		e.reply(e.expect("INVITE"), 503, "Retry-After: 1")
		e.expectOutage(unavailable)
	})
}

func TestCallWaitsForAServerThatLives(t *testing.T) {
	for name, statuses := range map[string]map[string]int{
		"the INVITE is lost": healthy(),
		"it ignores OPTIONS": {"INVITE": 100, "PUBLISH": 200},
	} {
		onFarEnd(t, name, statuses, func(e *farEnd) {
			e.press()
			e.run(20 * time.Second)
			e.expectFinals()
		})
	}
	onFarEnd(t, "it answers nothing but the INVITE", map[string]int{"INVITE": 100}, func(e *farEnd) {
		e.run(10 * time.Second)
		e.press()
		e.run(20 * time.Second)
		e.expectFinals()
	})
	onFarEnd(t, "it is known to be slow", healthy(), func(e *farEnd) {
		e.delay, e.statuses["INVITE"] = 2200*time.Millisecond, 486
		e.run(20 * time.Second)
		e.press()
		e.run(3 * time.Second)
		e.expectFinals(486)
		require.Empty(e, e.faults)
	})
	onFarEnd(t, "it was taken for dead", nil, func(e *farEnd) {
		e.run(10 * time.Second)
		e.statuses = map[string]int{"INVITE": 180}
		e.press()
		e.run(time.Second)
		e.expectFinals(180)
		require.Equal(e, []string{noAnswer, ""}, e.faults)
	})
}

func TestOverdueReInviteIsReportedAndGoesOn(t *testing.T) {
	for _, trying := range []bool{false, true} {
		onBench(t, func(b *bench) {
			d, _ := b.calling()
			r := offer()
			r.OnOverdue = b.onFinal
			b.do(func() { d.ReInvite(r, ReInviteHandler{OnFinal: b.onFinal}) })
			invite, want := b.expect("INVITE"), []int{408, 200}
			if trying {
				b.reply(invite, 100)
				want = want[1:]
			}
			b.sleep(answerWithin)
			b.reply(invite, 200, peerSDP)
			b.expectFinals(want...)
		})
	}
}

func TestSubscriptionIsEndedAfterAFailureThatLeavesItStanding(t *testing.T) {
	onBench(t, func(b *bench) {
		var s *Subscription
		b.do(func() { s = b.ua.Subscribe(softState(), "presence", Forever, SubscriptionHandler{}) })
		b.reply(b.expect("SUBSCRIBE"), 200)
		b.do(s.Refresh)
		b.reply(b.expect("SUBSCRIBE"), 503)
		require.Equal(b, "0", b.expect("SUBSCRIBE").Header("Expires"))
	})
}
