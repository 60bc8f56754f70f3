package sipua

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func TestRepeatedAndForkedAnswers(t *testing.T) {
	onBench(t, func(b *bench) {
		c := b.invite(Request{})
		invite := b.expect("INVITE")
		b.reply(invite, 100)
		b.reply(invite, 183)
		b.expectFinals(183)
		b.reply(invite, 200, peerContact, peerSDP)
		b.reply(invite, 200, peerContact, peerSDP)
		acks := b.expectAll("ACK", "ACK")
		require.Equal(b, acks[0].Message, acks[1].Message)
		require.Equal(b, "1 ACK", acks[0].Header("CSeq"))

		b.replyAs("fork", invite, 200, "Contact: <sip:fork@192.0.2.9:7>", peerSDP)
		bye := b.expect("ACK", "BYE")
		require.Equal(b, []string{"fork", "sip:fork@192.0.2.9:7"}, []string{bye.tag("To"), bye.RequestURI})
		b.reply(bye, 200)

		b.do(c.Cancel)
		b.sideOf(invite).send("BYE", "Reason: SIP;cause=480")
		b.expect("200")
		require.Equal(b, 480, b.expectEnd(RemoteBye).Message.ReasonCause())
		b.expectIdle()
	})
}

func TestCancelledInviteReportsNothing(t *testing.T) {
	for _, status := range []int{487, 200} {
		onBench(t, func(b *bench) {
			c := b.invite(Request{})
			invite := b.expect("INVITE")
			b.do(c.Cancel)
			b.do(c.Cancel)
			require.Equal(b, invite.tx, b.expect("cancel").tx)
			b.reply(invite, 180)
			if b.reply(invite, status, peerContact); status == 200 {
				b.reply(b.expect("ACK", "BYE"), 200)
			}
			require.Nil(b, c.dialog)
			b.expectIdle()
			b.expectFinals()
		})
	}
}

func TestLocalFailures(t *testing.T) {
	onBench(t, func(b *bench) {
		b.invite(Request{})
		b.event(plugin.Failed{Tx: b.expect("INVITE").tx, Timeout: true})
		b.invite(Request{})
		b.event(plugin.Failed{Tx: b.expect("INVITE").tx})
		b.do(func() {
			b.ua.Send(Request{Method: "MESSAGE", URI: "tel:+1"}, b.onFinal)
			if len(b.finals) != 2 {
				b.Error("the callback ran inside Send")
			}
		})
		b.invite(Request{RingLimit: time.Minute})
		invite := b.expect("INVITE")
		b.sleep(time.Minute)
		b.expect("cancel")
		b.reply(invite, 487)
		b.expectFinals(408, 503, 503, 408)
		b.expectIdle()
	})
}

func (b *bench) twoHops() (route *Route, probes []output) {
	var err error
	b.do(func() { route, err = b.ua.NewRoute("udp://192.0.2.9:1", "tcp://192.0.2.9:2") })
	require.NoError(b, err)
	return route, b.expectAll("OPTIONS", "OPTIONS")
}

func TestRouteFailsOver(t *testing.T) {
	for name, fail := range map[string]func(*bench, output){
		"unreachable": func(b *bench, o output) { b.event(plugin.Failed{Tx: o.tx}) },
		"overloaded":  func(b *bench, o output) { b.reply(o, 503) },
		"silent":      func(b *bench, _ output) { b.sleep(silenceLimit) },
	} {
		onBench(t, func(b *bench) {
			route, probes := b.twoHops()
			b.reply(probes[0], 200)
			b.reply(probes[1], 404)
			c := b.invite(Request{Route: route})
			first := b.expect("INVITE")
			require.EqualValues(b, 1, first.to.Port)
			fail(b, first)
			outputs := b.take()
			second := outputs[len(outputs)-1]
			require.Equal(b, plugin.Destination{Transport: plugin.TCP, Host: "192.0.2.9", Port: 2}, second.to, name)
			b.reply(second, 200)
			b.expect("ACK")
			require.NotNil(b, c.dialog)
			if name == "silent" {
				require.Equal(b, "cancel", outputs[len(outputs)-2].what)
				b.replyAs("late", first, 200)
				b.expect("ACK", "BYE")
				require.Equal(b, 1, b.ua.Counts().Dialogs)
			}
		})
	}
}

func TestProbesFindADeadHopAndItsReturn(t *testing.T) {
	onBench(t, func(b *bench) {
		route, probes := b.twoHops()
		b.reply(probes[1], 200)
		b.sleep(silenceLimit)
		second := b.expect("OPTIONS")
		b.sleep(defaultProbeInterval - silenceLimit)
		b.reply(b.expect("OPTIONS"), 200)
		b.sleep(2*silenceLimit - defaultProbeInterval)
		require.Equal(b, []HopStatus{{"udp://192.0.2.9:1", "no response to OPTIONS"}, {"tcp://192.0.2.9:2", ""}}, route.Status())
		send := func(port uint16) {
			b.do(func() { b.ua.Send(Request{Method: "MESSAGE", URI: "sip:a@b", Route: route}, nil) })
			message := b.expect("MESSAGE")
			require.Equal(b, port, message.to.Port)
			b.reply(message, 200)
		}
		send(2)
		b.reply(probes[0], 200)
		send(1)
		b.sleep(defaultProbeInterval)
		probes = b.expectAll("OPTIONS", "OPTIONS")
		b.do(route.Close)
		b.reply(second, 200)
		b.reply(probes[0], 200)
		b.reply(probes[1], 200)
		b.expectIdle()
	})
}

func TestBadNextHops(t *testing.T) {
	for _, text := range []string{"192.0.2.9:5060", "ws://a", "udp://", "udp://a:0", "udp://a:70000"} {
		_, err := new(UA).NewRoute(text)
		require.ErrorContains(t, err, text)
	}
}
