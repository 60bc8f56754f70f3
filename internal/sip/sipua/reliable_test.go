package sipua

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/mcptt-bridge/mcptt-bridge/internal/sip/multipart"
	"github.com/mcptt-bridge/mcptt-bridge/plugin"
)

func earlyAnswer() Response { return Response{Status: 183, ContentType: sdpType, Body: []byte(ourSDP)} }

func rack(o output) string { return "RAck: " + o.Header("RSeq") + " " + o.Header("CSeq") }

// ringing is an INVITE of the peer that has had a provisional response.
type ringing struct {
	*Incoming
	peer     *peerSide
	response output
	cancels  int
}

func (b *bench) ring(peer *peerSide, r Response, lines ...string) *ringing {
	b.Helper()
	peer.send("INVITE", append(lines, peerContact, peerSDP)...)
	c := &ringing{Incoming: b.lastRequest(), peer: peer}
	b.do(func() {
		c.OnCancel(func() { c.cancels++ })
		c.Respond(r)
	})
	c.response = b.expect(strconv.Itoa(r.Status))
	peer.to = c.response.Header("To")
	return c
}

func TestWhichProvisionalsGoReliably(t *testing.T) {
	for _, c := range []struct {
		line              string
		response          Response
		capable, reliable bool
	}{
		{"Require: 100rel", Response{Status: 180}, true, true},
		{"k: timer, 100rel", Response{Status: 180}, true, false},
		{"k: timer, 100rel", earlyAnswer(), true, true},
		{"k: timer", earlyAnswer(), false, false},
	} {
		onBench(t, func(b *bench) {
			r := b.ring(b.stranger(), c.response, c.line)
			require.Equal(b, c.capable, r.Reliable())
			require.Equal(b, c.reliable, r.response.Has("Require", "100rel"))
			require.Equal(b, c.reliable, r.response.Header("RSeq") != "")
		})
	}
}

func TestInviteWithoutAnOfferGetsOursInThe2xx(t *testing.T) {
	for line, want := range map[string][]string{"Require: 100rel": {"200"}, "Supported: 100rel": {"183", "200"}} {
		onBench(t, func(b *bench) {
			b.stranger().send("INVITE", line)
			in := b.lastRequest()
			require.False(b, in.Reliable())
			b.do(func() {
				in.Respond(earlyAnswer())
				in.Respond(withSDP())
			})
			for _, o := range b.expectAll(want...) {
				require.Equal(b, o.OK(), len(o.Body) > 0)
			}
		})
	}
}

func TestProvisionalsWaitForThePrackBefore(t *testing.T) {
	onBench(t, func(b *bench) {
		r := b.ring(b.stranger(), earlyAnswer(), "Require: 100rel")
		b.do(func() {
			for range 100 {
				r.Respond(earlyAnswer())
			}
		})
		require.Len(b, r.provisionals.queue, maxProvisionals)
		for _, wrong := range []string{"RAck: 0 1 INVITE", "RAck: " + r.response.Header("RSeq") + " 2 INVITE", "RAck: x"} {
			r.peer.send("PRACK", wrong)
			b.expect("481")
		}
		r.peer.send("PRACK", rack(r.response))
		second := b.expect("200", "183")
		first, _ := strconv.Atoi(r.response.Header("RSeq"))
		require.Equal(b, fmt.Sprint(first+1), second.Header("RSeq"))
		require.Empty(b, second.Body, "there is one answer")

		b.do(func() { r.Accept(withSDP(), b.handler()) })
		b.expect("200")
		r.peer.cseq = 1
		r.peer.send("ACK")
		b.sleep(time.Minute)
		r.peer.cseq = 9
		r.peer.send("PRACK", rack(second))
		r.peer.send("BYE")
		b.expect("200", "200")
		b.expectIdle()
	})
}

func TestAcceptanceWaitsForThePrackOfTheAnswer(t *testing.T) {
	onBench(t, func(b *bench) {
		r := b.ring(b.stranger(), earlyAnswer(), "Supported: 100rel", "Record-Route: <sip:192.0.2.9:1;lr>")
		var ok Response
		ok.ContentType, ok.Body = multipart.Parts{{Type: sdpType, Content: []byte(ourSDP)}, {Type: "text/plain", Content: []byte("info")}}.Marshal()
		b.do(func() { r.Accept(ok, b.handler()).Bye(0) })
		r.peer.send("ACK")
		b.expect()
		r.peer.send("PRACK", rack(r.response))
		final := b.expect("200", "200")
		require.Equal(b, []string{"INVITE", "text/plain", "info"}, []string{final.Method, final.ContentType(), string(final.Body)})
		require.NotEmpty(b, final.Header("Record-Route"))
		r.peer.cseq = 1
		r.peer.send("ACK")
		b.reply(b.expect("BYE"), 200)
		b.expectIdle()
	})
}

func TestProvisionalIsRepeatedUntilGivenUp(t *testing.T) {
	for _, accepted := range []bool{false, true} {
		onBench(t, func(b *bench) {
			r := b.ring(b.stranger(), earlyAnswer(), "Supported: 100rel")
			if accepted {
				b.do(func() { r.Accept(withSDP(), b.handler()) })
			}
			b.sleep(transactionTime)
			outputs := b.expectAll("183", "183", "183", "183", "183", "183", "500")
			for i, want := range []float64{0.5, 1.5, 3.5, 7.5, 15.5, 31.5, 32} {
				require.InDelta(b, want, outputs[i].at.Sub(r.response.at).Seconds(), 0.001)
			}
			require.Equal(b, r.response.Message, outputs[5].Message)
			require.Contains(b, outputs[6].Warning(), "no PRACK")
			require.Equal(b, 1, r.cancels+len(b.ends))
			b.expectIdle()
		})
	}
}

