package sipua

import (
	"maps"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func TestRequestsThatTheLayerRefuses(t *testing.T) {
	onBench(t, func(b *bench) {
		b.stranger().send("INVITE", "Require: Timer, gruu, 100rel", "Require: replaces,sec-agree",
			"Require: precondition, resource-priority, answermode, recipient-list-invite, path")
		require.Equal(b, "gruu, sec-agree", b.expect("420").Header("Unsupported"))
		b.stranger().send("INVITE", "k: timer", "x: 89")
		require.Equal(b, "90", b.expect("422").Header("Min-SE"))
		b.stranger().send("BYE")
		b.expect("481")
		b.event(plugin.Request{Tx: 99, Message: []byte("nonsense")})
		require.Equal(b, []string{dropMalformed}, b.drops)
		require.Empty(b, b.requests)
		b.expectIdle()
	})
}

func TestStrangersGet481AndEndNothing(t *testing.T) {
	onBench(t, func(b *bench) {
		_, peer := b.called()
		for _, change := range []func(*peerSide){
			func(p *peerSide) { p.callID = "other" }, func(p *peerSide) { p.from += "x" }, func(p *peerSide) { p.to += "x" },
		} {
			other := *peer
			change(&other)
			other.send("BYE")
			b.expect("481")
		}
		require.Empty(b, b.ends)
	})
}

func TestMergedRequestGets482(t *testing.T) {
	onBench(t, func(b *bench) {
		peer := b.stranger()
		twin := *peer
		peer.send("INVITE")
		twin.send("INVITE")
		b.expect("482")
		require.Len(b, b.requests, 1)
	})
}

func TestOnlyTheFirstFinalResponseCounts(t *testing.T) {
	onBench(t, func(b *bench) {
		for method, status := range map[string]string{"REGISTER": "405", "DANCE": "501"} {
			b.stranger().send(method)
			in := b.lastRequest()
			b.do(func() {
				in.RejectMethod("INVITE", "MESSAGE")
				in.Respond(Response{})
			})
			require.Equal(b, "INVITE, MESSAGE", b.expect(status).Header("Allow"))
		}
		b.expectIdle()
	})
}

func TestPanicInTheApplicationGives500(t *testing.T) {
	onBench(t, func(b *bench) {
		b.ua.onRequest = func(*Incoming) { panic("on purpose") }
		b.stranger().send("INVITE")
		b.expect("500")
		b.expectIdle()
	})
}

func TestCancelBeforeAndAcrossTheAnswer(t *testing.T) {
	for _, crossing := range []bool{false, true} {
		onBench(t, func(b *bench) {
			cancel := plugin.Cancelled{Tx: b.stranger().send("INVITE", peerSDP)}
			in, cancels := b.lastRequest(), 0
			b.do(func() {
				in.OnCancel(func() { cancels++ })
				in.Respond(Response{Status: 180})
			})
			require.NotEmpty(b, b.expect("180").tag("To"))
			if !crossing {
				b.event(cancel)
			}
			b.do(func() { in.Accept(withSDP(), b.handler()) })
			if crossing {
				b.expect("200")
				b.event(cancel)
			}
			require.Equal(b, !crossing, cancels == 1)
			b.expectEnd(Cancelled)
			b.expectIdle()
		})
	}
}

func TestAnswerIsRepeatedUntilGivenUp(t *testing.T) {
	onBench(t, func(b *bench) {
		_, _, ok := b.accepted(withSDP())
		b.sleep(32 * time.Second)
		outputs := b.take()
		var times []float64
		for _, o := range outputs {
			times = append(times, o.at.Sub(ok.at).Seconds())
		}
		require.Equal(b, []float64{0.5, 1.5, 3.5, 7.5, 11.5, 15.5, 19.5, 23.5, 27.5, 31.5, 32}, times)
		b.expectEnd(NoAck)
		bye := outputs[len(outputs)-1]
		require.Equal(b, "BYE", bye.what)
		b.reply(bye, 200)
		b.expectIdle()
	})
}

func TestByeWaitsForTheAck(t *testing.T) {
	onBench(t, func(b *bench) {
		d, peer, _ := b.accepted(withSDP())
		b.do(func() { d.Bye(486) })
		b.sleep(t1)
		b.expect("resend")
		peer.send("ACK")
		peer.send("ACK")
		bye := b.expect("BYE")
		require.Equal(b, 486, bye.ReasonCause())
		b.reply(bye, 200)
		require.Empty(b, b.ends)
		b.expectIdle()
	})
}

func TestSuccessorEndsTheDialogsOfADeadPlugin(t *testing.T) {
	onBench(t, func(b *bench) {
		d, peer := b.called("Record-Route: <sip:192.0.2.9:5080;lr>")
		b.do(func() { d.Request(Request{Method: "INFO"}, nil) })
		info := b.expect("INFO")
		records := maps.Clone(b.records)
		records[recordPrefix+"torn"], records["another's"] = []byte("{"), nil

		next := newBench(b.T, records)
		defer next.loop.Stop()
		bye := next.expect("BYE")
		require.Equal(b, "SIP;cause=503", bye.Header("Reason"))
		require.Equal(b, info.Copy("From", "To", "Call-ID", "Route"), bye.Copy("From", "To", "Call-ID", "Route"))
		require.Equal(b, peer.callID, bye.CallID())
		require.Equal(b, info.to, bye.to)
		require.Greater(b, bye.cseq, info.cseq)
		next.reply(bye, 200)
		require.Equal(b, map[string][]byte{"another's": nil}, next.records)
	})
}

func TestRefusalsCarryTheirOwnPhrase(t *testing.T) {
	onBench(t, func(b *bench) {
		for status, want := range map[int]string{
			302: "Moved Temporarily", 421: "Extension Required", 484: "Address Incomplete", 580: "Precondition Failure",
			699: "Busy Everywhere",
		} {
			b.stranger().send("MESSAGE")
			in := b.lastRequest()
			b.do(func() { in.Reject(status, "") })
			require.Equal(b, want, b.expect(strconv.Itoa(status)).Phrase)
		}
	})
}
