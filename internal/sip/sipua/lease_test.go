package sipua

import (
	"maps"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func softState() Request {
	return Request{URI: "sip:peer@" + peerAddress, From: "sip:us@example.org", ContentType: "text/plain", Body: []byte("one")}
}

func (b *bench) onStatus(s Status) {
	if s.Active != s.Message.OK() {
		b.Errorf("Active is %v after %d", s.Active, s.Message.Status)
	}
	b.onFinal(s.Message)
}

func TestRegistrationRenewsAndWithdraws(t *testing.T) {
	onBench(t, func(b *bench) {
		var reg *Registration
		b.do(func() { reg = b.ua.Register(softState(), time.Minute, b.onStatus) })
		b.reply(b.expect("REGISTER"), 423, "Min-Expires: 300")
		first := b.expect("REGISTER")
		require.Equal(b, []string{"300", "sip:us@example.org"}, []string{first.Header("Expires"), first.To()})
		require.Equal(b, "path", first.Header("Supported"))
		b.reply(first, 200, "Contact: <sip:other@192.0.2.7>;expires=3000, "+first.Header("Contact")+";expires=100")
		b.sleep(50 * time.Second)
		second := b.expect("REGISTER")
		require.Equal(b, []string{first.CallID(), "3 REGISTER"}, []string{second.CallID(), second.Header("CSeq")})
		b.do(reg.Close)
		b.expect()
		b.reply(second, 200)
		last := b.expect("REGISTER")
		require.Equal(b, "0", last.Header("Expires"))
		b.reply(last, 200)
		b.expectFinals(200)
		b.expectIdle()
	})
}

func TestLeaseBacksOff(t *testing.T) {
	onBench(t, func(b *bench) {
		var p *Publication
		b.do(func() { p = b.ua.Publish(softState(), "presence", 0, b.onStatus) })
		last := b.expect("PUBLISH")
		retried := func(least, most time.Duration) {
			b.Helper()
			b.sleep(least - time.Millisecond)
			b.expect()
			b.sleep(most - least + time.Millisecond)
			last = b.expect("PUBLISH")
		}
		for _, seconds := range []int{1, 2, 4, 8, 16, 30, 30} {
			most := time.Duration(seconds) * time.Second
			b.event(plugin.Failed{Tx: last.tx})
			retried(most/2, most)
		}
		b.reply(last, 503, "Retry-After: 120 (upgrade)")
		retried(2*time.Minute, 2*time.Minute)
		b.reply(last, 489)
		retried(maxRefreshInterval/2, maxRefreshInterval)
		b.reply(last, 489)
		b.do(p.Close)
		b.expectIdle()
	})
}

func TestPublicationFollowsItsEntityTag(t *testing.T) {
	onBench(t, func(b *bench) {
		var p *Publication
		b.do(func() {
			p = b.ua.Publish(softState(), "presence", Forever, b.onStatus)
			p.Update("text/plain", []byte("two"))
		})
		step := func(body, etag, expires string, status int, lines ...string) {
			b.Helper()
			m := b.expect("PUBLISH")
			require.Equal(b, []string{body, etag, expires, "presence"}, []string{string(m.Body), m.Header("SIP-If-Match"), m.Header("Expires"), m.Header("Event")})
			b.reply(m, status, lines...)
		}
		step("one", "", "4294967295", 200, "SIP-ETag: a", "Expires: 4294967295")
		step("two", "a", "4294967295", 200, "SIP-ETag: b")
		b.sleep(maxRefreshInterval)
		step("two", "b", "4294967295", 412)
		step("two", "", "4294967295", 200, "SIP-ETag: c")
		b.do(p.Close)
		step("two", "c", "0", 200)
		b.expectFinals(200, 200, 200)
		b.expectIdle()
	})
}

func (b *bench) subscribe() (s *Subscription, sent output) {
	b.do(func() {
		s = b.ua.Subscribe(softState(), "presence", time.Minute, SubscriptionHandler{OnStatus: b.onStatus, OnNotify: b.onFinal})
	})
	return s, b.expect("SUBSCRIBE")
}

func TestSubscriptionTakesAnEarlyNotifyRenewsAndLeaves(t *testing.T) {
	onBench(t, func(b *bench) {
		s, first := b.subscribe()
		peer, fork := b.sideOf(first), b.sideOf(first)
		peer.send("NOTIFY", "o: presence", "Subscription-State: active", "Contact: <sip:n@192.0.2.9:7>", peerSDP)
		fork.from += "2"
		fork.send("NOTIFY", "o: presence", "Subscription-State: active")
		peer.send("NOTIFY", "o: dialog")
		b.expect("200", "481", "489")
		b.reply(first, 200, "Expires: 60")
		b.expectFinals(0, 200)

		b.sleep(30 * time.Second)
		refresh := b.expect("SUBSCRIBE")
		require.Equal(b, []string{"sip:n@192.0.2.9:7", "peer", "2 SUBSCRIBE"}, []string{refresh.RequestURI, refresh.tag("To"), refresh.Header("CSeq")})
		b.reply(refresh, 481)
		fresh := b.expect("SUBSCRIBE")
		require.NotEqual(b, first.CallID(), fresh.CallID())
		b.reply(fresh, 200)

		b.do(s.Close)
		last := b.expect("SUBSCRIBE")
		require.Equal(b, "0", last.Header("Expires"))
		b.reply(last, 200)
		b.sideOf(fresh).send("NOTIFY", "o: presence", "Subscription-State: terminated", peerSDP)
		b.expect("200")
		b.expectFinals(200)
		b.expectIdle()
	})
}

func TestTerminatedSubscriptionComesAgainUnlessToldNotTo(t *testing.T) {
	onBench(t, func(b *bench) {
		_, first := b.subscribe()
		b.reply(first, 200)
		b.sideOf(first).send("NOTIFY", "o: presence", "Subscription-State: terminated;reason=deactivated")
		b.sleep(firstRetry)
		second := b.expect("200", "SUBSCRIBE")
		b.sideOf(second).send("NOTIFY", "o: presence", "Subscription-State: terminated;reason=noresource")
		b.reply(second, 200)
		b.expect("200")
		b.expectFinals(200, 0, 0)
		b.expectIdle()
	})
}

func TestSubscriptionWithoutANotifyFails(t *testing.T) {
	onBench(t, func(b *bench) {
		var s *Subscription
		b.do(func() {
			s = b.ua.Subscribe(softState(), "presence", Forever, SubscriptionHandler{OnStatus: b.onStatus})
		})
		b.reply(b.expect("SUBSCRIBE"), 200)
		b.sleep(transactionTime)
		b.expectFinals(200, 408)
		b.do(s.Close)
		b.expectIdle()
	})
}

func TestSubscriptionMovesWithTheRoute(t *testing.T) {
	onBench(t, func(b *bench) {
		route, probes := b.twoHops()
		r := softState()
		r.Route = route
		b.do(func() { b.ua.Subscribe(r, "presence", Forever, SubscriptionHandler{}) })
		b.reply(b.expect("SUBSCRIBE"), 200)
		b.reply(probes[1], 200)
		b.reply(probes[0], 503)
		b.do(route.Close)
		b.sleep(firstRetry + time.Millisecond)
		outputs := b.expectAll("SUBSCRIBE", "SUBSCRIBE")
		ended, moved := outputs[0], outputs[1]
		require.Equal(b, []string{"peer", "0"}, []string{ended.tag("To"), ended.Header("Expires")}, "the old one must not be left behind")
		require.EqualValues(b, 2, moved.to.Port)
		require.Empty(b, moved.tag("To"))
	})
}

type served struct {
	*Notifier
	peer  *peerSide
	state string
	ends  int
}

func (b *bench) serve(expires string) (s *served, notify output) {
	s = &served{peer: b.stranger(), state: "one"}
	s.peer.send("SUBSCRIBE", "Event: conference;id=1", "Expires: "+expires, peerContact)
	in := b.lastRequest()
	b.do(func() {
		s.Notifier = in.AcceptSubscription(Response{}, NotifierHandler{
			State: func() (string, []byte) { return "text/plain", []byte(s.state) }, OnEnd: func() { s.ends++ },
		})
	})
	outputs := b.expectAll("200", "NOTIFY")
	require.Equal(b, expires, outputs[0].Header("Expires"))
	require.Equal(b, "conference;id=1", outputs[1].Header("Event"))
	s.peer.to = outputs[0].Header("To")
	return s, outputs[1]
}

func TestNotifierMergesChangesAndRunsOut(t *testing.T) {
	onBench(t, func(b *bench) {
		s, notify := b.serve("60")
		require.Equal(b, "active;expires=60", notify.Header("Subscription-State"))
		for _, s.state = range []string{"two", "three"} {
			b.do(s.Notify)
		}
		b.reply(notify, 200)
		notify = b.expect("NOTIFY")
		require.Equal(b, "three", string(notify.Body))
		b.reply(notify, 200)

		b.sleep(50 * time.Second)
		s.peer.send("SUBSCRIBE", "Event: conference;id=1", "Expires: 60")
		b.reply(b.expect("200", "NOTIFY"), 200)
		b.sleep(59 * time.Second)
		b.expect()
		b.sleep(time.Second)
		notify = b.expect("NOTIFY")
		require.Equal(b, "terminated;reason=timeout", notify.Header("Subscription-State"))
		b.reply(notify, 200)
		require.Equal(b, 1, s.ends)
		b.expectIdle()
	})
}

func TestNotifierFetchTerminateAndVanishedSubscriber(t *testing.T) {
	onBench(t, func(b *bench) {
		fetch, notify := b.serve("0")
		require.Equal(b, []string{"terminated;reason=timeout", "one"}, []string{notify.Header("Subscription-State"), string(notify.Body)})
		b.reply(notify, 200)

		ended, notify := b.serve("60")
		b.do(func() { ended.Terminate("noresource") })
		b.reply(notify, 200)
		notify = b.expect("NOTIFY")
		require.Equal(b, "terminated;reason=noresource", notify.Header("Subscription-State"))
		b.reply(notify, 200)

		vanished, notify := b.serve("4294967295")
		b.reply(notify, 200)
		b.sleep(2 * maxRefreshInterval)
		b.event(plugin.Failed{Tx: b.expect("NOTIFY").tx, Timeout: true})
		require.Equal(b, []int{1, 0, 1}, []int{fetch.ends, ended.ends, vanished.ends})
		b.expectIdle()
	})
}

func TestSuccessorHasSubscribersComeAgain(t *testing.T) {
	onBench(t, func(b *bench) {
		_, before := b.serve("60")
		next := newBench(b.T, maps.Clone(b.records))
		defer next.loop.Stop()
		notify := next.expect("NOTIFY")
		require.Equal(b, "terminated;reason=deactivated", notify.Header("Subscription-State"))
		require.Equal(b, before.Copy("From", "To", "Call-ID", "Event"), notify.Copy("From", "To", "Call-ID", "Event"))
		require.Greater(b, notify.cseq, before.cseq)
	})
}