func TestCallerEndsAnEarlyDialog(t *testing.T) {
	for _, accepted := range []bool{false, true} {
		for _, bye := range []bool{false, true} {
			onBench(t, func(b *bench) {
				r := b.ring(b.stranger(), earlyAnswer(), "Supported: 100rel")
				if accepted {
					b.do(func() { r.Accept(withSDP(), b.handler()) })
				}
				if bye {
					r.peer.send("BYE")
					b.expect("200", "487")
				} else {
					b.event(plugin.Cancelled{Tx: r.tx})
				}
				require.Equal(b, 1, r.cancels+len(b.ends))
				r.peer.send("UPDATE")
				b.expect("481")
				b.expectIdle()
			})
		}
	}
}

func TestEarlyDialogWithoutAReliableAnswer(t *testing.T) {
	onBench(t, func(b *bench) {
		r := b.ring(b.stranger(), Response{Status: 180})
		r.peer.send("UPDATE", "Contact: <sip:moved@192.0.2.9:7>")
		require.Empty(b, b.expect("200").Header("Session-Expires"))
		require.Empty(b, b.records)
		for _, method := range []string{"UPDATE", "INVITE", "INFO"} {
			r.peer.send(method, movedSDP)
			require.NotEmpty(b, b.expect("500").Header("Retry-After"))
		}
		var d *Dialog
		b.do(func() { d = r.Accept(withSDP(), b.handler()) })
		require.Equal(b, ourSDP, string(b.expect("200").Body))
		require.Equal(b, "sip:moved@192.0.2.9:7", d.RemoteContact())
	})
}

func TestEarlyOffersOfTheCaller(t *testing.T) {
	for _, reInvite := range []bool{false, true} {
		onBench(t, func(b *bench) {
			peer := b.stranger()
			if reInvite {
				_, peer = b.called()
			}
			r := b.ring(peer, earlyAnswer(), "Supported: 100rel")
			peer.send("UPDATE", movedSDP)
			b.expect("488")
			b.do(func() { r.OnEarlyOffer(b.onRequest) })
			for _, method := range []string{"PRACK", "UPDATE"} {
				peer.send(method, rack(r.response), movedSDP)
				offer := b.lastRequest()
				peer.send("UPDATE", peerSDP)
				b.expect("500")
				b.do(func() { offer.Respond(withSDP()) })
				require.Equal(b, ourSDP, string(b.expect("200").Body))
			}
			b.do(func() { r.Respond(withSDP()) })
			require.Empty(b, b.expect("200").Body)
			require.Equal(b, movedSDP, string(r.dialog.RemoteSDP()))

			b.do(func() { r.dialog.SetHandler(DialogHandler{}) })
			peer.send("UPDATE", movedSDP)
			b.sleep(t1)
			b.expect("200", "resend") // That UPDATE does not show that the 2xx came.
		})
	}
}

func TestRefusedReInviteUndoesItsEarlyAnswer(t *testing.T) {
	onBench(t, func(b *bench) {
		d, peer := b.called()
		peer.send("INVITE", "Require: 100rel", movedSDP)
		in := b.lastRequest()
		b.do(func() { in.Respond(earlyAnswer()) })
		require.Equal(b, movedSDP, string(d.RemoteSDP()))
		b.do(func() { in.Reject(486, "") })
		b.sleep(time.Minute)
		b.expect("183", "486")
		require.Equal(b, peerSDP, string(d.RemoteSDP()))
	})
}

func TestEarlyBodyThatNobodyReadsIsRefused(t *testing.T) {
	news := multipart.Part{Type: "text/plain", Content: []byte("news")}
	alone, withOffer := multipart.Parts{news}, multipart.Parts{{Type: sdpType, Content: []byte(peerSDP)}, news}
	for name, c := range map[string]struct {
		method   string
		first    Response
		parts    multipart.Parts
		handled  bool
		response string
	}{
		"UPDATE":                              {"UPDATE", earlyAnswer(), alone, false, "500"},
		"UPDATE with the same SDP":            {"UPDATE", earlyAnswer(), withOffer, false, "488"},
		"PRACK":                               {"PRACK", earlyAnswer(), alone, false, "415"},
		"PRACK with the same SDP":             {"PRACK", earlyAnswer(), withOffer, false, "488"},
		"PRACK with SDP, before our answer":   {"PRACK", Response{Status: 180}, withOffer, false, "415"},
		"PRACK that the application can read": {"PRACK", earlyAnswer(), alone, true, "403"},
	} {
		t.Run(name, func(t *testing.T) {
			onBench(t, func(b *bench) {
				r := b.ring(b.stranger(), c.first, "Require: 100rel")
				if c.handled {
					b.do(func() { r.OnEarlyOffer(func(in *Incoming) { in.Reject(403, "") }) })
				}
				if c.method != "PRACK" {
					r.peer.send("PRACK", rack(r.response))
					b.expect("200")
				}
				contentType, body := c.parts.Marshal()
				r.peer.send(c.method, rack(r.response), "Content-Type: "+contentType, "", string(body))
				b.expect(c.response)
				b.sleep(time.Minute)
				b.expect() // The provisional response is not repeated.
				require.True(b, r.Pending())
			})
		})
	}
}
